/* Vectors of WIDTH bytes, and the few operations on them that differ between instruction sets.
 * The file that includes this one defines WIDTH. */
#if __BYTE_ORDER__ != __ORDER_LITTLE_ENDIAN__
#error "bmrf needs a little-endian processor"
#endif

#define INLINE static inline __attribute__((always_inline))

/* A loop over a few vectors, which must be unrolled for them to stay in registers. */
#define EACH(n, count) _Pragma("GCC unroll 8") for (int n = 0; n < (count); n++)

typedef uint8_t Bytes __attribute__((vector_size(WIDTH)));
typedef uint16_t Words __attribute__((vector_size(WIDTH)));
typedef int16_t Signed __attribute__((vector_size(WIDTH)));
typedef uint32_t Pairs __attribute__((vector_size(WIDTH)));
typedef uint64_t Longs __attribute__((vector_size(WIDTH)));

/* A word for each site of a vector. Of each 16 sites, the first 8 are `low` and the rest `high`. */
typedef struct {
    Words low, high;
} Wide;

INLINE int lane_of(int high, int word) { return word / 8 * 16 + high * 8 + word % 8; }

INLINE Bytes load(const void *from)
{
    Bytes value;
    memcpy(&value, from, WIDTH);
    return value;
}

INLINE void store(void *to, Bytes value) { memcpy(to, &value, WIDTH); }
INLINE Words splat(uint16_t value) { return (Words){0} + value; }
INLINE Words splat_pair(uint32_t value) { return (Words)((Pairs){0} + value); }

/* high_product  the top 16 bits of a b
 * magnitude     |a|
 * at_most       the lesser of a and b
 * midpoint      (a + b + 1) / 2
 * below         a mask with bit n LANE_BITS set if a[n] < b[n]
 * bits_of       a mask with bit n set if a[n] is 1, for bytes that are 0 or 1
 * byte_sums     the sum of each 8 bytes
 * repeat        16 bytes, as often as they fit
 * look_up       table[a], for such a table
 * join          words from their low and high bytes
 * signs         bytes whose top bits are those of the words */
#if defined(__x86_64__)
#if WIDTH == 64
#define X86(name, ...) _mm512_##name(__VA_ARGS__)
typedef __m512i Native;
#define REPEAT _mm512_broadcast_i32x4
#define LANE_BITS 1
INLINE uint64_t below(Signed a, Signed b) { return _mm512_cmplt_epi16_mask((Native)a, (Native)b); }
INLINE uint64_t bits_of(Bytes a) { return _mm512_test_epi8_mask((Native)a, (Native)a); }
#else
#if WIDTH == 32
#define X86(name, ...) _mm256_##name(__VA_ARGS__)
#define REPEAT _mm256_broadcastsi128_si256
typedef __m256i Native;
#else
#define X86(name, ...) _mm_##name(__VA_ARGS__)
#define REPEAT
typedef __m128i Native;
#endif
#define LANE_BITS 2
INLINE uint64_t below(Signed a, Signed b)
{
    return X86(movemask_epi8, (Native)(a < b)) & 0x55555555;
}
INLINE uint64_t bits_of(Bytes a) { return (uint32_t)X86(movemask_epi8, (Native)((Words)a << 7)); }
#endif

INLINE Words high_product(Words a, Words b)
{
    return (Words)X86(mulhi_epu16, (Native)a, (Native)b);
}
INLINE Signed at_most(Signed a, Signed b) { return (Signed)X86(min_epi16, (Native)a, (Native)b); }
INLINE Words midpoint(Words a, Words b) { return (Words)X86(avg_epu16, (Native)a, (Native)b); }
INLINE Longs byte_sums(Bytes a) { return (Longs)X86(sad_epu8, (Native)a, (Native){0}); }
INLINE Signed magnitude(Signed a) { return (Signed)X86(abs_epi16, (Native)a); }
INLINE Bytes signs(Words low, Words high)
{
    return (Bytes)X86(packs_epi16, (Native)low, (Native)high);
}

INLINE Bytes repeat(const uint8_t *from) { return (Bytes)REPEAT(_mm_loadu_si128((void *)from)); }
INLINE Bytes look_up(Bytes table, Bytes a)
{
    return (Bytes)X86(shuffle_epi8, (Native)table, (Native)a);
}

INLINE Wide join(Bytes low, Bytes high)
{
    return (Wide){(Words)X86(unpacklo_epi8, (Native)low, (Native)high),
                  (Words)X86(unpackhi_epi8, (Native)low, (Native)high)};
}

#elif defined(__aarch64__)
INLINE Words high_product(Words a, Words b)
{
    uint32x4_t low = vmull_u16(vget_low_u16((uint16x8_t)a), vget_low_u16((uint16x8_t)b));
    uint32x4_t high = vmull_high_u16((uint16x8_t)a, (uint16x8_t)b);
    return (Words)vuzp2q_u16((uint16x8_t)low, (uint16x8_t)high);
}

INLINE Signed at_most(Signed a, Signed b) { return (Signed)vminq_s16((int16x8_t)a, (int16x8_t)b); }
INLINE Signed magnitude(Signed a) { return (Signed)vabsq_s16((int16x8_t)a); }
INLINE Longs byte_sums(Bytes a)
{
    return (Longs)vpaddlq_u32(vpaddlq_u16(vpaddlq_u8((uint8x16_t)a)));
}

INLINE Words midpoint(Words a, Words b) { return (Words)vrhaddq_u16((uint16x8_t)a, (uint16x8_t)b); }
INLINE Bytes signs(Words low, Words high)
{
    return (Bytes)vuzp2q_u8((uint8x16_t)low, (uint8x16_t)high);
}

INLINE Bytes repeat(const uint8_t *from) { return load(from); }
INLINE Bytes look_up(Bytes table, Bytes a)
{
    return (Bytes)vqtbl1q_u8((uint8x16_t)table, (uint8x16_t)a);
}

INLINE Wide join(Bytes low, Bytes high)
{
    return (Wide){(Words)vzip1q_u8((uint8x16_t)low, (uint8x16_t)high),
                  (Words)vzip2q_u8((uint8x16_t)low, (uint8x16_t)high)};
}

#define LANE_BITS 8
INLINE uint64_t below(Signed a, Signed b)
{
    return vget_lane_u64((uint64x1_t)vmovn_u16((uint16x8_t)(a < b)), 0) & 0x0101010101010101u;
}

INLINE uint64_t bits_of(Bytes a)
{
    Longs sums = byte_sums(a << (Bytes){0, 1, 2, 3, 4, 5, 6, 7, 0, 1, 2, 3, 4, 5, 6, 7});
    return sums[0] | sums[1] << 8;
}

#else
#error "bmrf needs an x86-64 or a 64-bit ARM processor"
#endif

/* 255 in the first `count` bytes, for a count from 0 to WIDTH. */
INLINE Bytes first_bytes(int count)
{
    static const uint64_t ramp[16] = {~0ull, ~0ull, ~0ull, ~0ull, ~0ull, ~0ull, ~0ull, ~0ull};
    return load((const uint8_t *)ramp + 64 - count);
}

INLINE Wide widen(Bytes a) { return join(a, (Bytes){0}); }

INLINE int64_t total(Longs a)
{
    int64_t sum = 0;
    for (int n = 0; n < WIDTH / 8; n++) sum += a[n];
    return sum;
}
