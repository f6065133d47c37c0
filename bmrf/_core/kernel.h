/* One kernel. The file that includes this one defines WIDTH and TARGET. */
#include "bank.h"
#include "chain.h"
#include "simd.h"

#include "bank_kernel.h"
#include "clique_kernel.h"
#include "sweep_kernel.h"

#define KERNEL(name) {#name, update, draw, count, local, tally}
