"""Averages over a source's laws: predictions, fitted values, and the response to a covariate.

Each keeps running sums, so memory does not grow with the number of laws. Each averages P(1 given
the rest) and not the cells themselves, which has the same mean and less noise.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from bmrf._base.checks import RngLike, draw_seed, whole_number
from bmrf._base.types import Floats, Ints
from bmrf.questions.source import Source
from bmrf.simulate.walker import Walker

# A scene that suits one draw nearly suits the next, and needs this share of a fresh start's sweeps.
_CARRIED = 0.2
# Under each law the scene is read this many times, this many sweeps apart.
_READINGS, _SPACING = 16, 4
# In log odds, either way: small enough to give a slope, large enough to change some cells.
_NUDGE = 0.05
# Log odds past this are all but certain, yet leave a chance that is neither 0 nor 1.
_CERTAIN = 30


def predict(source: Source, n: int | None, rng: RngLike) -> Floats:
    """P(1) in each unobserved cell given all that was seen. Observed cells keep their values."""
    torus = source.torus
    places = source.spread(_how_many(int(torus.region.sum()), n, 400))
    total = np.zeros(torus.shape)
    if torus.unobserved.any():
        walker = Walker(torus, True, np.random.default_rng(rng))
        for _ in _following(source, places, "predicting", [(walker, 0.0)]):
            for _ in range(_READINGS):
                walker.step(_SPACING)
                total += walker.chances()
    return _cropped(
        source, np.where(torus.observed, torus.cells, total / (_READINGS * len(places)))
    )


def fitted(source: Source, n: int | None, rng: RngLike) -> Floats:
    """P(1) in each cell, given what was seen of the others."""
    torus = source.torus
    if torus.has_latent:
        places, readings = source.spread(_how_many(int(torus.region.sum()), n, 400)), _READINGS
    else:
        places, readings = (
            source.spread(min(_how_many(int(torus.region.sum()), n, 4000), len(source.laws))),
            1,
        )
    # The latent cells are drawn given all that was seen. Weighing them by 1 / P(what was seen of a
    # cell given the rest) takes that cell out of the conditions.
    walker = Walker(torus, True, np.random.default_rng(rng))
    total = np.zeros(torus.shape)
    for _ in _following(source, places, "fitting cells", [(walker, 0.0)]):
        weighed, weights = np.zeros((2, *torus.shape))
        evidence = 0.0 if walker.evidence is None else walker.evidence
        if_one = np.where(torus.observed, torus.cells, expit(evidence))
        for _ in range(readings):
            walker.step(_SPACING)
            chances = expit(np.clip(walker.log_odds() - evidence, -_CERTAIN, _CERTAIN))
            weight = 1 / (chances * if_one + (1 - chances) * (1 - if_one))
            weighed += weight * chances
            weights += weight
        total += weighed / weights
    return _cropped(source, total / len(places))


class Responses(NamedTuple):
    """For some of the laws, the slope of the share of ones against every cell's log odds."""

    places: Ints
    direct: Floats
    total: Floats


def responses(sources: Sequence[Source], n: int | None, rng: RngLike) -> Responses:
    """Over the regions of all the sources together."""
    generator = np.random.default_rng(rng)
    sizes = [int(source.torus.region.sum()) for source in sources]
    places = sources[0].spread(_how_many(sum(sizes), n, 100))
    # One reading of a large scene is already an average.
    readings = int(np.clip(100_000 // sum(sizes), 2, 2 * _READINGS))
    each = [_response(source, places, readings, draw_seed(generator)) for source in sources]
    direct, total = np.average(each, axis=0, weights=sizes)
    # The slope is a variance, so only noise can make it negative.
    return Responses(places, direct, np.maximum(total, 0))


def _response(source: Source, places: Ints, readings: int, seed: int) -> tuple[Floats, Floats]:
    """With the neighbours held as they are, and once they have followed.

    Two scenes, nudged in opposite directions, use the same random numbers, so that they differ
    by the response and hardly by noise.
    """
    torus = source.torus
    up, down = (Walker(torus, False, np.random.default_rng(seed)) for _ in range(2))
    direct, total = np.zeros((2, len(places)))
    for k in _following(source, places, "finding effects", [(up, _NUDGE), (down, -_NUDGE)]):
        for _ in range(readings):
            for walker, sign in ((up, 1), (down, -1)):
                walker.step(_SPACING)
                chances = walker.chances()[torus.region]
                direct[k] += np.mean(chances * (1 - chances)) / 2
                total[k] += sign * chances.mean() / (2 * _NUDGE)
    return direct / readings, total / readings


def _following(
    source: Source, places: Ints, doing: str, walkers: list[tuple[Walker, float]]
) -> Iterator[int]:
    """Settle the walkers, each with its shift, under each law in turn, and count the laws."""
    for k, (law, detection) in enumerate(source.each(places, doing)):
        sweeps = max(1, round(_CARRIED * source.sweeps)) if k else source.sweeps
        for walker, shift in walkers:
            walker.settle(law, sweeps, shift, detection)
        yield k


def _how_many(cells: int, n: int | None, usual: int) -> int:
    """By default `usual` up to 10,000 cells, falling to an eighth of that for larger scenes."""
    if n is not None:
        return whole_number("n", n, 1)
    return int(np.clip(usual * 10_000 // cells, usual // 8, usual))


def _cropped(source: Source, layer: Floats) -> Floats:
    return np.array(np.where(source.torus.region, layer, np.nan)[source.torus.window])
