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
cdef class Quadratics:
    cdef const double[:, :, ::1] information
    cdef const double[:, ::1] linear, pulls, slopes, shear
    cdef const double[::1] constants, heights
    cdef int n_bumps, n_rivals, lifted
    cdef double width, stiffness
    # The caller fills the first three; the others go either way.
    cdef readonly object rows, design, precisions, draws, deviates
    cdef int[::1] _rows
    cdef double[:, ::1] _design, half, root
    cdef double[::1] _precisions, _draws, _deviates, centre, planes, theta
    # What was last integrated.
    cdef int which, n_rows, n_columns

    cpdef double log_integral(self, int which, int n_rows, int n_columns) except? -1
    cpdef void standardise(self) noexcept
    cpdef double excess(self) noexcept
    cdef double lift(self) noexcept
    cpdef int through_gates(self, double uniform) noexcept
