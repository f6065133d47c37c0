/* Rounds a chain's model to 16 bits, and bounds what that does to each probability. */

/* The vector sigmoid takes |E| in units of 1 / SIGMOID_UNIT. It is good to SIGMOID_ERROR / 2^16,
 * and flat beyond SATURATED. */
#define SIGMOID_UNIT 8192
#define SIGMOID_ERROR 12
#define SATURATED 9.0
static const uint16_t QUARTIC[5] = {60095, 29726, 61024, 50632, 24016};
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

/* The values of a field that leave a site's fate to its neighbours. */
static inline Range unsettled(Range cliques)
{
    return (Range){-SATURATED - cliques.high, SATURATED - cliques.low};
}

/* A field at one end, cut back if it settles its site all the way to the other end: it should not
 * cost the other sites their precision. */
INLINE double clip(double here, double there, Range limits)
{
    return least(here, there) > limits.high ? limits.high
           : most(here, there) < limits.low ? limits.low
                                            : here;
}

/* Widens a range to hold a field at one end. Each of many lanes has its own, for speed. */
INLINE Range include(Range range, const double *here, const double *there, int32_t sites,
                     Range limits)
{
    double low[WIDTH / 2], high[WIDTH / 2];
    for (int n = 0; n < WIDTH / 2; n++) low[n] = range.low, high[n] = range.high;
    for (int32_t site = 0; site < sites; site += WIDTH / 2)
        for (int n = 0; n < smaller(WIDTH / 2, sites - site); n++) {
            double value = clip(here[site + n], there[site + n], limits);
            low[n] = least(low[n], value), high[n] = most(high[n], value);
        }
    for (int n = 0; n < WIDTH / 2; n++)
        range = (Range){least(range.low, low[n]), most(range.high, high[n])};
    return range;
}

static Range field_range(const Job *job, Range limits)
{
    const double *start = job->start.field, *end = job->end.field;
    int32_t sites = sites_of(job->torus);
    Range range = {INFINITY, -INFINITY};
    if (!start) return (Range){0, 0};
    if (start == end) return include(range, start, start, sites, limits);
    return include(include(range, start, end, sites, limits), end, start, sites, limits);
}

/* Likewise for an entry that settles its site whatever the other tables hold, as a hard constraint
 * does. Returns what the cliques can add once such entries are cut back. */
static Range limit_entries(Chain *chain, Range cliques, Range field)
{
    Range limits = unsettled((Range){cliques.low + field.low, cliques.high + field.high});
    Range single = single_range(chain->job);
    double tables = chain->job->shapes->n_tables;
    limits = chain->entry_limits = (Range){least(limits.low, 0), most(limits.high, 0)};
    return (Range){most(cliques.low, single.low + tables * limits.low),
                   least(cliques.high, single.high + tables * limits.high)};
}

/* The finest scale at which every energy, with its rounding errors, fits in 16 bits. */
static void choose_scale(Chain *chain, Range cliques, Range field)
{
    double largest = most(fabs(cliques.low + field.low), fabs(cliques.high + field.high));
    double stretch = largest * SIGMOID_UNIT / 30000 + 1;
    chain->stretch = stretch < 4096 ? (uint16_t)stretch : 0;
    chain->scale = chain->stretch ? (double)SIGMOID_UNIT / chain->stretch : 0;
    chain->stretches = splat(chain->stretch);
    chain->cap = splat(chain->stretch > 1 ? UINT16_MAX / chain->stretch : INT16_MAX);
    EACH(n, 5) chain->quartic[n] = splat(QUARTIC[n]);
    chain->field_floor = field.low;
}

INLINE void round_field(const Chain *chain, const double *here, const double *there, Range limits,
                        uint16_t *restrict rounded)
{
    double floor = chain->field_floor, scale = chain->scale;
    for (int32_t site = 0, sites = sites_of(chain->job->torus); site < sites; site++)
        rounded[site] = nearest((clip(here[site], there[site], limits) - floor) * scale);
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
    const Signed cap = (Signed)chain->cap;
    const Words stretch = chain->stretches, *c = chain->quartic;
    Words t[2 * TOGETHER], y[2 * TOGETHER];
    EACH(n, count) t[n] = (Words)at_most(magnitude((Signed)values[n]), cap) * stretch;
    EACH(n, count) y[n] = c[3] - high_product(t[n], c[4]);
    EACH(n, count) y[n] = high_product(t[n], y[n]);
    EACH(n, count) y[n] = c[1] + high_product(t[n], c[2] - y[n] - y[n]);
    EACH(n, count) y[n] = c[0] - high_product(t[n], y[n]);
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

INLINE void set_entries(Lookup *lookup, const uint16_t *entries)
{
    uint8_t low[ENTRIES], high[ENTRIES];
#pragma omp simd
    for (int n = 0; n < ENTRIES; n++) low[n] = entries[n], high[n] = entries[n] >> 8;
    lookup->low = repeat(low), lookup->high = repeat(high);
}

/* Each entry is off by at most a half. */
static Range round_lookups(Chain *chain)
{
    const double position = chain->position, scale = chain->scale;
    const Range limits = chain->entry_limits;
    const int32_t tables = chain->job->shapes->n_tables;
    for (Lookup *lookup = chain->lookups; lookup < chain->lookups + tables; lookup++) {
        uint16_t entries[ENTRIES];
#pragma omp simd
        for (int n = 0; n < ENTRIES; n++) {
            double entry = between(lookup->start[n], lookup->end[n], position);
            entries[n] = nearest(clamp(entry, limits) * scale);
        }
        set_entries(lookup, entries);
    }
    return (Range){-0.5 * tables, 0.5 * tables};
}

/* Fills a direct table with 2^16 (1 - p). This and the next return a bound on the error in 2^15 p. */
static double round_chances(Chain *chain)
{
    Lookup *lookup = chain->lookups;
    uint16_t entries[ENTRIES];
    for (int n = 0; n < ENTRIES; n++) {
        double entry = between(lookup->start[n], lookup->end[n], chain->position);
        entries[n] = smaller(nearest(65536 / (1 + exp(chain->constant + entry))), UINT16_MAX);
    }
    set_entries(lookup, entries);
    return 0.5;
}

static double round_energies(Chain *chain)
{
    const double *start = chain->job->start.field, *end = chain->job->end.field;
    Range error = chain->factors ? round_factors(chain) : round_lookups(chain);
    if (start) error.low -= 0.5, error.high += 0.5;
    if (start != end) {
        chain->share = larger(1, smaller(65535, nearest(chain->position * 65536)));
        /* The ends differ by under 2^16, and two products are truncated. */
        double slip = fabs(chain->share - chain->position * 65536);
        error.low -= slip, error.high += slip + 2;
    }
    double constant = (chain->constant + chain->field_floor) * chain->scale;
    chain->coarse_constant = splat(nearest(constant + (error.low + error.high) / 2));

    double radius = (error.high - error.low) / 2 + 0.51;
    /* Terms that are huge and cancel have lost their low bits. */
    int usable = chain->stretch && radius < 2000 &&
                 fabs(chain->constant) + fabs(chain->field_floor) < 1e6;
    /* The slope of 2^15 sigmoid is at most 2^13, which is `stretch` for each unit of energy. */
    return usable ? radius * chain->stretch + SIGMOID_ERROR / 2 : INFINITY;
}

static void move_to(Chain *chain, double position)
{
    const Job *job = chain->job;
    chain->position = position;
    chain->constant = between(single_weight(job->shapes, job->start.weights),
                              single_weight(job->shapes, job->end.weights), position);
    double band = 1 + (chain->direct ? round_chances(chain) : round_energies(chain));
    /* An eager update multiplies the probability by up to 2, and truncates the product. */
    if (job->eager) band = 2 * band + 2;
    chain->band = band < 16000 ? (uint16_t)band : UNUSABLE;
}
