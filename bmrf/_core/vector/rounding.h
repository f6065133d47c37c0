/* Rounds a chain's model to 16 bits, and bounds what that does to each probability. */

/* The vector sigmoid takes |E| in units of 1 / SIGMOID_UNIT. It is good to SIGMOID_ERROR / 2^16,
 * and flat beyond SATURATED. */
#define SIGMOID_UNIT 8192
#define SIGMOID_ERROR 12
#define SATURATED 9.0
/* A band that leaves every site in doubt. */
#define UNUSABLE 32768

/* Adding 1.5 * 2^52 leaves the nearest integer in the low bits, without a call or an overflow. */
static inline int32_t nearest(double value)
{
    uint64_t bits;
    value += 0x1.8p52;
    memcpy(&bits, &value, sizeof bits);
    return (int32_t)(uint32_t)bits;
}

/* A field at one end, cut back if it settles its site all the way to the other end: it should not
 * cost the other sites their precision. */
INLINE double clip(double here, double there, Range cliques)
{
    double top = SATURATED - cliques.low, bottom = -SATURATED - cliques.high;
    return least(here, there) > top ? top : most(here, there) < bottom ? bottom : here;
}

static Range field_range(const Job *job, Range cliques)
{
    const double *start = job->start.field, *end = job->end.field;
    int32_t sites = sites_of(job->torus);
    double low = INFINITY, high = -INFINITY;
    if (!start) return (Range){0, 0};
#pragma omp simd reduction(min : low) reduction(max : high)
    for (int32_t site = 0; site < sites; site++) {
        double a = clip(start[site], end[site], cliques), b = clip(end[site], start[site], cliques);
        low = least(low, least(a, b));
        high = most(high, most(a, b));
    }
    return (Range){low, high};
}

/* The finest scale at which every energy, with its rounding errors, fits in 16 bits. */
static void choose_scale(Chain *chain, Range cliques, Range field)
{
    double largest = most(fabs(cliques.low + field.low), fabs(cliques.high + field.high));
    double stretch = largest * SIGMOID_UNIT / 30000 + 1;
    chain->stretch = stretch < 4096 ? (uint16_t)stretch : 0;
    chain->scale = chain->stretch ? (double)SIGMOID_UNIT / chain->stretch : 0;
    chain->cap = chain->stretch > 1 ? UINT16_MAX / chain->stretch : INT16_MAX;
    chain->field_floor = field.low;
}

INLINE Wide round_field(const Chain *chain, const double *here, const double *there, Range cliques)
{
    union {
        Wide vectors;
        uint16_t lanes[WIDTH];
    } rounded;
    double floor = chain->field_floor, scale = chain->scale;
    for (int n = 0; n < WIDTH; n++)
        rounded.lanes[n] = nearest((clip(here[n], there[n], cliques) - floor) * scale);
    return rounded.vectors;
}

static void put_field(Chain *chain, int64_t piece, const int32_t *sites, Range cliques)
{
    const Job *job = chain->job;
    double ends[2][WIDTH];
    int moves = job->start.field != job->end.field;
    for (int end = 0; end <= moves; end++) {
        const double *field = end ? job->end.field : job->start.field;
        EACH(high, 2)
            for (int n = 0; n < WIDTH / 2; n++)
                ends[end][high * WIDTH / 2 + n] = field[sites[lane_of(high, n)]];
    }
    chain->field_start[piece] = round_field(chain, ends[0], ends[moves], cliques);
    if (moves) chain->field_end[piece] = round_field(chain, ends[1], ends[0], cliques);
}

/* The bits of a fraction whose product with a type's doubled completions still fits in 16. */
static inline int fraction_bits(int order)
{
    return 17 - order - (order > 8 ? 4 : order > 4 ? 3 : 2);
}

static inline uint32_t twice(int32_t value) { return (uint16_t)value * 0x10001u; }

/* Replaces energies by 2^16 (1 - p). The rarer outcome's probability is the eighth power of a
 * quartic in t = |E| / 8, fitted for the least greatest error on [0, 1]. */
INLINE void sigmoids(Words *values, int count, const Chain *chain)
{
    const Signed cap = (Signed)splat(chain->cap);
    const Words stretch = splat(chain->stretch);
    Words t[2 * TOGETHER], y[2 * TOGETHER];
    EACH(n, count) t[n] = (Words)at_most(magnitude((Signed)values[n]), cap) * stretch;
    EACH(n, count) y[n] = 50632 - high_product(t[n], splat(24016));
    EACH(n, count) y[n] = high_product(t[n], y[n]);
    EACH(n, count) y[n] = 29726 + high_product(t[n], 61024 - y[n] - y[n]);
    EACH(n, count) y[n] = 60095 - high_product(t[n], y[n]);
    EACH(square, 3)
        EACH(n, count) y[n] = high_product(y[n], y[n]);
    EACH(n, count) values[n] = y[n] ^ (Words)((Signed)values[n] >> 15);
}

/* Rounds the weights. Returns the least and the greatest error in the sum of their terms. */
static Range round_factors(Chain *chain)
{
    const ShapeSet *shapes = chain->job->shapes;
    Range range = {0, 0};
    for (int32_t c = shapes->first[2]; c < shapes->count; c++) {
        Factor *factor = &chain->factors[c];
        double wanted = between(factor->start, factor->end, chain->position) * chain->scale;
        int32_t order = shapes->order[c], one = 1 << fraction_bits(order);
        int32_t whole = nearest(wanted - 0.5);
        int32_t fraction = smaller(nearest((wanted - whole) * one), one - 1);
        double error = (wanted - whole - (double)fraction / one) * (order << (order - 1));
        factor->whole = twice(whole), factor->fraction = twice(fraction);
        /* The product with the fraction is truncated. */
        range.low += least(error, 0), range.high += most(error, 0) + 1;
    }
    return range;
}

/* Each entry is off by at most a half. */
static void round_lookups(Chain *chain)
{
    const double position = chain->position, scale = chain->scale;
    for (int32_t t = 0; t < chain->job->shapes->n_tables; t++) {
        Lookup *lookup = &chain->lookups[t];
        union {
            Words vectors[2];
            uint16_t lanes[WIDTH];
        } rounded = {{{0}}};
#pragma omp simd
        for (int n = 0; n < ENTRIES; n++)
            rounded.lanes[n] = nearest(between(lookup->start[n], lookup->end[n], position) * scale);
        if (chain->direct) {
            EACH(n, 2) rounded.vectors[n] += chain->coarse_constant;
            sigmoids(rounded.vectors, 2, chain);
        }
#pragma omp simd
        for (int n = 0; n < ENTRIES; n++)
            lookup->low[n] = rounded.lanes[n], lookup->high[n] = rounded.lanes[n] >> 8;
    }
}

static void move_to(Chain *chain, double position)
{
    const ShapeSet *shapes = chain->job->shapes;
    const Energy start = chain->job->start, end = chain->job->end;
    chain->position = position;
    chain->constant =
        between(single_weight(shapes, start.weights), single_weight(shapes, end.weights), position);
    Range error = chain->factors ? round_factors(chain)
                                 : (Range){-0.5 * shapes->n_tables, 0.5 * shapes->n_tables};
    if (start.field) error.low -= 0.5, error.high += 0.5;
    if (start.field != end.field) {
        /* The share is off by at most 2^-16, and two products are truncated. */
        chain->share = larger(1, smaller(65535, nearest(position * 65536)));
        error.low -= 1, error.high += 3;
    }

    double constant = (chain->constant + chain->field_floor) * chain->scale;
    chain->coarse_constant = nearest(constant + (error.low + error.high) / 2);
    if (chain->lookups) round_lookups(chain);
    /* The slope of 2^15 sigmoid is at most 2^13, which is `stretch` for each unit of energy. */
    double radius = (error.high - error.low) / 2 + 0.51;
    double band = radius * chain->stretch + SIGMOID_ERROR / 2 + 1;
    /* Terms that are huge and cancel have lost their low bits. */
    int usable = chain->stretch && radius < 2000 && band < 16000 &&
                 fabs(chain->constant) + fabs(chain->field_floor) < 1e6;
    chain->band = usable ? (uint16_t)band : UNUSABLE;
}
