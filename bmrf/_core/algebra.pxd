cimport cython
from libc.stdint cimport uint64_t


@cython.final
cdef class Stream:
    cdef uint64_t seed, used

    cpdef double uniform(self) noexcept
    cpdef int below(self, int bound) noexcept
    cpdef double normal(self) noexcept


@cython.final
cdef class Products:
    cdef const double[::1] weights
    cdef const double[:, ::1] table
    # The caller fills these.
    cdef readonly object rows
    cdef int[::1] _rows

    cpdef double total(self, int n_rows) except? -1


@cython.final
cdef class Quadratic:
    cdef const double[:, ::1] information, metric, slopes
    cdef const double[::1] linear, heights
    cdef double scale, width, others_square
    cdef int n_terms
    # The caller sets these, of which the last two go either way.
    cdef public bint bounded
    cdef readonly object others, rows, design, precisions, draws, deviates
    cdef int[::1] _rows, every_other
    cdef double[:, ::1] _design, half, root
    cdef double[::1] _others, _precisions, _draws, _deviates, centre, theta
    # The planes at the `others` with θ = 0, and at the last θ.
    cdef double[::1] at_others, planes
    cdef readonly double height
    # What was last integrated.
    cdef int n_rows, n_columns

    cpdef void take_others(self) noexcept
    cpdef double log_integral(self, int n_rows, int n_columns) except? -1
    cpdef void standardise(self) noexcept
    cpdef double correction(self) noexcept
