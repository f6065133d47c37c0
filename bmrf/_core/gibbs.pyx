"""Gibbs sweeps, in place.

The order of the scan depends only on the size of the lattice and on the clique types. The uniform
that a site is compared with depends only on that order, the seed and the number of the sweep.
A call that is interrupted leaves the cells as they were.
"""

cimport cython
from libc.stdint cimport int64_t, uint8_t, uint64_t

from bmrf._core.dispatch cimport current
from bmrf._core.lattice cimport Lattice, Shapes, check_status, data_of, signalled
from bmrf._core.native cimport (
    BLOCK, Chain, Energy, Kernel, chain_free, chain_init, chain_start, chain_sweep, rings_write,
    run_bounds, run_bridge, run_collect, run_scan
)
from bmrf._core.statistics cimport Bank

import numpy as np


@cython.final
@cython.internal
cdef class Run:
    """Owns a chain for the length of one call."""

    cdef Chain chain
    cdef uint8_t *cells

    def __dealloc__(self):
        chain_free(&self.chain)

    cdef int finish(self, int status) except -1:
        check_status(status)
        with nogil:
            rings_write(&self.chain.rings, self.cells)
        return 0


cdef Run start(
    Lattice lattice, cells, Shapes shapes, Energy first, Energy last, seed, bint reverse
):
    if not 0 <= seed < 2**64:
        raise ValueError(f"the seed must be from 0 to 2**64 - 1, not {seed}")
    cdef uint64_t key = seed
    cdef const Kernel *kernel = current()
    cdef Run run = Run.__new__(Run)
    cdef int status
    run.cells = lattice.check_cells(cells, True)
    with nogil:
        status = chain_init(
            &run.chain, kernel, &lattice.torus, &shapes.set, run.cells, first, last, signalled
        )
    check_status(status)
    chain_start(&run.chain, key, reverse)
    return run


cdef int64_t natural(value, str name) except -1:
    if not 0 <= value < 2**62:
        raise ValueError(f"{name} must be from 0 to 2**62 - 1, not {value}")
    return value


def sweep(
    Lattice lattice not None, cells, Shapes shapes not None, weights, field, sweeps, seed,
    bint reverse=False
):
    """Update each site so many times. ``reverse`` visits the sites in the opposite order."""
    cdef int64_t count = natural(sweeps, "sweeps")
    cdef Energy energy = lattice.check_energy(shapes, weights, field)
    cdef Run run = start(lattice, cells, shapes, energy, energy, seed, reverse)
    cdef int status
    with nogil:
        status = chain_sweep(&run.chain, count)
    run.finish(status)


def bridge(
    Lattice lattice not None, cells, Shapes shapes not None, weights_from, weights_to,
    field_from, field_to, levels, sweeps_per_level, seed, bint reverse=False
):
    """Anneal from one model towards another; return the log weight for ``Z_to / Z_from``.

    That is the mean of ``U_to - U_from`` over the input and the scene after each level.
    Level k sweeps at ``k / (levels + 1)`` of the way.
    """
    if (field_from is None) != (field_to is None):
        raise ValueError("give a field for both ends of the bridge, or for neither")
    cdef int64_t n_levels = natural(levels, "levels")
    cdef int64_t sweeps = natural(sweeps_per_level, "sweeps_per_level")
    cdef Energy first = lattice.check_energy(shapes, weights_from, field_from)
    cdef Energy last = lattice.check_energy(shapes, weights_to, field_to)
    cdef Run run = start(lattice, cells, shapes, first, last, seed, reverse)
    cdef double mean = 0
    cdef int status
    with nogil:
        status = run_bridge(&run.chain, n_levels, sweeps, &mean)
    run.finish(status)
    return mean


def collect(
    Lattice lattice not None, cells, Shapes shapes not None, weights, field, count, spacing, seed
):
    """A bank of ``count`` scenes, one every ``spacing`` sweeps."""
    cdef int64_t sweeps = natural(spacing, "spacing")
    cdef Energy energy = lattice.check_energy(shapes, weights, field)
    cdef Bank bank = Bank(lattice, natural(count, "count"))
    cdef Run run = start(lattice, cells, shapes, energy, energy, seed, False)
    cdef int status
    with nogil:
        status = run_collect(&run.chain, sweeps, &bank.scenes)
    run.finish(status)
    return bank


def bound(
    Lattice lattice not None, lower, upper, Shapes shapes not None, weights, field, sweeps, seed
):
    """Advance bounds on whatever `sweep` makes, with this seed, of any scene between them."""
    cdef int64_t count = natural(sweeps, "sweeps")
    cdef Energy energy = lattice.check_energy(shapes, weights, field)
    cdef Run below = start(lattice, lower, shapes, energy, energy, seed, False)
    cdef Run above = start(lattice, upper, shapes, energy, energy, seed, False)
    cdef int status
    with nogil:
        status = run_bounds(&below.chain, &above.chain, count)
    below.finish(status)
    above.finish(status)


def scan(Lattice lattice not None, Shapes shapes not None, bint reverse=False):
    """For each site, the step of a sweep that updates it, and its lane in that step."""
    weights, cells = np.zeros(len(shapes)), np.zeros(lattice.shape, np.uint8)
    cdef Energy energy = lattice.check_energy(shapes, weights, None)
    cdef Run run = start(lattice, cells, shapes, energy, energy, 0, reverse)
    turns = np.empty(lattice.shape, np.int64)
    run_scan(&run.chain, <int64_t *>data_of(turns))
    return np.divmod(turns, <int>BLOCK)


def draw_bits(updates):
    """Draw the random bits for so many site updates and do nothing else: the limit on speed."""
    cdef Run run = Run.__new__(Run)
    chain_start(&run.chain, 0, False)
    current().draw(&run.chain, natural(updates, "updates") // BLOCK)
