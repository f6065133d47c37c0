"""Finish a climb by Newton's method on runs from coin tosses, and measure its errors.

A tethered scene shows where the summit is, if the model has one phase. Runs that owe nothing to the
data show what the model does when it is left alone, and being independent they give honest errors.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bmrf._base.checks import draw_seed
from bmrf._base.types import Floats
from bmrf._base.waiting import with_progress
from bmrf.estimate.coordinates import Coordinates
from bmrf.simulate.tori import Filling, Tori, copied
from bmrf.simulate.walker import Walker

# The scenes that are read from each run: a bank of this many fills its narrowest vector.
_READINGS = 128
# With more than this share observed, the few latent cells mix fast and matter little.
MOSTLY_OBSERVED = 0.75
# The information is a difference of two covariances. Below this share of the gaps' own it is noise.
_LEAST_INFORMATION = 0.02
# The climb ends once each Monte Carlo error is this share of its standard error.
_PRECISE = 0.025
FEWEST_ROUNDS = 4
# A step of this squared length for each parameter, in standard errors, is no local one.
_FAR = 1
# The quadratic is trusted for this many standard errors in each direction.
_TRUSTED = 2
# The longest step of any one value, in log odds.
_LONGEST = 1.0


class Round(NamedTuple):
    """Statistics at one position, as ``[run, reading, coordinate]``."""

    position: Floats
    clamped: Floats
    free: Floats


class Summit(NamedTuple):
    """A position, with the covariances of its statistical error and of its Monte Carlo error.

    It is `hidden` if, in some direction, the gaps leave too little information to be measured.
    """

    position: Floats
    covariance: Floats
    noise: Floats
    hidden: bool


class Runs:
    """Independent pairs of scenes, one clamped and one free. All start from the `data`."""

    def __init__(
        self, tori: Tori, coordinates: Coordinates, data: Filling, n: int, rng: np.random.Generator
    ) -> None:
        self.tori, self.coordinates, self._rng = tori, coordinates, rng
        self._clamped = [copied(data) for _ in range(n)]
        self.toss()
        for walkers in self._walkers:
            for walker, cells in zip(walkers, data, strict=True):
                walker.cells = cells.copy()

    @property
    def free(self) -> list[Filling]:
        return [tuple(walker.cells for walker in walkers) for walkers in self._walkers]

    def toss(self) -> None:
        """Start the free scenes afresh."""
        self._walkers = [[Walker(t, False, self._rng) for t in self.tori] for _ in self._clamped]

    def settle(self, position: Floats, sweeps: int) -> None:
        """Advance the free scenes just as `simulate` does."""
        law = self.coordinates.law_at(position)
        for walkers in self._walkers:
            for walker in walkers:
                walker.settle(law, sweeps)

    def read(self, position: Floats, sweeps: int) -> Round:
        """Advance every scene by about so many sweeps, and count as they go."""
        tori, law = self.tori, self.coordinates.law_at(position)
        spacing = max(1, sweeps // _READINGS)
        held = 1 if tori.observed_share > MOSTLY_OBSERVED else spacing
        counts = []
        for clamped, free in zip(self._clamped, self.free, strict=True):
            run, seed = (law, law.structure.shapes, _READINGS), draw_seed(self._rng)
            tori.sweep(clamped, law, held * _READINGS // 4, self._rng, clamped=True)
            counts.append(
                [
                    tori.simulate(clamped, *run, held, seed, clamped=True),
                    tori.simulate(free, *run, spacing, seed),
                ]
            )
        return Round(position, *np.swapaxes(counts, 0, 1) @ self.coordinates.design)


def gradients(one: Round, precision: Floats) -> Floats:
    """``[run, coordinate]``."""
    return np.asarray((one.clamped - one.free).mean(axis=1) - precision * one.position)


def _information(rounds: Sequence[Round], precision: Floats) -> tuple[Floats, bool]:
    """The covariance of the free statistics less that of the clamped ones; and was it raised?"""

    def covariance(parts: list[Floats]) -> Floats:
        rows = np.vstack(
            [(part - part.mean(axis=(0, 1))).reshape(-1, len(precision)) for part in parts]
        )
        return np.asarray(rows.T @ rows / len(rows))

    known = covariance([r.free for r in rounds]) - covariance([r.clamped for r in rounds])
    root = np.linalg.cholesky(covariance([r.clamped - r.free for r in rounds]) + np.diag(precision))
    whiten = np.linalg.inv(root)
    shares, axes = np.linalg.eigh(whiten @ (known + np.diag(precision)) @ whiten.T)
    axes = root @ axes
    return (axes * np.maximum(shares, _LEAST_INFORMATION)) @ axes.T, shares[0] < _LEAST_INFORMATION


def finish(runs: Runs, home: Round, sweeps: int, most_rounds: int) -> Summit:
    """Each run gives a Newton step, and the estimate is the mean of where the later ones lead.

    It sets out from `home`, whose free scenes started from the data.
    """
    precision, position, rounds = runs.coordinates.precision, home.position, list[Round]()
    at_home, _ = _information([home], precision)
    for k in with_progress(range(most_rounds), "finishing the climb"):
        runs.toss()
        # The readings straddle the sweep at which `simulate` stops.
        runs.settle(position, 3 * sweeps // 4)
        rounds.append(runs.read(position, sweeps // 2))
        later = rounds[len(rounds) // 2 :]
        curvature, raised = _information(later, precision)
        covariance = np.asarray(np.linalg.inv(curvature), float)
        ends = np.vstack([one.position + gradients(one, precision) @ covariance for one in later])
        noise = np.atleast_2d(np.cov(ends.T)) / len(ends)
        step = ends.mean(axis=0) - position
        if step @ curvature @ step > _FAR * len(step):
            # The runs are in another phase, which says nothing of what a step does to the data's.
            curvature = curvature + at_home
            step = np.linalg.solve(curvature, gradients(rounds[-1], precision).mean(axis=0))
        length = math.sqrt(step @ curvature @ step / len(step)) / _TRUSTED
        position = position + step / max(1, length, np.abs(step).max() / _LONGEST)
        precise = np.all(np.diag(noise) + step**2 <= _PRECISE**2 * np.diag(covariance))
        if precise and k + 1 >= FEWEST_ROUNDS:
            break
    hidden = bool(raised) and runs.tori.observed_share <= MOSTLY_OBSERVED
    return Summit(position, covariance, noise, hidden)
