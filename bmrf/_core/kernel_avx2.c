#if defined(__x86_64__)
#define WIDTH 32
#define TARGET __attribute__((target("avx2")))
#include "kernel.h"

const Kernel kernel_avx2 = KERNEL(avx2);
#endif
