/* Sets a chain up, and rounds its model to 16 bits. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "chain.h"
#include "random.h"

/* Between calls of the interrupt: about 0.1 s where every site needs chain_decide. */
#define PATIENCE (1 << 21)
/* Beyond this energy the vector sigmoid is flat. */
#define SATURATED 9.0

typedef struct {
    double low, high;
} Range;

static inline double least(double a, double b) { return a < b ? a : b; }
static inline double most(double a, double b) { return a > b ? a : b; }

/* Adding 1.5 * 2^52 leaves the nearest integer in the low bits, without a call or an overflow. */
static inline int32_t nearest(double value)
{
    uint64_t bits;
    value += 0x1.8p52;
    memcpy(&bits, &value, sizeof bits);
    return (int32_t)(uint32_t)bits;
}

/* What the cliques can add to the energy of a site, anywhere between the two models. */
static Range clique_range(const Chain *chain)
{
    const ShapeSet *shapes = chain->rings.shapes;
    Range range = {0, 0};
    for (int32_t c = 0; c < shapes->count; c++) {
        double a = chain->from.weights[shapes->index[c]], b = chain->to.weights[shapes->index[c]];
        int order = shapes->order[c];
        range.low += order * (order == 1 ? least(a, b) : least(least(a, b), 0));
        range.high += order * (order == 1 ? most(a, b) : most(most(a, b), 0));
    }
    return range;
}

/* A field that settles its site all the way is cut back, lest it cost the others their precision. */
static inline void clip(double *a, double *b, Range cliques)
{
    double top = SATURATED - cliques.low, bottom = -SATURATED - cliques.high;
    if (least(*a, *b) > top) *a = *b = top;
    if (most(*a, *b) < bottom) *a = *b = bottom;
}

static Range field_range(const Chain *chain, Range cliques)
{
    const Torus *torus = chain->rings.torus;
    Range range = {INFINITY, -INFINITY};
    if (!chain->from.field) return (Range){0, 0};
    for (int32_t site = 0; site < torus->rows * torus->cols; site++) {
        double a = chain->from.field[site], b = chain->to.field[site];
        clip(&a, &b, cliques);
        range.low = least(range.low, least(a, b));
        range.high = most(range.high, most(a, b));
    }
    return range;
}

/* The finest scale at which every energy, with its rounding errors, fits in 16 bits. */
static void choose_scale(Chain *chain, Range cliques, Range field)
{
    double largest = most(fabs(cliques.low + field.low), fabs(cliques.high + field.high));
    double stretch = largest * SIGMOID_UNIT / 30000 + 1;
    chain->stretch = stretch < 4096 ? (uint16_t)stretch : 0;
    chain->scale = chain->stretch ? (double)SIGMOID_UNIT / chain->stretch : 0;
    chain->field_floor = field.low;
}

static void put_field(Chain *chain, const Walk *walk, Range cliques)
{
    double floor = chain->field_floor, scale = chain->scale;
    for (int n = 0; n < walk->count; n++) {
        double a = chain->from.field[walk->site[n]], b = chain->to.field[walk->site[n]];
        int32_t flat = walk->flat + n;
        clip(&a, &b, cliques);
        chain->field_from[flat & 1][flat >> 1] = nearest((a - floor) * scale);
        chain->field_to[flat & 1][flat >> 1] = nearest((b - floor) * scale);
    }
}

static void *take(char **memory, size_t bytes)
{
    void *start = aligned(*memory);
    *memory = (char *)start + bytes;
    return start;
}

static int allocate(Chain *chain)
{
    const Torus *torus = chain->rings.torus;
    size_t types = chain->rings.shapes->count;
    size_t places = ((size_t)torus->rows * torus->cols + 2 * BLOCK) & ~(size_t)1;
    int fields = !chain->from.field ? 0 : chain->from.field == chain->to.field ? 1 : 2;
    size_t per_type = 2 * BLOCK + sizeof(double) + sizeof(Coarse);
    size_t per_place = (torus->update != NULL) + 2 * fields;
    char *memory = chain->memory = calloc(types * per_type + places * per_place + 8 * BLOCK, 1);
    if (!memory) return NO_MEMORY;

    chain->counts = take(&memory, types * 2 * BLOCK);
    chain->weights = take(&memory, types * sizeof(double));
    chain->coarse = take(&memory, types * sizeof(Coarse));
    if (torus->update) chain->active = take(&memory, places);
    for (int odd = 0; odd < 2 && fields; odd++) {
        chain->field_from[odd] = take(&memory, places);
        chain->field_to[odd] = fields == 2 ? take(&memory, places) : chain->field_from[odd];
    }
    return DONE;
}

int chain_init(Chain *chain, const Kernel *kernel, const Torus *torus, const ShapeSet *shapes,
               const uint8_t *cells, Energy from, Energy to, Interrupt interrupt)
{
    *chain = (Chain){
        .kernel = kernel, .from = from, .to = to, .interrupt = interrupt, .patience = PATIENCE};
    Layout layout = layout_for_sweeps(torus, shapes);
    if (rings_init(&chain->rings, torus, shapes, layout) || allocate(chain)) return NO_MEMORY;
    chain->blocks = (int64_t)layout.count * (last_place(&layout) / layout.run + 1);

    Range cliques = clique_range(chain);
    choose_scale(chain, cliques, field_range(chain, cliques));
    Walk walk;
    for (walk_init(&walk, &layout, torus); walk_next(&walk);) {
        rings_put(&chain->rings, &walk, cells);
        if (from.field) put_field(chain, &walk, cliques);
        if (torus->update) {
            uint8_t *restrict active = chain->active + walk.flat;
            for (int n = 0; n < walk.count; n++) active[n] = -torus->update[walk.site[n]];
        }
    }
    rings_repeat(&chain->rings);
    chain_move_to(chain, 0);
    return DONE;
}

void chain_free(Chain *chain)
{
    rings_free(&chain->rings);
    free(chain->memory);
}

void chain_start(Chain *chain, uint64_t seed, int reverse)
{
    const Layout *layout = &chain->rings.layout;
    uint64_t key = splitmix(seed, 0);
    for (int stream = 0; stream < STREAMS; stream++) {
        for (int word = 0; word < 3; word++)
            chain->streams[word][stream] = splitmix(key, 3 * stream + word);
        chain->streams[3][stream] = 1;
    }
    chain->tie_seed = splitmix(key, 3 * STREAMS);
    chain->clock = 0;
    chain->reverse = reverse;
    chain->ring = chain->place = 0;
    if (reverse) scan_advance(layout, 1, last_place(layout), &chain->ring, &chain->place);
}

static inline uint32_t twice(int32_t value) { return (uint16_t)value * 0x10001u; }

/* Rounds the weight of one type. Returns the least and the greatest error of its term. */
static Range round_weight(Chain *chain, int32_t c)
{
    const Torus *torus = chain->rings.torus;
    int order = chain->rings.shapes->order[c];
    double wanted = chain->weights[c] * chain->scale, error, truncation = 0;
    if (torus->half) {
        int32_t one = 1 << fraction_bits(order), whole = nearest(wanted - 0.5);
        int32_t fraction = smaller(nearest((wanted - whole) * one), one - 1);
        chain->coarse[c] = (Coarse){twice(whole), twice(fraction)};
        error = (wanted - whole - (double)fraction / one) * (order << (order - 1));
        truncation = 1;
    } else {
        chain->coarse[c].whole = twice(nearest(wanted));
        error = (wanted - nearest(wanted)) * order;
    }
    return (Range){least(error, 0), most(error, 0) + truncation};
}

void chain_move_to(Chain *chain, double position)
{
    const ShapeSet *shapes = chain->rings.shapes;
    Range error = {0, 0};
    chain->position = position;
    chain->constant = 0;
    for (int32_t c = 0; c < shapes->count; c++) {
        int32_t index = shapes->index[c];
        double weight = between(chain->from.weights[index], chain->to.weights[index], position);
        if (shapes->order[c] == 1) {
            chain->constant += weight;
            continue;
        }
        chain->weights[c] = weight * count_unit(chain->rings.torus, shapes->order[c]);
        Range term = round_weight(chain, c);
        error.low += term.low, error.high += term.high;
    }
    if (chain->from.field) error.low -= 0.5, error.high += 0.5;
    if (chain->from.field != chain->to.field) {
        /* The share is off by at most 2^-16, and two products are truncated. */
        chain->share = larger(1, smaller(65535, nearest(position * 65536)));
        error.low -= 1, error.high += 3;
    }

    double constant = (chain->constant + chain->field_floor) * chain->scale;
    chain->coarse_constant = nearest(constant + (error.low + error.high) / 2);
    /* The slope of 2^16 sigmoid is at most 2^14, which is 2 * stretch for each unit of energy. */
    double radius = (error.high - error.low) / 2 + 0.51;
    double band = radius * 2 * chain->stretch + SIGMOID_ERROR + 2;
    /* Terms that are huge and cancel have lost their low bits. */
    int usable = chain->stretch && radius < 2000 && band < 32767 &&
                 fabs(chain->constant) + fabs(chain->field_floor) < 1e6;
    chain->band = usable ? (uint16_t)band : UINT16_MAX;
}

static int64_t block_work(const Chain *chain)
{
    return 32 + (int64_t)chain->rings.shapes->count + chain->rings.shapes->n_links / 16;
}

int chain_poll(Chain *chain, int64_t blocks)
{
    chain->patience -= blocks * block_work(chain);
    if (chain->patience > 0) return DONE;
    chain->patience = PATIENCE;
    return chain->interrupt() ? INTERRUPTED : DONE;
}

int chain_sweep(Chain *chain, int64_t sweeps)
{
    while (sweeps > 0) {
        int64_t batch = smaller(sweeps, MAX_SITES);
        sweeps -= batch;
        for (int64_t left = batch * chain->blocks, blocks; left > 0; left -= blocks) {
            blocks = smaller(left, (int32_t)PATIENCE / (uint32_t)block_work(chain) + 1);
            chain->kernel->update(chain, blocks);
            if (chain_poll(chain, blocks)) return INTERRUPTED;
        }
    }
    return DONE;
}
