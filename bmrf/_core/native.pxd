# The C side of the core. The headers say what each name means.

from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t


cdef extern from "torus.h" nogil:
    enum:
        MAX_ORDER
        MAX_SITES
        NO_MEMORY
        INTERRUPTED

    ctypedef int (*Interrupt)() noexcept nogil

    ctypedef struct Torus:
        int32_t rows, cols
        const uint8_t *update
        const uint8_t *half

    ctypedef struct Offset:
        int32_t di, dj

    ctypedef struct ShapeSet:
        int32_t count
        int32_t *index
        int32_t *order
        Offset reach

    int shapes_init(ShapeSet *, int32_t count, const int32_t *orders, const Offset *nodes)
    void shapes_free(ShapeSet *)


cdef extern from "rings.h" nogil:
    enum:
        BLOCK

    ctypedef struct Layout:
        pass

    ctypedef struct Rings:
        ptrdiff_t *links

    Layout layout_by_rows(const Torus *)
    int rings_init(Rings *, const Torus *, const ShapeSet *, Layout)
    void rings_free(Rings *)
    void rings_read(Rings *, const uint8_t *cells)
    void rings_write(const Rings *, uint8_t *cells)


cdef extern from "chain.h" nogil:
    ctypedef struct Energy:
        const double *weights
        const double *field

    ctypedef struct Chain:
        Rings rings

    ctypedef struct Kernel:
        const char *name
        void (*draw)(Chain *, int64_t blocks) noexcept nogil
        double (*count)(const Rings *, int order, const ptrdiff_t *links) noexcept nogil
        void (*local)(const Rings *, Energy, double *out) noexcept nogil

    int chain_init(
        Chain *, const Kernel *, const Torus *, const ShapeSet *, const uint8_t *cells,
        Energy start, Energy end, Interrupt
    )
    void chain_free(Chain *)
    void chain_start(Chain *, uint64_t seed, bint reverse)
    int chain_sweep(Chain *, int64_t sweeps)


cdef extern from "bank.h" nogil:
    ctypedef struct Scenes:
        int64_t count
        void *memory

    int scenes_init(Scenes *, const Torus *, int64_t count)
    int scenes_count(const Scenes *, const Kernel *, const ShapeSet *, double *out, Interrupt)
    void scenes_dot(const Scenes *, const double *field, double *out)


cdef extern from "runs.h" nogil:
    int run_bridge(Chain *, int64_t levels, int64_t sweeps, double *mean)
    int run_collect(Chain *, int64_t spacing, Scenes *)
    int run_bounds(Chain *lower, Chain *upper, int64_t sweeps)
    void run_scan(Chain *, int64_t *turns)
