"""Clique sums, of one scene or of many."""

from libc.stdint cimport int64_t, uint8_t
from libc.stdlib cimport calloc, free

from bmrf._core.dispatch cimport current
from bmrf._core.lattice cimport Shapes, check_status, data_of, signalled
from bmrf._core.native cimport MAX_SITES, Kernel, scenes_size

from numpy import empty


def count(Lattice lattice not None, cells, Shapes shapes not None):
    """For each type, the sum over its translates of the product of their cells."""
    lattice.check_shapes(shapes)
    cdef const uint8_t *scene = lattice.check_cells(cells, False)
    cdef const Kernel *kernel = current()
    result = empty(shapes.set.count)
    cdef double *out = <double *>data_of(result)
    cdef int status
    # A small job is over sooner than another thread could take the GIL.
    if <int64_t>lattice.torus.rows * lattice.torus.cols * shapes.set.count < 250_000:
        status = kernel.count(&lattice.torus, &shapes.set, scene, out)
    else:
        with nogil:
            status = kernel.count(&lattice.torus, &shapes.set, scene, out)
    check_status(status)
    return result


cdef class Bank:
    """Scenes on one lattice, a bit a site each. `gibbs.collect` fills it."""

    def __cinit__(self, Lattice lattice not None, int64_t count):
        if not 0 <= count < MAX_SITES:
            raise ValueError(f"a bank holds from 0 to 2**30 - 1 scenes, not {count}")
        self.lattice = lattice
        self.scenes.torus, self.scenes.count = &lattice.torus, count
        self.scenes.memory = calloc(scenes_size(&self.scenes), 1)
        if self.scenes.memory == NULL:
            raise MemoryError(f"not enough memory for {count} scenes of shape {lattice.shape}")

    def __dealloc__(self):
        free(self.scenes.memory)

    def __len__(self):
        return self.scenes.count

    def count(self, Shapes shapes not None):
        """The statistics, with a row for each scene."""
        self.lattice.check_shapes(shapes)
        cdef const Kernel *kernel = current()
        result = empty((self.scenes.count, shapes.set.count))
        cdef double *out = <double *>data_of(result)
        cdef int status
        with nogil:
            status = kernel.bank_count(&self.scenes, &shapes.set, out, signalled)
        check_status(status)
        return result

    def dot(self, field not None):
        """For each scene, the sum of the field over its ones."""
        cdef const double *values = self.lattice.check_field(field)
        result = empty(self.scenes.count)
        cdef double *out = <double *>data_of(result)
        cdef const Kernel *kernel = current()
        cdef int status
        with nogil:
            status = kernel.bank_dot(&self.scenes, values, out, signalled)
        check_status(status)
        return result

    def unpack(self, int64_t start, int64_t stop):
        """``[scene, row, column]``, from `start` up to `stop` or the last. A half is 0."""
        stop = min(stop, self.scenes.count)
        if not 0 <= start <= stop:
            raise ValueError("the bank has no such scenes")
        result = empty((stop - start, *self.lattice.shape), "uint8")
        cdef uint8_t *out = <uint8_t *>data_of(result)
        cdef const Kernel *kernel = current()
        cdef int64_t k, sites = <int64_t>self.lattice.torus.rows * self.lattice.torus.cols
        with nogil:
            for k in range(start, stop):
                kernel.bank_unpack(&self.scenes, k, out + (k - start) * sites)
        return result
