/* The Gibbs update; chain.h has the idea. The first 16 bits of a site's uniform
 * come from its lane's stream and the rest, if they matter, from a hash of its turn. */

INLINE Words next_bits(Streams *s)
{
    Longs out = s->a + s->b + s->counter;
    s->counter += 1;
    s->a = s->b ^ (s->b >> 11);
    s->b = s->c + (s->c << 3);
    s->c = ((s->c << 24) | (s->c >> 40)) + out;
    return (Words)out;
}

/* BLOCK times the number of blocks before this lane's, plus its place in its block. */
static inline uint64_t turn_of(const Chain *chain, int64_t piece, int lane)
{
    uint64_t pieces = chain->sweeps_done * chain->n_pieces + piece;
    return pieces / chain->parts * BLOCK + pieces % chain->parts * WIDTH + lane;
}

static double exact_energy(const Chain *chain, int64_t piece, int vector, int lane)
{
    const Job *job = chain->job;
    double energy = chain->constant;
    if (job->torus->half)
        for (int32_t c = job->shapes->first[2]; c < job->shapes->count; c++)
            energy += chain->weights[c] * ((Words *)counts_of(chain, c, vector, 1))[lane % 2][lane / 2];
    else
        for (int32_t c = job->shapes->first[2]; c < job->shapes->count; c++)
            energy += chain->weights[c] * (*counts_of(chain, c, vector, 0))[lane];
    if (!job->start.field) return energy;
    int32_t site = site_of(chain, &chain->pieces[piece], lane);
    return energy + between(job->start.field[site], job->end.field[site], chain->position);
}

static int decide(const Chain *chain, int64_t piece, int vector, int lane, uint16_t bits)
{
    /* Work with the rarer outcome, whose probability keeps its relative precision. */
    double energy = exact_energy(chain, piece, vector, lane);
    int likely = energy > 0;
    double margin = 65536 / (1 + exp(fabs(energy))) - (uint16_t)(bits ^ -likely);
    if (margin <= 0 || margin >= 1) return likely ^ (margin > 0);
    uint64_t more = splitmix(chain->tie_seed, turn_of(chain, piece, lane)) ^ -(uint64_t)likely;
    return likely ^ ((double)(more >> 11) * 0x1p-53 < margin);
}

/* A verdict is 2^15 (1 + u - p): its top bit is set where the site becomes 0, unless it is within
 * the band of 2^15. This maps the doubtful ones to the lowest numbers, those below `doubt_limit`. */
INLINE Signed certainty(Words verdict, uint16_t band) { return (Signed)(verdict + band); }
INLINE Signed doubt_limit(uint16_t band) { return (Signed)splat(2 * band + 1 + 32768); }

/* Replaces the doubtful verdicts by exact ones. Each piece has its even sites, then its odd ones. */
static __attribute__((noinline)) void settle(const Chain *chain, int64_t first, const Words *bits,
                                             Words *verdicts)
{
    uint16_t band = chain->band;
    uint64_t doubtful[2 * TOGETHER], all = band == UNUSABLE ? below((Signed){0}, (Signed)splat(1)) : 0;
    unsigned vectors = 0;
    for (int n = 0; n < 2 * chain->pieces[first].together; n++) {
        doubtful[n] = all | below(certainty(verdicts[n], band), doubt_limit(band));
        vectors |= (doubtful[n] != 0) << n;
    }
    for (; vectors; vectors &= vectors - 1) {
        for (int n = __builtin_ctz(vectors); doubtful[n]; doubtful[n] &= doubtful[n] - 1) {
            int word = __builtin_ctzll(doubtful[n]) / LANE_BITS, lane = 2 * word + n % 2;
            if (active_lanes(chain, first + n / 2)[lane])
                verdicts[n][word] = !decide(chain, first + n / 2, n / 2, lane, bits[n][word]) << 15;
        }
    }
}

/* Replaces energies by 2^16 (1 - p). The rarer outcome's probability is the eighth power of a
 * quartic in t = |E| / 8, fitted for the least greatest error on [0, 1]. */
INLINE void sigmoids(Words *values, int count, Signed cap, Words stretch)
{
    Words t[2 * TOGETHER], y[2 * TOGETHER];
    EACH(n, count) t[n] = (Words)at_most(magnitude((Signed)values[n]), cap) * stretch;
    EACH(n, count) y[n] = 50632 - high_product(t[n], splat(24016));
    EACH(n, count) y[n] = high_product(t[n], y[n]);
    EACH(n, count) y[n] = 29726 + high_product(t[n], 61024 - y[n] - y[n]);
    EACH(n, count) y[n] = 60095 - high_product(t[n], y[n]);
    EACH(square, 3) EACH(n, count) y[n] = high_product(y[n], y[n]);
    EACH(n, count) values[n] = y[n] ^ (Words)((Signed)values[n] >> 15);
}

/* Adds the terms of all types of one order, and keeps their completions for exact_energy.
 * Without halves, the even sites get the products of whole words: 256 times the odd too much. */
INLINE const ptrdiff_t *add_order(const Chain *chain, uint8_t *const *at, int vectors, int halves,
                                  const ptrdiff_t *links, int order, Words *energy)
{
    const int32_t *first = chain->rings.shapes->first;
    const Coarse *weight = chain->coarse + first[order], *end = chain->coarse + first[order + 1];
    Bytes *kept = counts_of(chain, first[order], 0, halves);
    for (; weight < end; weight++, links += order * (order - 1), kept += TOGETHER * (1 + halves)) {
        Words whole = splat_pair(weight->whole), fraction = splat_pair(weight->fraction);
        Bytes counts[2 * TOGETHER];
        if (halves) {
            EACH(v, vectors) {
                Wide wide = completions_with_halves(at[v], links, order);
                counts[2 * v] = (Bytes)wide.even, counts[2 * v + 1] = (Bytes)wide.odd;
            }
            EACH(n, 2 * vectors) energy[n] += (Words)counts[n] * whole +
                                              ((Words)counts[n] * fraction >> fraction_bits(order));
        } else {
            completions(at, vectors, links, order, counts);
            EACH(v, vectors) {
                energy[2 * v] += (Words)counts[v] * whole;
                energy[2 * v + 1] += ((Words)counts[v] >> 8) * whole;
            }
        }
        EACH(n, vectors * (1 + halves)) kept[n] = counts[n];
    }
    return links;
}

INLINE void coarse_energies(const Chain *chain, int64_t first, uint8_t *const *at, int vectors,
                            int halves, Words *energy)
{
    const ShapeSet *shapes = chain->rings.shapes;
    const ptrdiff_t *links = chain->rings.links;
    uint16_t constant = chain->coarse_constant;
    EACH(n, 2 * vectors) energy[n] = splat(halves || n % 2 ? constant : constant * 257);
    links = add_order(chain, at, vectors, halves, links, 2, energy);
    if (shapes->first[3] < shapes->count) {
        links = add_order(chain, at, vectors, halves, links, 3, energy);
        links = add_order(chain, at, vectors, halves, links, 4, energy);
        for (int order = 5; shapes->first[order] < shapes->count; order++)
            links = add_order(chain, at, vectors, halves, links, order, energy);
    }
    if (!halves) EACH(v, vectors) energy[2 * v] -= energy[2 * v + 1] << 8;

    if (chain->field_end) {
        const Words *start = (Words *)(chain->field_start + first), share = splat(chain->share);
        const Words *end = (Words *)(chain->field_end + first);
        EACH(n, 2 * vectors) energy[n] += high_product(start[n], -share) + high_product(end[n], share);
    } else if (chain->field_start)
        EACH(n, 2 * vectors) energy[n] += ((Words *)(chain->field_start + first))[n];
}

/* A vector may overhang its ring, and so every second copy is written after every first. */
INLINE void write_cells(const Chain *chain, const Piece *pieces, uint8_t *const *at, int vectors,
                        const Bytes *cells)
{
    const ptrdiff_t length = chain->rings.length, period = chain->rings.count * chain->rings.pitch;
    int twins = 0;
    EACH(v, vectors) twins |= pieces[v].twin;
    EACH(copy, 2) EACH(v, vectors) store(at[v] + copy * length, cells[v]);
    if (twins)
        EACH(copy, 2) EACH(v, vectors) store(at[v] + pieces[v].twin * period + copy * length, cells[v]);
}

INLINE void update_together(Chain *chain, int64_t first, int vectors, int halves, Signed cap)
{
    uint8_t *at[TOGETHER];
    Words values[2 * TOGETHER], bits[2 * TOGETHER];
    Bytes cells[TOGETHER];
    EACH(v, vectors) at[v] = chain->rings.cells + chain->pieces[first + v].at;
    coarse_energies(chain, first, at, vectors, halves, values);

    /* As many at a time as the registers hold. */
    const int batch = WIDTH == 64 ? 2 * vectors : smaller(4, 2 * vectors);
    EACH(n, 2 * vectors / batch) sigmoids(values + n * batch, batch, cap, splat(chain->stretch));
    EACH(v, vectors) {
        Streams *streams = &chain->streams[v & (PARTS - 1) & (chain->parts - 1)];
        EACH(odd, 2) bits[2 * v + odd] = next_bits(streams);
    }
    EACH(n, 2 * vectors) values[n] = midpoint(values[n], bits[n]);

    Signed lowest = certainty(values[0], chain->band);
    EACH(n, 2 * vectors) lowest = at_most(lowest, certainty(values[n], chain->band));
    if (__builtin_expect(below(lowest, doubt_limit(chain->band)) || chain->band == UNUSABLE, 0)) {
        /* Copies, so that the usual case keeps its vectors out of memory. */
        Words verdicts[2 * TOGETHER], drawn[2 * TOGETHER];
        EACH(n, 2 * vectors) verdicts[n] = values[n], drawn[n] = bits[n];
        settle(chain, first, drawn, verdicts);
        EACH(n, 2 * vectors) values[n] = verdicts[n];
    }

    EACH(v, vectors) {
        Words zeros = values[2 * v] >> (15 - halves) | (values[2 * v + 1] >> (7 - halves) & 0xFF00);
        Bytes changing = active_lanes(chain, first + v) & (uint8_t)(1 + halves);
        cells[v] = (~(Bytes)zeros & changing) | (load(at[v]) & ~changing);
    }
    write_cells(chain, chain->pieces + first, at, vectors, cells);
}

INLINE int64_t update_from(Chain *chain, int64_t piece, int64_t end, int halves)
{
    const Signed cap = (Signed)splat(chain->stretch > 1 ? 65535u / chain->stretch : INT16_MAX);
    while (piece < end) {
        int together = chain->pieces[piece].together;
        if (together == TOGETHER) update_together(chain, piece, TOGETHER, halves, cap);
        else if (together == 2) update_together(chain, piece, 2, halves, cap);
        else update_together(chain, piece, 1, halves, cap);
        piece += together;
    }
    return piece;
}

/* Updates the pieces from `piece` until at least `end`, and returns the next. */
static int64_t update(Chain *chain, int64_t piece, int64_t end)
{
    return chain->job->torus->half ? update_from(chain, piece, end, 1)
                                   : update_from(chain, piece, end, 0);
}
