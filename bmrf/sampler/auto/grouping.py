# cython: cdivision=True, initializedcheck=False
"""A partition of some candidate orbits that is edited in place, and its prior probability.

This and the two classes that build on it are ordinary Python. The build compiles them, with the
attributes that their ``.pxd`` files declare, and they draw the same numbers either way.
"""

import cython
import numpy as np
from cython.cimports.libc.math import log

from bmrf.model import clique
from bmrf.sampler.auto import candidates

if cython.compiled:
    from cython.cimports.bmrf._core.algebra import Products
else:
    from bmrf._core.algebra import Products

OFF = cython.declare(cython.int, candidates.OFF)


@cython.cclass
class Grouping:
    """The group of each orbit, with the counts that moves and the prior need; and σ²."""

    def __init__(self, tables: candidates.Tables) -> None:
        n, self.most_on, orders = len(tables.orders), tables.most_on, clique.MAX_ORDER + 1
        self.may_tie, self.orders, self.kinds = tables.may_tie, tables.orders, tables.kinds
        self.n_kinds = tables.kinds[n - 1] + 1
        self.part_starts, self.parts = tables.part_starts, tables.parts
        self.face_starts, self.faces = tables.face_starts, tables.faces
        self.coface_starts, self.cofaces = tables.coface_starts, tables.cofaces
        self.by_eta = Products(tables.eta_masses, tables.odds, self.most_on)
        self.pairs, self.log_scales = self.by_eta.rows, tables.log_scales
        self.log_higher, self.log_partition = tables.log_higher, tables.log_partition
        self.sigma2_edges, self.log_sigma2 = tables.sigma2_edges, tables.log_sigma2

        self.group = np.full(n, OFF, np.intc)
        self.place, self.carrying, self.touched = np.zeros((3, n), np.intc)
        self.size, self.kind, self.on = np.zeros((3, self.most_on), np.intc)
        self.marks, self.mark_sums = tables.marks, np.zeros(self.most_on, np.longlong)
        self.by_order = np.zeros((self.most_on, orders), np.intc)
        self.kind_orbits, self.kind_groups = np.zeros((2, orders), np.intc)
        self.journal = np.zeros((2 * self.most_on, 2), np.intc)
        self.n_on = self.n_pairs = self.n_eligible = self.top = self.n_edits = 0
        self.log_pairs, self.pairs_changed = 0, True
        self.set_sigma2(1)

    @cython.ccall
    def log_prior(self) -> cython.double:
        """log p(M, S, σ²), with η and p* summed out."""
        if self.pairs_changed:
            self.log_pairs, self.pairs_changed = self.score_pairs(), False
        n_higher: cython.int = max(self.n_on - self.n_pairs - 2, 0)
        total: cython.double = self.log_pairs + self.log_sigma2[self.sigma2_bin]
        total += self.log_higher[n_higher, self.n_eligible - n_higher]
        k: cython.int
        for k in range(self.n_kinds):
            total += self.log_partition[self.kind_orbits[k], self.kind_groups[k]]
        return total

    @cython.cfunc
    def score_pairs(self) -> cython.double:
        """The log chance of the pairs that are on, and of ``x``."""
        log_scale: cython.double = 0
        n: cython.int = 0
        k: cython.int
        for k in range(self.n_on):
            orbit: cython.int = self.on[k]
            self.pairs[n] = orbit
            n += self.orders[orbit] == 2
            log_scale += self.log_scales[orbit]
        total: cython.double = self.by_eta.total(n) + 1e-300
        return log_scale + log(total if self.n_pairs else total / 2)

    @cython.cfunc
    def set_sigma2(self, sigma2: cython.double) -> cython.void:
        """With its place in `log_sigma2`, which is 0 outside the grid."""
        self.sigma2, self.sigma2_bin = sigma2, 0
        if self.sigma2_edges[0] < sigma2 < self.sigma2_edges[1]:
            share: cython.double = log(sigma2 / self.sigma2_edges[0]) / self.sigma2_edges[2]
            self.sigma2_bin = min(1 + cython.cast(cython.int, share), self.log_sigma2.shape[0] - 1)

    @cython.cfunc
    def key(self) -> cython.longlong:
        """It does not depend on how the groups are numbered."""
        total: cython.longlong = 0
        k: cython.int
        for k in range(self.top):
            total += self.mark_sums[k] * self.mark_sums[k]
        return total

    @cython.cfunc
    def vacant(self) -> cython.int:
        """The first group with no member; `most_on` if there is none."""
        group: cython.int = 0
        while group < self.most_on and self.size[group]:
            group += 1
        return group

    @cython.cfunc
    def supports(self, orbit: cython.int) -> cython.bint:
        k: cython.int
        for k in range(self.face_starts[orbit], self.face_starts[orbit + 1]):
            if self.group[self.faces[k]] == OFF:
                return False
        return True

    @cython.cfunc
    def commit(self) -> cython.void:
        """Make this the state that `undo` comes back to."""
        self.n_edits, self.kept_eligible = 0, self.n_eligible
        self.kept_log_pairs, self.kept_sigma2 = self.log_pairs, self.sigma2

    @cython.cfunc
    def undo(self) -> cython.void:
        while self.n_edits:
            self.n_edits -= 1
            self.assign(self.journal[self.n_edits, 0], self.journal[self.n_edits, 1])
        if self.sigma2 != self.kept_sigma2:
            self.set_sigma2(self.kept_sigma2)
        self.n_eligible, self.log_pairs = self.kept_eligible, self.kept_log_pairs
        self.pairs_changed = False

    @cython.cfunc
    def become(self, tags: cython.int[::1]) -> cython.void:
        orbit: cython.int
        # All leave before any arrive, so that no group ever mixes two kinds.
        while self.n_on:
            self.edit(self.on[self.n_on - 1], OFF)
        for orbit in range(self.group.shape[0]):
            if tags[orbit] != OFF:
                self.edit(orbit, tags[orbit])

    @cython.cfunc
    def edit(self, orbit: cython.int, group: cython.int) -> cython.void:
        self.journal[self.n_edits, 0], self.journal[self.n_edits, 1] = orbit, self.group[orbit]
        self.n_edits += 1
        is_new: cython.bint = self.group[orbit] == OFF
        if group == OFF:
            self.n_eligible -= self.count_eligible_on(orbit)
        self.assign(orbit, group)
        if is_new:
            self.n_eligible += self.count_eligible_on(orbit)

    @cython.cfunc
    def count_eligible_on(self, orbit: cython.int) -> cython.int:
        """The supported orbits of order 3 or more that have this face, which is on."""
        count: cython.int = 0
        k: cython.int
        j: cython.int
        self.n_touched = 0
        for k in range(self.n_on if self.orders[orbit] >= 2 else 0):
            key: cython.int = orbit * self.group.shape[0] + self.on[k]
            for j in range(self.coface_starts[key], self.coface_starts[key + 1]):
                if self.supports(self.cofaces[j]):
                    count += 1
                    if self.cofaces[j] < self.group.shape[0]:
                        self.touched[self.n_touched] = self.cofaces[j]
                        self.n_touched += 1
        return count

    @cython.cfunc
    def assign(self, orbit: cython.int, group: cython.int) -> cython.void:
        if self.group[orbit] == OFF:
            self.toggle(orbit, 1)
        else:
            self.seat(orbit, -1)
        self.group[orbit] = group
        if group == OFF:
            self.toggle(orbit, -1)
        else:
            self.seat(orbit, 1)

    @cython.cfunc
    def seat(self, orbit: cython.int, change: cython.int) -> cython.void:
        """Count an orbit into its group, or out of it."""
        group: cython.int = self.group[orbit]
        kind: cython.int = self.kinds[orbit]
        opens: cython.int = cython.cast(cython.int, self.size[group] == 0)
        self.kind_groups[kind] += opens - (self.size[group] + change == 0)
        self.kind_orbits[kind] += change
        self.kind[group] = kind
        self.size[group] += change
        self.by_order[group, self.orders[orbit]] += change
        self.mark_sums[group] += change * self.marks[orbit]
        self.top = max(self.top, group + 1)
        while self.top and self.size[self.top - 1] == 0:
            self.top -= 1

    @cython.cfunc
    def toggle(self, orbit: cython.int, change: cython.int) -> cython.void:
        """Count an orbit into the structure, or out of it."""
        if change > 0:
            self.on[self.n_on], self.place[orbit] = orbit, self.n_on
        else:
            last: cython.int = self.on[self.n_on - 1]
            self.on[self.place[orbit]], self.place[last] = last, self.place[orbit]
        self.n_on += change
        if self.orders[orbit] == 2:
            self.n_pairs += change
            self.pairs_changed = True
        k: cython.int
        for k in range(self.face_starts[orbit], self.face_starts[orbit + 1]):
            self.carrying[self.faces[k]] += change
