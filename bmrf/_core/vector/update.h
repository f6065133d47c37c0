/* The Gibbs update; chain.h has the idea. The first 16 bits of a site's uniform
 * come from its lane's stream and the rest, if they matter, from a hash of its turn. */

INLINE Words next_bits(Streams *s)
{
    Longs out = s->a + s->b + s->counter;
    s->counter += s->one;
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
    double energy = chain->constant, position = chain->position;
    if (chain->factors)
        for (int32_t c = job->shapes->first[2]; c < job->shapes->count; c++) {
            const Wide *counts = &chain->completions[c][vector];
            energy += between(chain->factors[c].start, chain->factors[c].end, position) *
                      (lane & 8 ? counts->high : counts->low)[lane / 16 * 8 + lane % 8];
        }
    else
        for (int32_t t = 0; t < job->shapes->n_tables; t++) {
            const Lookup *lookup = &chain->lookups[t];
            int index = lookup->indices[vector][lane];
            energy += between(lookup->start[index], lookup->end[index], position);
        }
    if (!job->start.field) return energy;
    int32_t site = site_of(chain, &chain->pieces[piece], lane);
    return energy + between(job->start.field[site], job->end.field[site], position);
}

/* Whether the site becomes 1; or in an eager job, whether it changes. */
static int decide(const Chain *chain, int64_t piece, int vector, int lane, uint16_t bits)
{
    double energy = exact_energy(chain, piece, vector, lane), chance;
    /* Work with the rarer outcome, whose probability keeps its relative precision. No branch here
     * hangs on a coin toss, as a wrong guess costs more than the exponential. */
    int likely = !chain->job->eager & (energy > 0);
    if (chain->job->eager) {
        uint8_t cell = chain->rings.cells[chain->pieces[piece].at + lane];
        chance = 65536 * exp(least((1 - 2 * (cell != 0)) * energy, 0));
    } else
        chance = 65536 / (1 + exp(fabs(energy)));
    double margin = chance - (uint16_t)(bits ^ -likely);
    if (margin * (1 - margin) <= 0) return likely ^ (margin > 0);
    uint64_t more = splitmix(chain->tie_seed, turn_of(chain, piece, lane)) ^ -(uint64_t)likely;
    return likely ^ ((double)(more >> 11) * 0x1p-53 < margin);
}

/* A verdict is 2^15 (1 + u - p), or in an eager job 2^15 q (1 + u). Its top bit is set where
 * `decide` would say no, unless it is within the band of 2^15. This maps those doubtful ones to the
 * numbers below `doubt_limit`. */
INLINE Signed certainty(Words verdict, uint16_t band) { return (Signed)(verdict + band); }
INLINE Signed doubt_limit(uint16_t band) { return (Signed)splat(2 * band + 1 + 32768); }

/* Replaces the doubtful verdicts by exact ones. Each piece has two vectors: low, then high. */
static __attribute__((noinline)) void settle(const Chain *chain, int64_t first, const Words *bits,
                                             Words *verdicts)
{
    uint16_t band = chain->band;
    uint64_t doubtful[2 * TOGETHER];
    uint64_t all = band == UNUSABLE ? below((Signed){0}, (Signed)splat(1)) : 0;
    unsigned vectors = 0;
    for (int n = 0; n < 2 * chain->pieces[first].together; n++) {
        doubtful[n] = all | below(certainty(verdicts[n], band), doubt_limit(band));
        vectors |= (doubtful[n] != 0) << n;
    }
    for (; vectors; vectors &= vectors - 1) {
        for (int n = __builtin_ctz(vectors); doubtful[n]; doubtful[n] &= doubtful[n] - 1) {
            int word = __builtin_ctzll(doubtful[n]) / LANE_BITS, lane = lane_of(n % 2, word);
            if (active_lanes(chain, first + n / 2)[lane])
                verdicts[n][word] = !decide(chain, first + n / 2, n / 2, lane, bits[n][word]) << 15;
        }
    }
}

/* Adds a table's entries. It reads so many inputs, and `extra` more links into the last. */
INLINE void add_table(Lookup *lookup, uint8_t *const *at, int vectors, int inputs, int extra,
                      Words *energy)
{
    Bytes indices[TOGETHER];
    EACH(v, vectors) {
        Bytes last = load(at[v] + lookup->inputs[inputs - 1]);
        if (extra) last &= product(at[v], lookup->extra_links, extra);
        /* x86 cannot shift bytes, but no bit leaves its byte here. */
        Words bits = (Words)last << (inputs - 1);
        EACH(n, inputs - 1) bits |= (Words)load(at[v] + lookup->inputs[n]) << n;
        Bytes index = (Bytes)bits;
        Wide entry = join(look_up(lookup->low, index), look_up(lookup->high, index));
        energy[2 * v] += entry.low, energy[2 * v + 1] += entry.high;
        indices[v] = index;
    }
    EACH(v, vectors) lookup->indices[v] = indices[v];
}

INLINE void add_tables(const Chain *chain, uint8_t *const *at, int vectors, Words *energy)
{
    Lookup *lookup = chain->lookups, *end = lookup + chain->rings.shapes->n_tables;
    /* Tables of a kind come in runs, and a loop for each kind compiles better than a branch. */
    while (lookup < end) {
        for (; lookup < end && lookup->reads < INPUTS; lookup++)
            add_table(lookup, at, vectors, INPUTS - 1, 0, energy);
        for (; lookup < end && lookup->reads == INPUTS; lookup++)
            add_table(lookup, at, vectors, INPUTS, 0, energy);
        for (; lookup < end && lookup->reads > INPUTS; lookup++)
            add_table(lookup, at, vectors, INPUTS, lookup->reads - INPUTS, energy);
    }
}

/* Adds the terms of all types of one order, on a torus with halves. */
INLINE const ptrdiff_t *add_order(const Chain *chain, uint8_t *const *at, int vectors,
                                  const ptrdiff_t *links, int order, Words *energy)
{
    const int32_t *first = chain->rings.shapes->first;
    const int bits = fraction_bits(order);
    for (int32_t c = first[order], end = first[order + 1]; c < end;
         c++, links += order * (order - 1)) {
        Words whole = splat_pair(chain->factors[c].whole);
        Words fraction = splat_pair(chain->factors[c].fraction);
        Wide counts[TOGETHER], *kept = chain->completions[c];
        EACH(v, vectors) {
            counts[v] = completions_with_halves(at[v], links, order);
            energy[2 * v] += counts[v].low * whole + (counts[v].low * fraction >> bits);
            energy[2 * v + 1] += counts[v].high * whole + (counts[v].high * fraction >> bits);
        }
        EACH(v, vectors) kept[v] = counts[v];
    }
    return links;
}

INLINE void add_factors(const Chain *chain, uint8_t *const *at, int vectors, Words *energy)
{
    const ShapeSet *shapes = chain->rings.shapes;
    const ptrdiff_t *links = add_order(chain, at, vectors, chain->rings.links, 2, energy);
    links = add_order(chain, at, vectors, links, 3, energy);
    for (int order = 4; shapes->first[order] < shapes->count; order++)
        links = add_order(chain, at, vectors, links, order, energy);
}

INLINE void add_field(const Chain *chain, int64_t first, int vectors, Words *energy)
{
    if (chain->field_end) {
        const Words *start = (Words *)(chain->field_start + first), share = splat(chain->share);
        const Words *end = (Words *)(chain->field_end + first);
        EACH(n, 2 * vectors)
            energy[n] += high_product(start[n], -share) + high_product(end[n], share);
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
    EACH(copy, 2)
        EACH(v, vectors) store(at[v] + copy * length, cells[v]);
    if (twins)
        EACH(copy, 2)
            EACH(v, vectors) store(at[v] + pieces[v].twin * period + copy * length, cells[v]);
}

/* 2^16 (1 - p), to within the band, for the low and the high sites of each piece. */
INLINE void coarse_chances(const Chain *chain, int64_t first, uint8_t *const *at, int vectors,
                           int halves, Words *values)
{
    if (!halves && chain->direct) {
        EACH(n, 2 * vectors) values[n] = (Words){0};
        add_table(chain->lookups, at, vectors, INPUTS, 0, values);
        return;
    }
    EACH(n, 2 * vectors) values[n] = chain->coarse_constant;
    if (halves) add_factors(chain, at, vectors, values);
    else add_tables(chain, at, vectors, values);
    add_field(chain, first, vectors, values);

    /* As many at a time as the registers hold. */
    const int batch = WIDTH == 64 ? 2 * vectors : smaller(4, 2 * vectors);
    const int batches = 2 * vectors / batch;
    EACH(n, batches) sigmoids(values + n * batch, batch, chain);
}

INLINE void update_together(Chain *chain, int64_t first, int vectors, int halves, int eager)
{
    uint8_t *at[TOGETHER];
    Words values[2 * TOGETHER], bits[2 * TOGETHER];
    Bytes cells[TOGETHER];
    EACH(v, vectors) at[v] = chain->rings.cells + chain->pieces[first + v].at;
    coarse_chances(chain, first, at, vectors, halves, values);
    EACH(v, vectors) {
        Streams *streams = &chain->streams[v & (PARTS - 1) & (chain->parts - 1)];
        EACH(high, 2) bits[2 * v + high] = next_bits(streams);
    }
    if (eager) {
        EACH(v, vectors) {
            Bytes ones = (Bytes)(load(at[v]) != 0);
            Wide turned = join(ones, ones);
            values[2 * v] ^= turned.low, values[2 * v + 1] ^= turned.high;
        }
        EACH(n, 2 * vectors) values[n] = midpoint(values[n], high_product(values[n], bits[n]));
    } else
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
        Bytes noes = (Bytes)((Words)signs(values[2 * v], values[2 * v + 1]) >> (7 - halves));
        Bytes active = active_lanes(chain, first + v) & (uint8_t)(1 + halves);
        cells[v] = eager ? load(at[v]) ^ (active & ~noes)
                         : (load(at[v]) | active) & ~(active & noes);
    }
    write_cells(chain, chain->pieces + first, at, vectors, cells);
}

INLINE int64_t update_from(Chain *chain, int64_t piece, int64_t end, int halves, int eager)
{
    while (piece < end) {
        int together = chain->pieces[piece].together;
        if (together == TOGETHER) update_together(chain, piece, TOGETHER, halves, eager);
        else if (together == 2) update_together(chain, piece, 2, halves, eager);
        else update_together(chain, piece, 1, halves, eager);
        piece += together;
    }
    return piece;
}

/* Updates the pieces from `piece` until at least `end`, and returns the next. */
static int64_t update(Chain *chain, int64_t piece, int64_t end)
{
    const int halves = chain->job->torus->half != NULL;
    if (chain->job->eager)
        return halves ? update_from(chain, piece, end, 1, 1) : update_from(chain, piece, end, 0, 1);
    return halves ? update_from(chain, piece, end, 1, 0) : update_from(chain, piece, end, 0, 0);
}
