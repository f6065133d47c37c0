/* Chooses how the torus is wound into rings. */
#include "layout.h"
#include "random.h"

#define FAR (TOGETHER * BLOCK)
#define CANDIDATES 96
/* A torus with more sites than this outgrows the nearer caches. */
#define LARGE (1 << 18)

static int32_t gcd(int32_t a, int32_t b)
{
    while (b) {
        int32_t rest = a % b;
        a = b, b = rest;
    }
    return a;
}

/* The inverse of a modulo n, or -1 if it has none. */
static int32_t inverse(int32_t a, int32_t n)
{
    int32_t b = n, x = 1, y = 0;
    while (b) {
        int32_t quotient = a / b, rest = a % b, next = x - quotient * y;
        a = b, b = rest, x = y, y = next;
    }
    return a == 1 ? modulo(x, n) : -1;
}

/* The fewest places between neighbours in one ring, up to FAR. Gives up at `to_beat`. */
static int32_t clearance(const Layout *layout, const ShapeSet *shapes, int32_t to_beat)
{
    int32_t least = smaller(FAR, layout->length);
    for (int32_t n = 0; n < shapes->n_neighbours && least > to_beat; n++) {
        Offset offset = shapes->neighbours[n];
        if (offset.di < 0 || project(layout->ring_of, offset, layout->count)) continue;
        int32_t places = project(layout->place_of, offset, layout->length);
        least = smaller(least, smaller(places, layout->length - places));
    }
    return least;
}

/* Finds the way back from rings to the torus. Returns 0 if there is none. */
static int invert(Layout *layout, const Torus *torus)
{
    Offset ring = layout->ring_of, place = layout->place_of;
    int64_t determinant = (int64_t)ring.di * place.dj - (int64_t)ring.dj * place.di;
    int64_t factor = inverse(modulo(determinant, layout->length), layout->length);
    if (factor < 0) return 0;
    layout->along.di = modulo(-factor * ring.dj, torus->rows);
    layout->along.dj = modulo(factor * ring.di, torus->cols);
    layout->across.di = modulo(factor * place.dj, torus->rows);
    layout->across.dj = modulo(-factor * place.di, torus->cols);
    return 1;
}

/* Short rings are scanned in strides, so that several can be updated at once. */
static void choose_stride(Layout *layout, const ShapeSet *shapes)
{
    int32_t count = layout->count;
    uint64_t linked = 1;
    layout->stride = 1;
    if (layout->length > FAR) return;
    /* A bit for each distance in rings, modulo 64: a clash can only make the choice cautious. */
    for (int32_t n = 0; n < shapes->n_neighbours; n++)
        linked |= (uint64_t)1 << project(layout->ring_of, shapes->neighbours[n], count) % 64;
    for (int32_t stride = 1; 2 * stride < smaller(count, 128); stride++) {
        int32_t apart = 0, ahead = stride;
        for (; apart < 2 * TOGETHER && !(linked >> ahead % 64 & 1); apart++)
            ahead = wrap(ahead + stride, count);
        if (apart > layout->apart && gcd(count, stride) == 1)
            layout->stride = stride, layout->apart = apart;
    }
}

/* The n-th map to try. Small steps in the ring come first, since they keep neighbours in nearby
 * memory. A large torus starts with its rows as rings, which are the quickest to load. */
static void propose(Layout *layout, const Torus *torus, int32_t n)
{
    uint64_t bits = splitmix(0, n);
    uint32_t count = layout->count, length = layout->length, bound = smaller(2 + n / 6, count);
    int by_rows = n < 12 && length > 2 * FAR && length == (uint32_t)torus->cols;
    layout->ring_of.di = n < 12 ? 1 : 1 + (uint8_t)bits % smaller(bound / 2 + 1, count);
    layout->ring_of.dj = count == 1 ? 1 : by_rows ? 0 : (uint8_t)(bits >> 8) % bound;
    layout->place_of.di = (uint32_t)(bits >> 16) % torus->rows * (length / torus->rows);
    /* If the next cell of a row comes soon, its cache line is still at hand for the reordering. */
    uint32_t unit = length / torus->cols, soon = (FAR - 1) / unit + 1 + n / 6;
    uint32_t units = sites_of(torus) > LARGE && n < CANDIDATES ? soon : bits >> 32;
    layout->place_of.dj = units % torus->cols * unit;
}

Layout layout_for_sweeps(const Torus *torus, const ShapeSet *shapes)
{
    int32_t count = gcd(torus->rows, torus->cols), length = torus->rows / count * torus->cols;
    int32_t candidates = smaller(CANDIDATES, 2 * (int64_t)count * length);
    Layout best = {0}, layout = {.count = count, .length = length};

    for (int32_t n = 0; best.clearance < smaller(FAR, length); n++) {
        if (n >= candidates && best.clearance) break;
        propose(&layout, torus, n);
        layout.clearance = clearance(&layout, shapes, best.clearance);
        if (layout.clearance > best.clearance && invert(&layout, torus)) best = layout;
    }
    best.run = smaller(best.clearance, BLOCK);
    choose_stride(&best, shapes);
    return best;
}
