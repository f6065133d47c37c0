/* Turns lists of nodes into links to distinct neighbours. */
#include <stdlib.h>
#include <string.h>

#include "torus.h"

/* The index of a neighbour, added if new. `slots` is a hash table of indices plus one. */
static int32_t intern(ShapeSet *shapes, int32_t *slots, size_t size, Offset offset)
{
    size_t slot = ((uint32_t)offset.di * 40503u + (uint32_t)offset.dj) * 2654435761u >> 8;
    for (slot &= size - 1; slots[slot]; slot = (slot + 1) & (size - 1)) {
        Offset known = shapes->neighbours[slots[slot] - 1];
        if (known.di == offset.di && known.dj == offset.dj) return slots[slot] - 1;
    }
    shapes->reach.di = larger(shapes->reach.di, offset.di);
    shapes->reach.dj = larger(shapes->reach.dj, offset.dj);
    shapes->neighbours[shapes->n_neighbours] = offset;
    slots[slot] = ++shapes->n_neighbours;
    return slots[slot] - 1;
}

int shapes_init(ShapeSet *shapes, int32_t count, const int32_t *orders, const Offset *nodes)
{
    int32_t next_type[MAX_ORDER + 1], of_order[MAX_ORDER + 1] = {0};
    size_t next_link[MAX_ORDER + 1], n_links = 0, size = 1;

    memset(shapes, 0, sizeof *shapes);
    for (int32_t c = 0; c < count; c++) of_order[orders[c]]++;
    for (int k = 1; k <= MAX_ORDER; k++) {
        next_type[k] = shapes->first[k];
        next_link[k] = n_links;
        shapes->first[k + 1] = shapes->first[k] + of_order[k];
        n_links += (size_t)of_order[k] * k * (k - 1);
    }
    if (n_links > MAX_SITES) return NO_MEMORY;
    while (size <= 2 * n_links) size *= 2;

    shapes->index = malloc((2 * (size_t)count + n_links + 1) * sizeof(int32_t));
    shapes->neighbours = malloc((n_links + 1) * sizeof(Offset));
    int32_t *slots = calloc(size, sizeof(int32_t));
    if (!shapes->index || !shapes->neighbours || !slots) {
        free(slots);
        return NO_MEMORY;
    }
    shapes->count = count;
    shapes->n_links = n_links;
    shapes->order = shapes->index + count;
    shapes->links = shapes->order + count;

    for (int32_t c = 0; c < count; nodes += orders[c++]) {
        int k = orders[c];
        shapes->order[next_type[k]] = k;
        shapes->index[next_type[k]++] = c;
        for (int a = 0; a < k; a++)
            for (int b = 0; b < k; b++) {
                Offset offset = {nodes[b].di - nodes[a].di, nodes[b].dj - nodes[a].dj};
                if (a != b) shapes->links[next_link[k]++] = intern(shapes, slots, size, offset);
            }
    }
    free(slots);
    return tables_init(shapes);
}

void shapes_free(ShapeSet *shapes)
{
    free(shapes->index);
    free(shapes->neighbours);
    free(shapes->tables);
    free(shapes->terms);
}
