from libc.stdint cimport int32_t, uint8_t

from bmrf._core.native cimport Energy, Layout, ShapeSet, Torus


cdef class Shapes:
    cdef ShapeSet set
    cdef object offsets
    # The layout for the size of torus that was last swept, since the search for one is slow.
    cdef Layout layout
    cdef int32_t rows, cols


# The checks return pointers into their arguments, which the caller keeps alive.
cdef class Lattice:
    cdef Torus torus
    cdef object update, half

    cdef int check_shapes(self, Shapes shapes) except -1
    cdef uint8_t *check_cells(self, cells, bint writable) except NULL
    cdef const double *check_field(self, field) except? NULL
    cdef Energy check_energy(self, Shapes shapes, weights, field) except *


# An Interrupt. It leaves the exception of a signal handler set, for check_status to raise.
cdef int signalled() noexcept nogil
cdef int check_status(int status) except -1

# The data of a new array, to be filled.
cdef void *data_of(array) except? NULL
