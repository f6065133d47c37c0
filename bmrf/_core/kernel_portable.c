/* SSE2 or NEON, which every supported processor has. */
#define WIDTH 16
#include "vector/all.h"

const Kernel kernel_portable = {"portable", WIDTH, NULL, JOBS};
