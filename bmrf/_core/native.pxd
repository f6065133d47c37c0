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
        Offset reach

    int shapes_init(ShapeSet *, int32_t count, const int32_t *orders, const Offset *nodes)
    void shapes_free(ShapeSet *)


cdef extern from "layout.h" nogil:
    enum:
        BLOCK

    ctypedef struct Layout:
        pass

    Layout layout_for_sweeps(const Torus *, const ShapeSet *)


cdef extern from "kernel.h" nogil:
    ctypedef struct Energy:
        const double *weights
        const double *field

    ctypedef struct Job:
        const Torus *torus
        const ShapeSet *shapes
        Layout layout
        uint8_t *cells
        Energy start, end
        uint64_t seed
        bint reverse, eager
        Interrupt interrupt

    ctypedef struct Scenes:
        const Torus *torus
        int64_t count
        void *memory

    ctypedef struct Kernel:
        const char *name
        int (*sweep)(const Job *, int64_t sweeps) noexcept nogil
        int (*bridge)(const Job *, int64_t levels, double *mean) noexcept nogil
        int (*collect)(const Job *, int64_t spacing, Scenes *) noexcept nogil
        int (*bound)(const Job *, uint8_t *upper, int64_t sweeps) noexcept nogil
        int (*scan)(const Job *, int64_t *turns) noexcept nogil
        uint64_t (*draw)(int64_t blocks) noexcept nogil
        int (*count)(const Torus *, const ShapeSet *, const uint8_t *, double *) noexcept nogil
        int (*local)(
            const Torus *, const ShapeSet *, const uint8_t *, Energy, double *
        ) noexcept nogil
        int (*bank_count)(const Scenes *, const ShapeSet *, double *, Interrupt) noexcept nogil
        int (*bank_dot)(const Scenes *, const double *field, double *, Interrupt) noexcept nogil
        void (*bank_unpack)(const Scenes *, int64_t scene, uint8_t *cells) noexcept nogil
        bint (*all_binary)(const uint8_t *, int64_t count) noexcept nogil
        bint (*all_moderate)(const double *, int64_t count) noexcept nogil

    size_t scenes_size(const Scenes *)
    const Kernel *kernel_for(const Kernel *, const Layout *)
