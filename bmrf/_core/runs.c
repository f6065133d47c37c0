#include <stdlib.h>
#include <string.h>

#include "runs.h"

/* Adds 2^shift to a byte for each place whose cell exceeds `threshold`. */
static void accumulate(const Rings *rings, int threshold, int shift, uint8_t *restrict sums)
{
    int32_t length = rings->layout.length;
    for (int32_t ring = 0; ring < rings->layout.count; ring++, sums += length) {
        const uint8_t *cells = ring_at(rings, ring);
        uint8_t bit = 1 << shift;
        for (int32_t place = 0; place < length; place++) sums[place] += cells[place] > threshold ? bit : 0;
    }
}

static size_t sites_of(const Chain *chain)
{
    return (size_t)chain->rings.torus->rows * chain->rings.torus->cols;
}

static double clique_difference(const Chain *chain)
{
    const ShapeSet *shapes = chain->rings.shapes;
    const ptrdiff_t *links = chain->rings.links;
    double sum = 0;
    for (int32_t c = 0; c < shapes->count; c++) {
        int order = shapes->order[c];
        double change = chain->to.weights[shapes->index[c]] - chain->from.weights[shapes->index[c]];
        if (change != 0) sum += change * chain->kernel->count(&chain->rings, order, links);
        links += order * (order - 1);
    }
    return sum;
}

/* Weighs the change in the field by how often each site was 1, and clears those counts. */
static double field_difference(const Chain *chain, uint8_t *visits)
{
    const double *from = chain->from.field, *to = chain->to.field;
    double sum = 0;
    Walk walk;
    for (walk_init(&walk, &chain->rings.layout, chain->rings.torus); walk_next(&walk);) {
        double part = 0;
        for (int n = 0; n < walk.count; n++)
            part += (to[walk.site[n]] - from[walk.site[n]]) * visits[walk.flat + n];
        sum += part;
    }
    memset(visits, 0, sites_of(chain));
    return sum;
}

int run_bridge(Chain *chain, int64_t levels, int64_t sweeps, double *mean)
{
    int doubled = chain->rings.torus->half != NULL, status = DONE;
    uint8_t *visits = NULL;
    double sum = 0;
    if (chain->from.field != chain->to.field && !(visits = calloc(sites_of(chain), 1)))
        return NO_MEMORY;

    for (int64_t level = 0; level <= levels && !status; level++) {
        if (level) {
            chain_move_to(chain, (double)level / (levels + 1));
            if ((status = chain_sweep(chain, sweeps))) break;
        }
        sum += clique_difference(chain);
        if (visits) {
            accumulate(&chain->rings, doubled, 0, visits);
            if (level % UINT8_MAX == UINT8_MAX - 1 || level == levels)
                sum += field_difference(chain, visits);
        }
        status = chain_poll(chain, chain->blocks);
    }
    free(visits);
    *mean = sum / (levels + 1);
    return status;
}

/* Moves the byte that holds eight scenes, from `first` on, from each place to its site. */
static void deposit(const Chain *chain, uint8_t *eight, int64_t first, Scenes *scenes)
{
    int64_t group = first / GROUP * GROUP;
    size_t width = group_width(scenes, group);
    uint8_t *restrict bits = group_bits(scenes, group) + (first - group) / 8;
    Walk walk;
    for (walk_init(&walk, &chain->rings.layout, chain->rings.torus); walk_next(&walk);)
        for (int n = 0; n < walk.count; n++) bits[walk.site[n] * width] = eight[walk.flat + n];
    memset(eight, 0, sites_of(chain));
}

int run_collect(Chain *chain, int64_t spacing, Scenes *scenes)
{
    uint8_t *eight = calloc(sites_of(chain), 1);
    int status = eight ? DONE : NO_MEMORY;
    for (int64_t scene = 0; scene < scenes->count && !status; scene++) {
        if ((status = chain_sweep(chain, spacing))) break;
        accumulate(&chain->rings, 0, scene % 8, eight);
        if (scene % 8 == 7 || scene == scenes->count - 1)
            deposit(chain, eight, scene / 8 * 8, scenes);
        status = chain_poll(chain, chain->blocks);
    }
    free(eight);
    return status;
}

/* A negative weight does the most harm where the other bound has its ones. */
static void read_repulsion_from(Chain *chain, const Chain *other)
{
    const ShapeSet *shapes = chain->rings.shapes;
    ptrdiff_t *link = chain->rings.links;
    ptrdiff_t distance = (intptr_t)other->rings.cells - (intptr_t)chain->rings.cells;
    for (int32_t c = shapes->first[2]; c < shapes->count; c++)
        for (int n = 0; n < shapes->order[c] * (shapes->order[c] - 1); n++, link++)
            if (chain->weights[c] < 0) *link += distance;
}

int run_bounds(Chain *lower, Chain *upper, int64_t sweeps)
{
    read_repulsion_from(lower, upper);
    read_repulsion_from(upper, lower);
    for (; sweeps > 0; sweeps--)
        for (int64_t block = 0; block < lower->blocks; block++) {
            lower->kernel->update(lower, 1);
            upper->kernel->update(upper, 1);
            if (chain_poll(lower, 2)) return INTERRUPTED;
        }
    return DONE;
}

void run_scan(Chain *chain, int64_t *turns)
{
    const Layout *layout = &chain->rings.layout;
    for (int64_t block = 0; block < chain->blocks; block++) {
        for (int lane = 0; lane < smaller(layout->run, layout->length - chain->place); lane++)
            turns[layout_site(layout, chain->rings.torus, chain->ring, chain->place + lane)] =
                block * BLOCK + lane;
        scan_advance(layout, chain->reverse, last_place(layout), &chain->ring, &chain->place);
    }
}
