/* An order of the torus in which a vector can read any neighbour of its sites with one load.
 *
 * As a group, a rows x cols torus is gcd(rows, cols) rings of lcm(rows, cols) places. There are
 * many such isomorphisms, and under each a neighbour lies a fixed number of rings and places
 * away. We pick one that puts all neighbours far off, so that sites stored side by side share no
 * clique. There is no seam, whatever the size. */
#ifndef BMRF_LAYOUT_H
#define BMRF_LAYOUT_H

#include "torus.h"

/* A scan visits blocks of at most this many consecutive places. */
#define BLOCK 64
/* The most vectors that are updated at once, to hide each other's latency. */
#define TOGETHER 4

typedef struct {
    int32_t count, length;    /* of the rings */
    int32_t clearance;        /* so many consecutive places share no clique */
    int32_t run;              /* the places in a block */
    int32_t stride;           /* from one ring of the scan to the next */
    int32_t apart;            /* a ring shares no clique with so many after it in the scan */
    Offset ring_of, place_of; /* how far a step down, or to the right, moves in each */
    Offset along, across;     /* the move on the torus for one place, and for one ring */
} Layout;

/* A layout fit for sweeps. It depends on nothing but the size and the neighbours. */
Layout layout_for_sweeps(const Torus *torus, const ShapeSet *shapes);

/* Each row is a ring. That serves whatever only reads the scene. */
static inline Layout layout_by_rows(const Torus *torus)
{
    return (Layout){
        .count = torus->rows, .length = torus->cols, .ring_of = {1, 0}, .place_of = {0, 1}};
}

/* Applies `ring_of` or `place_of`, modulo n, to an offset. */
static inline int32_t project(Offset form, Offset offset, int32_t n)
{
    return n == 1 ? 0 : modulo((int64_t)form.di * offset.di + (int64_t)form.dj * offset.dj, n);
}

#endif
