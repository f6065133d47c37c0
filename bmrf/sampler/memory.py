"""How fast a Gibbs run forgets its start."""

from __future__ import annotations

import math

import numpy as np

from bmrf._base.checks import draw_seed
from bmrf._base.types import Cells, Floats
from bmrf._core.statistics import count
from bmrf.sampler.exchange import Effort, auxiliary_run, energy_gain, phases
from bmrf.sampler.state import Law
from bmrf.scene.torus import Torus

_LONGER = 4
_EASY_FLIP = 4.0
_PROBES = 8
MAX_SWEEPS = 4096


def probe(
    torus: Torus, cells: Cells, law: Law, sweeps: int, rng: np.random.Generator
) -> tuple[float, float]:
    """Return what is left of a difference between two starts after `sweeps` sweeps, and its size.

    One start is the scene, as in an auxiliary run; the other is the end of a much longer run. The
    two then use the same random numbers, so that a difference in their statistics is memory and
    not noise. The size is at most 1, so that every probe has about the same say.
    """
    if not law.structure.pairs or torus.observed_share == 0:
        return 0.0, 1.0
    shapes = law.structure.shapes

    far = auxiliary_run(torus, cells, law, Effort(_LONGER * sweeps, flips=True), rng)
    # Where flips are easy, the phase is forgotten at once and would hide all other memory.
    easy = abs(energy_gain(torus, far, far ^ torus.sampled, law)) < _EASY_FLIP

    def folded(scene: Cells) -> Cells:
        return phases(torus, scene)[0] if easy else scene

    def gap(one: Cells, other: Cells) -> Floats:
        return count(torus.free, folded(one), shapes) - count(torus.free, folded(other), shapes)

    seed, effort = draw_seed(rng), Effort(sweeps, flips=True)
    starts = map(folded, (cells, far))
    ends = (auxiliary_run(torus, s, law, effort, np.random.default_rng(seed)) for s in starts)
    before, after = gap(cells, far), gap(*ends)
    size = float(before @ before)
    # A gap of a count's Poisson noise, which any two scenes have, is given half weight.
    scale = size + float(count(torus.free, cells, shapes).sum()) + 1
    return float(after @ before) / scale, size / scale


def forgetting_time(
    torus: Torus, cells: Cells, law: Law, rng: np.random.Generator, limit: int
) -> int:
    """About how many sweeps it takes until the statistics keep under a tenth of their start."""
    sweeps = 1
    while sweeps < limit:
        left, size = np.transpose([probe(torus, cells, law, sweeps, rng) for _ in range(_PROBES)])
        # One standard error's margin keeps a lucky set of probes from ending the search.
        if left.mean() + left.std() / math.sqrt(_PROBES) <= 0.1 * size.mean():
            break
        sweeps = int(sweeps * 1.41) + 1
    return sweeps
