#if defined(__x86_64__)
#define WIDTH 64
#define TARGET __attribute__((target("avx512f,avx512bw,avx512dq,avx512vl")))
#include "kernel.h"

const Kernel kernel_avx512 = KERNEL(avx512);
#endif
