#if defined(__x86_64__)
#define WIDTH 32
#define TARGET "avx2"
#include "vector/all.h"

const Kernel kernel_avx2 = {"avx2", WIDTH, &kernel_portable, JOBS};
#endif
