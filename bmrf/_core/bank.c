#include <stdlib.h>
#include <string.h>

#include "bank.h"

#define CHUNK ((1 << TALLY_DIGITS) - TALLY_STEP)

int scenes_init(Scenes *scenes, const Torus *torus, int64_t count)
{
    size_t sites = (size_t)torus->rows * torus->cols + 1;
    *scenes = (Scenes){.torus = torus, .count = count};
    /* A vector may be read from the last site of a narrow group. */
    scenes->memory = calloc(sites * ((count + 7) / 8) + 2 * BLOCK, 1);
    if (!scenes->memory) return NO_MEMORY;
    scenes->bits = aligned(scenes->memory);
    return DONE;
}

/* Lists the nodes of the cliques whose first node is site `start` and the `count - 1` after it. */
static void list_cliques(const Torus *torus, const Offset *offsets, int order, int32_t start,
                         int count, int32_t *nodes)
{
    int32_t rows = torus->rows, cols = torus->cols;
    for (int32_t row = start / cols, col = start % cols, run; count; row++, col = 0, count -= run) {
        run = smaller(count, cols - col);
        for (int n = 0; n < order; n++) {
            int32_t base = wrap(row + offsets[n].di, rows) * cols, first = col + offsets[n].dj;
            for (int32_t m = 0; m < run; m++)
                nodes[m * order + n] = base + wrap(first + m, cols);
        }
        nodes += run * order;
    }
}

/* Copies the cliques that have exactly `halves` halves. Returns how many there are. */
static int select_cliques(const int32_t *nodes, const uint8_t *halves_in, int count, int order,
                          int halves, int32_t *chosen)
{
    int found = 0;
    for (int m = 0; m < count; m++) {
        if (halves_in[m] != halves) continue;
        for (int n = 0; n < order; n++) chosen[found * order + n] = nodes[m * order + n];
        found++;
    }
    return found;
}

static void tally_groups(const Scenes *scenes, const Kernel *kernel, int32_t *nodes, int order,
                         int count, double weight, double *totals)
{
    for (; count % TALLY_STEP; count++)
        for (int n = 0; n < order; n++)
            nodes[count * order + n] = scenes->torus->rows * scenes->torus->cols;
    for (int64_t first = 0; first < scenes->count && count; first += GROUP)
        kernel->tally(group_bits(scenes, first), group_width(scenes, first), nodes, order, count,
                      weight, totals + first);
}

static void tally_chunk(const Scenes *scenes, const Kernel *kernel, int32_t *nodes, int order,
                        int count, double *totals)
{
    const uint8_t *half = scenes->torus->half;
    if (!half) {
        tally_groups(scenes, kernel, nodes, order, count, 1, totals);
        return;
    }
    uint8_t halves_in[CHUNK] = {0};
    int32_t *chosen = nodes + CHUNK * MAX_ORDER;
    for (int m = 0; m < count; m++)
        for (int n = 0; n < order; n++) halves_in[m] += half[nodes[m * order + n]];
    for (int halves = 0; halves <= order; halves++) {
        int found = select_cliques(nodes, halves_in, count, order, halves, chosen);
        tally_groups(scenes, kernel, chosen, order, found, 1.0 / (1 << halves), totals);
    }
}

int scenes_count(const Scenes *scenes, const Kernel *kernel, const ShapeSet *shapes, double *out,
                 Interrupt interrupt)
{
    const Torus *torus = scenes->torus;
    const int32_t *links = shapes->links;
    int32_t sites = torus->rows * torus->cols;
    int64_t padded = (scenes->count + GROUP - 1) / GROUP * GROUP, work = 0;
    int32_t *nodes = malloc(2 * CHUNK * MAX_ORDER * sizeof(int32_t));
    double *totals = malloc((padded + 1) * sizeof(double));
    int status = nodes && totals ? DONE : NO_MEMORY;

    for (int32_t c = 0; c < shapes->count && !status; c++) {
        int order = shapes->order[c];
        Offset offsets[MAX_ORDER] = {{0, 0}};
        for (int n = 1; n < order; n++) {
            Offset offset = shapes->neighbours[links[n - 1]];
            offsets[n] = (Offset){modulo(offset.di, torus->rows), modulo(offset.dj, torus->cols)};
        }
        links += order * (order - 1);

        memset(totals, 0, padded * sizeof(double));
        for (int32_t start = 0; start < sites && !status; start += CHUNK) {
            int count = smaller(CHUNK, sites - start);
            list_cliques(torus, offsets, order, start, count, nodes);
            tally_chunk(scenes, kernel, nodes, order, count, totals);
            if ((work += padded * count * order) > (int64_t)1 << 31) {
                work = 0;
                if (interrupt()) status = INTERRUPTED;
            }
        }
        for (int64_t scene = 0; scene < scenes->count; scene++) {
            int64_t place = scene / GROUP * GROUP + scene % 16 * (BLOCK / 2) + scene % GROUP / 16;
            out[scene * shapes->count + shapes->index[c]] = totals[place];
        }
    }
    free(nodes);
    free(totals);
    return status;
}

/* Sums the field by the value of each byte first: one addition then serves eight scenes. */
void scenes_dot(const Scenes *scenes, const double *field, double *out)
{
    const Torus *torus = scenes->torus;
    for (int64_t first = 0; first < scenes->count; first += 64) {
        int64_t group = first / GROUP * GROUP;
        int width = group_width(scenes, group);
        const uint8_t *bits = group_bits(scenes, group) + (first - group) / 8;
        double by_value[8][256] = {{0}};
        for (int32_t site = 0; site < torus->rows * torus->cols; site++, bits += width) {
            double value = torus->half && torus->half[site] ? 0 : field[site];
            for (int n = 0; n < 8; n++) by_value[n][bits[n]] += value;
        }
        for (int n = 0; n < smaller(64, scenes->count - first); n++) {
            double sum = 0;
            for (int value = 0; value < 256; value++)
                if (value >> n % 8 & 1) sum += by_value[n / 8][value];
            out[first + n] = sum;
        }
    }
}
