/* What this processor can run. */
#ifndef BMRF_CPU_H
#define BMRF_CPU_H

#if defined(__x86_64__)
#include <cpuid.h>
#endif

/* The bytes in its widest vectors that a kernel can use, or 0. The question is slow to ask. */
static inline int widest_vector(void)
{
#if defined(__x86_64__)
    /* __builtin_cpu_supports needs a start-up routine that not every linker supplies. */
    unsigned basic = 0, extended = 0, saved = 0, unused;
    __get_cpuid(1, &unused, &unused, &basic, &unused);
    __get_cpuid_count(7, 0, &unused, &extended, &unused, &unused);
    /* Wide registers are of use only if the system saves them when it switches threads. */
    if (basic & bit_OSXSAVE) __asm__("xgetbv" : "=a"(saved), "=d"(unused) : "c"(0));
    enum { YMM = 0x06, ZMM = 0xe6 };
    unsigned avx512 = bit_AVX512F | bit_AVX512BW | bit_AVX512DQ | bit_AVX512VL;
    if (YMM & ~saved || !(extended & bit_AVX2)) return basic & bit_SSSE3 ? 16 : 0;
    return ZMM & ~saved || avx512 & ~extended ? 32 : 64;
#else
    return 16;
#endif
}

#endif
