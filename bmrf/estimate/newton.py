"""Finish a climb by Newton's method on runs from coin tosses, and measure its errors.

A tethered scene shows where the summit is, if the model has one phase. Runs that owe nothing to the
data show what the model does when it is left alone, and being independent they give honest errors.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bmrf._base.types import Floats
from bmrf._base.waiting import with_progress
from bmrf.estimate.information import FEWEST_BATCHES, Information, from_covariances, from_slopes
from bmrf.estimate.paired_runs import PairedRuns, Round
from bmrf.simulate.prices import sweep_price, thrift

# The climb ends once each Monte Carlo error is the first share of its standard error. A large scene
# is allowed few rounds, but goes on until it has the second.
_PRECISE, _FAIR = 0.025, 0.2
FEWEST_ROUNDS, MOST_ROUNDS = 4, 20
# A step of this squared length for each parameter, in standard errors, is no local one.
_FAR = 1
# The quadratic is trusted for this many standard errors in each direction.
_TRUSTED = 2
# The longest step of any one value, in log odds.
_LONGEST = 1.0
# The shares to which standard errors should be known: to steer by, and to report.
_ROUGH, _FINE = 0.15, 0.04
# Slopes may take this many nominal seconds in all, in runs of this share of a simulation's sweeps.
_SLOPES_BUDGET, _SLOPE_RUN, _MOST_BATCHES = 6.0, 1 / 8, 64


class Summit(NamedTuple):
    """A position, with the covariances of its statistical error and of its Monte Carlo error.

    `doubts` are the Monte Carlo errors of the standard errors themselves, as shares of those.
    """

    position: Floats
    covariance: Floats
    noise: Floats
    doubts: Floats


def finish(runs: PairedRuns, home: Round, sweeps: int, allowed: int) -> Summit:
    """Each run gives a Newton step, and the estimate is the mean of where the later ones lead.

    It sets out from `home`, whose free scenes started from the data.
    """
    position, rounds = home.position, list[Round]()
    gauge, scale = _Gauge(runs, sweeps), thrift(runs.tori.size)
    at_home = gauge.information([home], _ROUGH).matrix
    for k in with_progress(range(min(allowed * scale, MOST_ROUNDS)), "finishing the climb"):
        runs.toss()
        # The readings straddle the sweep at which `simulate` stops.
        runs.settle(position, 3 * sweeps // 4)
        rounds.append(runs.read(position, sweeps // 2))
        later = rounds[len(rounds) // 2 :]
        information = gauge.information(later, _ROUGH)
        curvature, aim = information.matrix, _aim(later, information)
        step = aim.position - position
        # The quadratic holds over more of a large scene's standard errors, which are small.
        if step @ curvature @ step > _FAR * len(step) * scale**2:
            # The runs are in another phase, which says nothing of what a step does to the data's.
            curvature = curvature + at_home
            step = np.linalg.solve(curvature, rounds[-1].gradients.mean(axis=0))
        length = math.sqrt(step @ curvature @ step / len(step)) / (_TRUSTED * scale)
        position = position + step / max(1, length, np.abs(step).max() / _LONGEST)
        wanted = _PRECISE if k + 1 < allowed else _FAIR
        precise = np.all(np.diag(aim.noise) + step**2 <= wanted**2 * np.diag(aim.covariance))
        if precise and k + 1 >= FEWEST_ROUNDS:
            break
    return _aim(later, gauge.information(later, _FINE))._replace(position=position)


def _aim(rounds: Sequence[Round], information: Information) -> Summit:
    covariance = information.covariance
    ends = np.vstack([one.position + one.gradients @ covariance for one in rounds])
    noise = np.atleast_2d(np.cov(ends.T)) / len(ends)
    return Summit(ends.mean(axis=0), covariance, noise, information.errors)


class _Gauge:
    """Measures the information by covariances, and by slopes where those are too noisy."""

    def __init__(self, runs: PairedRuns, sweeps: int) -> None:
        # A large scene's simulations have no sweeps to spare, and a slope must have time to show.
        share = min(_SLOPE_RUN * thrift(runs.tori.size), 1)
        self._runs, self._sweeps = runs, round(sweeps * share)
        price = sweep_price(runs.tori, runs.coordinates.structure)
        a_batch = (4 * len(runs.coordinates) + 2) * 1.4 * self._sweeps * price
        self._batches = int(_SLOPES_BUDGET / a_batch) if runs.tori.has_latent else 0
        self._last: tuple[Floats, Information] | None = None

    def information(self, rounds: Sequence[Round], wanted: float) -> Information:
        best, here = from_covariances(rounds, self._runs.coordinates.penalty), rounds[-1].position
        if self._last is not None:
            step, slopes = here - self._last[0], self._last[1]
            if step @ slopes.matrix @ step < _FAR * len(step) and wanted == _ROUGH:
                return min(best, slopes, key=_noise)
        batches = min(self._batches // (4 if wanted == _ROUGH else 1), _MOST_BATCHES)
        if best.errors.max() <= wanted or batches < FEWEST_BATCHES:
            return best
        rough = min(best, self._last[1], key=_noise) if self._last else best
        slopes = from_slopes(self._runs, here, rough, self._sweeps, batches, wanted)
        # At a phase transition paired runs do not meet, and slopes are the noisier.
        in_vain = self._last is not None and slopes.noise > best.noise
        self._batches, self._last = 0 if in_vain else self._batches - slopes.batches, (here, slopes)
        return min(best, slopes, key=_noise)


def _noise(information: Information) -> float:
    return information.noise
