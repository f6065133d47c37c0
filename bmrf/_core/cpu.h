/* Which kernels this processor can run. */
#include "kernel.h"

#define MAX_KERNELS 3

/* Lists them, the fastest first, and returns how many there are. */
static inline int supported_kernels(const Kernel **kernels)
{
    int count = 0;
#if defined(__x86_64__)
    __builtin_cpu_init();
    if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512bw") &&
        __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512vl"))
        kernels[count++] = &kernel_avx512;
    if (__builtin_cpu_supports("avx2")) kernels[count++] = &kernel_avx2;
    if (__builtin_cpu_supports("ssse3")) kernels[count++] = &kernel_portable;
#else
    kernels[count++] = &kernel_portable;
#endif
    return count;
}
