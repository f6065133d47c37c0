/* A scene in a layout.
 *
 * Each ring is stored twice in a row, and `halo` rings are repeated at either end, so that no load
 * has to wrap. A cell holds 0 or 1; on a torus with halves, it holds twice its value. */

typedef struct {
    const Torus *torus;
    const ShapeSet *shapes;
    int32_t count, length, halo;
    ptrdiff_t pitch;       /* bytes from one ring to the next */
    uint8_t *cells;        /* place 0 of ring 0 */
    ptrdiff_t *links;      /* those of the shapes, in bytes */
    ptrdiff_t *neighbours; /* likewise */
    void *memory;
} Rings;

/* The first address from `memory` on that starts a cache line. */
static inline void *aligned(void *memory)
{
    return (char *)memory + (-(uintptr_t)memory & (BLOCK - 1));
}

static inline uint8_t *ring_at(const Rings *rings, int32_t ring)
{
    return rings->cells + ring * rings->pitch;
}

static inline uint8_t doubled(uint8_t cell, uint8_t is_half) { return is_half ? 1 : 2 * cell; }

/* Free the rings even if this fails. */
static int rings_init(Rings *rings, const Torus *torus, const ShapeSet *shapes,
                      const Layout *layout)
{
    *rings = (Rings){torus, shapes, layout->count, layout->length};
    rings->pitch = (2 * (ptrdiff_t)layout->length + 2 * BLOCK - 1) / BLOCK * BLOCK;
    rings->links = malloc(((size_t)shapes->n_links + shapes->n_neighbours + 1) * sizeof(ptrdiff_t));
    if (!rings->links) return NO_MEMORY;

    ptrdiff_t *bytes = rings->neighbours = rings->links + shapes->n_links;
    for (int32_t n = 0; n < shapes->n_neighbours; n++) {
        int32_t ring = project(layout->ring_of, shapes->neighbours[n], layout->count);
        if (ring > layout->count / 2) ring -= layout->count;
        rings->halo = larger(rings->halo, abs(ring));
        bytes[n] =
            ring * rings->pitch + project(layout->place_of, shapes->neighbours[n], rings->length);
    }
    for (int32_t n = 0; n < shapes->n_links; n++) rings->links[n] = bytes[shapes->links[n]];

    rings->memory = calloc((layout->count + 2 * (size_t)rings->halo) * rings->pitch + BLOCK, 1);
    if (!rings->memory) return NO_MEMORY;
    rings->cells = (uint8_t *)aligned(rings->memory) + rings->halo * rings->pitch;
    return DONE;
}

static void rings_free(Rings *rings)
{
    free(rings->links);
    free(rings->memory);
}

static void repeat_halo(Rings *rings)
{
    memcpy(ring_at(rings, rings->count), ring_at(rings, 0), rings->halo * rings->pitch);
    memcpy(ring_at(rings, -rings->halo), ring_at(rings, rings->count - rings->halo),
           rings->halo * rings->pitch);
}

/* Stores a scene with a ring for each row. */
static int rings_of_rows(Rings *rings, const Torus *torus, const ShapeSet *shapes,
                         const uint8_t *cells)
{
    Layout layout = layout_by_rows(torus);
    int32_t cols = torus->cols;
    if (rings_init(rings, torus, shapes, &layout)) return NO_MEMORY;
    for (int32_t row = 0; row < torus->rows; row++, cells += cols)
        for (int copy = 0; copy < 2; copy++) {
            uint8_t *restrict to = ring_at(rings, row) + copy * cols;
            const uint8_t *half = torus->half ? torus->half + row * cols : NULL;
            if (!half) memcpy(to, cells, cols);
            else
                for (int32_t col = 0; col < cols; col++) to[col] = doubled(cells[col], half[col]);
        }
    repeat_halo(rings);
    return DONE;
}
