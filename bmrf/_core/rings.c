/* Moves scenes into and out of rings. */
#include <stdlib.h>
#include <string.h>

#include "rings.h"

/* Rows are kept multiplied by the number of columns, so that a site is a sum. */
void walk_init(Walk *walk, const Layout *layout, const Torus *torus)
{
    int32_t cols = torus->cols, sites = torus->rows * cols;
    walk->layout = layout;
    walk->torus = torus;
    walk->ring = walk->place = walk->count = walk->flat = walk->row[0] = walk->col[0] = 0;
    walk->ring_start = walk->start = (Offset){0, 0};
    for (int n = 0; n < smaller(BLOCK, layout->length); n++) {
        walk->row[n + 1] = wrap(walk->row[n] + layout->along.di * cols, sites);
        walk->col[n + 1] = wrap(walk->col[n] + layout->along.dj, cols);
    }
}

int walk_next(Walk *walk)
{
    const Layout *layout = walk->layout;
    int32_t cols = walk->torus->cols, sites = walk->torus->rows * cols;
    Offset start = {wrap(walk->start.di + walk->row[walk->count], sites),
                    wrap(walk->start.dj + walk->col[walk->count], cols)};
    walk->flat += walk->count;
    walk->place += walk->count;
    if (walk->place == layout->length) {
        if (++walk->ring == layout->count) return 0;
        start.di = wrap(walk->ring_start.di + layout->across.di * cols, sites);
        start.dj = wrap(walk->ring_start.dj + layout->across.dj, cols);
        walk->ring_start = start;
        walk->place = 0;
    }
    int32_t count = smaller(BLOCK, layout->length - walk->place);
    for (int n = 0; n < count; n++)
        walk->site[n] = wrap(start.di + walk->row[n], sites) + wrap(start.dj + walk->col[n], cols);
    walk->start = start;
    walk->count = count;
    return 1;
}

int rings_init(Rings *rings, const Torus *torus, const ShapeSet *shapes, Layout layout)
{
    *rings = (Rings){.torus = torus, .shapes = shapes, .layout = layout};
    rings->pitch = (2 * (ptrdiff_t)layout.length + 2 * BLOCK - 1) / BLOCK * BLOCK;
    rings->links = malloc(((size_t)shapes->n_links + shapes->n_neighbours + 1) * sizeof(ptrdiff_t));
    if (!rings->links) return NO_MEMORY;

    ptrdiff_t *bytes = rings->links + shapes->n_links;
    for (int32_t n = 0; n < shapes->n_neighbours; n++) {
        int64_t di = shapes->neighbours[n].di, dj = shapes->neighbours[n].dj;
        int32_t ring = modulo(layout.ring_of.di * di + layout.ring_of.dj * dj, layout.count);
        int32_t place = modulo(layout.place_of.di * di + layout.place_of.dj * dj, layout.length);
        if (ring > layout.count / 2) ring -= layout.count;
        rings->halo = larger(rings->halo, abs(ring));
        bytes[n] = ring * rings->pitch + place;
    }
    for (int32_t n = 0; n < shapes->n_links; n++) rings->links[n] = bytes[shapes->links[n]];

    rings->memory = calloc((layout.count + 2 * (size_t)rings->halo) * rings->pitch + BLOCK, 1);
    if (!rings->memory) return NO_MEMORY;
    rings->cells = (uint8_t *)aligned(rings->memory) + rings->halo * rings->pitch;
    return DONE;
}

void rings_free(Rings *rings)
{
    free(rings->links);
    free(rings->memory);
}

void rings_put(Rings *rings, const Walk *walk, const uint8_t *cells)
{
    uint8_t *restrict to = ring_at(rings, walk->ring) + walk->place;
    const uint8_t *half = rings->torus->half;
    for (int n = 0; n < walk->count; n++) to[n] = cells[walk->site[n]];
    if (half)
        for (int n = 0; n < walk->count; n++) {
            uint8_t is_half = half[walk->site[n]];
            to[n] = is_half | (2 * to[n] & (is_half - 1));
        }
}

void rings_repeat(Rings *rings)
{
    int32_t count = rings->layout.count, length = rings->layout.length, halo = rings->halo;
    for (int32_t ring = 0; ring < count; ring++)
        memcpy(ring_at(rings, ring) + length, ring_at(rings, ring), length);
    memcpy(ring_at(rings, count), ring_at(rings, 0), halo * rings->pitch);
    memcpy(ring_at(rings, -halo), ring_at(rings, count - halo), halo * rings->pitch);
}

/* For a layout by rows. */
void rings_read(Rings *rings, const uint8_t *cells)
{
    const uint8_t *half = rings->torus->half;
    int32_t cols = rings->torus->cols;
    for (int32_t row = 0; row < rings->torus->rows; row++, cells += cols) {
        uint8_t *restrict to = ring_at(rings, row);
        if (!half) memcpy(to, cells, cols);
        else
            for (int32_t col = 0; col < cols; col++, half++) to[col] = *half ? 1 : 2 * cells[col];
    }
    rings_repeat(rings);
}

void rings_write(const Rings *rings, uint8_t *restrict cells)
{
    int doubled = rings->torus->half != NULL;
    Walk walk;
    for (walk_init(&walk, &rings->layout, rings->torus); walk_next(&walk);) {
        const uint8_t *from = ring_at(rings, walk.ring) + walk.place;
        for (int n = 0; n < walk.count; n++) cells[walk.site[n]] = from[n] >> doubled;
    }
}
