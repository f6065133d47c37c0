/* Rounds a chain's model to 16 bits, and bounds what that does to each probability. */

/* The vector sigmoid takes |E| in units of 1 / SIGMOID_UNIT. It is good to SIGMOID_ERROR / 2^16,
 * and flat beyond SATURATED. */
#define SIGMOID_UNIT 8192
#define SIGMOID_ERROR 12
#define SATURATED 9.0
/* A band that leaves every site in doubt. */
#define UNUSABLE 32768

typedef struct {
    double low, high;
} Range;

static inline double least(double a, double b) { return a < b ? a : b; }
static inline double most(double a, double b) { return a > b ? a : b; }
static inline double between(double a, double b, double t) { return a + t * (b - a); }

/* Adding 1.5 * 2^52 leaves the nearest integer in the low bits, without a call or an overflow. */
static inline int32_t nearest(double value)
{
    uint64_t bits;
    value += 0x1.8p52;
    memcpy(&bits, &value, sizeof bits);
    return (int32_t)(uint32_t)bits;
}

/* What the cliques can add to the energy of a site, anywhere between the two models. */
static Range clique_range(const Job *job)
{
    const ShapeSet *shapes = job->shapes;
    Range range = {0, 0};
    for (int32_t c = 0; c < shapes->count; c++) {
        double a = job->start.weights[shapes->index[c]], b = job->end.weights[shapes->index[c]];
        int order = shapes->order[c];
        range.low += order * (order == 1 ? least(a, b) : least(least(a, b), 0));
        range.high += order * (order == 1 ? most(a, b) : most(most(a, b), 0));
    }
    return range;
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
    chain->field_floor = field.low;
}

INLINE Wide round_field(const Chain *chain, const double *here, const double *there, Range cliques)
{
    union { Wide vectors; uint16_t lanes[WIDTH]; } rounded;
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
        for (int n = 0; n < WIDTH / 2; n++) {
            ends[end][n] = field[sites[2 * n]];
            ends[end][WIDTH / 2 + n] = field[sites[2 * n + 1]];
        }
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

static void move_to(Chain *chain, double position)
{
    const ShapeSet *shapes = chain->rings.shapes;
    const Energy start = chain->job->start, end = chain->job->end;
    Range error = {0, 0};
    chain->position = position;
    chain->constant = 0;
    for (int32_t c = 0; c < shapes->count; c++) {
        int32_t index = shapes->index[c];
        double weight = between(start.weights[index], end.weights[index], position);
        if (shapes->order[c] == 1) {
            chain->constant += weight;
            continue;
        }
        chain->weights[c] = weight * completion_unit(chain->rings.torus, shapes->order[c]);
        Range term = round_weight(chain, c);
        error.low += term.low, error.high += term.high;
    }
    if (start.field) error.low -= 0.5, error.high += 0.5;
    if (start.field != end.field) {
        /* The share is off by at most 2^-16, and two products are truncated. */
        chain->share = larger(1, smaller(65535, nearest(position * 65536)));
        error.low -= 1, error.high += 3;
    }

    double constant = (chain->constant + chain->field_floor) * chain->scale;
    chain->coarse_constant = nearest(constant + (error.low + error.high) / 2);
    /* The slope of 2^15 sigmoid is at most 2^13, which is `stretch` for each unit of energy. */
    double radius = (error.high - error.low) / 2 + 0.51;
    double band = radius * chain->stretch + SIGMOID_ERROR / 2 + 1;
    /* Terms that are huge and cancel have lost their low bits. */
    int usable = chain->stretch && radius < 2000 && band < 16000 &&
                 fabs(chain->constant) + fabs(chain->field_floor) < 1e6;
    chain->band = usable ? (uint16_t)band : UNUSABLE;
}
