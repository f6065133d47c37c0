# cython: cdivision=True, initializedcheck=False
"""A chain that is reversible for the surrogate posterior, and costs no sweep.

Under the surrogate's quadratic the values integrate out in closed form, which gives a partition its
*score*. The surrogate's *correction* is then judged at one draw of the values. That is held as
standard normal deviates, which most steps leave alone: so the correction changes little.
"""

from typing import Any

import cython
import numpy as np
from cython.cimports.libc.math import exp, log, sqrt

from bmrf.sampler.auto import candidates
from bmrf.sampler.auto.modes import Modes
from bmrf.sampler.auto.surrogate import Factored, Surrogate

if cython.compiled:
    from cython.cimports.bmrf._core.algebra import Quadratic, Stream
    from cython.cimports.bmrf.sampler.auto.moves import Moves
else:
    from bmrf._core.algebra import Quadratic, Stream
    from bmrf.sampler.auto.moves import Moves

OFF = cython.declare(cython.int, candidates.OFF)
# So much of a step's log ratio, either way, is left for its second stage to judge. The quadratic
# is often out by as much, and two stages that pull against each other would reject both ways.
SLACK = cython.declare(cython.double, 2)
# The share of steps that move the values alone.
VALUE_SHARE = cython.declare(cython.double, 0.05)
# About so many steps of a walk move the weights, however long it is.
WEIGHT_STEPS = cython.declare(cython.double, 12)


@cython.final
@cython.cclass
class Walk(Moves):
    """A partition with its values, σ², and the *weights*: κ in the surrogate's standard units."""

    def __init__(self, tables: candidates.Tables, surrogate: Surrogate, modes: Modes) -> None:
        Moves.__init__(self, tables, modes)
        radial = surrogate.heights, surrogate.slopes, surrogate.width, surrogate.n_terms
        self.quadratic = quadratic = Quadratic(
            surrogate.quadratic.information, *radial, self.most_on
        )
        self.rows, self.design = quadratic.rows, quadratic.design
        self.precisions, self.draws = quadratic.precisions, quadratic.draws
        self.deviates, self.weights = quadratic.deviates, quadratic.others
        self.held, self.held_weights = np.zeros(self.most_on), np.zeros_like(quadratic.others)
        self.multiples, self.fixed = tables.multiples, tables.fixed
        self.first, self.column = np.zeros((2, self.most_on), np.intc)

    def aim(
        self,
        quadratic: Factored,
        seed: int,
        power: float = 1,
        stiffness: float = 0,
        pull: Any = 0,
    ) -> None:
        """From the next `go_to`, follow the prior times the surrogate with this `quadratic`.

        Below a `power` of 1 the surrogate is flattened, and has no bounds. It is then also times a
        Gaussian in β, with this `pull` at 0 and `stiffness` times the quadratic's information.
        """
        linear = (power * quadratic.linear + pull) / (power + stiffness)
        self.quadratic.follow(quadratic.information, linear, power + stiffness)
        self.random, self.power, self.quadratic.bounded = Stream(seed), power, power == 1
        # The more weights there are, the less their law can be widened and still be accepted.
        self.weight_precision = 1 - (1 - power) * sqrt(2.0 / (4 + self.weights.shape[0]))
        self.weight_reach = 1 / (1 + WEIGHT_STEPS * stiffness)

    def go_to(self, tags: cython.int[::1], sigma2: float, weights: Any, values: Any = None) -> None:
        """Stand at a partition, as `Candidates.tags` gives it; by default at its best values."""
        self.n_edits = 0
        self.set_sigma2(sigma2)
        self.become(tags)
        self.quadratic.others[:] = weights
        self.quadratic.take_others()
        self.score = self.log_prior() + self.integrate()
        if values is None:
            self.quadratic.deviates[:] = 0
        else:
            self.quadratic.draws[: self.n_columns] = values
            self.quadratic.standardise()
        self.correction = -np.inf
        self.corrects(0)
        self.commit()

    def where(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The tags, numbered as groups first appear; the value of each; and the weights."""
        self.restore()
        tags = np.empty(self.group.shape[0], np.intc)
        numbered: cython.int[::1] = tags
        k: cython.int
        for k in range(self.group.shape[0]):
            numbered[k] = OFF if self.group[k] == OFF else self.column[self.group[k]]
        return tags, self.quadratic.draws[: self.n_columns].copy(), self.quadratic.others.copy()

    def log_fit(self) -> float:
        """The log of all that it follows but the prior of the partition, its values and σ²."""
        self.restore()
        square = self.quadratic.others @ self.quadratic.others
        return self.quadratic.height + self.correction - self.weight_precision * square / 2

    def log_mass(self) -> float:
        """About the log posterior of the partition and log σ²."""
        return self.score + self.correction + log(self.sigma2)

    def run(self, steps: cython.longlong) -> None:
        """The kind of each step is drawn at random, which keeps the walk reversible."""
        weighs: cython.bint = self.weights.shape[0] > 0
        weight_share: cython.double = weighs * WEIGHT_STEPS / (WEIGHT_STEPS + steps)
        for _ in range(steps):
            if self.random.uniform() < weight_share:
                self.move_weights()
            elif self.fixed or self.random.uniform() < VALUE_SHARE:
                self.move_values()
            else:
                self.step()

    @cython.cfunc
    def step(self) -> cython.void:
        """Propose a partition or σ², and judge it in two stages: by its score, then in full."""
        ratio: cython.double = self.propose(self.random.uniform())
        k: cython.int
        if ratio > 0:
            score: cython.double = self.log_prior() + self.integrate()
            ratio = score - self.score + log(ratio)
            deferred: cython.double = min(max(ratio, -SLACK), SLACK)
            if self.accepts(ratio - deferred):
                # A new column's deviate is drawn from its own law, so it adds nothing to the ratio.
                for k in range(self.n_columns):
                    self.deviates[k] = self.held[k] if k < self.n_held else self.random.normal()
                if self.corrects(deferred):
                    self.score = score
                    self.commit()
        self.undo()

    @cython.cfunc
    def move_values(self) -> cython.void:
        """Draw the deviates afresh; or by a random walk, in case the quadratic is too narrow."""
        self.integrate()
        afresh: cython.bint = self.random.uniform() < 0.5
        scale: cython.double = exp(2 * self.random.uniform()) / sqrt(self.n_columns)
        log_ratio: cython.double = 0
        k: cython.int
        for k in range(self.n_columns):
            self.deviates[k] = self.random.normal()
            if not afresh:
                self.deviates[k] = self.held[k] + scale * self.deviates[k]
                log_ratio += (self.held[k] * self.held[k] - self.deviates[k] * self.deviates[k]) / 2
        self.corrects(log_ratio)

    @cython.cfunc
    def move_weights(self) -> cython.void:
        """A Crank–Nicolson step keeps the weights' normal law, so only the correction counts."""
        self.restore()
        kept: cython.double = 1 - self.weight_reach * min(2 * self.random.uniform(), 1)
        spread: cython.double = sqrt((1 - kept * kept) / self.weight_precision)
        k: cython.int
        for k in range(self.weights.shape[0]):
            self.held_weights[k] = self.weights[k]
            self.weights[k] = kept * self.weights[k] + spread * self.random.normal()
        self.quadratic.take_others()
        if not self.corrects(0):
            for k in range(self.weights.shape[0]):
                self.weights[k] = self.held_weights[k]
            self.quadratic.take_others()

    @cython.cfunc
    def accepts(self, log_ratio: cython.double) -> cython.bint:
        return log_ratio >= 0 or (log_ratio > -40 and self.random.uniform() < exp(log_ratio))

    @cython.cfunc
    def corrects(self, log_ratio: cython.double) -> cython.bint:
        """Whether the deviates are accepted, with the change in the correction added to a ratio."""
        correction: cython.double = self.power * self.quadratic.correction()
        if not self.accepts(log_ratio + correction - self.correction):
            return False
        self.correction, self.n_held = correction, self.n_columns
        k: cython.int
        for k in range(self.n_columns):
            self.held[k] = self.deviates[k]
        return True

    @cython.cfunc
    def restore(self) -> cython.void:
        """Bring the quadratic back from the last proposal to where the walk stands."""
        self.integrate()
        k: cython.int
        for k in range(self.n_columns):
            self.deviates[k] = self.held[k]
        self.quadratic.correction()

    @cython.cfunc
    def integrate(self) -> cython.double:
        """The log of the quadratic's exponential, averaged over the prior of the values."""
        n_columns: cython.int = 0
        n_rows: cython.int = 0
        k: cython.int
        j: cython.int
        # Columns go by each group's first orbit, so a deviate means the same under any tags.
        for k in range(self.top):
            self.first[k] = self.group.shape[0]
        for k in range(self.n_on):
            j = self.group[self.on[k]]
            self.first[j] = min(self.first[j], self.on[k])
        for k in range(self.top):
            column: cython.int = 0
            for j in range(self.top):
                column += self.first[j] < self.first[k]
            self.column[k], self.precisions[n_columns] = column, 1 / self.sigma2
            n_columns += self.size[k] > 0
        self.n_columns = n_columns
        for k in range(self.n_on):
            orbit: cython.int = self.on[k]
            if orbit == 0:
                continue
            self.rows[n_rows] = orbit - 1
            for j in range(n_columns):
                self.design[n_rows, j] = 0
            for j in range(self.part_starts[orbit], self.part_starts[orbit + 1]):
                self.design[n_rows, self.column[self.group[self.parts[j]]]] += self.multiples[j]
            n_rows += 1
        return self.quadratic.log_integral(n_rows, n_columns)
