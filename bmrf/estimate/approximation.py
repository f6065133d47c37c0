"""Climb the likelihood by stochastic approximation (Younes, 1988).

The gradient is the mean of the statistics with the observed cells clamped, less their mean with all
cells free. Two scenes persist from step to step, and follow the model as it moves.

Near a phase transition the free scene lags far behind the model, so that a plain climb overshoots,
swings, and loses the scene to another phase. So the scene is *tethered*: it is swept under the
model plus a pull towards the data's statistics. The model creeps after the pull, and is at the
summit when the pull averages nothing. An engineer would call it proportional-integral control.
"""

from __future__ import annotations

import copy
import math
from dataclasses import dataclass

import numpy as np

from bmrf._base.checks import draw_seed
from bmrf._base.clock import check_time
from bmrf._base.threads import in_threads
from bmrf._base.types import Floats
from bmrf._core.lattice import Shapes
from bmrf.estimate.coordinates import Coordinates
from bmrf.model.clique import SINGLE
from bmrf.model.structure import Partition, Structure, structure_of
from bmrf.simulate.law import Law
from bmrf.simulate.prices import STEP_SWEEPS, step_price, thrift
from bmrf.simulate.tori import Filling, Tori, copied

# The share of the gap that the pull closes in one step. It is stable if the response is up to four
# times what it was thought to be.
_PULL = 0.5
# The share that the model takes up. A quarter of the pull's square would just avoid all swings.
_CREEP = 0.08
# The response is estimated from this many steps for each parameter, and renewed so often.
_MEMORY, _RENEWAL = 4, 10
# No step answers a gap of more than this squared length, in its own noise, for each cell.
_RADIUS = 0.02
# Nor one that asks for more than this change in any value, in log odds.
_LONGEST = 2.0
# A step is so brief that only a scene this many times as large as usual repays threads.
_BRIEF = 8
# However large the scene, a climb has so many steps to arrive in.
_FEWEST_STEPS = 200
# The sweeps in which a new margin comes to suit the data.
_SETTLING = 200
# Added to each count's variance, so that a shape too rare to be seen does not look free.
RIDGE = 0.05


def independence(tori: Tori) -> Law:
    log_odds = math.log(tori.prevalence / (1 - tori.prevalence))
    return Law(structure_of([SINGLE]), np.array([log_odds]), np.zeros(len(tori.names)))


@dataclass
class Climber:
    """A law on its way up, with its free and its clamped scenes.

    `value_sd` and `kappa_sd` are as in `Coordinates`. `work` counts nominal seconds.
    """

    tori: Tori
    law: Law
    clamped: Filling
    rng: np.random.Generator
    value_sd: float
    kappa_sd: float = math.inf

    def __post_init__(self) -> None:
        self.free, self.work, self._twin = copied(self.clamped), 0.0, copy.deepcopy(self.rng)

    def restart(self, tori: Tori, law: Law) -> None:
        """From the data, on these tori or on others of the same scenes."""
        if tori is not self.tori:
            self.tori, self.clamped = tori, tori.filled_at_random(self.rng)
            tori.sweep(self.clamped, law, _SETTLING, self.rng, clamped=True)
        self.law, self.free = law, copied(self.clamped)

    def loose_gaps(self, n: int) -> Floats:
        """``[scene, statistic]``, clamped less free, with no tether: so only a copy is risked."""
        run = self.law, self.law.structure.shapes, n, 2, draw_seed(self.rng)
        clamped, free = in_threads(
            lambda pair: self.tori.simulate(pair[0], *run, clamped=pair[1]),
            [(self.clamped, True), (copied(self.free), False)],
            self.tori.size,
        )
        return clamped - free

    def _loose_changes(self, n: int, drifts: bool) -> Floats:
        """From scene to scene. A large scene's drift dwarfs its noise, but two runs share it."""
        gaps = self.loose_gaps(n)
        return np.diff((gaps - self.loose_gaps(n)) / math.sqrt(2) if drifts else gaps, axis=0)

    def climb(self, partition: Partition, steps: int, counted: Structure | None = None) -> Floats:
        """Move `law` to the best fit with these types and ties: the mean of the later steps.

        Returns ``[step, statistic]``, clamped less free, for the covariates and the terms of
        `counted`, which holds the partition's structure and by default is that. Without it, a large
        scene makes fewer `steps`.
        """
        if counted is None:
            steps = max(steps // thrift(self.tori.size), min(steps, _FEWEST_STEPS))
        coordinates = Coordinates(self.tori, partition, self.value_sd, self.kappa_sd)
        counted, n_kappa = counted or partition.structure, len(self.tori.names)
        own = [n_kappa + counted.index[clique] - 1 for clique in partition.structure.terms]
        columns = np.array([*range(n_kappa), *own], int)
        design, precision = coordinates.design, coordinates.precision
        position = coordinates.nearest(self.law)
        self.law = coordinates.law_at(position)
        radius = _RADIUS * self.tori.n_observed + 4 * len(position)

        # A change in the model moves the statistics, within one step, by half the covariance of
        # their own changes in a step. Unlike the information, that is finite at a transition.
        memory = _MEMORY * len(position) + 2 * _RENEWAL
        drifts = thrift(self.tori.size) > 1
        changes = self._loose_changes(memory, drifts) @ design
        response = changes.T @ changes / (2 * len(changes))
        gaps = np.zeros((steps, n_kappa + len(counted.terms)))
        path, pull = np.zeros((steps, len(position))), np.zeros(len(position))
        for k in range(steps):
            if k % _RENEWAL == 0:
                check_time()
                if drifts and 0 < k < steps // 2:
                    self.law = coordinates.law_at(path[k - 1])
                    changes = self._loose_changes(_RENEWAL, drifts) @ design
                else:
                    changes = np.diff(gaps[max(k - _RENEWAL - 1, 0) : k, columns] @ design, axis=0)
                response += (changes.T @ changes / 2 - len(changes) * response) / memory
                inverse = np.linalg.inv(response + np.diag(precision + RIDGE))
            path[k] = position + _PULL * pull
            gaps[k] = self._step(coordinates.law_at(path[k]), counted.shapes)
            gradient = gaps[k, columns] @ design - precision * position
            pull = inverse @ gradient
            pull /= max(
                1, math.sqrt(abs(pull @ gradient) / radius), np.abs(pull).max(initial=0) / _LONGEST
            )
            position = position + _CREEP * pull
        self.law = coordinates.law_at(path[steps // 2 :].mean(axis=0))
        self.work += steps * step_price(self.tori, partition.structure, counted)
        return gaps

    def _step(self, law: Law, shapes: Shapes) -> Floats:
        """Sweep both scenes, with the same random numbers so that much of their noise cancels."""
        tori, self._twin.bit_generator.state = self.tori, self.rng.bit_generator.state

        def counted(clamped: bool) -> Floats:
            cells, rng = (self.clamped, self._twin) if clamped else (self.free, self.rng)
            tori.sweep(cells, law, STEP_SWEEPS, rng, clamped=clamped)
            return tori.statistics(cells, shapes)

        clamped, free = in_threads(counted, (True, False), tori.size // _BRIEF)
        self.tori = tori.redrawn(self.clamped, self.kappa_sd, self.rng)
        return clamped - free


def ridges(tori: Tori, size: int) -> Floats:
    """`RIDGE` for each statistic, in a covariate's own units."""
    squares = np.zeros(len(tori.names))
    for torus in tori:
        squares[torus.acting] += np.mean(torus.covariates**2, axis=(1, 2))
    return RIDGE * np.concatenate([squares / len(tori), np.ones(size - len(squares))])
