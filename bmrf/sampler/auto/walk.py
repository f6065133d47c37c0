# cython: cdivision=True, initializedcheck=False
"""A chain on partitions that is reversible for a surrogate posterior, and costs no sweep.

The surrogate log-likelihood is quadratic, so the values and κ integrate out in closed form. Each
move edits the partition in place and returns q(back) / q(forth); a rejected edit is undone.

The quadratic's error is then judged at one draw of the values. That is held as standard normal
*deviates*, which most moves leave alone: the error then changes little, and rejects few.

This is ordinary Python. The build compiles it, and it draws the same numbers either way.
"""

import cython
import numpy as np
from cython.cimports.libc.math import exp, log, sqrt

from bmrf.sampler.auto import menu
from bmrf.sampler.auto.library import Library

if cython.compiled:
    from cython.cimports.bmrf._core.algebra import Products, Quadratics, Stream
else:
    from bmrf._core.algebra import Products, Quadratics, Stream

OFF = cython.declare(cython.int, menu.OFF)
# The number of orders, from that of ``empty``.
ORDERS = cython.declare(cython.int, 13)
IMPOSSIBLE = cython.declare(cython.double, 0)
# An orbit joins a group by how many members of its own order that has, plus this. A new group
# gets the same as one with no such member.
STRANGER = cython.declare(cython.double, 0.25)
# So much of a step's log ratio, either way, is left for its second stage to judge. The quadratic
# is often out by as much, and two stages that pull against each other would reject both ways.
SLACK = cython.declare(cython.double, 2)
# The share of steps that stay within the partition.
WITHIN = cython.declare(cython.double, 0.05)
# So many tries at new values mostly find some that no wall or bump speaks against.
SETTLING = cython.declare(cython.int, 8)
# Up to about this many orbits, a structure is as quick to leave as the smallest.
FEW = cython.declare(cython.double, 5)
# The most steps in one tick, which bounds the time that a walk can take.
FASTEST = cython.declare(cython.double, 8)
# Values that lie far from a quadratic's peak are pressed against a cliff, and so have little room.
# Deviates about a shift m get the precision I + SQUEEZE m m'.
SQUEEZE = cython.declare(cython.double, 0.4)
NOWHERE = cython.declare(cython.int, -1)


@cython.ccall
def pace(n_orbits: cython.double, usual: cython.double) -> cython.double:
    """The steps that a walk takes in one tick, at a structure of this size.

    Births and deaths take about n² steps to undo n orbits. At one pace for all, a rare visit to
    large structures would last for many jumps. With a `usual` size of 0 the pace is always 1.
    """
    if usual == 0:
        return 1
    return min((FEW * FEW + n_orbits * n_orbits) / (FEW * FEW + usual * usual), FASTEST)


@cython.cfunc
def log_tilt(
    deviates: cython.double[::1], n: cython.int, shift: cython.double[::1]
) -> cython.double:
    """The log of the standard normal density of n deviates, over their density about a shift."""
    square: cython.double = 0
    along: cython.double = 0
    k: cython.int
    for k in range(min(n, shift.shape[0])):
        square += shift[k] * shift[k]
        along += shift[k] * (deviates[k] - shift[k])
    return (SQUEEZE * along * along - square - log(1 + SQUEEZE * square)) / 2 - along


@cython.final
@cython.cclass
class Walk:
    """One partition of a menu, as the group of each orbit, with the counts that moves need.

    Parameters
    ----------
    quadratics
        The components of the surrogate log-likelihood, for a vector on the menu.
    n_components
        The number of them. With only one, a leap goes to none of the library's other entries.
    births
        Orbits to propose for birth, each as many times as it is to be favoured.
    """

    quadratics: Quadratics
    random: Stream
    n_kappa: cython.int
    n_components: cython.int
    rows: cython.int[::1]
    design: cython.double[:, ::1]
    precisions: cython.double[::1]
    n_columns: cython.int
    # Proposed: the deviates of κ and then of the values.
    deviates: cython.double[::1]
    # Accepted: the deviates, and how far the component overrates the surrogate there.
    held: cython.double[::1]
    n_held: cython.int
    excess: cython.double

    most_on: cython.int
    fixed: cython.bint
    may_tie: cython.bint
    orders: cython.int[::1]
    kinds: cython.int[::1]
    n_kinds: cython.int
    part_starts: cython.int[::1]
    parts: cython.int[::1]
    multiples: cython.double[::1]
    face_starts: cython.int[::1]
    faces: cython.int[::1]
    coface_starts: cython.int[::1]
    cofaces: cython.int[::1]
    by_eta: Products
    pairs: cython.int[::1]
    log_scales: cython.double[::1]
    log_higher: cython.double[:, ::1]
    log_partition: cython.double[:, ::1]
    sigma2_edges: cython.double[::1]
    log_sigma2: cython.double[::1]
    births: cython.int[::1]
    birth_counts: cython.int[::1]

    marks: cython.longlong[::1]
    keys: cython.longlong[::1]
    entries: cython.int[:, ::1]
    entry_components: cython.int[::1]
    copies: cython.double[::1]
    shelf: cython.int[::1]
    shifts: cython.double[:, ::1]
    # The entry that the proposal leaps to, if it is a leap.
    landing: cython.int

    # By orbit: its group; its place in `on`; how many that are on have it as a face.
    group: cython.int[::1]
    place: cython.int[::1]
    carrying: cython.int[::1]
    # By group: its size, in all and by order; its kind, first orbit and column in the design.
    size: cython.int[::1]
    by_order: cython.int[:, ::1]
    kind: cython.int[::1]
    first: cython.int[::1]
    column: cython.int[::1]
    mark_sums: cython.longlong[::1]
    # By kind: how many orbits, and how many groups.
    kind_orbits: cython.int[::1]
    kind_groups: cython.int[::1]
    on: cython.int[::1]
    n_on: cython.int
    n_pairs: cython.int
    n_eligible: cython.int
    # No group from this one on has a member.
    top: cython.int

    # The menu's orbits that the last edit made eligible, or ineligible; and those yet to follow.
    touched: cython.int[::1]
    n_touched: cython.int
    waiting: cython.int[::1]
    n_waiting: cython.int

    journal: cython.int[:, ::1]
    n_edits: cython.int
    sigma2_bin: cython.int
    log_pairs: cython.double
    pairs_changed: cython.bint

    sigma2 = cython.declare(cython.double, visibility="readonly")
    component = cython.declare(cython.int, visibility="readonly")
    scored = cython.declare(cython.longlong, visibility="readonly")
    accepted = cython.declare(cython.longlong, visibility="readonly")

    def __init__(
        self,
        tables: menu.Tables,
        quadratics: Quadratics,
        n_kappa: int,
        n_components: int,
        births: np.ndarray,
        library: Library,
        seed: int,
    ) -> None:
        n, self.most_on, self.fixed = len(tables.orders), tables.most_on, tables.fixed
        self.quadratics, self.n_kappa, self.n_components = quadratics, n_kappa, n_components
        self.random = Stream(seed)
        self.rows, self.design = quadratics.rows, quadratics.design
        self.precisions, self.deviates = quadratics.precisions, quadratics.deviates
        self.held = np.zeros_like(quadratics.deviates)
        quadratics.rows[:n_kappa] = range(n_kappa)
        quadratics.design[:n_kappa, :n_kappa] = np.eye(n_kappa)

        self.may_tie, self.orders, self.kinds = tables.may_tie, tables.orders, tables.kinds
        self.n_kinds = tables.kinds[n - 1] + 1
        self.part_starts, self.parts = tables.part_starts, tables.parts
        self.multiples = tables.multiples
        self.face_starts, self.faces = tables.face_starts, tables.faces
        self.coface_starts, self.cofaces = tables.coface_starts, tables.cofaces
        self.by_eta = Products(tables.eta_masses, tables.odds, self.most_on)
        self.pairs, self.log_scales = self.by_eta.rows, tables.log_scales
        self.log_higher, self.log_partition = tables.log_higher, tables.log_partition
        self.sigma2_edges, self.log_sigma2 = tables.sigma2_edges, tables.log_sigma2
        self.births, self.birth_counts = births, np.bincount(births, minlength=n).astype(np.intc)
        self.marks, self.keys, self.entries = library.marks, library.keys, library.entries
        self.entry_components = library.components
        self.shelf, self.copies, self.shifts = library.shelf, library.copies, library.shifts

        self.group = np.full(n, OFF, np.intc)
        self.place, self.carrying, self.touched, self.waiting = np.zeros((4, n), np.intc)
        self.size, self.kind, self.first, self.column = np.zeros((4, self.most_on), np.intc)
        self.mark_sums = np.zeros(self.most_on, np.longlong)
        self.by_order = np.zeros((self.most_on, ORDERS), np.intc)
        self.kind_orbits, self.kind_groups = np.zeros((2, ORDERS), np.intc)
        self.on = np.zeros(self.most_on, np.intc)
        self.journal = np.zeros((2 * self.most_on, 2), np.intc)
        self.n_on = self.n_pairs = self.n_eligible = self.top = self.n_edits = 0
        self.log_pairs, self.pairs_changed = 0, True
        self.scored = self.accepted = 0

    # What Python calls.

    def go_to(
        self, tags: np.ndarray, component: int, sigma2: float, kappa: np.ndarray, values: np.ndarray
    ) -> None:
        """Stand at a partition, as `Menu.tags` gives it, with κ and the value of each tag."""
        self.settle_at(tags, component, sigma2)
        self.quadratics.draws[: self.n_kappa] = kappa
        self.quadratics.draws[np.asarray(self.column)[: len(values)]] = values
        self.quadratics.standardise()
        self.hold(self.quadratics.excess())

    def settle_at(
        self, tags: np.ndarray, component: int, sigma2: float, draw: bool = False
    ) -> None:
        """Stand at a partition; and if asked, `draw` values from near their surrogate posterior."""
        self.n_edits, self.component, self.excess = 0, component, np.inf
        self.set_sigma2(sigma2)
        self.become(tags)
        self.score_fit()
        for _ in range(SETTLING if draw else 0):
            self.n_held, self.landing = 0, NOWHERE
            self.judge(0)
        self.n_held = self.n_columns

    def tags(self) -> np.ndarray:
        return np.array(self.group)

    def values(self) -> tuple[np.ndarray, np.ndarray]:
        """κ and the value of each tag."""
        self.score_fit()
        self.draw_held()
        draws = self.quadratics.draws
        return draws[: self.n_kappa].copy(), draws[np.asarray(self.column)]

    def log_prior(self) -> float:
        """log p(M, S, σ²), with η and p* summed out."""
        return self.score_prior()

    def trials(self, n: cython.int, shift: cython.double[::1]) -> tuple[np.ndarray, np.ndarray]:
        """So many deviates from about a `shift`, and their log weights.

        The mean weight estimates the posterior of the partition, log σ² and the component.
        """
        score: cython.double = self.score_prior() + self.score_fit() + log(self.sigma2)
        drawn: cython.double[:, ::1] = np.empty((n, self.n_columns))
        log_weights: cython.double[::1] = np.empty(n)
        k: cython.int
        j: cython.int
        for k in range(n):
            log_weights[k] = score + self.draw_about(shift) - self.quadratics.excess()
            for j in range(self.n_columns):
                drawn[k, j] = self.deviates[j]
        return np.asarray(drawn), np.asarray(log_weights)

    def run(
        self,
        ticks: cython.double,
        usual: cython.double = 0,
        lure: cython.double = 0,
        lured_to: cython.int = 0,
        temperature: cython.double = 1,
    ) -> bool:
        """Walk for so many ticks, and tell whether any step was accepted.

        The steps favour each structure by its `pace`, and each lasts the inverse of that. The first
        is already a random part gone. So in ticks the walk is reversible, whatever its pace.

        Heat flattens the likelihood alone: a flatter prior would run off to the largest structures.
        A `lure` favours each orbit that is on by so many nats, until there are `lured_to` of them.
        """
        here: cython.double = self.score(temperature) + lure * min(self.n_on, lured_to)
        there: cython.double
        ratio: cython.double
        log_ratio: cython.double
        log_pairs: cython.double
        sigma2: cython.double
        component: cython.int
        n_eligible: cython.int
        before: cython.longlong = self.accepted
        pace_here: cython.double = pace(self.n_on, usual)
        pace_there: cython.double
        ticks += self.random.uniform() / pace_here
        while ticks * pace_here > 1:
            ticks -= 1 / pace_here
            if self.fixed or self.random.uniform() < WITHIN:
                here += self.move_within() / temperature
                continue
            log_pairs, sigma2, component = self.log_pairs, self.sigma2, self.component
            n_eligible, self.n_edits, self.landing = self.n_eligible, 0, NOWHERE
            ratio = self.propose()
            if ratio > 0:
                self.scored += 1
                there = self.score(temperature) + lure * min(self.n_on, lured_to)
                pace_there = pace(self.n_on, usual)
                log_ratio = there - here + log(ratio * pace_there / pace_here)
                if self.judge(log_ratio):
                    here, pace_here = there, pace_there
                    self.accepted += 1
                    continue
            self.undo()
            if self.sigma2 != sigma2:
                self.set_sigma2(sigma2)
            self.log_pairs, self.component = log_pairs, component
            self.n_eligible, self.pairs_changed = n_eligible, False
        return self.accepted > before

    @cython.cfunc
    def accepts(self, log_ratio: cython.double) -> cython.bint:
        return log_ratio >= 0 or (log_ratio > -40 and self.random.uniform() < exp(log_ratio))

    @cython.cfunc
    def judge(self, log_ratio: cython.double) -> cython.bint:
        """Decide on a step, given its log ratio by the quadratics.

        A leap may land where those are far out, so it has no first stage, and draws new deviates.
        """
        if self.landing != NOWHERE:
            return self.weigh(log_ratio + self.draw_about(self.shifts[self.landing]))
        deferred: cython.double = min(max(log_ratio, -SLACK), SLACK)
        if not self.accepts(log_ratio - deferred):
            return False
        # A new column's deviate is drawn from its own law, so it adds nothing to the ratio.
        k: cython.int
        for k in range(self.n_columns):
            self.deviates[k] = self.held[k] if k < self.n_held else self.random.normal()
        return self.weigh(deferred)

    @cython.cfunc
    def weigh(self, deferred: cython.double) -> cython.bint:
        """The second stage: correct for the quadratic's error at the values."""
        excess: cython.double = self.quadratics.excess()
        if not self.accepts(deferred + self.excess - excess):
            return False
        self.hold(excess)
        return True

    @cython.cfunc
    def draw_about(self, shift: cython.double[::1]) -> cython.double:
        """Draw the deviates about a shift of the first few, and give their `log_tilt`."""
        n: cython.int = min(self.n_columns, shift.shape[0])
        square: cython.double = 0
        along: cython.double = 0
        k: cython.int
        for k in range(self.n_columns):
            self.deviates[k] = self.random.normal()
        for k in range(n):
            square += shift[k] * shift[k]
            along += shift[k] * self.deviates[k]
        stretch: cython.double = sqrt(1 + SQUEEZE * square)
        for k in range(n):
            self.deviates[k] += shift[k] * (1 - SQUEEZE * along / (stretch * (stretch + 1)))
        return log_tilt(self.deviates, self.n_columns, shift)

    @cython.cfunc
    def hold(self, excess: cython.double) -> cython.void:
        self.excess, self.n_held = excess, self.n_columns
        k: cython.int
        for k in range(self.n_columns):
            self.held[k] = self.deviates[k]

    # The moves.

    @cython.cfunc
    def move_within(self) -> cython.double:
        """Change the values and then the component. Gives the rise in `score_fit`.

        Where a component underrates the surrogate, every move that it proposes fails. So half the
        steps in the values are a random walk, and the component is drawn given the values.
        """
        before: cython.double = self.score_fit()
        afresh: cython.bint = self.random.uniform() < 0.5
        scale: cython.double = exp(2 * self.random.uniform()) / sqrt(self.n_columns)
        log_ratio: cython.double = self.excess
        k: cython.int
        for k in range(self.n_columns):
            self.deviates[k] = self.random.normal()
            if not afresh:
                self.deviates[k] = self.held[k] + scale * self.deviates[k]
                log_ratio += (self.held[k] * self.held[k] - self.deviates[k] * self.deviates[k]) / 2
        excess: cython.double = self.quadratics.excess()
        if self.accepts(log_ratio - excess):
            self.hold(excess)
            self.accepted += 1
        if self.n_components == 1:
            return 0
        self.draw_held()
        component: cython.int = self.quadratics.through_gates(self.random.uniform())
        if component == self.component:
            return 0
        self.component = component
        after: cython.double = self.score_fit()
        self.quadratics.standardise()
        self.hold(self.quadratics.excess())
        return after - before

    @cython.cfunc
    def draw_held(self) -> cython.void:
        k: cython.int
        for k in range(self.n_columns):
            self.deviates[k] = self.held[k]
        self.quadratics.excess()

    @cython.cfunc
    def propose(self) -> cython.double:
        u: cython.double = self.random.uniform()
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
        return self.leap() if u < 0.97 else self.rescale()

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
    def leap(self) -> cython.double:
        """From one partition in the library to another, drawn by weight; or to new values."""
        key: cython.longlong = self.component
        k: cython.int
        for k in range(self.top):
            key += self.mark_sums[k] * self.mark_sums[k]
        low: cython.int = 0
        high: cython.int = self.keys.shape[0]
        while low < high:
            k = (low + high) // 2
            if self.keys[k] < key:
                low = k + 1
            else:
                high = k
        if low == self.keys.shape[0] or self.keys[low] != key:
            return IMPOSSIBLE
        k = self.shelf[self.random.below(self.shelf.shape[0])]
        if self.n_components == 1 and self.entry_components[k] != self.component:
            return IMPOSSIBLE
        self.component, self.landing = self.entry_components[k], k
        if k != low:
            self.become(self.entries[k])
        back: cython.double = -log_tilt(self.held, self.n_held, self.shifts[low])
        return self.copies[low] / self.copies[k] * exp(back)

    @cython.cfunc
    def rescale(self) -> cython.double:
        """A step in log σ², within its grid. Small values and large ones make different modes."""
        ratio: cython.double = exp(4 * self.random.uniform() - 2)
        inside: cython.bint = self.sigma2_bin > 0
        self.set_sigma2(self.sigma2 * ratio)
        return ratio if inside and self.sigma2_bin > 0 else IMPOSSIBLE

    @cython.cfunc
    def set_sigma2(self, sigma2: cython.double) -> cython.void:
        """With its place in `log_sigma2`, which is 0 outside the grid."""
        self.sigma2, self.sigma2_bin = sigma2, 0
        if self.sigma2_edges[0] < sigma2 < self.sigma2_edges[1]:
            share: cython.double = log(sigma2 / self.sigma2_edges[0]) / self.sigma2_edges[2]
            self.sigma2_bin = min(1 + cython.cast(cython.int, share), self.log_sigma2.shape[0] - 1)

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

    @cython.cfunc
    def vacant(self) -> cython.int:
        """The first group with no member; `most_on` if there is none."""
        group: cython.int = 0
        while group < self.most_on and self.size[group]:
            group += 1
        return group

    # Scoring.

    @cython.cfunc
    def score(self, temperature: cython.double) -> cython.double:
        return self.score_prior() + self.score_fit() / temperature

    @cython.cfunc
    def score_prior(self) -> cython.double:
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
    def score_fit(self) -> cython.double:
        """The log of the surrogate likelihood, averaged over the prior of the values and κ."""
        n_columns: cython.int = self.n_kappa
        n_rows: cython.int = self.n_kappa
        k: cython.int
        j: cython.int
        # Columns go by each group's first orbit, so a deviate means the same under any tags.
        for k in range(self.top):
            self.first[k] = self.group.shape[0]
        for k in range(self.n_on):
            j = self.group[self.on[k]]
            self.first[j] = min(self.first[j], self.on[k])
        for k in range(self.top):
            column: cython.int = self.n_kappa
            for j in range(self.top):
                column += self.first[j] < self.first[k]
            self.column[k], self.precisions[n_columns] = column, 1 / self.sigma2
            n_columns += self.size[k] > 0
        self.n_columns = n_columns
        for k in range(self.n_on):
            orbit: cython.int = self.on[k]
            if orbit == 0:
                continue
            self.rows[n_rows] = self.n_kappa + orbit - 1
            for j in range(self.n_kappa, n_columns):
                self.design[n_rows, j] = 0
            for j in range(self.part_starts[orbit], self.part_starts[orbit + 1]):
                self.design[n_rows, self.column[self.group[self.parts[j]]]] += self.multiples[j]
            n_rows += 1
        return self.quadratics.log_integral(self.component, n_rows, n_columns)

    # Bookkeeping.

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
    def supports(self, orbit: cython.int) -> cython.bint:
        k: cython.int
        for k in range(self.face_starts[orbit], self.face_starts[orbit + 1]):
            if self.group[self.faces[k]] == OFF:
                return False
        return True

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
    def undo(self) -> cython.void:
        while self.n_edits:
            self.n_edits -= 1
            self.assign(self.journal[self.n_edits, 0], self.journal[self.n_edits, 1])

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
