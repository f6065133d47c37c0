"""Gibbs sweeps, in place.

The order of the scan depends only on the size of the lattice and on the clique types. The uniform
that a site is compared with depends only on that order, the seed and the number of the sweep.
A call that is interrupted leaves the cells as they were.
"""

from libc.stdint cimport int64_t, uint8_t

from bmrf._core.dispatch cimport current
from bmrf._core.lattice cimport Lattice, Shapes, check_status, data_of, signalled
from bmrf._core.native cimport BLOCK, Job, Kernel, kernel_for, layout_for_sweeps
from bmrf._core.statistics cimport Bank

from operator import index

import numpy as np


cdef const Kernel *prepare(
    Job *job, Lattice lattice, cells, Shapes shapes, weights, field, seed, bint reverse
) except NULL:
    """Check the arguments and fill the job in. Returns the kernel that is to do it."""
    if not 0 <= index(seed) < 2**64:
        raise ValueError(f"the seed must be from 0 to 2**64 - 1, not {seed}")
    job.torus, job.shapes = &lattice.torus, &shapes.set
    job.start = lattice.check_energy(shapes, weights, field)
    job.end = job.start
    job.cells = lattice.check_cells(cells, True)
    if shapes.rows != job.torus.rows or shapes.cols != job.torus.cols:
        shapes.layout = layout_for_sweeps(job.torus, job.shapes)
        shapes.rows, shapes.cols = job.torus.rows, job.torus.cols
    job.layout = shapes.layout
    job.seed, job.reverse, job.eager, job.interrupt = seed, reverse, False, signalled
    return kernel_for(current(), &job.layout)


cdef int64_t natural(value, str name) except -1:
    if not 0 <= index(value) < 2**62:
        raise ValueError(f"{name} must be from 0 to 2**62 - 1, not {value}")
    return value


def sweep(
    Lattice lattice not None, cells, Shapes shapes not None, weights, field, sweeps, seed,
    bint reverse=False, bint eager=False
):
    """Update each site so many times. ``reverse`` visits the sites in the opposite order.

    ``eager`` sweeps follow Metropolis's rule. They keep the same law, and a strong model mixes
    faster under them. But a site whose two values are equally likely only alternates.
    """
    cdef int64_t count = natural(sweeps, "sweeps")
    cdef Job job
    cdef const Kernel *kernel = prepare(&job, lattice, cells, shapes, weights, field, seed, reverse)
    job.eager = eager
    cdef int status
    with nogil:
        status = kernel.sweep(&job, count)
    check_status(status)


def bridge(
    Lattice lattice not None, cells, Shapes shapes not None, weights_from, weights_to,
    field_from, field_to, levels, seed, bint reverse=False, bint eager=False
):
    """Anneal from one model towards another; return the log weight for ``Z_to / Z_from``.

    That is the mean of ``U_to - U_from`` over the input and the scene after each level.
    Level k makes one sweep, at ``k / (levels + 1)`` of the way.
    """
    if (field_from is None) != (field_to is None):
        raise ValueError("give a field for both ends of the bridge, or for neither")
    cdef int64_t n_levels = natural(levels, "levels")
    cdef Job job
    cdef const Kernel *kernel = prepare(
        &job, lattice, cells, shapes, weights_from, field_from, seed, reverse
    )
    job.end = lattice.check_energy(shapes, weights_to, field_to)
    job.eager = eager
    cdef double mean = 0
    cdef int status
    with nogil:
        status = kernel.bridge(&job, n_levels, &mean)
    check_status(status)
    return mean


def collect(
    Lattice lattice not None, cells, Shapes shapes not None, weights, field, count, spacing, seed,
    bint eager=False
):
    """A bank of ``count`` scenes, one every ``spacing`` sweeps."""
    cdef int64_t sweeps = natural(spacing, "spacing")
    cdef Job job
    cdef const Kernel *kernel = prepare(&job, lattice, cells, shapes, weights, field, seed, False)
    job.eager = eager
    cdef Bank bank = Bank(lattice, natural(count, "count"))
    cdef int status
    with nogil:
        status = kernel.collect(&job, sweeps, &bank.scenes)
    check_status(status)
    return bank


def bound(
    Lattice lattice not None, lower, upper, Shapes shapes not None, weights, field, sweeps, seed
):
    """Advance bounds on whatever `sweep` makes, with this seed, of any scene between them."""
    cdef int64_t count = natural(sweeps, "sweeps")
    cdef Job job
    cdef const Kernel *kernel = prepare(&job, lattice, lower, shapes, weights, field, seed, False)
    cdef uint8_t *above = lattice.check_cells(upper, True)
    cdef int status
    with nogil:
        status = kernel.bound(&job, above, count)
    check_status(status)


def scan(Lattice lattice not None, Shapes shapes not None, bint reverse=False):
    """For each site, the step of a sweep that updates it, and its lane in that step."""
    weights, cells = np.zeros(len(shapes)), np.zeros(lattice.shape, np.uint8)
    cdef Job job
    cdef const Kernel *kernel = prepare(&job, lattice, cells, shapes, weights, None, 0, reverse)
    turns = np.empty(lattice.shape, np.int64)
    check_status(kernel.scan(&job, <int64_t *>data_of(turns)))
    return np.divmod(turns, <int>BLOCK)


def draw_bits(updates):
    """Draw the random bits for so many site updates and do nothing else: the limit on speed."""
    current().draw(natural(updates, "updates") // BLOCK)
