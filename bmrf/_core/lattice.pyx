"""The torus and the clique types, and the checks of everything that is handed to C."""

from cpython.buffer cimport PyBUF_RECORDS_RO, PyBUF_SIMPLE, PyBuffer_IsContiguous
from cpython.buffer cimport PyBuffer_Release, PyObject_CheckBuffer, PyObject_GetBuffer
from cpython.mem cimport PyMem_Free, PyMem_Malloc
from libc.stdint cimport int32_t, uintptr_t
from libc.string cimport strcmp

from bmrf._core.dispatch cimport current
from bmrf._core.native cimport (
    INTERRUPTED, MAX_ORDER, MAX_SITES, NO_MEMORY, Offset, shapes_free, shapes_init
)

from operator import index

import numpy as np


cdef extern from "signals.h":
    int check_signals() noexcept nogil


cdef int signalled() noexcept nogil:
    return check_signals()


cdef int check_status(int status) except -1:
    if status == NO_MEMORY:
        raise MemoryError("not enough memory for this lattice and these clique types")
    return -1 if status == INTERRUPTED else 0


cdef void *data_of(array) except? NULL:
    cdef Py_buffer view
    PyObject_GetBuffer(array, &view, PyBUF_SIMPLE)
    PyBuffer_Release(&view)
    return view.buf


cdef void *checked(
    array, str name, const char *code, int ndim, Py_ssize_t rows, Py_ssize_t cols, bint writable
) except? NULL:
    """The data of a C-contiguous array of this type and shape."""
    cdef Py_buffer view
    cdef bint usable = PyObject_CheckBuffer(array), fits
    if usable:
        PyObject_GetBuffer(array, &view, PyBUF_RECORDS_RO)
        usable = (
            strcmp(view.format, code) == 0
            and PyBuffer_IsContiguous(&view, b"C")
            and <uintptr_t>view.buf % view.itemsize == 0
        )
        fits = view.ndim == ndim and view.shape[0] == rows and view.shape[ndim - 1] == cols
        PyBuffer_Release(&view)
    if not usable:
        raise TypeError(f"{name} must be a C-contiguous array of {np.dtype(code.decode())}")
    if not fits:
        raise ValueError(f"{name} must have shape {(rows, cols)[:ndim]}, not {np.shape(array)}")
    if writable and view.readonly:
        raise ValueError(f"{name} is read-only; pass a copy")
    return view.buf


cdef int check_finite(const double *values, Py_ssize_t count, str name) except -1:
    if not current().all_moderate(values, count):
        raise ValueError(f"{name} must be finite, and less than 1e270 in size")
    return 0


cdef object as_mask(mask, str name, tuple shape):
    mask = np.array(mask, dtype=bool, order="C")
    if mask.shape != shape:
        raise ValueError(f"{name} must have shape {shape}, not {mask.shape}")
    return mask.view(np.uint8) != 0


cdef class Lattice:
    """A torus.

    Sweeps change only the sites in ``update``. The cells in ``half`` count 1/2 in every clique,
    are never updated, and take no part in the field.
    """

    def __cinit__(self, shape, *, update=None, half=None):
        if len(shape) != 2:
            raise ValueError(f"a lattice has rows and columns, not shape {tuple(shape)}")
        rows, cols = shape = index(shape[0]), index(shape[1])
        if rows < 1 or cols < 1 or rows * cols >= MAX_SITES:
            raise ValueError(f"a lattice must have from 1 to 2**30 - 1 sites, not shape {shape}")
        self.torus.rows, self.torus.cols = rows, cols

        update = None if update is None else as_mask(update, "update", shape)
        half = None if half is None else as_mask(half, "half", shape)
        if half is not None and half.any():
            self.half = half
            self.torus.half = <const uint8_t *>data_of(half)
            update = ~half if update is None else update & ~half
        if update is not None and not update.all():
            self.update = update
            self.torus.update = <const uint8_t *>data_of(update)

    def __reduce__(self):
        return _restore_lattice, (self.shape, self.update, self.half)

    @property
    def shape(self):
        return self.torus.rows, self.torus.cols

    cdef int check_shapes(self, Shapes shapes) except -1:
        cdef Offset reach = shapes.set.reach
        if reach.di >= self.torus.rows or reach.dj >= self.torus.cols:
            raise ValueError(
                f"a {self.torus.rows} x {self.torus.cols} torus is too small for these clique "
                f"types, which need at least {reach.di + 1} x {reach.dj + 1}"
            )
        return 0

    cdef uint8_t *check_cells(self, cells, bint writable) except NULL:
        cdef Py_ssize_t rows = self.torus.rows, cols = self.torus.cols
        cdef uint8_t *data = <uint8_t *>checked(cells, "cells", b"B", 2, rows, cols, writable)
        if not current().all_binary(data, rows * cols):
            raise ValueError("cells must be 0 or 1")
        return data

    cdef const double *check_field(self, field) except? NULL:
        if field is None:
            return NULL
        cdef Py_ssize_t rows = self.torus.rows, cols = self.torus.cols
        cdef double *data = <double *>checked(field, "the field", b"d", 2, rows, cols, False)
        check_finite(data, rows * cols, "the field")
        return data

    cdef Energy check_energy(self, Shapes shapes, weights, field) except *:
        cdef Py_ssize_t count = shapes.set.count
        cdef double *data = <double *>checked(weights, "the weights", b"d", 1, count, count, False)
        check_finite(data, count, "the weights")
        self.check_shapes(shapes)
        return Energy(data, self.check_field(field))


def _restore_lattice(shape, update, half):
    return Lattice(shape, update=update, half=half)


cdef int read_nodes(tuple shape, Offset *nodes) except -1:
    cdef Py_ssize_t n, m
    if not 1 <= len(shape) <= MAX_ORDER:
        raise ValueError(f"a clique type must have 1 to {MAX_ORDER} nodes, not {len(shape)}")
    for n in range(len(shape)):
        di, dj = shape[n]
        di, dj = index(di), index(dj)
        if not (0 <= di < MAX_SITES and 0 <= dj < MAX_SITES):
            raise ValueError(f"offsets must be from 0 to 2**30 - 1, not {(di, dj)}")
        nodes[n] = Offset(di, dj)
        for m in range(n):
            if nodes[m].di == nodes[n].di and nodes[m].dj == nodes[n].dj:
                raise ValueError(f"the clique type {shape} has a node twice")
    return 0


cdef class Shapes:
    """Clique types, each a sequence of offsets ``(di, dj)``."""

    def __cinit__(self, offsets):
        cdef list shapes = [tuple(shape) for shape in offsets]
        cdef Py_ssize_t c, used = 0, count = len(shapes)
        cdef Offset *nodes = <Offset *>PyMem_Malloc((count * MAX_ORDER + 1) * sizeof(Offset))
        cdef int32_t *orders = <int32_t *>PyMem_Malloc((count + 1) * sizeof(int32_t))
        try:
            if nodes == NULL or orders == NULL:
                raise MemoryError
            for c in range(count):
                read_nodes(shapes[c], nodes + used)
                orders[c] = len(shapes[c])
                used += orders[c]
            check_status(shapes_init(&self.set, count, orders, nodes))
        finally:
            PyMem_Free(nodes)
            PyMem_Free(orders)
        self.offsets = shapes

    def __dealloc__(self):
        shapes_free(&self.set)

    def __reduce__(self):
        return Shapes, (self.offsets,)

    def __len__(self):
        return self.set.count
