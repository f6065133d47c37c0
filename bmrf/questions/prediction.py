"""Predictions and fitted values.

Each keeps running sums, so memory does not grow with the number of laws. Each averages P(1 given
the rest) and not the cells themselves, which has the same mean and less noise.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.special import expit

from bmrf._base.checks import RngLike
from bmrf._base.types import Floats, Ints
from bmrf.questions.ensemble import Ensemble, energy_on, how_many
from bmrf.simulate.gibbs_run import GibbsRun
from bmrf.simulate.torus import Detection, Torus

# Under each law the scene is read this many times, this many sweeps apart.
READINGS, _SPACING = 16, 4
# Log odds past this are all but certain, yet leave a chance that is neither 0 nor 1.
_CERTAIN = 30


def predict(ensemble: Ensemble, torus: Torus, n: int | None, rng: RngLike) -> Floats:
    """P(1) in each unobserved cell given all that was seen. Observed cells keep their values."""
    places = ensemble.spread(how_many(int(torus.region.sum()), n, 400))
    generator, total = np.random.default_rng(rng), np.zeros(torus.region[torus.window].shape)
    if torus.unobserved.any():
        for run, _ in _clamped_runs(ensemble, torus, places, "predicting", generator):
            for log_odds in readings(run, READINGS, generator):
                total += expit(log_odds)
    chances = total / (READINGS * len(places))
    return _inside(
        torus, np.where(torus.observed[torus.window], torus.cells[torus.window], chances)
    )


def detected(ensemble: Ensemble, torus: Torus, visits: Ints, rng: np.random.Generator) -> Floats:
    """P(a detection) on so many visits to each unobserved cell, given all that was seen."""
    places, total = ensemble.some(None, 200), np.zeros(visits.shape)
    on_torus = np.zeros(torus.shape, visits.dtype)
    on_torus[torus.window] = visits
    for run, detection in _clamped_runs(ensemble, torus, places, "predicting", rng):
        assert detection is not None
        found = -np.expm1(torus.log_missed(detection, on_torus))[torus.window]
        total += found * sum(map(expit, readings(run, READINGS, rng)))
    return total / (READINGS * len(places))


def fitted(ensemble: Ensemble, torus: Torus, n: int | None, rng: RngLike) -> Floats:
    """P(1) in each cell, given what was seen of the others.

    The laws and the latent cells are drawn given all that was seen. Weighing every reading by
    1 / P(what was seen of a cell, given the rest) takes that cell out of the conditions.
    """
    size, window = int(torus.region.sum()), torus.window
    if torus.has_latent or torus.has_unknown_past:
        places, each = ensemble.spread(how_many(size, n, 400)), READINGS
    else:
        places, each = ensemble.spread(min(how_many(size, n, 4000), len(ensemble.laws))), 1
    generator, ratio = np.random.default_rng(rng), _Ratio(torus.region[window].shape)
    for run, detection in _clamped_runs(ensemble, torus, places, "fitting cells", generator):
        told = torus.log_ratios(detection)
        evidence = 0.0 if told is None else told[window]
        if_one = np.where(torus.observed[window], torus.cells[window], expit(evidence))
        weighed, weights = np.zeros((2, *if_one.shape))
        for log_odds in readings(run, each, generator):
            chances = expit(np.clip(log_odds - evidence, -_CERTAIN, _CERTAIN))
            weight = 1 / (chances * if_one + (1 - chances) * (1 - if_one))
            weighed += weight * chances
            weights += weight
        ratio.add(weighed, weights)
    return _inside(torus, ratio.estimate())


class _Ratio:
    """Of two means, without the bias of order 1 / n that would favour a cell's own value."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self._n, self._sums = 0, np.zeros((4, *shape))

    def add(self, above: Floats, below: Floats) -> None:
        self._n += 1
        self._sums += above, below, above * below, below**2

    def estimate(self) -> Floats:
        """Beale's (1962)."""
        above, below, product, square = self._sums / self._n
        covariance, variance = (
            moment / max(self._n - 1, 1) for moment in (product - above * below, square - below**2)
        )
        return np.asarray(np.clip((above * below + covariance) / (below**2 + variance), 0, 1))


def readings(run: GibbsRun, n: int, rng: np.random.Generator) -> Iterator[Floats]:
    """The log odds in the user's array, as the run goes on."""
    for _ in range(n):
        run.flip(rng)
        run.sweep(_SPACING, rng)
        yield run.log_odds()[run.torus.window]


def _clamped_runs(
    ensemble: Ensemble, torus: Torus, places: Ints, doing: str, rng: np.random.Generator
) -> Iterator[tuple[GibbsRun, Detection | None]]:
    """One scene under each law in turn, with the chance of detection that it heeds."""
    run = None
    for law, detection in ensemble.each(places, doing, rng):
        evidence = torus.log_ratios(detection)
        run = ensemble.carry(run, torus, energy_on(torus, law, rng).plus(evidence), True, rng)
        yield run, detection


def _inside(torus: Torus, layer: Floats) -> Floats:
    return np.where(torus.region[torus.window], layer, np.nan)
