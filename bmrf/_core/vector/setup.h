/* Plans a chain's scan, and moves the scene in and out. */

static void *take(char **memory, size_t bytes)
{
    void *start = aligned(*memory);
    *memory = (char *)start + bytes;
    return start;
}

static int allocate(Chain *chain)
{
    const Job *job = chain->job;
    size_t types = job->shapes->count, tables = job->shapes->n_tables, pieces = chain->n_pieces;
    size_t fields = !job->start.field ? 0 : job->start.field == job->end.field ? 1 : 2;
    size_t masks = job->torus->update != NULL;
    size_t per_piece =
        sizeof(Piece) + sizeof(int32_t) + masks * sizeof(Bytes) + fields * sizeof(Wide);
    size_t model = job->torus->half ? types * (sizeof(Factor) + sizeof *chain->completions)
                                    : tables * sizeof(Lookup);
    char *memory = chain->memory = malloc(model + pieces * per_piece + 8 * BLOCK);
    if (!memory) return NO_MEMORY;

    if (job->torus->half) {
        chain->factors = take(&memory, types * sizeof(Factor));
        chain->completions = take(&memory, types * sizeof *chain->completions);
    } else chain->lookups = take(&memory, tables * sizeof(Lookup));
    chain->pieces = take(&memory, pieces * sizeof(Piece));
    chain->copy_order = take(&memory, pieces * sizeof(int32_t));
    if (masks) chain->active = take(&memory, pieces * sizeof(Bytes));
    if (fields > 0) chain->field_start = take(&memory, pieces * sizeof(Wide));
    if (fields > 1) chain->field_end = take(&memory, pieces * sizeof(Wide));
    return DONE;
}

/* `count` times an offset, as a start: with its row multiplied by the number of columns. */
static Offset times(const Torus *torus, Offset offset, int64_t count)
{
    return (Offset){modulo(offset.di * count, torus->rows) * torus->cols,
                    modulo(offset.dj * count, torus->cols)};
}

static inline Offset plus(const Torus *torus, Offset a, Offset b)
{
    return (Offset){wrap(a.di + b.di, sites_of(torus)), wrap(a.dj + b.dj, torus->cols)};
}

static void plan_pieces(Chain *chain)
{
    const Torus *torus = chain->job->torus;
    const Layout *layout = &chain->job->layout;
    Offset next_lane = times(torus, layout->along, 1), lane = {0, 0}, ring_start = {0, 0};
    Offset next_block = times(torus, layout->along, layout->run);
    Offset next_ring = times(torus, layout->across, layout->stride);
    for (int n = 0; n < WIDTH; n++, lane = plus(torus, lane, next_lane))
        chain->lane_row[n] = lane.di, chain->lane_col[n] = lane.dj;

    int64_t first = chain->job->reverse ? chain->n_pieces - chain->parts : 0;
    for (int32_t n = 0, ring = 0; n < layout->count; n++) {
        int twin = ring < chain->rings.halo ? 1 : -(ring >= layout->count - chain->rings.halo);
        Offset block_start = ring_start;
        for (int32_t place = 0; place < layout->length; place += layout->run) {
            int sites = smaller(layout->run, layout->length - place);
            Offset start = block_start;
            for (int part = 0; part < chain->parts; part++, start = plus(torus, start, lane))
                chain->pieces[first + part] =
                    (Piece){ring * chain->rings.pitch + place + part * WIDTH, start, twin,
                            larger(0, smaller(sites - part * WIDTH, WIDTH))};
            first += chain->job->reverse ? -chain->parts : chain->parts;
            block_start = plus(torus, block_start, next_block);
        }
        ring = wrap(ring + layout->stride, layout->count);
        ring_start = plus(torus, ring_start, next_ring);
    }
}

/* A few pieces are followed by those that hold the cells to the right of theirs, and so use the
 * same cache lines of the caller's. It is the blocking of a matrix's transposition. */
static void plan_copies(Chain *chain)
{
    const Layout *layout = &chain->job->layout;
    const int64_t few = 8 * PARTS, count = chain->n_pieces;
    const double apart = most((double)layout->place_of.dj * chain->parts / layout->run, few);
    int32_t *next = chain->copy_order;
    for (int64_t strip = 0; strip < apart; strip += few)
        for (int64_t step = 1, start = 0, end; start < count; start = end, step++) {
            end = smaller(step * apart, count);
            for (int64_t n = start + strip; n < smaller(start + strip + few, end); n++) *next++ = n;
        }
}

/* Joins consecutive blocks that share no clique. That changes the speed, and nothing else. */
static void join_blocks(Chain *chain, int32_t blocks_per_ring)
{
    const Layout *layout = &chain->job->layout;
    int widest = TOGETHER / chain->parts;
    while (widest > 1 && smaller(widest * BLOCK, layout->length) > layout->clearance) widest /= 2;

    int64_t reach = (int64_t)(layout->apart + 1) * blocks_per_ring, in_ring = 0;
    for (int64_t piece = 0; piece < chain->n_pieces;) {
        int blocks = widest;
        while (in_ring + blocks > reach || piece + blocks * chain->parts > chain->n_pieces)
            blocks /= 2;
        chain->pieces[piece].together = blocks * chain->parts;
        piece += blocks * chain->parts;
        for (in_ring += blocks; in_ring >= blocks_per_ring;) in_ring -= blocks_per_ring;
    }
}

/* Copies the entries of an array at a piece's sites. */
INLINE void gather(uint8_t *restrict to, const uint8_t *from, const int32_t *sites, int count)
{
#pragma GCC unroll 8
    for (int n = 0; n < count; n++) to[n] = from[sites[n]];
}

/* Copies lanes to a piece's sites, in an array with `step` bytes a site. */
INLINE void scatter(const Chain *chain, const Piece *piece, const uint8_t *lanes,
                    uint8_t *restrict to, size_t step)
{
    int32_t sites[WIDTH], count = piece->sites;
    list_sites(chain, piece, sites);
#pragma GCC unroll 8
    for (int n = 0; n < count; n++) to[sites[n] * step] = lanes[n];
}

/* A byte for each site: its cell as the rings hold it, plus ACTIVE if it is to be updated. */
#define ACTIVE 128

static void encode(const Torus *torus, const uint8_t *cells, uint8_t *restrict codes)
{
    const uint8_t *half = torus->half, *update = torus->update;
    for (int32_t site = 0, sites = sites_of(torus); site < sites; site++) {
        uint8_t cell = half ? doubled(cells[site], half[site]) : cells[site];
        codes[site] = cell | (update ? -update[site] & ACTIVE : 0);
    }
}

INLINE void gather_words(Wide *to, const uint16_t *from, const int32_t *sites, int count)
{
    *to = (Wide){{0}, {0}};
    for (int lane = 0; lane < count; lane += 8) {
        uint16_t *restrict words = (uint16_t *)(lane & 8 ? &to->high : &to->low) + lane / 16 * 8;
        EACH(n, 8) words[n] = from[sites[lane + n]];
    }
}

/* Reordering costs a load and a store a site, and so all else is done first, in the caller's order,
 * where it is vectorised. */
static int put_scene(Chain *chain, const uint8_t *cells, Range limits)
{
    const Torus *torus = chain->job->torus;
    const double *start = chain->job->start.field, *end = chain->job->end.field;
    size_t size = sites_of(torus), fields = !!chain->field_start + !!chain->field_end;
    int masks = torus->half || torus->update;
    uint16_t *rounded = malloc((2 * fields + masks) * size + 1);
    if (!rounded) return NO_MEMORY;

    uint8_t *codes = (uint8_t *)(rounded + fields * size);
    if (masks) encode(torus, cells, codes), cells = codes;
    if (fields == 1) round_field(chain, start, start, limits, rounded);
    if (fields == 2) {
        round_field(chain, start, end, limits, rounded);
        round_field(chain, end, start, limits, rounded + size);
    }

    Rings *rings = &chain->rings;
    int status = DONE;
    for (int64_t done = 0; done < chain->n_pieces && !status; done++) {
        const int32_t n = chain->copy_order[done];
        const Piece *piece = &chain->pieces[n];
        int32_t sites[WIDTH], count = piece->sites;
        list_sites(chain, piece, sites);
        gather(rings->cells + piece->at, cells, sites, count);
        if (fields > 0) gather_words(&chain->field_start[n], rounded, sites, count);
        if (fields > 1) gather_words(&chain->field_end[n], rounded + size, sites, count);
        if (done % 4096 == 4095 && chain->job->interrupt()) status = INTERRUPTED;
    }
    free(rounded);
    if (status) return status;

    for (int64_t n = 0; n < chain->n_pieces && torus->update; n++) {
        uint8_t *at = rings->cells + chain->pieces[n].at;
        chain->active[n] = (Bytes)(load(at) >= ACTIVE) & first_bytes(chain->pieces[n].sites);
        store(at, load(at) ^ (chain->active[n] & ACTIVE));
    }
    for (int32_t ring = 0; ring < rings->count; ring++)
        memcpy(ring_at(rings, ring) + rings->length, ring_at(rings, ring), rings->length);
    repeat_halo(rings);
    return DONE;
}

static void get_scene(const Chain *chain, uint8_t *cells)
{
    int halves = chain->job->torus->half != NULL;
    for (int64_t n = 0; n < chain->n_pieces; n++) {
        if (!halves && !bits_of(active_lanes(chain, chain->copy_order[n]) & 1)) continue;
        const Piece *piece = &chain->pieces[chain->copy_order[n]];
        Bytes ones = (Bytes)(load(chain->rings.cells + piece->at) > (uint8_t)halves) & 1;
        scatter(chain, piece, (const uint8_t *)&ones, cells, 1);
    }
}

static void seed_streams(Chain *chain, uint64_t seed)
{
    uint64_t key = splitmix(seed, 0), n = 0;
    for (Streams *s = chain->streams; s < chain->streams + PARTS; s++)
        for (int lane = 0; lane < WIDTH / 8; lane++) {
            s->a[lane] = splitmix(key, n++);
            s->b[lane] = splitmix(key, n++);
            s->c[lane] = splitmix(key, n++);
            s->counter[lane] = s->one[lane] = 1;
        }
    chain->tie_seed = splitmix(key, n);
}

/* Close the chain even if this fails. */
static int chain_open(Chain *chain, const Job *job, const uint8_t *cells)
{
    const Layout *layout = &job->layout;
    int32_t blocks_per_ring = (layout->length - 1) / layout->run + 1;
    *chain = (Chain){.job = job, .parts = 1};
    while (chain->parts * WIDTH < layout->run) chain->parts *= 2;
    chain->n_pieces = (int64_t)layout->count * blocks_per_ring * chain->parts;
    if (rings_init(&chain->rings, job->torus, job->shapes, layout) || allocate(chain))
        return NO_MEMORY;

    Range cliques = make_model(chain), limits = unsettled(cliques);
    Range field = field_range(job, limits);
    choose_scale(chain, chain->lookups ? limit_entries(chain, cliques, field) : cliques, field);
    move_to(chain, 0);
    plan_pieces(chain);
    plan_copies(chain);
    join_blocks(chain, blocks_per_ring);
    seed_streams(chain, job->seed);
    return put_scene(chain, cells, limits);
}

/* Hands the scene back if the status, which it passes on, is DONE. */
static int chain_close(Chain *chain, uint8_t *cells, int status)
{
    if (!status) get_scene(chain, cells);
    rings_free(&chain->rings);
    free(chain->memory);
    return status;
}
