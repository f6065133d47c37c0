/* Statistics of many scenes.
 *
 * Scenes are stored in groups of GROUP. Within a group all the bits of one site lie side by side,
 * so a clique is an AND of whole vectors, whatever its shape, and a counter is a stack of vectors,
 * one for each binary digit. A half is stored as a 1. After the last site comes one that is 0. */

#define GROUP (8 * BLOCK)
/* A counter has DIGITS digits, and is fed STEP cliques at a time. */
#define DIGITS 12
#define STEP 16
#define CHUNK ((1 << DIGITS) - STEP)
/* So many types are counted on a chunk of sites while it is in the cache. */
#define BATCH 8

/* Bytes for each site in the group that holds this scene. */
static inline size_t group_width(const Scenes *scenes, int64_t scene)
{
    return bytes_for(smaller(scenes->count - scene / GROUP * GROUP, GROUP));
}

/* The byte that holds this scene at the first site. */
static inline uint8_t *scene_bits(const Scenes *scenes, int64_t scene)
{
    int64_t group_size = BLOCK * ((int64_t)sites_of(scenes->torus) + 1);
    return (uint8_t *)aligned(scenes->memory) + scene / GROUP * group_size + scene % GROUP / 8;
}

/* The cliques of one type that start in a chunk, sorted by their number of halves. */
typedef struct {
    int order;
    int first[MAX_ORDER + 2]; /* for each number of halves; multiples of STEP */
    int32_t nodes[MAX_ORDER][CHUNK + STEP * (MAX_ORDER + 1)];
} Cliques;

/* A full adder: adds a and b to a digit, and returns the carry. */
INLINE Bytes add_two(Bytes *digit, Bytes a, Bytes b)
{
    Bytes carry = (*digit & a) | (*digit & b) | (a & b);
    *digit ^= a ^ b;
    return carry;
}

INLINE Bytes all_ones(const uint8_t *bits, size_t width, const Cliques *list, size_t clique,
                      int order)
{
    Bytes all = load(bits + list->nodes[0][clique] * width);
    for (int n = 1; n < order; n++) all &= load(bits + list->nodes[n][clique] * width);
    return all;
}

INLINE void add_cliques(Bytes *digits, const uint8_t *bits, size_t width, const Cliques *list,
                        int halves, int order)
{
    for (size_t clique = list->first[halves], end = list->first[halves + 1]; clique < end;) {
        Bytes eights[2], fours[2], twos[2];
        EACH(i, 2) {
            EACH(j, 2) {
                EACH(k, 2) {
                    twos[k] = add_two(&digits[0], all_ones(bits, width, list, clique, order),
                                      all_ones(bits, width, list, clique + 1, order));
                    clique += 2;
                }
                fours[j] = add_two(&digits[1], twos[0], twos[1]);
            }
            eights[i] = add_two(&digits[2], fours[0], fours[1]);
        }
        Bytes carry = add_two(&digits[3], eights[0], eights[1]);
        EACH(d, DIGITS - 4) carry = add_two(&digits[4 + d], carry, (Bytes){0});
    }
}

/* Adds the cliques with so many halves to the totals of a group: scene 16 n + b is at [b][n]. */
static void tally(const uint8_t *bits, size_t width, const Cliques *list, int halves,
                  double totals[16][GROUP / 16])
{
    double weight = 1.0 / (1 << halves);
    for (size_t start = 0; start < width; start += WIDTH) {
        Bytes digits[DIGITS] = {{0}};
        switch (width == BLOCK ? list->order : 0) {
        case 2: add_cliques(digits, bits + start, BLOCK, list, halves, 2); break;
        case 3: add_cliques(digits, bits + start, BLOCK, list, halves, 3); break;
        default: add_cliques(digits, bits + start, width, list, halves, list->order);
        }
        for (int bit = 0; bit < 16; bit++) {
            union {
                Words vector;
                uint16_t lanes[WIDTH / 2];
            } sum = {{0}};
            for (int d = 0; d < DIGITS; d++) {
                sum.vector |= ((Words)digits[d] & 1) << d;
                digits[d] = (Bytes)((Words)digits[d] >> 1);
            }
            for (int n = 0; n < WIDTH / 2; n++) totals[bit][start / 2 + n] += weight * sum.lanes[n];
        }
    }
}

/* Lists the site at this offset from each of `count` sites. */
static void list_shifted(const Torus *torus, Offset offset, int32_t start, int count,
                         int32_t *restrict sites)
{
    int32_t rows = torus->rows, cols = torus->cols;
    int32_t di = modulo(offset.di, rows), dj = modulo(offset.dj, cols);
    for (int32_t row = start / cols, col = start % cols, run; count; row++, col = 0, count -= run) {
        int32_t base = wrap(row + di, rows) * cols;
        run = smaller(count, cols - col);
        for (int32_t n = 0; n < run; n++) *sites++ = base + wrap(col + dj + n, cols);
    }
}

static void list_cliques(Cliques *list, const Torus *torus, const Offset *offsets, int order,
                         int32_t start)
{
    int count = smaller(CHUNK, sites_of(torus) - start), found[MAX_ORDER + 1] = {0};
    int32_t sites[CHUNK];
    uint8_t halves[CHUNK] = {0};
    for (int node = 0; node < order && torus->half; node++) {
        list_shifted(torus, offsets[node], start, count, sites);
        for (int n = 0; n < count; n++) halves[n] += torus->half[sites[n]];
    }
    if (!torus->half) found[0] = count;
    else
        for (int n = 0; n < count; n++) found[halves[n]]++;

    list->order = order;
    list->first[0] = 0;
    for (int h = 0; h <= order; h++)
        list->first[h + 1] = list->first[h] + (found[h] + STEP - 1) / STEP * STEP;
    for (int node = 0; node < order; node++) {
        int32_t *nodes = list->nodes[node];
        int next[MAX_ORDER + 2];
        memcpy(next, list->first, sizeof next);
        list_shifted(torus, offsets[node], start, count, torus->half ? sites : nodes);
        for (int n = 0; n < count && torus->half; n++) nodes[next[halves[n]]++] = sites[n];
        for (int h = 0; h <= order; h++)
            for (int n = list->first[h] + found[h]; n < list->first[h + 1]; n++)
                nodes[n] = sites_of(torus);
    }
}

/* Adds what starts in one chunk to the totals of `types` types, the first of which is `type`. */
static const int32_t *count_chunk(const Scenes *scenes, const ShapeSet *shapes, int32_t type,
                                  int types, const int32_t *links, int32_t start, Cliques *lists,
                                  double *totals)
{
    for (int n = 0; n < types; n++) {
        int order = shapes->order[type + n];
        Offset offsets[MAX_ORDER] = {{0, 0}};
        for (int node = 1; node < order; node++)
            offsets[node] = shapes->neighbours[links[node - 1]];
        list_cliques(&lists[n], scenes->torus, offsets, order, start);
        links += order * (order - 1);
    }
    for (int64_t scene = 0; scene < scenes->count; scene += GROUP)
        for (int n = 0; n < types; n++, totals += GROUP)
            for (int halves = 0; halves <= lists[n].order; halves++)
                if (lists[n].first[halves] < lists[n].first[halves + 1])
                    tally(scene_bits(scenes, scene), group_width(scenes, scene), &lists[n], halves,
                          (double (*)[GROUP / 16]) totals);
    return links;
}

/* Calls the interrupt after some milliseconds of work, counted in bits that were read. */
static int bank_poll(int64_t *work, int64_t bits, Interrupt interrupt)
{
    if ((*work += bits) < (int64_t)1 << 29) return DONE;
    *work = 0;
    return interrupt() ? INTERRUPTED : DONE;
}

static int bank_count(const Scenes *scenes, const ShapeSet *shapes, double *out,
                      Interrupt interrupt)
{
    int64_t padded = (scenes->count / GROUP + 1) * GROUP, work = 0;
    Cliques *lists = malloc((smaller(shapes->count, BATCH) + 1) * sizeof(Cliques));
    double *totals = malloc((smaller(shapes->count, BATCH) + 1) * padded * sizeof(double));
    const int32_t *links = shapes->links, *next_links = links;
    int status = lists && totals ? DONE : NO_MEMORY;

    for (int32_t type = 0; type < shapes->count && !status; type += BATCH, links = next_links) {
        int types = smaller(BATCH, shapes->count - type);
        memset(totals, 0, types * padded * sizeof(double));
        for (int32_t start = 0; start < sites_of(scenes->torus) && !status; start += CHUNK) {
            next_links = count_chunk(scenes, shapes, type, types, links, start, lists, totals);
            status = bank_poll(&work, padded * types * CHUNK, interrupt);
        }
        for (int64_t scene = 0; scene < scenes->count; scene++) {
            const double *total = totals + scene / GROUP * types * GROUP +
                                  scene % 16 * (GROUP / 16) + scene % GROUP / 16;
            for (int n = 0; n < types; n++)
                out[scene * shapes->count + shapes->index[type + n]] = total[n * GROUP];
        }
    }
    free(lists);
    free(totals);
    return status;
}

/* Sums the field by the value of each byte first: one addition then serves eight scenes. */
static int bank_dot(const Scenes *scenes, const double *field, double *out, Interrupt interrupt)
{
    const Torus *torus = scenes->torus;
    int64_t work = 0;
    for (int64_t first = 0; first < scenes->count; first += 64) {
        const uint8_t *bits = scene_bits(scenes, first);
        size_t width = group_width(scenes, first);
        double by_value[8][256] = {{0}};
        for (int32_t site = 0; site < sites_of(torus); site++, bits += width) {
            double value = torus->half && torus->half[site] ? 0 : field[site];
            for (int n = 0; n < 8; n++) by_value[n][bits[n]] += value;
        }
        for (int n = 0; n < smaller(64, scenes->count - first); n++) {
            double sum = 0;
            for (int value = -1, bit = 1 << n % 8; (value = (value + 1) | bit) < 256;)
                sum += by_value[n / 8][value];
            out[first + n] = sum;
        }
        if (bank_poll(&work, 512 * ((int64_t)sites_of(torus) + 1024), interrupt))
            return INTERRUPTED;
    }
    return DONE;
}

static void bank_unpack(const Scenes *scenes, int64_t scene, uint8_t *cells)
{
    const uint8_t *bits = scene_bits(scenes, scene), *half = scenes->torus->half;
    size_t width = group_width(scenes, scene);
    for (int32_t site = 0; site < sites_of(scenes->torus); site++, bits += width)
        cells[site] = *bits >> scene % 8 & !(half && half[site]);
}
