/* The exact Gibbs update, for the sites that the vector code leaves in doubt. */
#include <math.h>
#include <string.h>

#include "chain.h"
#include "random.h"

int chain_decide(const Chain *chain, int lane, uint16_t bits)
{
    const Rings *rings = &chain->rings;
    const uint8_t *counts = chain->counts;
    double energy = chain->constant;
    for (int32_t c = rings->shapes->first[2]; c < rings->shapes->count; c++) {
        const uint8_t *of_type = counts + (size_t)c * 2 * BLOCK;
        uint16_t count = of_type[lane];
        if (rings->torus->half) memcpy(&count, of_type + (lane & 1) * BLOCK + (lane & ~1), 2);
        energy += chain->weights[c] * count;
    }
    if (chain->from.field) {
        int32_t site = layout_site(&rings->layout, rings->torus, chain->ring, chain->place + lane);
        energy += between(chain->from.field[site], chain->to.field[site], chain->position);
    }

    /* Work with the rarer outcome, whose probability keeps its relative precision. */
    int likely = energy > 0;
    double margin = 65536 / (1 + exp(fabs(energy))) - (uint16_t)(bits ^ -likely);
    if (margin <= 0 || margin >= 1) return likely ^ (margin > 0);
    uint64_t more = splitmix(chain->tie_seed, chain->clock * BLOCK + lane) ^ -(uint64_t)likely;
    return likely ^ ((double)(more >> 11) * 0x1p-53 < margin);
}
