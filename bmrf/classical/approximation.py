"""Climb the likelihood by stochastic approximation (Younes, 1988; Gu and Zhu, 2001).

The gradient is the mean of the statistics with the observed cells clamped, less their mean with all
cells free. Two scenes persist from step to step, and follow the model as it moves.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from bmrf._base.checks import draw_seed
from bmrf._base.types import Floats
from bmrf._core.lattice import Shapes
from bmrf.clique import SINGLE
from bmrf.field.law import Law
from bmrf.field.tori import Filling, Tori, copied
from bmrf.structure import Partition, structure_of

# The scenes of one step, and the sweeps between them.
_SCENES, _SPACING = 24, 2
# The share of a Newton step that is taken: the scenes lag behind the model.
_GAIN = 0.3
# The weight of one step in the running moments.
_RENEWAL = 0.15
# The most by which one step's swing may multiply a variance.
_SWING = 2.0
# No step changes the energy by a variance of more than this for each cell.
_RADIUS = 0.005
# Added to each count's variance, so that a shape too rare to be seen does not look free.
RIDGE = 0.05


def independence(tori: Tori) -> Law:
    log_odds = math.log(tori.prevalence / (1 - tori.prevalence))
    return Law(structure_of([SINGLE]), np.array([log_odds]), np.zeros(len(tori.names)))


@dataclass
class Climber:
    """A law on its way up, with its free and its clamped scenes.

    `value_sd` and `kappa_sd` are those of a normal prior that keeps the summit finite.
    """

    tori: Tori
    law: Law
    clamped: Filling
    rng: np.random.Generator
    value_sd: float = math.inf
    kappa_sd: float = math.inf

    def __post_init__(self) -> None:
        self.free = copied(self.clamped)

    def gaps(self, shapes: Shapes, n: int, spacing: int = _SPACING) -> Floats:
        """``[scene, statistic]``, clamped less free. The mean is the gradient."""
        run = self.law, shapes, n, spacing, draw_seed(self.rng)
        tori = self.tori
        return tori.simulate(self.clamped, *run, clamped=True) - tori.simulate(self.free, *run)

    def climb(self, partition: Partition, steps: int) -> None:
        """Move `law` to the best fit with these types and ties: the mean of the later steps."""
        structure, n_kappa = partition.structure, len(self.tori.names)
        design = np.eye(n_kappa + len(structure.terms), n_kappa + partition.n_groups - 1)
        design[n_kappa:, n_kappa:] = partition.to_beta[:, 1:]
        precision = np.repeat([self.kappa_sd, self.value_sd], [n_kappa, partition.n_groups - 1])
        precision = precision**-2.0
        floor = np.diag(precision) + (design.T * ridges(self.tori, len(design))) @ design

        beta = dict(zip(self.law.structure.terms, self.law.beta, strict=True))
        start = [*self.law.kappa, *(beta.get(clique, 0.0) for clique in structure.terms)]
        position = np.linalg.lstsq(design, start)[0]
        gain, path, best = _GAIN, [], (math.inf, position)
        mean = spread = ruler = None
        for _ in range(steps):
            self.law = Law.from_vector(structure, design @ position)
            gaps = self.gaps(structure.shapes, _SCENES) @ design
            gradient = gaps.mean(axis=0) - precision * position
            if mean is None or spread is None or ruler is None:
                first = self.gaps(structure.shapes, 4 * len(position) + _SCENES, 1) @ design
                mean, spread = gaps.mean(axis=0), np.atleast_2d(np.cov(first.T))
                ruler = np.linalg.inv(spread + floor)
            misfit = float(gradient @ ruler @ gradient)
            if misfit > 4 * best[0] + 0.1 * self.tori.n_observed:
                # The free scene has run off to another phase, where it would tell nothing.
                position, gain, self.free = best[1], gain / 1.5, copied(self.clamped)
                best = 2 * best[0], position
                continue
            best = min(best, (misfit, position), key=lambda pair: pair[0])
            # A step's scenes are too close to show slow swings, so the change in their mean
            # counts too; but most of a large change is the climb itself.
            drift = gaps.mean(axis=0) - mean
            mean += drift / 2
            surprise = float(drift @ np.linalg.solve(spread + floor, drift))
            swing = np.outer(drift, drift) * _SWING / max(surprise, _SWING)
            spread += _RENEWAL * (np.cov(gaps.T) + swing - spread)
            step = gain * np.linalg.solve(spread + floor, gradient)
            variance = gain * float(step @ gradient)
            radius = _RADIUS * self.tori.n_observed + 1
            position = position + step * math.sqrt(radius / max(variance, radius))
            path.append(position)
        self.law = Law.from_vector(structure, design @ np.mean(path[len(path) // 2 :], axis=0))


def ridges(tori: Tori, size: int) -> Floats:
    """`RIDGE` for each statistic, in a covariate's own units."""
    squares = np.mean([np.mean(torus.covariates**2, axis=(1, 2)) for torus in tori], axis=0)
    return RIDGE * np.concatenate([squares, np.ones(size - len(squares))])
