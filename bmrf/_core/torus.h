/* The torus, and the clique types that act on it. */
#ifndef BMRF_TORUS_H
#define BMRF_TORUS_H

#include <stddef.h>
#include <stdint.h>

#define MAX_ORDER 12
#define MAX_SITES (1 << 30)

/* What the functions of the core return. */
enum { DONE = 0, NO_MEMORY = 1, INTERRUPTED = 2 };

/* Long jobs call this now and then, and stop if it returns non-zero. */
typedef int (*Interrupt)(void);

typedef struct {
    int32_t rows, cols;
    const uint8_t *update; /* 1 where a sweep may write, never at a half; NULL means everywhere */
    const uint8_t *half;   /* 1 where a cell counts one half; NULL means nowhere */
} Torus;

typedef struct {
    int32_t di, dj;
} Offset;

/* A site's energy is a sum of terms, one for each clique through it: a weight times the product of
 * the other nodes. Terms that involve the same few neighbours are summed in advance, in a table
 * with an entry for each value of its INPUTS inputs. */
#define INPUTS 4
#define ENTRIES (1 << INPUTS)

typedef struct {
    int32_t used, inputs[INPUTS]; /* indices into ShapeSet.neighbours */
    int32_t extra, extra_links; /* for a long term, the last input is a product with these links */
} Table;

typedef struct {
    int32_t table, weight; /* the weight is in the caller's order */
    int32_t inputs;        /* a bit for each input in the product */
} Term;

/* Clique types, sorted by order. A type of order k has k (k - 1) consecutive links: for each of
 * its nodes in turn, the neighbours at which that node sees the others. */
typedef struct {
    int32_t count;
    int32_t *index;               /* where the caller listed each type */
    int32_t *order;               /* its number of nodes */
    int32_t first[MAX_ORDER + 2]; /* the first type of each order */
    int32_t n_links, *links;      /* indices into neighbours */
    int32_t n_neighbours;
    Offset *neighbours; /* the distinct offsets between two nodes of a type */
    Offset reach;       /* the largest of them along each axis */
    int32_t n_tables, n_terms;
    Table *tables;
    Term *terms;
} ShapeSet;

/* `nodes` lists the nodes of one type after another. Free the set even if this fails. */
int shapes_init(ShapeSet *shapes, int32_t count, const int32_t *orders, const Offset *nodes);
int tables_init(ShapeSet *shapes);
void shapes_free(ShapeSet *shapes);

/* The remainder in [0, n). Dividing 32-bit numbers is several times quicker. */
static inline int32_t modulo(int64_t value, int32_t n)
{
    int32_t rest = value == (int32_t)value ? (int32_t)value % n : (int32_t)(value % n);
    return rest < 0 ? rest + n : rest;
}

/* The same for a value in [0, 2n). */
static inline int32_t wrap(int32_t value, int32_t n) { return value >= n ? value - n : value; }

static inline int32_t sites_of(const Torus *torus) { return torus->rows * torus->cols; }
static inline int64_t smaller(int64_t a, int64_t b) { return a < b ? a : b; }
static inline int64_t larger(int64_t a, int64_t b) { return a > b ? a : b; }

#endif
