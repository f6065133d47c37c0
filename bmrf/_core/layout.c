/* Chooses how the torus is wound into rings. */
#include <stdlib.h>

#include "random.h"
#include "rings.h"

/* A neighbour this far along was written long enough ago that loading it does not stall. */
#define FAR (3 * BLOCK)
#define CANDIDATES 96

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

static int32_t project(Offset form, Offset offset, int32_t n)
{
    return n == 1 ? 0 : modulo((int64_t)form.di * offset.di + (int64_t)form.dj * offset.dj, n);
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

/* Short rings are scanned in strides, so that each need not wait for the one before. */
static int32_t choose_stride(const Layout *layout, const ShapeSet *shapes)
{
    uint64_t linked = 0;
    int32_t best = 1, best_free = -1;
    if (layout->length > FAR || layout->count < 5) return 1;
    for (int32_t n = 0; n < shapes->n_neighbours; n++) {
        int32_t rings = project(layout->ring_of, shapes->neighbours[n], layout->count);
        if (rings < 64) linked |= (uint64_t)1 << rings;
    }
    for (int32_t stride = 1; 2 * stride < smaller(layout->count, 64) && best_free < 3; stride++) {
        int32_t free_steps = 0, ahead = stride;
        for (; free_steps < 3; free_steps++, ahead = wrap(ahead + stride, layout->count)) {
            int32_t rings = smaller(ahead, layout->count - ahead);
            if (rings < 64 && linked >> rings & 1) break;
        }
        if (free_steps > best_free && gcd(layout->count, stride) == 1)
            best = stride, best_free = free_steps;
    }
    return best;
}

Layout layout_for_sweeps(const Torus *torus, const ShapeSet *shapes)
{
    int32_t count = gcd(torus->rows, torus->cols), length = torus->rows / count * torus->cols;
    int32_t candidates = smaller(CANDIDATES, 2 * (int64_t)count * length), widest = 0;
    Layout best = {0}, layout = {.count = count, .length = length};

    for (int32_t n = 0; (n < candidates || !widest) && widest < smaller(FAR, length); n++) {
        uint64_t bits = splitmix(0, n);
        /* Small coefficients come first: they keep neighbours in nearby rings. */
        uint32_t bound = smaller(2 + n / 6, count);
        layout.ring_of.di = 1 + (uint8_t)bits % smaller(bound / 2 + 1, count) * (n > 11);
        layout.ring_of.dj = count == 1 ? 1 : (uint8_t)(bits >> 8) % bound;
        layout.place_of.di = (uint32_t)(bits >> 16) % torus->rows * (length / torus->rows);
        layout.place_of.dj = (uint32_t)(bits >> 32) % torus->cols * (length / torus->cols);
        int32_t places = clearance(&layout, shapes, widest);
        if (places > widest && invert(&layout, torus)) best = layout, widest = places;
    }
    best.run = smaller(widest, BLOCK);
    best.stride = choose_stride(&best, shapes);
    return best;
}

Layout layout_by_rows(const Torus *torus)
{
    return (Layout){.count = torus->rows, .length = torus->cols, .run = 1, .stride = 1,
                    .ring_of = {1, 0}, .place_of = {0, 1}, .across = {1, 0},
                    .along = {0, 1 % torus->cols}};
}

int32_t layout_site(const Layout *layout, const Torus *torus, int32_t ring, int32_t place)
{
    Offset at = {ring, place};
    int32_t row = project((Offset){layout->across.di, layout->along.di}, at, torus->rows);
    int32_t col = project((Offset){layout->across.dj, layout->along.dj}, at, torus->cols);
    return row * torus->cols + col;
}
