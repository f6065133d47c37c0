"""Fit one structure within a budget, check it from a fresh start, and step back if it fails."""

from __future__ import annotations

import math
from collections.abc import Sequence
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from bmrf._base.types import Floats
from bmrf.estimate import newton
from bmrf.estimate.coordinates import Coordinates
from bmrf.estimate.laplace import MarginalClimber
from bmrf.estimate.margin import margin_for
from bmrf.estimate.newton import Summit
from bmrf.estimate.paired_runs import PairedRuns, Round
from bmrf.estimate.runaway import runaway
from bmrf.estimate.scales import Weighed
from bmrf.model.structure import Partition
from bmrf.scene.scenes import Scenes
from bmrf.simulate.gibbs_run import coin_tosses
from bmrf.simulate.law import Law
from bmrf.simulate.patterns import agreements
from bmrf.simulate.prices import step_price, sweep_price, thrift
from bmrf.simulate.tori import Filling, Tori
from bmrf.simulate.torus import torus_shape

# The nominal seconds of a whole fit, and the least that the choice of a structure leaves of them.
_BUDGET, _LEAST_LEFT = 16.0, 8.0
# A margin multiplies an attempt's budget by at most this.
_MOST_EXTRA = 3
# The share of what is left that an attempt may use while another is in reserve.
_FIRST_SHARE = 0.5
# The scenes, and their sweeps, by which one of the reserves is picked.
_GLANCE = 2, 2000
# The share of their distance from the data that Newton's method and more sweeps may leave.
_UNMENDED = 1 / 3
# A reserve that is further than this from the data is not preferred just for passing the check.
_ALIKE = 0.1
# From coin tosses. The fewest are `Model.sample`'s default; more would make `simulate` tedious.
_FEWEST_SWEEPS, _MOST_SWEEPS = 1000, 16_000
# The check has so many scenes, and goes on to so many times the sweeps, to see a slow run-off.
_CHECKED, _LONGER = (6, 16), 4
# The tethered climb has this share of the budget, within these numbers of steps.
_TETHERED_SHARE, _STEPS = 0.05, (400, 2000)
# Newton steps of any random effects follow it.
_EFFECT_STEPS = 6
# The runs of a round. Fewer than three would say nothing of their own scatter.
_RUNS = 3, 8
# Finding the sweeps, a fair Newton climb and the check take about this many times the sweeps.
_RUNS_IN_ALL = 55
# The distances at which a model of this range can be expected to match the data's agreement.
_NEAR = (1, 2, 3, 4)


class Attempt(NamedTuple):
    """A fit of one structure.

    Attributes
    ----------
    weighed
        The scales of any random effects.
    sweeps
        From coin tosses, as in the check.
    fault
        What the check found wrong, if anything.
    distance
        The largest difference between the data and the mean of the check's scenes, in the share of
        ones or in an agreement up to four steps away.
    """

    partition: Partition
    margin: int
    coordinates: Coordinates
    weighed: Weighed | None
    summit: Summit
    sweeps: int
    fault: str | None
    distance: float


def best_attempt(
    climber: MarginalClimber, choices: Sequence[tuple[Partition, Law]], scenes: Scenes
) -> Attempt:
    """The first choice if it passes the check; else step back to the most promising other."""
    ((partition, law), *reserves), narrow = choices, climber.unheld
    left = max(_BUDGET - climber.work, _LEAST_LEFT)
    first = _Trial(climber, scenes, partition, law, left * (_FIRST_SHARE if reserves else 1))
    attempts = [first.finish()] if first.find_sweeps() or not reserves else []
    if reserves and (not attempts or attempts[0].fault):
        glances = (_glance(climber, narrow, *one) for one in reserves)
        _, partition, law = min(glances, key=itemgetter(0))
        second = _Trial(
            climber, scenes, partition, law, max(_BUDGET - climber.work, _LEAST_LEFT / 2)
        )
        second.find_sweeps()
        attempts.append(second.finish())
    return min(attempts, key=lambda one: (bool(one.fault) or one.distance > _ALIKE, one.distance))


def _glance(
    climber: MarginalClimber, tori: Tori, partition: Partition, law: Law
) -> tuple[float, Partition, Law]:
    """How far from the data a structure's scenes may be expected to end up, and its rough fit."""
    climber.restart(tori, law)
    climber.climb(partition, _STEPS[0])
    n, sweeps = _GLANCE[0], _GLANCE[1] // thrift(tori.size)
    simulated = [tuple(coin_tosses(t, climber.rng) for t in climber.tori) for _ in range(n)]
    for cells in simulated:
        for run in climber.tori.runs(cells, climber.law):
            run.settle(sweeps, climber.rng)
    climber.work += n * sweeps * sweep_price(climber.tori, partition.structure)
    # The tethered scene shows what the structure cannot match, and fresh ones how it mixes.
    lacking, astray = (
        _distance(climber.tori, climber.clamped, cells) for cells in ([climber.free], simulated)
    )
    return lacking + _UNMENDED * astray, partition, climber.law


class _Trial:
    """The stages of an attempt, in the margin that its own structure needs.

    It is `allowed` so many nominal seconds, and more by as much as that margin adds to the cells.
    """

    def __init__(
        self,
        climber: MarginalClimber,
        scenes: Scenes,
        partition: Partition,
        law: Law,
        allowed: float,
    ) -> None:
        reach = max(partition.structure.reach, 1)
        self._margin = margin_for(scenes, reach, partition, law, climber.effects)
        climber.restart(Tori.of(scenes, reach, self._margin), law)
        bare = sum(math.prod(torus_shape(scene, reach, 0)) for scene in scenes)
        discount = max(bare / climber.tori.size, 1 / _MOST_EXTRA)
        self._climber, self._partition = climber, partition
        self._price = sweep_price(climber.tori, partition.structure) * discount
        self._deadline = climber.work + allowed
        each = step_price(climber.tori, partition.structure, partition.structure) * discount
        steps = int(np.clip(_TETHERED_SHARE * allowed / each, *_STEPS))
        climber.climb(partition, steps)
        self._coordinates, self._weighed = climber.integrate(partition, _EFFECT_STEPS)
        self._thrift = thrift(climber.tori.size)
        self._sweeps = math.ceil(_FEWEST_SWEEPS / self._thrift)

    def _left(self) -> float:
        """In sweeps."""
        return (self._deadline - self._climber.work) / self._price

    def _spend(self, sweeps: float) -> None:
        self._climber.work += sweeps * self._price

    def _runs(self, n: int) -> PairedRuns:
        climber = self._climber
        return PairedRuns(climber.unheld, self._coordinates, climber.clamped, n, climber.rng)

    def find_sweeps(self) -> bool:
        """Double them until runs from coin tosses meet runs from the data; say whether they did."""
        position, n = self._coordinates.nearest(self._climber.law), _RUNS[0]
        warm, cold = self._runs(n), self._runs(n)
        cold.toss()
        self._home, done = warm.read(position, self._sweeps // 2), 0
        while True:
            rounds = []
            for runs in (warm, cold):
                runs.settle(position, 3 * self._sweeps // 4 - done)
                rounds.append(runs.read(position, self._sweeps // 4))
            self._spend(2 * n * (self._sweeps - done))
            if _have_met(*rounds):
                return True
            affordable = min(_MOST_SWEEPS, self._left() / _RUNS_IN_ALL)
            if self._sweeps >= _FEWEST_SWEEPS and 2 * self._sweeps > affordable:
                return False
            done, self._sweeps = self._sweeps, 2 * self._sweeps

    def finish(self) -> Attempt:
        # In runs of `sweeps`: the check has a quarter, and each run of a round takes about 1.5.
        sweeps = self._sweeps
        left = self._left() / sweeps / self._thrift**2
        n_checked = int(np.clip(left / 4 / (_LONGER + 0.5), *_CHECKED))
        left -= n_checked * (_LONGER + 0.5)
        n = int(np.clip(left / (1.5 * newton.MOST_ROUNDS), *_RUNS))
        rounds = int(np.clip(left / (1.5 * n), newton.FEWEST_ROUNDS, newton.MOST_ROUNDS))
        self._spend(sweeps * (n_checked * (_LONGER + 0.5) + 1.5 * n * rounds))
        summit = newton.finish(self._runs(n), self._home, sweeps, rounds)
        return Attempt(
            self._partition,
            self._margin,
            self._coordinates,
            self._weighed,
            summit,
            sweeps,
            *self._check(summit, n_checked),
        )

    def _check(self, summit: Summit, n: int) -> tuple[str | None, float]:
        """Simulate afresh, with runs that had no part in the estimate."""
        tori, data, runs = self._climber.tori, self._climber.clamped, self._runs(n)
        runs.toss()
        runs.settle(summit.position, self._sweeps)
        distance = _distance(tori, data, runs.free)
        if not (fault := self._fault(runs, summit, self._sweeps)):
            runs.settle(summit.position, _LONGER * self._sweeps - 3 * self._sweeps // 2)
            fault = self._fault(runs, summit, _LONGER * self._sweeps)
        return fault, distance

    def _fault(self, runs: PairedRuns, summit: Summit, done: int) -> str | None:
        when = f"after {done:,} sweeps from coin tosses"
        if lost := runaway(runs.tori, self._climber.clamped, runs.free):
            return f"{when}, {lost}"
        one = runs.read(summit.position, self._sweeps // 2)
        products = one.gradients @ summit.covariance @ one.gradients.T + one.astray @ one.astray.T
        # Between different runs, so that their own noise adds nothing.
        misfit = float(products[np.triu_indices(len(products), 1)].mean())
        if misfit > (most := _tolerance(one)):
            return (
                f"{when}, the scenes' statistics are {misfit**0.5:,.1f} standard deviations from "
                f"the data's, where at most {most**0.5:.1f} is allowed"
            )
        return None


def _tolerance(one: Round) -> float:
    """A squared distance: 0.4 standard deviations each way, and the estimate's own noise."""
    return 1 + (len(one.position) + int(one.astray.any(axis=0).sum())) / 6


def _have_met(one: Round, other: Round) -> bool:
    first, second = (part.free.reshape(-1, len(one.position)) for part in (one, other))
    gap = first.mean(axis=0) - second.mean(axis=0)
    spread = (np.cov(first.T) + np.cov(second.T)) / 2 + np.eye(len(gap)) / len(first)
    apart = one.astray.mean(axis=0) - other.astray.mean(axis=0)
    # Both means are noisy.
    return bool(gap @ np.linalg.solve(spread, gap) + apart @ apart <= 2 * _tolerance(one))


def _distance(tori: Tori, data: Filling, simulated: Sequence[Filling]) -> float:
    def shares(cells: Filling) -> Floats:
        found = (
            agreements(part[torus.window] == 1, torus.seen[torus.window], _NEAR)
            for torus, part in zip(tori, cells, strict=True)
            if torus.seen.any()
        )
        return np.array([share for one in found for share in one.values()])

    return float(np.abs(np.mean([shares(s) for s in simulated], axis=0) - shares(data)).max())
