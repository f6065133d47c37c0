/* Products over cliques: the counts behind a sweep, local energies and statistics. */

/* The product of the cells at `count` links from each site. */
INLINE Bytes product(const uint8_t *at, const ptrdiff_t *links, int count)
{
    Bytes all = load(at + links[0]);
    for (int n = 1; n < count; n++) all &= load(at + links[n]);
    return all;
}

INLINE Wide product_with_halves(const uint8_t *at, const ptrdiff_t *links, int count)
{
    Wide all = widen(load(at + links[0]));
    for (int n = 1; n < count; n++) {
        Wide cell = widen(load(at + links[n]));
        all.even *= cell.even, all.odd *= cell.odd;
    }
    return all;
}

/* How many cliques of one type through each site are 1 at all their other nodes. */
INLINE Bytes completions(const uint8_t *at, const ptrdiff_t *links, int order)
{
    Bytes sum = product(at, links, order - 1);
    for (int node = 1; node < order; node++) sum += product(at, links + node * (order - 1), order - 1);
    return sum;
}

INLINE Wide completions_with_halves(const uint8_t *at, const ptrdiff_t *links, int order)
{
    if (order == 2) return widen(completions(at, links, 2));
    Wide sum = {{0}, {0}};
    for (int node = 0; node < order; node++) {
        Wide term = product_with_halves(at, links + node * (order - 1), order - 1);
        sum.even += term.even, sum.odd += term.odd;
    }
    return sum;
}

INLINE uint64_t total(Longs sums)
{
    uint64_t sum = 0;
    for (int n = 0; n < WIDTH / 8; n++) sum += sums[n];
    return sum;
}

/* The product over the clique whose first node is at each of the first `sites` sites, summed by
 * eights. With halves it is doubled once for each node. */
INLINE Longs clique_sums(const uint8_t *at, const ptrdiff_t *links, int order, int halves,
                         Bytes wanted)
{
    Bytes own = load(at) & wanted;
    if (order == 1) return byte_sums(own);
    if (!halves) return byte_sums(own & product(at, links, order - 1));
    Wide others = product_with_halves(at, links, order - 1), cell = widen(own);
    Words sum = others.even * cell.even + others.odd * cell.odd;
    return byte_sums((Bytes)(sum & 255)) + (byte_sums((Bytes)(sum >> 8)) << 8);
}

INLINE uint64_t count_cliques(const Rings *rings, const ptrdiff_t *links, int order, int halves)
{
    int32_t whole = (rings->layout.length - 1) / WIDTH * WIDTH;
    Bytes rest = first_bytes(rings->layout.length - whole);
    Longs sums = {0};
    for (int32_t ring = 0; ring < rings->layout.count; ring++) {
        const uint8_t *at = ring_at(rings, ring);
        for (int32_t place = 0; place < whole; place += WIDTH)
            sums += clique_sums(at + place, links, order, halves, ~(Bytes){0});
        sums += clique_sums(at + whole, links, order, halves, rest);
    }
    return total(sums);
}

/* Low orders are spelled out, so that the compiler unrolls their loops. */
static TARGET double count(const Rings *rings, int order, const ptrdiff_t *links)
{
    if (rings->torus->half) {
        uint64_t doubled = order == 2 ? count_cliques(rings, links, 2, 1)
                                      : count_cliques(rings, links, order, 1);
        return (double)doubled / (1 << order);
    }
    switch (order) {
    case 1: return count_cliques(rings, links, 1, 0);
    case 2: return count_cliques(rings, links, 2, 0);
    case 3: return count_cliques(rings, links, 3, 0);
    case 4: return count_cliques(rings, links, 4, 0);
    default: return count_cliques(rings, links, order, 0);
    }
}

INLINE void add_local(const Rings *rings, const double *weights, const uint8_t *at, double *sums)
{
    const ShapeSet *shapes = rings->shapes;
    const ptrdiff_t *links = rings->links;
    for (int32_t c = shapes->first[2]; c < shapes->count; c++) {
        int order = shapes->order[c];
        double weight = weights[shapes->index[c]] * count_unit(rings->torus, order);
        if (rings->torus->half) {
            Wide counts = completions_with_halves(at, links, order);
            for (int n = 0; n < WIDTH / 2; n++) {
                sums[2 * n] += weight * counts.even[n];
                sums[2 * n + 1] += weight * counts.odd[n];
            }
        } else {
            uint8_t counts[WIDTH];
            store(counts, completions(at, links, order));
            for (int n = 0; n < WIDTH; n++) sums[n] += weight * counts[n];
        }
        links += order * (order - 1);
    }
}

/* For a layout by rows. */
static TARGET void local(const Rings *rings, Energy energy, double *out)
{
    int32_t cols = rings->layout.length;
    double constant = 0;
    for (int32_t c = 0; c < rings->shapes->first[2]; c++)
        constant += energy.weights[rings->shapes->index[c]];
    for (int32_t row = 0; row < rings->layout.count; row++)
        for (int32_t col = 0; col < cols; col += WIDTH) {
            int32_t site = row * cols + col, count = smaller(WIDTH, cols - col);
            double sums[WIDTH];
            for (int n = 0; n < WIDTH; n++) sums[n] = constant;
            add_local(rings, energy.weights, ring_at(rings, row) + col, sums);
            if (energy.field)
                for (int n = 0; n < count; n++) out[site + n] = sums[n] + energy.field[site + n];
            else memcpy(out + site, sums, count * sizeof(double));
        }
}
