# cython: cdivision=True, initializedcheck=False
"""Gaussian integrals of a few dimensions, and random numbers, cheap enough for an inner loop."""

cimport cython
from libc.math cimport INFINITY, M_PI, cos, log, sqrt
from libc.stdint cimport uint64_t

import numpy as np


cdef extern from "random.h":
    uint64_t splitmix(uint64_t seed, uint64_t n) noexcept nogil


cdef extern from "dense.h":
    enum: LANES, HELD
    void sum_products(
        const double *weights, const double *table, Py_ssize_t size, const int *rows, int n_rows,
        double *total
    ) noexcept
    void sandwich(
        const double *matrix, Py_ssize_t size, const int *rows, int n_rows, const double *design,
        Py_ssize_t stride, int n_columns, double *half, double *product
    ) noexcept
    void add_rows(
        const double *start, const double *matrix, Py_ssize_t size, const int *rows,
        const double *weights, int n_rows, double *sums
    ) noexcept
    void add_exponentials(
        const double *exponents, const double *factors, int count, double shift, double *total
    ) noexcept


@cython.final
cdef class Stream:
    """Random numbers from one 64-bit seed."""

    def __cinit__(self, uint64_t seed):
        self.seed = seed

    cpdef double uniform(self) noexcept:
        """Strictly between 0 and 1."""
        self.used += 1
        return (<long long>(splitmix(self.seed, self.used) >> 12) + 0.5) / 4503599627370496.0

    cpdef int below(self, int bound) noexcept:
        return <int>(self.uniform() * bound)

    cpdef double normal(self) noexcept:
        cdef double radius = sqrt(-2 * log(self.uniform()))
        return radius * cos(2 * M_PI * self.uniform())


@cython.final
cdef class Products:
    """The sum over columns of `weights` times the product of some `rows` of a table."""

    def __cinit__(self, weights, table, int most_rows):
        if table.shape[1:] != weights.shape or not table.size:
            raise ValueError("the table and the weights do not go together")
        spare = HELD * LANES - 1 - (len(weights) - 1) % (HELD * LANES)
        self.weights = np.append(weights, np.zeros(spare))
        self.table = np.pad(table, [(0, 0), (0, spare)]) if spare else table
        self._rows = self.rows = np.zeros(most_rows, np.intc)

    cpdef double total(self, int n_rows) except? -1:
        check_rows(&self._rows[0], n_rows, self._rows.shape[0], self.table.shape[0])
        cdef double total
        sum_products(
            &self.weights[0], &self.table[0, 0], self.table.shape[1], &self._rows[0], n_rows, &total
        )
        return total


cdef inline int check_rows(const int *rows, int count, int most, int bound) except -1:
    if not 0 <= count <= most:
        raise ValueError("there are not that many rows")
    cdef int i
    cdef bint outside = False
    for i in range(count):
        outside |= <unsigned>rows[i] >= <unsigned>bound
    if outside:
        raise ValueError("a row lies outside the table")
    return 0


@cython.final
cdef class Quadratic:
    """``Q(θ) = linear @ θ − θ @ information @ θ / 2`` on a small design, and a correction to it.

    The coefficients v of the design are independent normals with mean 0 and the given
    ``precisions``. Then ``θ[rows] = design @ v``, and the rest of θ is 0.

    The correction also depends on some ``others``, u, which seldom change. Let r be
    ``(u @ u + θ @ metric @ θ) / 2``. The planes ``heights + (u, θ) @ slopes`` give the exponents a
    of so many radial terms, then their factors b, and then any bounds c. The correction is
    ``Σ b exp(a − r / width)``; or, if it is ``bounded``, the least of that and each ``c + r``.
    """

    def __cinit__(self, metric, heights, slopes, double width, int n_terms, int most):
        size, n_others = len(metric), len(slopes) - len(metric)
        shapes, fitting = (metric.shape, slopes.shape[1:]), ((size, size), heights.shape)
        if shapes != fitting or n_others < 0 or not 0 <= 2 * n_terms <= len(heights) or most < 1:
            raise ValueError("the metric and the planes do not go together")
        self.metric, self.heights, self.slopes = metric, heights, slopes
        self.width, self.n_terms = width, n_terms
        self.follow(metric, np.zeros(size), 1)
        self._others = self.others = np.zeros(n_others)
        self.every_other = np.arange(n_others, dtype=np.intc)
        self.theta = np.zeros(most)
        self.at_others, self.planes = np.zeros((2, len(heights) + LANES))
        cdef int columns = most + -most % LANES + LANES
        self._rows = self.rows = np.zeros(most, np.intc)
        self._design = self.design = np.zeros((most, columns))
        self._precisions = self.precisions = np.ones(most)
        self._draws = self.draws = np.zeros(most)
        self._deviates = self.deviates = np.zeros(most)
        self.half = np.zeros((most, columns))
        self.root = np.zeros((columns, columns))
        self.centre = np.zeros(columns)
        self.take_others()

    def follow(self, information, linear, double scale):
        """Make Q that of these arrays, times a `scale`."""
        size = self.metric.shape[0]
        if (information.shape, linear.shape) != ((size, size), (size,)):
            raise ValueError("the quadratic and the metric do not go together")
        self.information, self.linear, self.scale = information, linear, scale

    # These arrays may be empty: their addresses are then taken, but nothing is read.
    @cython.boundscheck(False)
    cpdef void take_others(self) noexcept:
        """Call it whenever ``others`` has changed. Nothing else takes time in their number."""
        cdef int k
        self.others_square = 0
        for k in range(self._others.shape[0]):
            self.others_square += self._others[k] * self._others[k]
        add_rows(
            &self.heights[0], &self.slopes[0, 0], self.heights.shape[0], &self.every_other[0],
            &self._others[0], self._others.shape[0], &self.at_others[0],
        )

    cpdef double log_integral(self, int n_rows, int n_columns) except? -1:
        """The log of the mean of exp(Q) over v, for the first so many rows and columns.

        It is −inf where the integral diverges.
        """
        if not 0 <= n_columns <= self._draws.shape[0]:
            raise ValueError("the design has not that many columns")
        cdef int i, j, k, m
        cdef const int *rows = &self._rows[0]
        check_rows(rows, n_rows, self._rows.shape[0], self.linear.shape[0])
        cdef Py_ssize_t stride = self._design.shape[1]
        cdef const double *design = &self._design[0, 0]
        cdef double *root = &self.root[0, 0]
        cdef double *centre = &self.centre[0]
        cdef double entry, total = 0, ratio = 1
        sandwich(
            &self.information[0, 0], self.linear.shape[0], rows, n_rows, design, stride,
            n_columns, &self.half[0, 0], root,
        )
        for j in range(n_columns):
            centre[j] = 0
        for i in range(n_rows):
            for j in range(n_columns):
                centre[j] += self.scale * self.linear[rows[i]] * design[i * stride + j]

        # Cholesky's factor of the precision replaces the lower triangle, and whitens the centre.
        self.n_rows = self.n_columns = 0
        for j in range(n_columns):
            for k in range(j + 1):
                entry = self.scale * (root[j * stride + k] + root[k * stride + j])
                for m in range(k):
                    entry -= root[j * stride + m] * root[k * stride + m]
                if k < j:
                    root[j * stride + k] = entry / root[k * stride + k]
                    centre[j] -= root[j * stride + k] * centre[k]
            entry += self._precisions[j]
            if not entry > 0:
                return -INFINITY
            root[j * stride + j] = sqrt(entry)
            centre[j] /= root[j * stride + j]
            total += centre[j] * centre[j]
            ratio *= self._precisions[j] / entry
            if not 1e-100 < ratio < 1e100:
                total, ratio = total + log(ratio), 1
        self.n_rows, self.n_columns = n_rows, n_columns
        return (total + log(ratio)) / 2

    cpdef void standardise(self) noexcept:
        """Set ``deviates`` so that `correction` will find the v that is in ``draws``."""
        cdef int j, k
        for j in range(self.n_columns):
            self._deviates[j] = -self.centre[j]
            for k in range(j, self.n_columns):
                self._deviates[j] += self.root[k, j] * self._draws[k]

    cpdef double correction(self) noexcept:
        """At the v of ``deviates``, which it puts in ``draws``. It puts Q there in ``height``.

        Standard normal deviates give a draw from the last integrand, and zeros its mode.
        """
        cdef int i, j, k, n_planes = self.heights.shape[0]
        cdef double entry, bend, radius = self.others_square / 2, total = 0
        cdef const double *line
        for j in range(self.n_columns - 1, -1, -1):
            entry = self.centre[j] + self._deviates[j]
            for k in range(j + 1, self.n_columns):
                entry -= self.root[k, j] * self._draws[k]
            self._draws[j] = entry / self.root[j, j]

        self.height = 0
        for i in range(self.n_rows):
            entry = bend = 0
            for j in range(self.n_columns):
                entry += self._design[i, j] * self._draws[j]
                bend += self.half[i, j] * self._draws[j]
            self.theta[i] = entry
            self.height += self.scale * entry * (self.linear[self._rows[i]] - bend)
            line = &self.metric[self._rows[i], 0]
            bend = line[self._rows[i]] * entry / 2
            for j in range(i):
                bend += line[self._rows[j]] * self.theta[j]
            radius += entry * bend

        cdef double *planes = &self.planes[0]
        add_rows(
            &self.at_others[0], &self.slopes[0, 0] + self._others.shape[0] * n_planes, n_planes,
            &self._rows[0], &self.theta[0], self.n_rows, planes,
        )
        add_exponentials(planes, planes + self.n_terms, self.n_terms, radius / self.width, &total)
        for k in range(2 * self.n_terms, n_planes if self.bounded else 0):
            total = min(total, planes[k] + radius)
        return total
