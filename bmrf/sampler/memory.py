"""How fast a Gibbs run forgets its start."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from bmrf._base.checks import draw_seed
from bmrf._base.clock import check_time
from bmrf._base.types import Cells, Floats
from bmrf._core.statistics import count
from bmrf.field.law import Law
from bmrf.field.phases import coin_tosses, energy_gain, free_run, phases
from bmrf.field.tori import Filling, Tori
from bmrf.scene.torus import Torus

# The other start has this many times as long to settle into a phase of its own.
_LONGER = 3
# A flip that costs less energy than this is taken often.
_EASY_FLIP = 4.0
# Enough for a standard error, and no more, as each costs five runs.
_PROBES = 6


def probe(
    tori: Tori, cells: Filling, law: Law, sweeps: int, rng: np.random.Generator
) -> tuple[float, float]:
    """Return what is left of a difference between two starts after `sweeps` sweeps, and its size.

    One start is the scene, as in an auxiliary run. The other is the end of a longer run from coin
    tosses, which finds phases, such as stripes, that no run from the scene reaches. The two then
    use the same random numbers, so that a difference in their statistics is memory and not noise.
    The size is at most 1, so that every probe has about the same say.
    """
    check_time()
    if not law.structure.pairs or tori.observed_share == 0:
        return 0.0, 1.0
    before, after = np.hstack(
        [_gaps(*own, law, sweeps, rng) for own in zip(tori, cells, strict=True)]
    )
    size = float(before @ before)
    # A gap of a count's Poisson noise, which any two scenes have, is given half weight.
    noise = tori.statistics(cells, law.structure.shapes)[len(tori.names) :].sum()
    scale = size + float(noise) + 1
    return float(after @ before) / scale, size / scale


def _gaps(torus: Torus, cells: Cells, law: Law, sweeps: int, rng: np.random.Generator) -> Floats:
    shapes = law.structure.shapes
    far = free_run(torus, coin_tosses(torus, rng), law, _LONGER * sweeps, rng, flips=True)
    # Where flips are easy, the phase is forgotten at once and would hide all other memory.
    light, dark = phases(far, torus.sampled)
    easy = abs(energy_gain(torus, light, dark, law.on(torus))) < _EASY_FLIP

    def folded(scene: Cells) -> Cells:
        return phases(scene, torus.sampled)[0] if easy else scene

    def gap(one: Cells, other: Cells) -> Floats:
        return count(torus.free, folded(one), shapes) - count(torus.free, folded(other), shapes)

    seed = draw_seed(rng)
    ends = (
        free_run(torus, folded(start), law, sweeps, np.random.default_rng(seed), flips=True)
        for start in (cells, far)
    )
    return np.array([gap(cells, far), gap(*ends)])


def forgetting_time(
    tori: Tori, cells: Filling, laws: Sequence[Law], rng: np.random.Generator, guess: int, most: int
) -> int:
    """About how many sweeps it takes until the statistics keep under a tenth of their start."""
    sweeps, tried = max(1, guess // 2), [laws[k % len(laws)] for k in range(_PROBES)]
    while sweeps < most:
        left, size = np.transpose([probe(tori, cells, law, sweeps, rng) for law in tried])
        # One standard error's margin keeps a lucky set of probes from ending the search.
        if left.mean() + left.std() / math.sqrt(_PROBES) <= 0.1 * size.mean():
            break
        sweeps = int(sweeps * 1.6) + 1
    return min(sweeps, most)
