/* Puts a job's weights into the form that the update reads. */

static inline double least(double a, double b) { return a < b ? a : b; }
static inline double most(double a, double b) { return a > b ? a : b; }
static inline double clamp(double a, Range range) { return least(most(a, range.low), range.high); }
static inline double between(double a, double b, double t) { return a + t * (b - a); }

/* Sums the weights into the entries of each table, at one end of the way. */
static void fill_lookups(Chain *chain, const double *weights, int at_end)
{
    const ShapeSet *shapes = chain->job->shapes;
    for (const Term *term = shapes->terms; term < shapes->terms + shapes->n_terms; term++) {
        Lookup *lookup = &chain->lookups[term->table];
        double *entries = at_end ? lookup->end : lookup->start, weight = weights[term->weight];
        int64_t inputs = term->inputs;
#pragma omp simd
        for (int64_t n = 0; n < ENTRIES; n++) entries[n] += (n & inputs) == inputs ? weight : 0;
    }
}

/* Sets the tables up, and returns what they can add to an energy anywhere on the way. */
static Range make_lookups(Chain *chain)
{
    const Job *job = chain->job;
    Range range = {0, 0};
    memset(chain->lookups, 0, job->shapes->n_tables * sizeof(Lookup));
    fill_lookups(chain, job->start.weights, 0);
    int moves = job->start.weights != job->end.weights;
    if (moves) fill_lookups(chain, job->end.weights, 1);
    for (int32_t t = 0; t < job->shapes->n_tables; t++) {
        Lookup *lookup = &chain->lookups[t];
        double low = 0, high = 0;
        const Table *table = &job->shapes->tables[t];
        for (int n = 0; n < INPUTS; n++)
            lookup->inputs[n] = chain->rings.neighbours[table->inputs[n]];
        lookup->reads = table->used + table->extra;
        lookup->extra_links = chain->rings.links + table->extra_links;
        if (!moves) memcpy(lookup->end, lookup->start, sizeof lookup->end);
        for (int n = 1; n < ENTRIES; n++) {
            low = least(low, least(lookup->start[n], lookup->end[n]));
            high = most(high, most(lookup->start[n], lookup->end[n]));
        }
        range.low += low, range.high += high;
    }
    chain->direct = job->shapes->n_tables == 1 && !job->shapes->tables->extra && !job->start.field;
    return range;
}

/* The same for a torus with halves. */
static Range make_factors(Chain *chain)
{
    const Job *job = chain->job;
    Range range = {0, 0};
    for (int32_t c = job->shapes->first[2]; c < job->shapes->count; c++) {
        int32_t order = job->shapes->order[c], index = job->shapes->index[c];
        double a = job->start.weights[index], b = job->end.weights[index];
        double unit = completion_unit(job->torus, order);
        chain->factors[c] = (Factor){a * unit, b * unit};
        range.low += order * least(least(a, b), 0);
        range.high += order * most(most(a, b), 0);
    }
    return range;
}

static Range single_range(const Job *job)
{
    double a = single_weight(job->shapes, job->start.weights);
    double b = single_weight(job->shapes, job->end.weights);
    return (Range){least(a, b), most(a, b)};
}

/* Sets the model up, and returns what its cliques can add to an energy. */
static Range make_model(Chain *chain)
{
    Range range = chain->job->torus->half ? make_factors(chain) : make_lookups(chain);
    Range single = single_range(chain->job);
    return (Range){range.low + single.low, range.high + single.high};
}
