/* Statistics of one scene without halves, a bit a site.
 *
 * The scene is cut into strips of 64 columns, with a word for each row. So a step down is the next
 * word, and a step to the right is a shift. The first rows and columns are repeated after the last,
 * as far as the cliques reach. */

#define ROWS (WIDTH / 8) /* in a vector */

typedef struct {
    int32_t rows, cols;
    ptrdiff_t pitch; /* words from one strip to the next */
    uint64_t *words;
} Strips;

INLINE Longs load_rows(const uint64_t *words) { return (Longs)load(words); }

/* The columns of a strip that lie within the scene. */
static inline uint64_t columns_of(const Strips *strips, int32_t strip)
{
    return ~(uint64_t)0 >> larger(0, 64 * (strip + 1) - strips->cols);
}

INLINE uint64_t pack(const uint8_t *cells)
{
    uint64_t word = 0;
    EACH(part, 64 / WIDTH) word |= bits_of(load(cells + part * WIDTH)) << part * WIDTH;
    return word;
}

static void pack_strips(Strips strips, const uint8_t *cells)
{
    /* The last cells are read from a copy, which a vector may overhang. */
    ptrdiff_t sites = (ptrdiff_t)strips.rows * strips.cols, safe = larger(0, sites - 64);
    uint8_t last[128] = {0};
    memcpy(last, cells + safe, sites - safe);

    for (int32_t strip = 0; 64 * strip < strips.cols; strip++) {
        uint64_t *word = strips.words + strip * strips.pitch;
        ptrdiff_t site = 64 * strip;
#pragma GCC unroll 4
        for (; site < safe; site += strips.cols) *word++ = pack(cells + site);
        for (; site < sites; site += strips.cols) *word++ = pack(last + (site - safe));
    }
    /* The last strip has run on into the next row. */
    int32_t strip = (strips.cols - 1) / 64;
    uint64_t *word = strips.words + strip * strips.pitch, wanted = columns_of(&strips, strip);
    for (int32_t row = 0; row < strips.rows; row += ROWS)
        store(word + row, (Bytes)(load_rows(word + row) & wanted));
}

static void repeat_edges(Strips strips, int32_t count, Offset reach)
{
    int shift = strips.cols % 64;
    for (int32_t strip = 0; 64 * strip < reach.dj; strip++) {
        uint64_t *from = strips.words + strip * strips.pitch;
        uint64_t *to = from + strips.cols / 64 * strips.pitch, *next = to + strips.pitch;
        for (int32_t row = 0; row < strips.rows; row += ROWS) {
            Longs bits = load_rows(from + row);
            store(to + row, (Bytes)(load_rows(to + row) | bits << shift));
            store(next + row, (Bytes)(bits >> 1 >> (63 - shift)));
        }
    }
    for (uint64_t *word = strips.words; count--; word += strips.pitch)
        memcpy(word + strips.rows, word, reach.di * sizeof *word);
}

INLINE Longs count_ones(Longs bits)
{
    static const uint8_t of_nibble[16] = {0, 1, 1, 2, 1, 2, 2, 3, 1, 2, 2, 3, 2, 3, 3, 4};
    Bytes ones = repeat(of_nibble);
    return byte_sums(look_up(ones, (Bytes)bits & 15) + look_up(ones, (Bytes)(bits >> 4) & 15));
}

/* A bit for each clique that starts in one vector of words. No node has a negative offset. */
INLINE Longs cliques_at(const uint64_t *start, ptrdiff_t pitch, const Offset *nodes, int order)
{
    Longs all = ~(Longs){0};
    for (int n = 0; n < order; n++) {
        const uint64_t *word = start + (nodes[n].dj >> 6) * pitch + nodes[n].di;
        int shift = nodes[n].dj & 63;
        Longs bits = load_rows(word);
        all &= shift ? bits >> shift | load_rows(word + pitch) << (64 - shift) : bits;
    }
    return all;
}

INLINE int64_t count_strips(Strips strips, const Offset *nodes, int order)
{
    int32_t whole = (strips.rows - 1) / ROWS * ROWS;
    Longs sums = {0}, rest = (Longs)first_bytes(8 * (strips.rows - whole));
    for (int32_t strip = 0; 64 * strip < strips.cols; strip++) {
        const uint64_t *word = strips.words + strip * strips.pitch, *last = word + whole;
        uint64_t wanted = columns_of(&strips, strip);
        for (; word < last; word += ROWS)
            sums += count_ones(cliques_at(word, strips.pitch, nodes, order) & wanted);
        sums += count_ones(cliques_at(last, strips.pitch, nodes, order) & wanted & rest);
    }
    return total(sums);
}

/* The statistic of one type. Low orders are spelled out, so that their loops are unrolled. */
static int64_t count_packed(Strips strips, const ShapeSet *shapes, const int32_t *links, int order)
{
    Offset nodes[MAX_ORDER], corner = nodes[0] = (Offset){0, 0};
    for (int n = 1; n < order; n++) {
        nodes[n] = shapes->neighbours[links[n - 1]];
        corner = (Offset){smaller(corner.di, nodes[n].di), smaller(corner.dj, nodes[n].dj)};
    }
    for (int n = 0; n < order; n++) nodes[n].di -= corner.di, nodes[n].dj -= corner.dj;
    switch (order) {
    case 1: return count_strips(strips, nodes, 1);
    case 2: return count_strips(strips, nodes, 2);
    case 3: return count_strips(strips, nodes, 3);
    default: return count_strips(strips, nodes, order);
    }
}

static int count(const Torus *torus, const ShapeSet *shapes, const uint8_t *cells, double *out)
{
    if (torus->half) return count_with_halves(torus, shapes, cells, out);
    int32_t n_strips = torus->cols / 64 + shapes->reach.dj / 64 + 2;
    Strips strips = {torus->rows, torus->cols, (torus->rows + shapes->reach.di + 14) / 8 * 8};
    /* For a small scene, the heap would be a tenth of the work. */
    uint64_t stack[1024];
    size_t size = n_strips * strips.pitch * sizeof(uint64_t);
    void *memory = size + BLOCK <= sizeof stack ? stack : malloc(size + BLOCK);
    if (!memory) return NO_MEMORY;
    strips.words = memset(aligned(memory), 0, size);
    pack_strips(strips, cells);
    repeat_edges(strips, n_strips, shapes->reach);

    const int32_t *links = shapes->links;
    for (int32_t c = 0; c < shapes->count; c++) {
        out[shapes->index[c]] = count_packed(strips, shapes, links, shapes->order[c]);
        links += shapes->order[c] * (shapes->order[c] - 1);
    }
    if (memory != stack) free(memory);
    return DONE;
}
