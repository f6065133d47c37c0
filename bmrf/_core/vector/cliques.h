/* Products over cliques: the counts behind a sweep, statistics and local energies.
 * With halves, a product is doubled once for each of its cells, and so needs 16 bits. */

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
        all.low *= cell.low, all.high *= cell.high;
    }
    return all;
}

/* How many cliques of one type through each site are 1 at all their other nodes. */
INLINE Bytes completions(const uint8_t *at, const ptrdiff_t *links, int order)
{
    Bytes sum = {0};
    for (int node = 0; node < order; node++)
        sum += product(at, links + node * (order - 1), order - 1);
    return sum;
}

INLINE Wide completions_with_halves(const uint8_t *at, const ptrdiff_t *links, int order)
{
    if (order == 2) return widen(completions(at, links, 2));
    Wide sum = {{0}, {0}};
    for (int node = 0; node < order; node++) {
        Wide term = product_with_halves(at, links + node * (order - 1), order - 1);
        sum.low += term.low, sum.high += term.high;
    }
    return sum;
}

/* What one such completion is worth. */
static inline double completion_unit(const Torus *torus, int order)
{
    return torus->half ? 1.0 / (1 << (order - 1)) : 1.0;
}

/* Sums, by eights of lanes, the cliques that start in `count` vectors `step` bytes apart. */
INLINE Longs count_line(const uint8_t *at, ptrdiff_t step, int32_t count, Bytes wanted,
                        const ptrdiff_t *links, int order, int halves)
{
    /* A lane is emptied before it can overflow. */
    int32_t batch = halves ? UINT16_MAX >> (order + 1) : UINT8_MAX;
    Longs sums = {0};
    for (; count > 0; count -= batch) {
        Bytes bytes = {0};
        Words words = {0};
        for (int32_t n = smaller(count, batch); n; n--, at += step)
            if (halves) {
                Wide own = widen(load(at) & wanted), others = {splat(1), splat(1)};
                if (order > 1) others = product_with_halves(at, links, order - 1);
                words += own.low * others.low + own.high * others.high;
            } else bytes += order > 1 ? load(at) & product(at, links, order - 1) : load(at);
        if (halves) sums += byte_sums((Bytes)(words & 255)) + (byte_sums((Bytes)(words >> 8)) << 8);
        else sums += byte_sums(bytes & wanted);
    }
    return sums;
}

INLINE double count_rings(const Rings *rings, const ptrdiff_t *links, int order, int halves)
{
    int32_t whole = (rings->length - 1) / WIDTH;
    Bytes all = ~(Bytes){0}, rest = first_bytes(rings->length - whole * WIDTH);
    /* The inner loop goes along long rings, and across short ones. */
    int along = rings->length > 4 * BLOCK;
    Longs sums = count_line(rings->cells + whole * WIDTH, rings->pitch, rings->count, rest, links,
                            order, halves);
    for (int32_t line = 0; line < (along ? rings->count : whole); line++)
        sums += count_line(rings->cells + line * (along ? rings->pitch : WIDTH),
                           along ? WIDTH : rings->pitch, along ? whole : rings->count, all, links,
                           order, halves);
    return halves ? (double)total(sums) / (1 << order) : total(sums);
}

/* The statistic of one type. Low orders are spelled out, so that their loops are unrolled. */
static double count_type(const Rings *rings, const ptrdiff_t *links, int order)
{
    if (rings->torus->half)
        return order == 2 ? count_rings(rings, links, 2, 1) : count_rings(rings, links, order, 1);
    switch (order) {
    case 1: return count_rings(rings, links, 1, 0);
    case 2: return count_rings(rings, links, 2, 0);
    case 3: return count_rings(rings, links, 3, 0);
    case 4: return count_rings(rings, links, 4, 0);
    default: return count_rings(rings, links, order, 0);
    }
}

static int count_with_halves(const Torus *torus, const ShapeSet *shapes, const uint8_t *cells,
                             double *out)
{
    Rings rings;
    int status = rings_of_rows(&rings, torus, shapes, cells);
    const ptrdiff_t *links = rings.links;
    for (int32_t c = 0; c < shapes->count && !status; c++) {
        out[shapes->index[c]] = count_type(&rings, links, shapes->order[c]);
        links += shapes->order[c] * (shapes->order[c] - 1);
    }
    rings_free(&rings);
    return status;
}

/* The weight of the type with one node, which may be listed any number of times. */
static double single_weight(const ShapeSet *shapes, const double *weights)
{
    double sum = 0;
    for (int32_t c = 0; c < shapes->first[2]; c++) sum += weights[shapes->index[c]];
    return sum;
}

/* Adds the terms of the types of one order, for one vector of sites. */
INLINE const ptrdiff_t *add_local(const Rings *rings, const double *weights, uint8_t *at,
                                  const ptrdiff_t *links, int order, double *restrict sums)
{
    const ShapeSet *shapes = rings->shapes;
    for (int32_t c = shapes->first[order]; c < shapes->first[order + 1]; c++) {
        double weight = weights[shapes->index[c]];
        if (rings->torus->half) {
            Wide counts = completions_with_halves(at, links, order);
            weight *= completion_unit(rings->torus, order);
            for (int n = 0; n < WIDTH / 2; n++) {
                sums[lane_of(0, n)] += weight * counts.low[n];
                sums[lane_of(1, n)] += weight * counts.high[n];
            }
        } else {
            union {
                Bytes vector;
                uint8_t lanes[WIDTH];
            } counts = {completions(at, links, order)};
            for (int n = 0; n < WIDTH; n++) sums[n] += weight * counts.lanes[n];
        }
        links += order * (order - 1);
    }
    return links;
}

/* `out` has room for BLOCK more numbers than there are sites, since vectors overhang their row. */
static int local(const Torus *torus, const ShapeSet *shapes, const uint8_t *cells, Energy energy,
                 double *restrict out)
{
    Rings rings;
    int status = rings_of_rows(&rings, torus, shapes, cells);
    double constant = single_weight(shapes, energy.weights);

    for (int32_t row = 0; row < torus->rows && !status; row++)
        for (int32_t col = 0; col < torus->cols; col += WIDTH) {
            uint8_t *at = ring_at(&rings, row) + col;
            double sums[WIDTH] __attribute__((aligned(BLOCK)));
            for (int n = 0; n < WIDTH; n++) sums[n] = constant;
            const ptrdiff_t *links = add_local(&rings, energy.weights, at, rings.links, 2, sums);
            for (int order = 3; shapes->first[order] < shapes->count; order++)
                links = add_local(&rings, energy.weights, at, links, order, sums);
            EACH(n, 8)
                store(out + row * torus->cols + col + n * WIDTH / 8, load(sums + n * WIDTH / 8));
        }
    if (energy.field && !status)
        for (int32_t site = 0; site < sites_of(torus); site++) out[site] += energy.field[site];
    rings_free(&rings);
    return status;
}
