# cython: cdivision=True, initializedcheck=False
"""Gaussian integrals of a few dimensions, and random numbers, cheap enough for an inner loop."""

cimport cython
from libc.math cimport INFINITY, M_PI, cos, exp, log, sqrt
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


cdef inline double log_sum_exp(const double *terms, int count) noexcept:
    if count == 1:
        return terms[0]
    cdef int k
    cdef double peak = terms[0], total = 0
    for k in range(count):
        peak = max(peak, terms[k])
    for k in range(count):
        total += exp(terms[k] - peak)
    return peak + log(total)


@cython.final
cdef class Quadratics:
    """Functions ``Q(θ) = constant + linear @ θ − θ @ information @ θ / 2``, on a small design.

    The coefficients v of the design are independent normals with mean 0 and the given
    ``precisions``. Then ``θ[rows] = design @ v``, and the rest of θ is 0. What is integrated over
    v is the exponential of ``Q(θ) + pull @ θ − stiffness θ @ information @ θ / 2``.

    The last quadratic is not integrated. It is the trend of a function f, for which the others
    stand in. ``heights + θ @ slopes`` are planes: a gate for each of those others, the exponents
    a of the bumps, their factors b, `n_rivals` planes c, as many d, and any walls. Then f is the
    lowest of the walls and
    ``Q(θ) + Σ b exp(a − θ @ information @ θ / (2 width)) − log(1 + exp(max d − max c))``.

    A `shear` that is not empty moves the planes c, d and the walls: they see ``θ[lifted]`` less
    ``u @ shear @ u / 2``, where u is θ with a 1 in that place. That holds if it is among the rows.
    """

    def __cinit__(
        self, information, linear, constants, heights, slopes, int n_bumps, double width,
        int n_rivals, shear, int lifted, double stiffness, pulls, int most_rows, int most_columns
    ):
        self.information, self.linear, self.constants = information, linear, constants
        self.heights, self.slopes, self.pulls = heights, slopes, pulls
        self.n_bumps, self.n_rivals = n_bumps, n_rivals
        self.width, self.stiffness = width, stiffness
        self.shear, self.lifted = shear, lifted
        count, size = linear.shape
        shapes = information.shape, constants.shape, pulls.shape, slopes.shape
        fitting = (count, size, size), (count,), (count, size), (size, len(heights))
        spare = (len(heights) - count + 1) // 2 - n_bumps - n_rivals
        shears = not len(shear) or (shear.shape == (size, size) and 0 <= lifted < size)
        if shapes != fitting or not shears or count < 2 or min(n_bumps, n_rivals, spare) < 0:
            raise ValueError("the arrays of the quadratics and the planes do not go together")
        self.theta = np.zeros(most_rows)
        self.planes = np.zeros(len(heights) + LANES)
        cdef int columns = most_columns + -most_columns % LANES + LANES
        self._rows = self.rows = np.zeros(most_rows, np.intc)
        self._design = self.design = np.zeros((most_rows, columns))
        self._precisions = self.precisions = np.ones(most_columns)
        self._draws = self.draws = np.zeros(most_columns)
        self._deviates = self.deviates = np.zeros(most_columns)
        self.half = np.zeros((most_rows, columns))
        self.root = np.zeros((columns, columns))
        self.centre = np.zeros(columns)

    cpdef double log_integral(self, int which, int n_rows, int n_columns) except? -1:
        """The log of one integrand's mean over v, for the first so many rows and columns.

        It is −inf where the integral diverges.
        """
        if not 0 <= n_columns <= self._draws.shape[0]:
            raise ValueError("the design has not that many columns")
        if not 0 <= which < self.linear.shape[0] - 1:
            raise ValueError("there is no such quadratic")
        cdef int i, j, k, m
        cdef const int *rows = &self._rows[0]
        check_rows(rows, n_rows, self._rows.shape[0], self.linear.shape[1])
        cdef Py_ssize_t stride = self._design.shape[1]
        cdef const double *design = &self._design[0, 0]
        cdef double *root = &self.root[0, 0]
        cdef double *centre = &self.centre[0]
        cdef double entry, total = 0, ratio = 1
        sandwich(
            &self.information[which, 0, 0], self.linear.shape[1], rows, n_rows, design, stride,
            n_columns, &self.half[0, 0], root,
        )
        for j in range(n_columns):
            centre[j] = 0
        for i in range(n_rows):
            entry = self.linear[which, rows[i]] + self.pulls[which, rows[i]]
            for j in range(n_columns):
                centre[j] += entry * design[i * stride + j]

        # Cholesky's factor of the precision replaces the lower triangle, and whitens the centre.
        self.n_rows = self.n_columns = 0
        for j in range(n_columns):
            for k in range(j + 1):
                entry = (1 + self.stiffness) * (root[j * stride + k] + root[k * stride + j])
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
        self.which, self.n_rows, self.n_columns = which, n_rows, n_columns
        return self.constants[which] + (total + log(ratio)) / 2

    cpdef void standardise(self) noexcept:
        """Set ``deviates`` so that `excess` will find the v that is in ``draws``."""
        cdef int j, k
        for j in range(self.n_columns):
            self._deviates[j] = -self.centre[j]
            for k in range(j, self.n_columns):
                self._deviates[j] += self.root[k, j] * self._draws[k]

    cpdef double excess(self) noexcept:
        """Put in ``draws`` the v at ``deviates``; tell how far, in logs, Q overrates it.

        Standard normal deviates give a draw from the last integrand, and zeros its mode. Q is set
        against f times Q's share in the softmax of the gates.
        """
        cdef int i, j, k, n_planes = self.heights.shape[0], trend = self.constants.shape[0] - 1
        cdef double entry, own_bend, trend_bend, square = 0
        for j in range(self.n_columns - 1, -1, -1):
            entry = self.centre[j] + self._deviates[j]
            for k in range(j + 1, self.n_columns):
                entry -= self.root[k, j] * self._draws[k]
            self._draws[j] = entry / self.root[j, j]

        cdef double own = self.constants[self.which], f = self.constants[trend]
        cdef double *planes = &self.planes[0]
        cdef const double *line
        for i in range(self.n_rows):
            entry = own_bend = 0
            for j in range(self.n_columns):
                entry += self._design[i, j] * self._draws[j]
                own_bend += self.half[i, j] * self._draws[j]
            self.theta[i] = entry
            line = &self.information[trend, self._rows[i], 0]
            trend_bend = line[self._rows[i]] * entry / 2
            for j in range(i):
                trend_bend += line[self._rows[j]] * self.theta[j]
            square += entry * trend_bend
            own += entry * (self.linear[self.which, self._rows[i]] - own_bend)
            f += entry * (self.linear[trend, self._rows[i]] - trend_bend)

        add_rows(
            &self.heights[0], &self.slopes[0, 0], n_planes, &self._rows[0], &self.theta[0],
            self.n_rows, planes,
        )
        line = planes + trend
        add_exponentials(line, line + self.n_bumps, self.n_bumps, square / self.width, &f)
        line += 2 * self.n_bumps
        if self.shear.shape[0]:
            entry = self.lift()
            for k in range(trend + 2 * self.n_bumps, n_planes):
                planes[k] -= entry * self.slopes[self.lifted, k]
        cdef double first = -INFINITY, second = -INFINITY
        for k in range(self.n_rivals):
            first, second = max(first, line[k]), max(second, line[k + self.n_rivals])
        if second > first - 40:
            f -= max(second - first, 0) + log(1 + exp(-abs(second - first)))
        for k in range(trend + 2 * (self.n_bumps + self.n_rivals), n_planes):
            f = min(f, planes[k])
        return own - f + log_sum_exp(planes, trend) - planes[self.which]

    cdef double lift(self) noexcept:
        """It leaves u in `theta`."""
        cdef int i, j
        cdef bint is_on = False
        cdef double inner, total = 0
        cdef const double *line
        for i in range(self.n_rows):
            if self._rows[i] == self.lifted:
                is_on, self.theta[i] = True, 1
            line = &self.shear[self._rows[i], 0]
            inner = line[self._rows[i]] * self.theta[i] / 2
            for j in range(i):
                inner += line[self._rows[j]] * self.theta[j]
            total += self.theta[i] * inner
        return total if is_on else 0

    cpdef int through_gates(self, double uniform) noexcept:
        """Draw a quadratic by its share in the softmax of the gates, at the v of `excess`."""
        cdef int k, last = self.constants.shape[0] - 2
        cdef double left = uniform, log_total = log_sum_exp(&self.planes[0], last + 1)
        for k in range(last):
            left -= exp(self.planes[k] - log_total)
            if left < 0:
                return k
        return last
