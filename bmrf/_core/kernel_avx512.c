#if defined(__x86_64__)
#define WIDTH 64
#define TARGET "avx512f,avx512bw,avx512dq,avx512vl"
#include "vector/all.h"

const Kernel kernel_avx512 = {"avx512", WIDTH, &kernel_avx2, JOBS};
#endif
