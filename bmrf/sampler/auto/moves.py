# cython: cdivision=True, initializedcheck=False
"""The walk's proposals of a partition or σ². Each edits in place, and gives q(back) / q(forth)."""

import cython
import numpy as np
from cython.cimports.libc.math import exp, log

from bmrf.sampler.auto import candidates
from bmrf.sampler.auto.modes import Modes

if cython.compiled:
    from cython.cimports.bmrf._core.algebra import Stream
    from cython.cimports.bmrf.sampler.auto.grouping import Grouping
else:
    from bmrf._core.algebra import Stream
    from bmrf.sampler.auto.grouping import Grouping

OFF = cython.declare(cython.int, candidates.OFF)
IMPOSSIBLE = cython.declare(cython.double, 0)
# An orbit joins a group by how many members of its own order that has, plus this. A new group
# gets the same as one with no such member.
STRANGER = cython.declare(cython.double, 0.25)


@cython.cclass
class Moves(Grouping):
    """A partition that proposes its own changes."""

    def __init__(self, tables: candidates.Tables, modes: Modes) -> None:
        Grouping.__init__(self, tables)
        n, self.random = len(tables.orders), Stream(0)
        self.births, self.waiting = modes.births, np.zeros(n, np.intc)
        self.birth_counts = np.bincount(modes.births, minlength=n).astype(np.intc)
        self.keys, self.modes = modes.keys, modes.tags
        self.listed, self.mode_counts = modes.listed, np.bincount(modes.listed).astype(np.intc)

    @cython.cfunc
    def propose(self, u: cython.double) -> cython.double:
        """Make the move that a uniform number picks."""
        if u < 0.27:
            return self.birth()
        if u < 0.54:
            return self.death()
        if u < 0.72:
            return self.replace()
        if u < 0.85:
            return self.switch()
        if u < 0.87:
            return self.switch_order()
        if u < 0.90:
            return self.split_or_merge()
        return self.change_mode() if u < 0.97 else self.rescale()

    @cython.cfunc
    def birth(self) -> cython.double:
        """Switch on an orbit from `births`, and toss a coin for each that this makes eligible.

        A pair and the shapes on it are often wanted only together. The *followers* come in the
        order of the menu, and make others eligible in turn.
        """
        orbit: cython.int = self.births[self.random.below(self.births.shape[0])]
        if self.group[orbit] != OFF or not self.supports(orbit):
            return IMPOSSIBLE
        coin: cython.double = self.share_on()
        chance: cython.double = self.birth_counts[orbit] / (1.0 * self.births.shape[0])
        k: cython.int
        self.n_waiting = 0
        while orbit != OFF:
            if self.n_on == self.most_on:
                return IMPOSSIBLE
            group: cython.int = self.choose_group(orbit)
            chance *= self.pull(orbit, group) / self.total_pull(orbit)
            self.edit(orbit, group)
            for k in range(self.n_touched):
                self.enqueue(self.touched[k])
            orbit = OFF
            while self.n_waiting and orbit == OFF:
                self.n_waiting -= 1
                orbit = self.waiting[self.n_waiting] if self.random.uniform() < coin else OFF
                chance *= 1 - coin if orbit == OFF else coin
        return 1 / (self.n_on * chance)

    @cython.cfunc
    def death(self) -> cython.double:
        """Switch off any orbit, and all that hold it. It is the reverse of a birth."""
        root: cython.int = self.on[self.random.below(self.n_on)]
        # Pairs are always eligible, and so follow nothing.
        if self.birth_counts[root] == 0 or (self.orders[root] == 1 and self.n_pairs):
            return IMPOSSIBLE
        ratio: cython.double = self.n_on * self.birth_counts[root] / (1.0 * self.births.shape[0])
        k: cython.int
        j: cython.int
        self.n_waiting = 0
        self.enqueue(root)
        for k in range(self.n_on if self.carrying[root] else 0):
            orbit: cython.int = self.on[k]
            for j in range(self.part_starts[orbit], self.part_starts[orbit + 1]):
                if self.parts[j] == root and orbit != root:
                    self.enqueue(orbit)
        tosses: cython.int = 0
        for k in range(self.n_waiting):
            orbit = self.waiting[k]
            group: cython.int = self.group[orbit]
            self.edit(orbit, OFF)
            ratio *= self.pull(orbit, group) / self.total_pull(orbit)
            tosses += self.n_touched
        coin: cython.double = self.share_on()
        for k in range(tosses):
            ratio *= coin if k < self.n_waiting - 1 else 1 - coin
        return ratio

    @cython.cfunc
    def share_on(self) -> cython.double:
        """Of the eligible orbits of order 3 or more, by Laplace's rule."""
        return (max(self.n_on - self.n_pairs - 2, 0) + 1.0) / (self.n_eligible + 2)

    @cython.cfunc
    def enqueue(self, orbit: cython.int) -> cython.void:
        """Put an orbit among those `waiting`, which descend."""
        k: cython.int = self.n_waiting
        self.n_waiting += 1
        while k and self.waiting[k - 1] < orbit:
            self.waiting[k] = self.waiting[k - 1]
            k -= 1
        self.waiting[k] = orbit

    @cython.cfunc
    def replace(self) -> cython.double:
        """A death and then a birth."""
        ratio: cython.double = self.death()
        return ratio * self.birth() if ratio > 0 else IMPOSSIBLE

    @cython.cfunc
    def switch(self) -> cython.double:
        """Move one orbit to another group, or to a new one."""
        if not self.may_tie:
            return IMPOSSIBLE
        orbit: cython.int = self.on[self.random.below(self.n_on)]
        old: cython.int = self.group[orbit]
        self.seat(orbit, -1)
        new: cython.int = self.choose_group(orbit)
        possible: cython.bint = new != old and new != self.most_on
        ratio: cython.double = self.pull(orbit, old) / self.pull(orbit, new) if possible else 0
        self.seat(orbit, 1)
        if not possible:
            return IMPOSSIBLE
        self.edit(orbit, new)
        return ratio

    @cython.cfunc
    def switch_order(self) -> cython.double:
        """Move all of one order in a group to a group that has none of it. The ratio is 1."""
        orbit: cython.int = self.on[self.random.below(self.n_on)]
        old: cython.int = self.group[orbit]
        order: cython.int = self.orders[orbit]
        # Whatever stays behind, there are as many places to go as there will be to come from.
        n_others: cython.int = self.kind_groups[self.kinds[orbit]] - 1
        stays: cython.bint = self.size[old] > self.by_order[old, order]
        if not self.may_tie or self.by_order[old, order] < 2 or n_others + stays == 0:
            return IMPOSSIBLE
        left: cython.int = self.random.below(n_others + stays)
        new: cython.int = self.vacant()
        k: cython.int
        for k in range(self.top):
            if self.size[k] and k != old and self.kind[k] == self.kinds[orbit]:
                new, left = k if left == 0 else new, left - 1
        if new == self.most_on or self.by_order[new, order]:
            return IMPOSSIBLE
        for k in range(self.n_on):
            if self.group[self.on[k]] == old and self.orders[self.on[k]] == order:
                self.edit(self.on[k], new)
        return 1

    @cython.cfunc
    def split_or_merge(self) -> cython.double:
        """Merge the groups of two orbits; or part them, and toss a coin for each of their fellows.

        A split of m orbits has the ratio 2^(m − 2), and a merge the inverse.
        """
        first: cython.int = self.on[self.random.below(self.n_on)]
        second: cython.int = self.on[self.random.below(self.n_on)]
        if not self.may_tie or first == second or self.kinds[first] != self.kinds[second]:
            return IMPOSSIBLE
        source: cython.int = self.group[second]
        splits: cython.bint = source == self.group[first]
        target: cython.int = self.vacant() if splits else self.group[first]
        if target == self.most_on:
            return IMPOSSIBLE
        tosses: cython.int = self.size[source] + self.size[target] - 2
        k: cython.int
        for k in range(self.n_on):
            orbit: cython.int = self.on[k]
            if self.group[orbit] != source or orbit == first:
                continue
            if not splits or orbit == second or self.random.uniform() < 0.5:
                self.edit(orbit, target)
        return exp((tosses if splits else -tosses) * log(2.0))

    @cython.cfunc
    def change_mode(self) -> cython.double:
        """From one of the `modes` to another, drawn by weight. The ratio is that of the weights."""
        key: cython.longlong = self.key()
        here: cython.int = 0
        high: cython.int = self.keys.shape[0]
        k: cython.int
        while here < high:
            k = (here + high) // 2
            if self.keys[k] < key:
                here = k + 1
            else:
                high = k
        if here == self.keys.shape[0] or self.keys[here] != key:
            return IMPOSSIBLE
        k = self.listed[self.random.below(self.listed.shape[0])]
        if k == here:
            return IMPOSSIBLE
        self.become(self.modes[k])
        return self.mode_counts[here] / (1.0 * self.mode_counts[k])

    @cython.cfunc
    def rescale(self) -> cython.double:
        """A step in log σ², within its grid. Small values and large ones make different modes."""
        ratio: cython.double = exp(4 * self.random.uniform() - 2)
        inside: cython.bint = self.sigma2_bin > 0
        self.set_sigma2(self.sigma2 * ratio)
        return ratio if inside and self.sigma2_bin > 0 else IMPOSSIBLE

    # Choosing a group for an orbit that is in none.

    @cython.cfunc
    def pull(self, orbit: cython.int, group: cython.int) -> cython.double:
        return self.by_order[group, self.orders[orbit]] + STRANGER

    @cython.cfunc
    def may_join(self, orbit: cython.int, group: cython.int) -> cython.bint:
        return self.may_tie and self.size[group] > 0 and self.kind[group] == self.kinds[orbit]

    @cython.cfunc
    def total_pull(self, orbit: cython.int) -> cython.double:
        total: cython.double = STRANGER
        group: cython.int
        for group in range(self.top):
            if self.may_join(orbit, group):
                total += self.pull(orbit, group)
        return total

    @cython.cfunc
    def choose_group(self, orbit: cython.int) -> cython.int:
        left: cython.double = self.random.uniform() * self.total_pull(orbit)
        group: cython.int
        for group in range(self.top):
            if self.may_join(orbit, group):
                left -= self.pull(orbit, group)
                if left < 0:
                    return group
        return self.vacant()
