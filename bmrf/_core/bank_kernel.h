/* Counts cliques in many scenes at once; bank.h has the layout. Each bit of a vector belongs to
 * one scene, so a counter is a stack of vectors, one for each binary digit. */

/* A full adder: adds a and b to a digit, and returns the carry. */
INLINE Bytes add_two(Bytes *digit, Bytes a, Bytes b)
{
    Bytes carry = (*digit & a) | (*digit & b) | (a & b);
    *digit ^= a ^ b;
    return carry;
}

INLINE Bytes all_ones(const uint8_t *bits, size_t width, const int32_t *nodes, int order)
{
    Bytes all = load(bits + nodes[0] * width);
    for (int n = 1; n < order; n++) all &= load(bits + nodes[n] * width);
    return all;
}

/* Adds four cliques to the two lowest digits, and returns the carry. */
INLINE Bytes add_four(Bytes *digits, const uint8_t *bits, size_t width, const int32_t *nodes,
                      int order)
{
    Bytes carries[2];
    for (int n = 0; n < 2; n++, nodes += 2 * order)
        carries[n] = add_two(&digits[0], all_ones(bits, width, nodes, order),
                             all_ones(bits, width, nodes + order, order));
    return add_two(&digits[1], carries[0], carries[1]);
}

INLINE void add_cliques(Bytes *digits, const uint8_t *bits, size_t width, const int32_t *nodes,
                        int order, int cliques)
{
    for (int done = 0; done < cliques; done += TALLY_STEP) {
        Bytes carries[2];
        for (int n = 0; n < 2; n++, nodes += 8 * order) {
            Bytes first = add_four(digits, bits, width, nodes, order);
            Bytes second = add_four(digits, bits, width, nodes + 4 * order, order);
            carries[n] = add_two(&digits[2], first, second);
        }
        Bytes carry = add_two(&digits[3], carries[0], carries[1]);
        for (int d = 4; d < TALLY_DIGITS; d++) carry = add_two(&digits[d], carry, (Bytes){0});
    }
}

static TARGET void tally(const uint8_t *bits, int width, const int32_t *nodes, int order,
                         int cliques, double weight, double *totals)
{
    for (int start = 0; start < width; start += WIDTH) {
        Bytes digits[TALLY_DIGITS] = {{0}};
        switch (order) {
        case 2: add_cliques(digits, bits + start, width, nodes, 2, cliques); break;
        case 3: add_cliques(digits, bits + start, width, nodes, 3, cliques); break;
        default: add_cliques(digits, bits + start, width, nodes, order, cliques);
        }
        /* Bit b of word n is scene 16 n + b; its total goes to [b][n]. */
        for (int bit = 0; bit < 16; bit++) {
            Words sum = {0};
            uint16_t sums[WIDTH / 2];
            for (int d = TALLY_DIGITS - 1; d >= 0; d--) sum += sum + ((Words)digits[d] >> bit & 1);
            store(sums, (Bytes)sum);
            double *to = totals + bit * (BLOCK / 2) + start / 2;
            for (int n = 0; n < WIDTH / 2; n++) to[n] += weight * sums[n];
        }
    }
}
