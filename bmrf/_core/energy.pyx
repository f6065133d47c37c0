"""Local energy changes."""

from libc.stdint cimport uint8_t

from bmrf._core.dispatch cimport current
from bmrf._core.lattice cimport Lattice, Shapes, check_status, data_of
from bmrf._core.native cimport BLOCK, Energy, Kernel

from numpy import empty


def local(Lattice lattice not None, cells, Shapes shapes not None, weights, field):
    """At each site, the energy of the scene with a 1 there less that with a 0."""
    cdef Energy energy = lattice.check_energy(shapes, weights, field)
    cdef const uint8_t *scene = lattice.check_cells(cells, False)
    cdef const Kernel *kernel = current()
    cdef Py_ssize_t sites = lattice.torus.rows * lattice.torus.cols
    result = empty(sites + BLOCK)
    cdef double *out = <double *>data_of(result)
    cdef int status
    with nogil:
        status = kernel.local(&lattice.torus, &shapes.set, scene, energy, out)
    check_status(status)
    return result[:sites].reshape(lattice.shape)
