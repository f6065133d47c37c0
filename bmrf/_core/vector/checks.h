/* Checks of the caller's arrays. In narrow vectors they would be much of a short call. */

static int all_binary(const uint8_t *cells, int64_t count)
{
    Bytes seen = {0};
    if (count < WIDTH) memcpy(&seen, cells, count);
    else seen = load(cells) | load(cells + count - WIDTH);
    /* Between those two, the loads are aligned. */
#pragma GCC unroll 4
    for (int64_t n = -(uintptr_t)cells % WIDTH; n < count - WIDTH; n += WIDTH)
        seen |= load(cells + n);
    return !total(byte_sums(seen & 254));
}

/* Sums of numbers below 2^897 cannot overflow. Adding to the exponent carries into the sign bit
 * for all others, NaN included. */
static int all_moderate(const double *values, int64_t count)
{
    const uint64_t sign = (uint64_t)1 << 63, headroom = (uint64_t)128 << 52;
    uint64_t carries = 0;
    for (int64_t n = 0; n < count; n++) {
        uint64_t bits;
        memcpy(&bits, values + n, sizeof bits);
        carries |= (bits & ~sign) + headroom;
    }
    return !(carries & sign);
}
