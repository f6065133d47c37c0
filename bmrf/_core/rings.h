/* The torus, stored so that a vector can read any neighbour of its sites with one load.
 *
 * As a group, a rows x cols torus is gcd(rows, cols) rings of lcm(rows, cols) sites. There are
 * many such isomorphisms, and under each a neighbour lies a fixed number of rings and places
 * away. We pick one that puts all neighbours far off, so that sites stored side by side share no
 * clique. There is no seam, whatever the size. */
#ifndef BMRF_RINGS_H
#define BMRF_RINGS_H

#include "torus.h"

/* The most sites that are updated together. */
#define BLOCK 64

typedef struct {
    int32_t count, length;             /* of the rings */
    int32_t run;                       /* so many consecutive sites share no clique */
    int32_t stride;                    /* from one ring to the next in the scan */
    Offset ring_of, place_of;          /* how far a step down, or to the right, moves in each */
    Offset along, across;              /* the move on the torus for one place, and for one ring */
} Layout;

/* A scene in a layout. Each ring is stored twice in a row, and `halo` rings are repeated at
 * either end, so that no load has to wrap. A cell holds 0 or 1; with halves, twice its value. */
typedef struct {
    const Torus *torus;
    const ShapeSet *shapes;
    Layout layout;
    int32_t halo;
    ptrdiff_t pitch;                   /* bytes from one ring to the next */
    uint8_t *cells;                    /* place 0 of ring 0 */
    ptrdiff_t *links;                  /* those of the shapes, in bytes */
    void *memory;
} Rings;

/* A layout fit for sweeps. It depends on nothing but the size and the neighbours. */
Layout layout_for_sweeps(const Torus *torus, const ShapeSet *shapes);
/* Each row is a ring. That serves whatever only reads the scene. */
Layout layout_by_rows(const Torus *torus);

/* The index in the caller's array of one place. */
int32_t layout_site(const Layout *layout, const Torus *torus, int32_t ring, int32_t place);

/* Visits all places in storage order, up to BLOCK of one ring at a time. */
typedef struct {
    const Layout *layout;
    const Torus *torus;
    int32_t ring, place, count;
    int32_t flat;                      /* ring * length + place */
    int32_t site[BLOCK];               /* indices in the caller's array */
    int32_t row[BLOCK + 1], col[BLOCK + 1];
    Offset ring_start, start;
} Walk;

void walk_init(Walk *walk, const Layout *layout, const Torus *torus);
int walk_next(Walk *walk);

/* Free the rings even if this fails. */
int rings_init(Rings *rings, const Torus *torus, const ShapeSet *shapes, Layout layout);
void rings_free(Rings *rings);
/* Stores the cells of one step of a walk. Call rings_repeat after the last. */
void rings_put(Rings *rings, const Walk *walk, const uint8_t *cells);
void rings_repeat(Rings *rings);
void rings_read(Rings *rings, const uint8_t *cells);
void rings_write(const Rings *rings, uint8_t *cells);

static inline uint8_t *ring_at(const Rings *rings, int32_t ring)
{
    return rings->cells + ring * rings->pitch;
}

/* The first address from `memory` on that starts a cache line. */
static inline void *aligned(void *memory)
{
    return (char *)memory + (-(uintptr_t)memory & (BLOCK - 1));
}

#endif
