/* What is done with a chain. */

/* The work between calls of the interrupt: about 0.05 s if every site is in doubt. */
#define PATIENCE (1 << 24)

static inline int64_t piece_work(const Chain *chain)
{
    const ShapeSet *shapes = chain->job->shapes;
    return WIDTH * (32 + (int64_t)shapes->n_terms) + 4 * (int64_t)shapes->n_links;
}

/* Notes that so many pieces were visited, and calls the interrupt if it is time. */
static int poll_after(Chain *chain, int64_t pieces)
{
    if ((chain->work += pieces * piece_work(chain)) < PATIENCE) return DONE;
    chain->work = 0;
    return chain->job->interrupt() ? INTERRUPTED : DONE;
}

static int run_sweeps(Chain *chain, int64_t sweeps)
{
    int64_t stint = (int64_t)(PATIENCE / (double)piece_work(chain)) + 1;
    for (; sweeps > 0; sweeps--, chain->sweeps_done++)
        for (int64_t piece = 0, next; piece < chain->n_pieces; piece = next) {
            next = update(chain, piece, smaller(piece + stint, chain->n_pieces));
            if (poll_after(chain, next - piece)) return INTERRUPTED;
        }
    return DONE;
}

static int sweep(const Job *job, int64_t sweeps)
{
    Chain chain;
    int status = chain_open(&chain, job, job->cells);
    if (!status) status = run_sweeps(&chain, sweeps);
    return chain_close(&chain, job->cells, status);
}

/* Adds `amount` to a byte for each lane whose cell exceeds `threshold`. */
static void mark(const Chain *chain, uint8_t threshold, uint8_t amount, Bytes *restrict marks)
{
    for (int64_t n = 0; n < chain->n_pieces; n++)
        marks[n] += (Bytes)(load(chain->rings.cells + chain->pieces[n].at) > threshold) & amount;
}

/* Moves such bytes to an array with `step` bytes a site, and clears them. */
static void take_marks(const Chain *chain, Bytes *marks, uint8_t *to, size_t step)
{
    for (int64_t n = 0; n < chain->n_pieces; n++) {
        int32_t piece = chain->copy_order[n];
        scatter(chain, &chain->pieces[piece], (uint8_t *)&marks[piece], to, step);
        marks[piece] = (Bytes){0};
    }
}

static double clique_difference(const Chain *chain)
{
    const Job *job = chain->job;
    const ptrdiff_t *links = chain->rings.links;
    double sum = 0;
    for (int32_t c = 0; c < job->shapes->count; c++) {
        int32_t order = job->shapes->order[c], index = job->shapes->index[c];
        double change = job->end.weights[index] - job->start.weights[index];
        if (change != 0) sum += change * count_type(&chain->rings, links, order);
        links += order * (order - 1);
    }
    return sum;
}

/* Weighs the change in the field by how often each site was 1, and clears those counts. The terms
 * are added in the same order whatever the width of a vector. */
static double field_difference(const Chain *chain, Bytes *visits, uint8_t *by_site)
{
    const double *start = chain->job->start.field, *end = chain->job->end.field;
    take_marks(chain, visits, by_site, 1);
    double sums[BLOCK] = {0}, sum = 0;
    for (int32_t site = 0, sites = sites_of(chain->job->torus); site < sites; site += BLOCK)
        for (int n = 0; n < smaller(BLOCK, sites - site); n++)
            sums[n] += (end[site + n] - start[site + n]) * by_site[site + n];
    for (int n = 0; n < BLOCK; n++) sum += sums[n];
    return sum;
}

/* Moves from one energy towards the other, and averages their difference over the levels. */
static int bridge(const Job *job, int64_t levels, double *mean)
{
    Chain chain;
    int status = chain_open(&chain, job, job->cells);
    void *visits = chain.field_end ? calloc(chain.n_pieces + PARTS, sizeof(Bytes)) : NULL;
    uint8_t *by_site = visits ? malloc(sites_of(job->torus)) : NULL;
    double sum = 0;
    if (chain.field_end && !by_site) status = NO_MEMORY;

    for (int64_t level = 0; level <= levels && !status; level++) {
        if (level) {
            move_to(&chain, (double)level / (levels + 1));
            if ((status = run_sweeps(&chain, 1))) break;
        }
        sum += clique_difference(&chain);
        if (visits) {
            mark(&chain, job->torus->half != NULL, 1, aligned(visits));
            if (level % UINT8_MAX == UINT8_MAX - 1 || level == levels)
                sum += field_difference(&chain, aligned(visits), by_site);
        }
    }
    free(visits);
    free(by_site);
    *mean = sum / (levels + 1);
    return chain_close(&chain, job->cells, status);
}

/* Fills empty scenes, one every `spacing` sweeps. They are stored eight at a time. */
static int collect(const Job *job, int64_t spacing, Scenes *scenes)
{
    Chain chain;
    int status = chain_open(&chain, job, job->cells);
    void *memory = calloc(chain.n_pieces + PARTS, sizeof(Bytes));
    if (!memory) status = NO_MEMORY;

    for (int64_t scene = 0; scene < scenes->count && !status; scene++) {
        Bytes *eight = aligned(memory);
        if ((status = spacing ? run_sweeps(&chain, spacing) : poll_after(&chain, chain.n_pieces)))
            break;
        mark(&chain, 0, 1 << scene % 8, eight);
        if (scene % 8 == 7 || scene == scenes->count - 1)
            take_marks(&chain, eight, scene_bits(scenes, scene), group_width(scenes, scene));
    }
    free(memory);
    return chain_close(&chain, job->cells, status);
}

/* A negative weight takes its bound from the cells of the other chain. */
static void read_repulsion_from(Chain *chain, const Chain *other)
{
    const ShapeSet *shapes = chain->job->shapes;
    ptrdiff_t *link = chain->rings.links;
    ptrdiff_t distance = (intptr_t)other->rings.cells - (intptr_t)chain->rings.cells;
    for (int32_t c = shapes->first[2]; c < shapes->count; c++)
        for (int n = 0; n < shapes->order[c] * (shapes->order[c] - 1); n++, link++)
            if (chain->factors[c].start < 0) *link += distance;
}

/* Sweeps the job's cells and `upper` so that they bound every chain that starts between them. */
static int run_bounds(const Job *job, uint8_t *upper, int64_t sweeps)
{
    Chain below, above = {0};
    int status = chain_open(&below, job, job->cells);
    if (!status) status = chain_open(&above, job, upper);
    if (!status) read_repulsion_from(&below, &above), read_repulsion_from(&above, &below);

    for (; sweeps > 0 && !status; sweeps--, below.sweeps_done++, above.sweeps_done++)
        for (int64_t piece = 0; piece < below.n_pieces && !status;) {
            update(&below, piece, piece + 1);
            piece = update(&above, piece, piece + 1);
            status = poll_after(&below, 2 * TOGETHER);
        }
    return chain_close(&above, upper, chain_close(&below, job->cells, status));
}

/* A table would mix weights of both signs, so the chains are run as if there were halves. */
static int bound(const Job *job, uint8_t *upper, int64_t sweeps)
{
    if (job->torus->half) return run_bounds(job, upper, sweeps);
    Job by_type = *job;
    Torus torus = *job->torus;
    uint8_t *no_halves = calloc(sites_of(&torus), 1);
    torus.half = no_halves, by_type.torus = &torus;
    int status = no_halves ? run_bounds(&by_type, upper, sweeps) : NO_MEMORY;
    free(no_halves);
    return status;
}

/* Writes each site's turn in the first sweep. */
static int scan(const Job *job, int64_t *turns)
{
    Chain chain;
    int status = chain_open(&chain, job, job->cells);
    for (int64_t piece = 0; piece < chain.n_pieces && !status; piece++)
        for (int lane = 0; lane < chain.pieces[piece].sites; lane++)
            turns[site_of(&chain, &chain.pieces[piece], lane)] = turn_of(&chain, piece, lane);
    return chain_close(&chain, job->cells, status);
}

/* Draws the random bits of so many blocks, and returns a checksum of some. */
static uint64_t draw(int64_t blocks)
{
    Chain chain;
    Words sum = {0};
    seed_streams(&chain, 0);
    for (; blocks > 0; blocks--)
        EACH(part, PARTS)
            EACH(high, 2) sum ^= next_bits(&chain.streams[part]);
    return ((Longs)sum)[0];
}
