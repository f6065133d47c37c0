/* A Gibbs chain, for the length of one call.
 *
 * A site becomes 1 if and only if u < sigmoid(E), with E in double precision. The vector code is a
 * squeeze: it settles the sites at which 16 bits of u and of E leave no doubt, and hands the
 * rest to a scalar routine. So every instruction set gives the same scene.
 *
 * In an eager job a site changes if and only if q (1 + u) < 1, where q is the probability of its
 * present value. That is Metropolis's rule, and it has the same squeeze. */

#define PARTS (BLOCK / WIDTH)

typedef struct {
    double low, high;
} Range;

/* One vector of a block. */
typedef struct {
    ptrdiff_t at; /* from Rings.cells */
    Offset start; /* its first site: the row times the number of columns, and the column */
    int8_t twin;  /* whether the halo repeats it after the rings (1) or before them (-1) */
    uint8_t sites;
    uint8_t together; /* so many pieces from this one on share no clique */
} Piece;

/* A Table with its numbers. All that the update needs of it is behind one pointer. */
typedef struct {
    Bytes low, high;         /* the bytes of the rounded entries, repeated to fill a vector */
    Bytes indices[TOGETHER]; /* what the pieces being updated saw */
    ptrdiff_t inputs[INPUTS];
    int32_t reads; /* its inputs and its extra links */
    const ptrdiff_t *extra_links;
    double start[ENTRIES], end[ENTRIES];
} Lookup;

/* With halves there are no tables: each type's weight multiplies its completions. */
typedef struct {
    double start, end;
    /* In fixed point. Each number stands twice, since 32 bits are quicker to broadcast. */
    uint32_t whole, fraction;
} Factor;

/* Doty-Humphrey's SFC64, one stream for every eight lanes of a block. */
typedef struct {
    Longs a, b, c, counter;
    Longs one; /* as a constant, GCC would build each of its multiples anew */
} Streams;

typedef struct {
    const Job *job;
    Rings rings;

    /* The scan. Each block has `parts` pieces, a power of two; the last ones may be empty. */
    Piece *pieces;
    int64_t n_pieces;
    int32_t *copy_order; /* of the pieces, for copying to and from the caller's arrays */
    int parts;
    int32_t lane_row[WIDTH], lane_col[WIDTH]; /* from a piece's start to each lane */
    Bytes *active; /* for each piece, 255 in the lanes to update; NULL without a mask */

    /* The model lies `position` of the way from the job's start to its end. */
    double position;
    double constant; /* the weight of the single site */
    Lookup *lookups;
    Factor *factors;
    int direct; /* the only table is the whole energy, and so holds probabilities instead */

    /* The same in 16 bits. Sums wrap round, but the scale keeps each total in range. */
    double scale, field_floor;
    Range entry_limits;
    Wide *field_start, *field_end; /* for each piece */
    uint16_t share;   /* of field_end, in units of 2^-16 */
    uint16_t stretch; /* SIGMOID_UNIT / scale */
    uint16_t band;    /* a bound on the error in 2^15 sigmoid(E), or UNUSABLE */

    /* Whole vectors, since a load is quicker than a broadcast. */
    Words coarse_constant, stretches, quartic[5];
    Words cap; /* the greatest |E| that can be stretched */

    /* With halves, what the pieces being updated saw of each type. */
    Wide (*completions)[TOGETHER];

    Streams streams[PARTS];
    uint64_t tie_seed, sweeps_done;
    int64_t work; /* since the interrupt was last called */
    void *memory;
} Chain;

INLINE Bytes active_lanes(const Chain *chain, int64_t piece)
{
    return chain->active ? chain->active[piece] : first_bytes(chain->pieces[piece].sites);
}

/* The index in the caller's arrays of one lane. Even a lane past the piece's sites has one. */
INLINE int32_t site_of(const Chain *chain, const Piece *piece, int lane)
{
    const Torus *torus = chain->rings.torus;
    return wrap(piece->start.di + chain->lane_row[lane], sites_of(torus)) +
           wrap(piece->start.dj + chain->lane_col[lane], torus->cols);
}

INLINE void list_sites(const Chain *chain, const Piece *piece, int32_t *restrict sites)
{
    for (int lane = 0; lane < WIDTH; lane++) sites[lane] = site_of(chain, piece, lane);
}
