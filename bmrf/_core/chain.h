/* A Gibbs chain, for the length of one call.
 *
 * A site becomes 1 if and only if u < sigmoid(E), with E in double precision. The vector code is a
 * squeeze: it settles the sites at which 16 bits of u and of E leave no doubt, and hands the
 * rest to chain_decide. So every instruction set gives the same scene. */
#ifndef BMRF_CHAIN_H
#define BMRF_CHAIN_H

#include "rings.h"

#define STREAMS (BLOCK / 8)
/* The vector sigmoid takes |E| in units of 1 / SIGMOID_UNIT, and is good to SIGMOID_ERROR / 2^16. */
#define SIGMOID_UNIT 8192
#define SIGMOID_ERROR 24

/* Weights, in the caller's order, and a field or NULL. */
typedef struct {
    const double *weights, *field;
} Energy;

/* A weight in fixed point. Each number stands twice, since 32 bits are quicker to broadcast. */
typedef struct {
    uint32_t whole;
    uint32_t fraction;                 /* in units of 2^-fraction_bits; only with halves */
} Coarse;

typedef struct Kernel Kernel;

typedef struct {
    const Kernel *kernel;
    Rings rings;
    uint8_t *active;                   /* 255 at the places to update; NULL means all */

    /* The model lies `position` of the way from one energy to the other. */
    Energy from, to;
    double position;
    double *weights;                   /* for each type, per unit of its count */
    double constant;                   /* the weight of the single site */

    /* The same in 16 bits. Sums wrap round, but the scale keeps each total in range. */
    double scale, field_floor;
    Coarse *coarse;
    uint16_t coarse_constant;
    uint16_t stretch;                  /* SIGMOID_UNIT / scale */
    uint16_t band;                     /* a bound on the error in 2^16 sigmoid(E) */
    uint16_t *field_from[2], *field_to[2]; /* at the even and at the odd places */
    uint16_t share;                    /* of field_to, in units of 2^-16 */

    /* For each type, how many of its cliques at each site of this block are otherwise all 1. */
    uint8_t *counts;

    int reverse;
    int32_t ring, place;               /* the next block */
    int64_t blocks;                    /* in a sweep */
    uint64_t streams[4][STREAMS];      /* SFC64: a, b, c and the counter */
    uint64_t tie_seed, clock;          /* the clock counts blocks */

    Interrupt interrupt;
    int64_t patience;                  /* work left until it is next called */
    void *memory;
} Chain;

/* What is compiled once for each instruction set. */
struct Kernel {
    const char *name;
    /* Updates the next so many blocks. */
    void (*update)(Chain *chain, int64_t blocks);
    /* Draws as many random bits, and does nothing with them. */
    void (*draw)(Chain *chain, int64_t blocks);
    /* The statistic of the type with this order and these links. */
    double (*count)(const Rings *rings, int order, const ptrdiff_t *links);
    /* The energy of a 1 rather than a 0 at each site. */
    void (*local)(const Rings *rings, Energy energy, double *out);
    /* totals[s] += weight * the number of cliques that are all 1 in scene s; see bank.c. */
    void (*tally)(const uint8_t *bits, int width, const int32_t *nodes, int order, int cliques,
                  double weight, double *totals);
};

/* The fraction bits that leave room for the count of a type with halves in 16 bits. */
static inline int fraction_bits(int order) { return 17 - order - (order > 8 ? 4 : order > 4 ? 3 : 2); }

/* With halves, counts are doubled once for each other node. */
static inline double count_unit(const Torus *torus, int order)
{
    return torus->half ? 1.0 / (1 << (order - 1)) : 1.0;
}

static inline double between(double a, double b, double t) { return a + t * (b - a); }

/* Starts at `from`. Free the chain even if this fails. */
int chain_init(Chain *chain, const Kernel *kernel, const Torus *torus, const ShapeSet *shapes,
               const uint8_t *cells, Energy from, Energy to, Interrupt interrupt);
void chain_free(Chain *chain);
void chain_start(Chain *chain, uint64_t seed, int reverse);
void chain_move_to(Chain *chain, double position);
/* Notes that so many blocks were visited, and calls the interrupt if it is time. */
int chain_poll(Chain *chain, int64_t blocks);
int chain_sweep(Chain *chain, int64_t sweeps);
/* The new value of one site of the current block, whose uniform starts with `bits`. */
int chain_decide(const Chain *chain, int lane, uint16_t bits);

/* Steps to the next block of the scan. */
static inline void scan_advance(const Layout *layout, int reverse, int32_t last_place,
                                int32_t *ring, int32_t *place)
{
    if (*place != (reverse ? 0 : last_place)) {
        *place += reverse ? -layout->run : layout->run;
        return;
    }
    *place = reverse ? last_place : 0;
    *ring = wrap(*ring + (reverse ? layout->count - layout->stride : layout->stride), layout->count);
}

static inline int32_t last_place(const Layout *layout)
{
    return (layout->length - 1) / layout->run * layout->run;
}

#endif
