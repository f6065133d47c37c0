/* The jobs of the core. They are written once, and compiled for each instruction set by a
 * kernel_*.c that includes vector/all.h. */
#ifndef BMRF_KERNEL_H
#define BMRF_KERNEL_H

#include "cpu.h"
#include "layout.h"

/* Weights, in the caller's order, and a field or NULL. */
typedef struct {
    const double *weights, *field;
} Energy;

/* What a Gibbs chain starts from. Only a bridge has two different energies. */
typedef struct {
    const Torus *torus;
    const ShapeSet *shapes;
    Layout layout;
    uint8_t *cells; /* overwritten by the last scene, if all goes well */
    Energy start, end;
    uint64_t seed;
    int reverse;
    int eager; /* Metropolis updates in place of Gibbs updates */
    Interrupt interrupt;
} Job;

/* Many scenes, a bit a site each; vector/bank.h has the layout. */
typedef struct {
    const Torus *torus;
    int64_t count;
    void *memory; /* scenes_size bytes, zeroed */
} Scenes;

/* Bytes for each site. More than half a cache line is rounded up to a whole one. */
static inline int64_t bytes_for(int64_t scenes)
{
    int64_t bytes = (scenes + 7) / 8;
    return bytes % BLOCK > BLOCK / 2 ? (bytes / BLOCK + 1) * BLOCK : bytes;
}

static inline size_t scenes_size(const Scenes *scenes)
{
    return ((size_t)sites_of(scenes->torus) + 1) * bytes_for(scenes->count) + 2 * BLOCK;
}

typedef struct Kernel {
    const char *name;
    int width;                     /* of a vector, in sites */
    const struct Kernel *narrower; /* has vectors half as wide */

    int (*sweep)(const Job *job, int64_t sweeps);
    int (*bridge)(const Job *job, int64_t levels, double *mean);
    int (*collect)(const Job *job, int64_t spacing, Scenes *scenes);
    int (*bound)(const Job *job, uint8_t *upper, int64_t sweeps);
    int (*scan)(const Job *job, int64_t *turns);
    uint64_t (*draw)(int64_t blocks);

    int (*count)(const Torus *torus, const ShapeSet *shapes, const uint8_t *cells, double *out);
    int (*local)(const Torus *torus, const ShapeSet *shapes, const uint8_t *cells, Energy energy,
                 double *out);
    int (*bank_count)(const Scenes *scenes, const ShapeSet *shapes, double *out, Interrupt);
    int (*bank_dot)(const Scenes *scenes, const double *field, double *out, Interrupt);
    void (*bank_unpack)(const Scenes *, int64_t scene, uint8_t *cells);

    int (*all_binary)(const uint8_t *cells, int64_t count);
    int (*all_moderate)(const double *values, int64_t count);
} Kernel;

extern const Kernel kernel_portable, kernel_avx2, kernel_avx512;

#define MAX_KERNELS 3

/* Lists those that this processor can run, the fastest first, and returns how many there are. */
static inline int supported_kernels(const Kernel **kernels)
{
    int count = 0, widest = widest_vector();
#if defined(__x86_64__)
    if (widest >= 64) kernels[count++] = &kernel_avx512;
    if (widest >= 32) kernels[count++] = &kernel_avx2;
#endif
    if (widest >= 16) kernels[count++] = &kernel_portable;
    return count;
}

/* Short blocks are quicker in the narrowest vectors that hold them. */
static inline const Kernel *kernel_for(const Kernel *kernel, const Layout *layout)
{
    while (kernel->narrower && layout->run <= kernel->narrower->width) kernel = kernel->narrower;
    return kernel;
}

#endif
