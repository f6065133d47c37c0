/* SSE2 or NEON, which every supported processor has. */
#define WIDTH 16
#define TARGET
#include "kernel.h"

const Kernel kernel_portable = KERNEL(portable);
