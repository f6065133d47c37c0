"""How fast a Gibbs run forgets its start."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from bmrf._base.checks import draw_seed
from bmrf._base.clock import check_time
from bmrf._base.types import Cells, Floats
from bmrf._core.statistics import count
from bmrf.simulate.gibbs_run import auxiliary_scene, coin_tosses, energy_gain, phases
from bmrf.simulate.law import Law
from bmrf.simulate.tori import Filling, Tori
from bmrf.simulate.torus import Torus

# The other start has this many times as long to settle into a phase of its own.
_LONGER = 2
# A flip that costs less energy than this is taken often.
_EASY_FLIP = 4.0
# Enough for a standard error, and no more, as each costs four runs.
_PROBES = 6
# The data hold the latent cells in one phase, so they forget far sooner than a slow free scene.
_LATENT_SWEEPS = 100
# From this forgetting time on, eager sweeps mix faster. Near a scene of coin tosses they would only
# turn it into its negative.
EAGER_TIME = 4


def latent_sweeps(free_sweeps: int) -> int:
    """Those that serve the latent cells as well as so many serve a free scene."""
    return min(free_sweeps, _LATENT_SWEEPS)


def probe(
    tori: Tori, cells: Filling, law: Law, sweeps: int, rng: np.random.Generator, eager: bool = True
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
        [_gaps(*own, law, sweeps, rng, eager) for own in zip(tori, cells, strict=True)]
    )
    size = float(before @ before)
    # A gap of a count's Poisson noise, which any two scenes have, is given half weight.
    noise = tori.statistics(cells, law.structure.shapes)[len(tori.names) :].sum()
    scale = size + float(noise) + 1
    return float(after @ before) / scale, size / scale


def _gaps(
    torus: Torus, cells: Cells, law: Law, sweeps: int, rng: np.random.Generator, eager: bool
) -> Floats:
    shapes = law.structure.shapes
    far = auxiliary_scene(torus, coin_tosses(torus, rng), law, _LONGER * sweeps, rng, flips=True)
    # Where flips are easy, the phase is forgotten at once and would hide all other memory.
    light, dark = phases(far, torus.sampled)
    easy = abs(energy_gain(torus, light, dark, law.on(torus))) < _EASY_FLIP

    def folded(scene: Cells) -> Cells:
        return phases(scene, torus.sampled)[0] if easy else scene

    def gap(one: Cells, other: Cells) -> Floats:
        return count(torus.free, folded(one), shapes) - count(torus.free, folded(other), shapes)

    def end(start: Cells) -> Cells:
        same = np.random.default_rng(seed)
        return auxiliary_scene(torus, folded(start), law, sweeps, same, flips=True, eager=eager)

    seed = draw_seed(rng)
    return np.array([gap(cells, far), gap(end(cells), end(far))])


def forgetting_time(
    tori: Tori, cells: Filling, laws: Sequence[Law], rng: np.random.Generator, guess: int, most: int
) -> int:
    """About how many Gibbs sweeps leave the statistics under a tenth of their start.

    Eager sweeps drive two runs apart, and so few probes of them would show mostly noise.
    """
    sweeps, tried = max(1, guess // 2), [laws[k % len(laws)] for k in range(_PROBES)]
    while sweeps < most:
        probes = [probe(tori, cells, law, sweeps, rng, eager=False) for law in tried]
        left, size = np.transpose(probes)
        # One standard error's margin keeps a lucky set of probes from ending the search.
        if left.mean() + left.std() / math.sqrt(_PROBES) <= 0.1 * size.mean():
            break
        sweeps = int(sweeps * 1.6) + 1
    return min(sweeps, most)
