from libc.stdint cimport uint64_t


cdef class Stream:
    cdef uint64_t seed, used

    cpdef double uniform(self) noexcept
    cpdef int below(self, int bound) noexcept
    cpdef double normal(self) noexcept


cdef class Quadratics:
    cdef const double[:, :, ::1] information
    cdef const double[:, ::1] linear, pulls, slopes
    cdef const double[::1] constants, heights
    cdef int n_bumps, n_rivals
    cdef double width, stiffness
    # The caller fills the first three; `draws` goes either way.
    cdef readonly object rows, design, precisions, draws
    cdef int[::1] _rows
    cdef double[:, ::1] _design, half, root
    cdef double[::1] _precisions, _draws, centre, planes, theta
    # What was last integrated.
    cdef int which, n_rows, n_columns

    cpdef double log_integral(self, int which, int n_rows, int n_columns) except? -1
    cpdef void draw(self, Stream stream) noexcept
    cpdef double excess(self) noexcept
