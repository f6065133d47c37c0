/* Many scenes, a bit a site each.
 *
 * Scenes are stored in groups of GROUP. Within a group all the bits of one site lie side by side,
 * so a clique is an AND of whole vectors, whatever its shape. A half is stored as a 1. After the
 * last site comes one that is always 0. */
#ifndef BMRF_BANK_H
#define BMRF_BANK_H

#include "chain.h"

#define GROUP (8 * BLOCK)
/* Kernel.tally takes a multiple of TALLY_STEP cliques, and fewer than 2^TALLY_DIGITS. */
#define TALLY_STEP 16
#define TALLY_DIGITS 12

typedef struct {
    const Torus *torus;
    int64_t count;
    uint8_t *bits;
    void *memory;
} Scenes;

/* Bytes for each site in the group that starts at scene `first`. */
static inline int group_width(const Scenes *scenes, int64_t first)
{
    return (smaller(scenes->count - first, GROUP) + 7) / 8;
}

static inline uint8_t *group_bits(const Scenes *scenes, int64_t first)
{
    return scenes->bits + first / 8 * ((int64_t)scenes->torus->rows * scenes->torus->cols + 1);
}

int scenes_init(Scenes *scenes, const Torus *torus, int64_t count);
/* out[scene][type] is the statistic. */
int scenes_count(const Scenes *scenes, const Kernel *kernel, const ShapeSet *shapes, double *out,
                 Interrupt interrupt);
/* out[scene] is the sum of the field over the sites that are 1. */
void scenes_dot(const Scenes *scenes, const double *field, double *out);

#endif
