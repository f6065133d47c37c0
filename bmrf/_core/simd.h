/* Vectors of WIDTH bytes, and the few operations on them that differ between instruction sets.
 * The file that includes this one defines WIDTH and TARGET. */
#include <stdint.h>
#include <string.h>

#if __BYTE_ORDER__ != __ORDER_LITTLE_ENDIAN__
#error "bmrf needs a little-endian processor"
#endif

#define INLINE static inline __attribute__((always_inline)) TARGET

typedef uint8_t Bytes __attribute__((vector_size(WIDTH)));
typedef uint16_t Words __attribute__((vector_size(WIDTH)));
typedef int16_t Signed __attribute__((vector_size(WIDTH)));
typedef uint32_t Pairs __attribute__((vector_size(WIDTH)));
typedef uint64_t Longs __attribute__((vector_size(WIDTH)));

INLINE Bytes load(const void *from)
{
    Bytes value;
    memcpy(&value, from, WIDTH);
    return value;
}

INLINE void store(void *to, Bytes value) { memcpy(to, &value, WIDTH); }
INLINE Words splat(uint16_t value) { return (Words){0} + value; }
INLINE Words splat_pair(uint32_t value) { return (Words)((Pairs){0} + value); }

/* high_product: the top 16 bits of a b.        magnitude: |a|.
 * at_most: the lesser of a and b.              top_bits: bit n is the top bit of byte n.
 * byte_sums: the sum of each 8 bytes. */
#if defined(__x86_64__)
#include <immintrin.h>

#if WIDTH == 64
#define X86(name, ...) _mm512_##name(__VA_ARGS__)
typedef __m512i Native;
INLINE uint64_t top_bits(Bytes a) { return _mm512_movepi8_mask((Native)a); }
#else
#if WIDTH == 32
#define X86(name, ...) _mm256_##name(__VA_ARGS__)
typedef __m256i Native;
#else
#define X86(name, ...) _mm_##name(__VA_ARGS__)
typedef __m128i Native;
#endif
INLINE uint64_t top_bits(Bytes a) { return (uint32_t)X86(movemask_epi8, (Native)a); }
#endif

INLINE Words high_product(Words a, Words b) { return (Words)X86(mulhi_epu16, (Native)a, (Native)b); }
INLINE Signed at_most(Signed a, Signed b) { return (Signed)X86(min_epi16, (Native)a, (Native)b); }
INLINE Longs byte_sums(Bytes a) { return (Longs)X86(sad_epu8, (Native)a, (Native){0}); }
#if WIDTH == 16
INLINE Signed magnitude(Signed a) { return (Signed)X86(max_epi16, (Native)a, (Native)-(Words)a); }
#else
INLINE Signed magnitude(Signed a) { return (Signed)X86(abs_epi16, (Native)a); }
#endif

#elif defined(__aarch64__)
#include <arm_neon.h>

INLINE Words high_product(Words a, Words b)
{
    uint32x4_t low = vmull_u16(vget_low_u16((uint16x8_t)a), vget_low_u16((uint16x8_t)b));
    uint32x4_t high = vmull_high_u16((uint16x8_t)a, (uint16x8_t)b);
    return (Words)vuzp2q_u16((uint16x8_t)low, (uint16x8_t)high);
}

INLINE Signed at_most(Signed a, Signed b) { return (Signed)vminq_s16((int16x8_t)a, (int16x8_t)b); }
INLINE Signed magnitude(Signed a) { return (Signed)vabsq_s16((int16x8_t)a); }
INLINE Longs byte_sums(Bytes a) { return (Longs)vpaddlq_u32(vpaddlq_u16(vpaddlq_u8((uint8x16_t)a))); }

INLINE uint64_t top_bits(Bytes a)
{
    Longs tops = (Longs)a & 0x8080808080808080u;
    return (tops[0] * 0x0002040810204081u >> 56) | (tops[1] * 0x0002040810204081u >> 56) << 8;
}

#else
#error "bmrf needs an x86-64 or a 64-bit ARM processor"
#endif

/* 255 in the first `count` bytes, for a count from -BLOCK to BLOCK. */
INLINE Bytes first_bytes(int count)
{
    static const uint64_t ramp[24] = {~0ull, ~0ull, ~0ull, ~0ull, ~0ull, ~0ull, ~0ull, ~0ull};
    return load((const uint8_t *)ramp + 64 - count);
}

/* Numbers too wide for a byte, at the even and at the odd sites of a vector. */
typedef struct {
    Words even, odd;
} Wide;

INLINE Wide widen(Bytes a) { return (Wide){(Words)a & 255, (Words)a >> 8}; }
INLINE Bytes narrow(Words even, Words odd) { return (Bytes)((even & 0x00FF) | (odd & 0xFF00)); }
