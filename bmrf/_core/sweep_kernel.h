/* The vector half of a Gibbs update; chain.h has the idea. A block is PARTS vectors. */

#define PARTS (BLOCK / WIDTH)

/* Doty-Humphrey's SFC64, one stream for every eight sites of a block. */
typedef struct {
    Longs a, b, c, counter;
} Streams;

INLINE Words next_bits(Streams *s)
{
    Longs out = s->a + s->b + s->counter;
    s->counter += 1;
    s->a = s->b ^ (s->b >> 11);
    s->b = s->c + (s->c << 3);
    s->c = ((s->c << 24) | (s->c >> 40)) + out;
    return (Words)out;
}

INLINE void load_streams(Streams *streams, const Chain *chain)
{
    for (int part = 0; part < PARTS; part++) {
        const uint64_t *at = chain->streams[0] + part * WIDTH / 8;
        streams[part] = (Streams){(Longs)load(at), (Longs)load(chain->streams[1] + part * WIDTH / 8),
                                  (Longs)load(chain->streams[2] + part * WIDTH / 8),
                                  (Longs)load(chain->streams[3] + part * WIDTH / 8)};
    }
}

INLINE void store_streams(Chain *chain, const Streams *streams)
{
    for (int part = 0; part < PARTS; part++) {
        store(chain->streams[0] + part * WIDTH / 8, (Bytes)streams[part].a);
        store(chain->streams[1] + part * WIDTH / 8, (Bytes)streams[part].b);
        store(chain->streams[2] + part * WIDTH / 8, (Bytes)streams[part].c);
        store(chain->streams[3] + part * WIDTH / 8, (Bytes)streams[part].counter);
    }
}

/* 2^16 sigmoid(E), to within SIGMOID_ERROR. The rarer outcome's probability is the eighth power
 * of a quartic in t = |E| / 8, fitted for the least greatest error on [0, 1]. */
INLINE Words sigmoid(Signed energy, Signed cap, Words stretch)
{
    Words t = (Words)at_most(magnitude(energy), cap) * stretch;
    Words y = high_product(t, 50643 - high_product(t, splat(23767)));
    y = 29715 + high_product(t, 61130 - y - y);
    y = 60094 - high_product(t, y);
    y = high_product(y, y);
    y = high_product(y, y);
    return high_product(y, y) ^ ~(Words)(energy >> 15);
}

/* Adds the terms of all types of one order, and keeps their counts for chain_decide.
 * Without halves, `even` gets the products of whole words, and so 256 times `odd` too much. */
INLINE const ptrdiff_t *add_order(const Chain *chain, const uint8_t *at, const ptrdiff_t *links,
                                  int order, int halves, uint8_t *counts, Wide *energy)
{
    const int32_t *first = chain->rings.shapes->first;
    const Coarse *weight = chain->coarse + first[order], *end = chain->coarse + first[order + 1];
    counts += (size_t)first[order] * 2 * BLOCK;
    for (; weight < end; weight++, links += order * (order - 1), counts += 2 * BLOCK) {
        Words whole = splat_pair(weight->whole);
        if (halves) {
            Wide count = completions_with_halves(at, links, order);
            Words fraction = splat_pair(weight->fraction);
            store(counts, (Bytes)count.even);
            store(counts + BLOCK, (Bytes)count.odd);
            energy->even += count.even * whole + (count.even * fraction >> fraction_bits(order));
            energy->odd += count.odd * whole + (count.odd * fraction >> fraction_bits(order));
        } else {
            Words count = (Words)completions(at, links, order);
            store(counts, (Bytes)count);
            energy->even += count * whole;
            energy->odd += (count >> 8) * whole;
        }
    }
    return links;
}

INLINE Wide clique_energy(const Chain *chain, const uint8_t *at, int halves, int top_order,
                          uint8_t *counts)
{
    Wide energy = {{0}, {0}};
    const ptrdiff_t *links = add_order(chain, at, chain->rings.links, 2, halves, counts, &energy);
    if (top_order > 2) {
        links = add_order(chain, at, links, 3, halves, counts, &energy);
        links = add_order(chain, at, links, 4, halves, counts, &energy);
        for (int order = 5; order <= top_order; order++)
            links = add_order(chain, at, links, order, halves, counts, &energy);
    }
    if (!halves) energy.even -= energy.odd << 8;
    return energy;
}

/* The field at every other place from `flat` on. */
INLINE Words field_energy(const Chain *chain, int32_t flat)
{
    const uint16_t *from = chain->field_from[flat & 1], *to = chain->field_to[flat & 1];
    Words start = (Words)load(from + (flat >> 1));
    if (from == to) return start;
    Words share = splat(chain->share);
    return high_product(start, -share) + high_product((Words)load(to + (flat >> 1)), share);
}

/* Decides exactly the sites whose bits are set in `doubtful`. */
static __attribute__((noinline)) TARGET Bytes settle(const Chain *chain, int first_lane,
                                                     uint64_t doubtful, Words even_bits,
                                                     Words odd_bits, Bytes ones)
{
    for (; doubtful; doubtful &= doubtful - 1) {
        int n = __builtin_ctzll(doubtful);
        uint16_t bits = (n & 1 ? odd_bits : even_bits)[n / 2];
        uint8_t value = -chain_decide(chain, first_lane + n, bits);
        ones ^= (ones ^ value) & (first_bytes(n + 1) ^ first_bytes(n));
    }
    return ones;
}

INLINE void update_blocks(Chain *chain, int64_t blocks, int halves)
{
    const Layout layout = chain->rings.layout;
    const ShapeSet *shapes = chain->rings.shapes;
    const int32_t last = last_place(&layout), halo = chain->rings.halo;
    const ptrdiff_t period = layout.count * chain->rings.pitch;
    const int top_order = shapes->count ? shapes->order[shapes->count - 1] : 0;
    const Words constant = splat(chain->coarse_constant), stretch = splat(chain->stretch);
    const Signed cap = (Signed)splat(smaller(65535 / larger(chain->stretch, 1), INT16_MAX));
    const Words band = splat(chain->band), span = splat(smaller(2 * chain->band, 65535));
    int32_t ring = chain->ring, place = chain->place;
    uint64_t clock = chain->clock;
    Streams streams[PARTS];
    load_streams(streams, chain);

    for (; blocks; blocks--, clock++, scan_advance(&layout, chain->reverse, last, &ring, &place)) {
        int sites = smaller(layout.run, layout.length - place);
        uint8_t *block = ring_at(&chain->rings, ring) + place;
        Bytes scene[PARTS];
        int part = 0;
        for (; part < PARTS && part * WIDTH < sites; part++) {
            int lane = part * WIDTH;
            int32_t flat = ring * layout.length + place + lane;
            Words even_bits = next_bits(&streams[part]), odd_bits = next_bits(&streams[part]);
            Bytes active = first_bytes(sites - lane), old = load(block + lane);
            if (chain->active) active &= load(chain->active + flat);

            Wide energy = clique_energy(chain, block + lane, halves, top_order, chain->counts + lane);
            if (chain->from.field) {
                energy.even += field_energy(chain, flat);
                energy.odd += field_energy(chain, flat + 1);
            }
            Words even = sigmoid((Signed)(energy.even + constant), cap, stretch);
            Words odd = sigmoid((Signed)(energy.odd + constant), cap, stretch);
            Bytes ones = narrow((Words)(even_bits < even), (Words)(odd_bits < odd));
            Bytes close = narrow((Words)(even_bits - even + band <= span),
                                 (Words)(odd_bits - odd + band <= span));
            uint64_t doubtful = top_bits(close & active);
            if (__builtin_expect(doubtful != 0, 0)) {
                chain->ring = ring, chain->place = place, chain->clock = clock;
                ones = settle(chain, lane, doubtful, even_bits, odd_bits, ones);
            }
            scene[part] = (ones & active & (uint8_t)(1 + halves)) | (old & ~active);
        }
        /* A stream moves on at every block, whatever the width of the vectors. */
        for (int idle = part; idle < PARTS && idle * WIDTH < layout.run; idle++)
            next_bits(&streams[idle]), next_bits(&streams[idle]);

        /* In a short ring the second copy overlaps the first, and so must be written after it. */
        uint8_t *twin = ring < halo ? block + period : ring >= layout.count - halo ? block - period : NULL;
        for (int copy = 0; copy < 2; copy++)
            for (int n = 0; n < part; n++) {
                store(block + copy * layout.length + n * WIDTH, scene[n]);
                if (twin) store(twin + copy * layout.length + n * WIDTH, scene[n]);
            }
    }
    store_streams(chain, streams);
    chain->ring = ring, chain->place = place, chain->clock = clock;
}

static TARGET void update(Chain *chain, int64_t blocks)
{
    if (chain->rings.torus->half) update_blocks(chain, blocks, 1);
    else update_blocks(chain, blocks, 0);
}

static TARGET void draw(Chain *chain, int64_t blocks)
{
    Streams streams[PARTS];
    load_streams(streams, chain);
    for (int part = 0; part < PARTS; part++)
        for (int64_t n = 0; n < 2 * blocks; n++) next_bits(&streams[part]);
    store_streams(chain, streams);
}
