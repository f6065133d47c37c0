/* SSSE3 or NEON. */
#define WIDTH 16
#if defined(__x86_64__)
#define TARGET "ssse3"
#endif
#include "vector/all.h"

const Kernel kernel_portable = {"portable", WIDTH, NULL, JOBS};
