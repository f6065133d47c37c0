/* SplitMix64 (Steele, Lea and Flood, 2014). It seeds the SFC64 streams of update.h and,
 * because its n-th output needs no state, breaks their ties. */
#ifndef BMRF_RANDOM_H
#define BMRF_RANDOM_H

#include <stdint.h>

static inline uint64_t splitmix(uint64_t seed, uint64_t n)
{
    uint64_t z = seed + (n + 1) * 0x9E3779B97F4A7C15u;
    z = (z ^ (z >> 30)) * 0xBF58476D1CE4E5B9u;
    z = (z ^ (z >> 27)) * 0x94D049BB133111EBu;
    return z ^ (z >> 31);
}

#endif
