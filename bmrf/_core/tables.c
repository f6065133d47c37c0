/* Shares the terms of a site's energy out among few tables. */
#include <stdlib.h>

#include "torus.h"

/* So many tables are tried for each neighbour of a term, which keeps the packing linear. */
#define TRIES 12

typedef struct {
    Table *tables;
    int32_t count;
    /* The inputs that read each neighbour, newest first, as lists of INPUTS * table + input + 1. */
    int32_t *newest, *older;
} Packing;

/* Which input of a table is this neighbour; table->used if none. */
static int find(const Table *table, int32_t neighbour)
{
    int input = 0;
    while (input < table->used && table->inputs[input] != neighbour) input++;
    return input;
}

/* How many more inputs a table would need for a term; more than INPUTS if they do not fit. */
static int cost(const Table *table, const int32_t *links, int count)
{
    int missing = 0;
    for (int n = 0; n < count; n++) missing += find(table, links[n]) == table->used;
    return table->extra || table->used + missing > INPUTS ? INPUTS + 1 : missing;
}

/* The table that shares the most with a term, else the latest if it has room, else a new one. */
static int32_t choose(Packing *packing, const int32_t *links, int count)
{
    int32_t best = packing->count - 1;
    int least = best < 0 ? INPUTS + 1 : cost(&packing->tables[best], links, count);
    for (int n = 0; n < count && least; n++) {
        int32_t entry = packing->newest[links[n]];
        for (int tries = 0; entry && least && tries < TRIES; tries++) {
            int32_t table = (entry - 1) / INPUTS;
            int missing = cost(&packing->tables[table], links, count);
            if (missing < least) best = table, least = missing;
            entry = packing->older[entry - 1];
        }
    }
    return least > INPUTS ? packing->count++ : best;
}

static Term place(Packing *packing, const ShapeSet *shapes, int32_t type, const int32_t *links)
{
    int count = shapes->order[type] - 1;
    Term term = {.table = choose(packing, links, count), .weight = shapes->index[type]};
    Table *table = &packing->tables[term.table];
    for (int n = 0; n < smaller(count, INPUTS); n++) {
        int input = find(table, links[n]);
        if (input == table->used) {
            table->inputs[table->used++] = links[n];
            packing->older[INPUTS * term.table + input] = packing->newest[links[n]];
            packing->newest[links[n]] = INPUTS * term.table + input + 1;
        }
        term.inputs |= 1 << input;
    }
    if (count > INPUTS)
        table->extra = count - INPUTS, table->extra_links = links + INPUTS - shapes->links;
    return term;
}

int tables_init(ShapeSet *shapes)
{
    size_t most = 0;
    for (int32_t c = shapes->first[2]; c < shapes->count; c++) most += shapes->order[c];
    Packing packing = {.tables = shapes->tables = calloc(most + 1, sizeof(Table)),
                       .newest = calloc(shapes->n_neighbours + INPUTS * most + 1, sizeof(int32_t))};
    shapes->terms = malloc((most + 1) * sizeof(Term));
    int status = shapes->tables && shapes->terms && packing.newest ? DONE : NO_MEMORY;

    if (!status) {
        packing.older = packing.newest + shapes->n_neighbours;
        /* The highest orders go first, since their tables often hold the lower ones for nothing. */
        const int32_t *links = shapes->links + shapes->n_links;
        for (int32_t c = shapes->count - 1; c >= shapes->first[2]; c--)
            for (int node = 0; node < shapes->order[c]; node++) {
                links -= shapes->order[c] - 1;
                shapes->terms[shapes->n_terms++] = place(&packing, shapes, c, links);
            }
        shapes->n_tables = packing.count;
    }
    free(packing.newest);
    return status;
}
