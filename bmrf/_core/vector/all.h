/* One whole kernel. The file that includes this one defines WIDTH, and TARGET if its
 * instructions go beyond the baseline. Each part may use those above it. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#if defined(__x86_64__)
#include <immintrin.h>
#elif defined(__aarch64__)
#include <arm_neon.h>
#endif

#include "../kernel.h"
#include "../random.h"

#define PRAGMA(text) _Pragma(#text)
#if defined(__clang__)
#define USE(set) PRAGMA(clang attribute push(__attribute__((target(set))), apply_to = function))
#else
#define USE(set) PRAGMA(GCC target(set))
#endif

#ifdef TARGET
USE(TARGET)
#endif

#include "simd.h"
#include "checks.h"
#include "rings.h"
#include "cliques.h"
#include "bits.h"
#include "chain.h"
#include "model.h"
#include "rounding.h"
#include "setup.h"
#include "update.h"
#include "bank.h"
#include "runs.h"

#if defined(TARGET) && defined(__clang__)
#pragma clang attribute pop
#endif

#define JOBS \
    sweep, bridge, collect, bound, scan, draw, count, local, bank_count, bank_dot, bank_unpack, \
        all_binary, all_moderate
