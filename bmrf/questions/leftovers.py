"""Whether a fit leaves broad patches in its data, or differences between its scenes.

A residual is a cell less its chance of being 1, given the rest. Under the model two residuals are
uncorrelated unless their cells are neighbours, however far the dependence itself reaches. So these
are score tests, which simulate nothing but the unseen cells.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, expit, ndtri

from bmrf._base.types import Floats
from bmrf.model.structure import pair_offsets
from bmrf.questions.ensemble import Draw, Ensemble
from bmrf.simulate.gibbs_run import GibbsRun, coin_tosses
from bmrf.simulate.margin import Pieces, telling_pieces
from bmrf.simulate.tori import Tori

# A score beyond this is more than chance.
SIGNIFICANT = 3.0
# A cell is compared with those up to each of these many rows and columns away. The nearest are left
# out, as a neighbour that the model lacks is no patch.
_RADII, _NEAR = (4, 9, 20), 2
_LAWS, _SWEEPS = 3, 100
_MOST_SCENES, _MOST_CELLS = 24, 100_000

_Offsets = Sequence[tuple[int, int]]


class Leftovers(NamedTuple):
    """Scores that are about standard normal, or less, under the model."""

    patches: float
    levels: float


class _Residuals(NamedTuple):
    """With their variances. Both are 0 where nothing was seen."""

    values: Floats
    variances: Floats


def leftovers(ensemble: Ensemble) -> Leftovers:
    """Averaged over a few laws, and on no more than a bounded part of the data."""
    tori, rng = _part_of(ensemble), np.random.default_rng(0)
    scores = []
    for place in np.unique(ensemble.spread(_LAWS)).tolist():
        draw = ensemble.draw(place, rng)
        found = list(_residuals(tori, draw, rng))
        offsets = [pair_offsets(pair)[0] for pair in draw.law.structure.pairs]
        patches = [_patches(found, offsets, radius) for radius in _RADII]
        scores.append([*patches, _levels(found, offsets)])
    *patches, levels = np.mean(scores, axis=0).tolist()
    return Leftovers(max(patches), levels)


def _part_of(ensemble: Ensemble) -> Tori:
    """The scenes are evenly spread, since the most telling ones would have like levels."""
    members = ensemble.scenes.members
    room = max(_MOST_CELLS * len(members) // sum(scene.values.size for scene in members), 4)
    chosen = np.linspace(0, len(members) - 1, min(len(members), _MOST_SCENES, room)).astype(int)
    each = [telling_pieces([members[k]], [ensemble.owns[k]], ensemble.design) for k in chosen]
    pieces = Pieces([p.scenes[0] for p in each], [p.owns[0] for p in each], ensemble.design)
    return pieces.tori(ensemble.reach, ensemble.least_margin)


def _residuals(tori: Tori, draw: Draw, rng: np.random.Generator) -> Iterator[_Residuals]:
    tori = tori.detecting(draw.detection)
    for k, torus in enumerate(tori):
        energy = draw.law.on(torus)
        run = GibbsRun(torus, coin_tosses(torus, rng, True), tori.heeding(k, energy), True)
        run.settle(_SWEEPS, rng)
        run.energy = energy
        chances, seen = expit(run.log_odds()[torus.window]), torus.seen[torus.window]
        yield _Residuals(seen * (run.cells[torus.window] - chances), seen * chances * (1 - chances))


def _patches(found: Sequence[_Residuals], offsets: _Offsets, radius: int) -> float:
    """How well each residual goes with the sum of those about it that are not its neighbours."""
    from scipy.ndimage import uniform_filter

    def about(layer: Floats, reach: int) -> Floats:
        return np.asarray(
            uniform_filter(layer, 2 * reach + 1, mode="constant") * (2 * reach + 1) ** 2
        )

    terms = []
    for values, variances in found:
        centred = values - variances * values.sum() / (variances.sum() or 1)
        others = about(centred, radius) - about(centred, _NEAR)
        for offset in offsets:
            if _NEAR < max(map(abs, offset)) <= radius:
                first, second = _apart(centred.shape, offset)
                others[first] -= centred[second]
                others[second] -= centred[first]
        terms.append(centred * others)
    # Each product of two residuals comes twice.
    variance = 2 * _variance_of_sum(terms, offsets)
    return sum(float(t.sum()) for t in terms) / math.sqrt(variance) if variance > 1e-9 else 0.0


def _levels(found: Sequence[_Residuals], offsets: _Offsets) -> float:
    """Pearson's test that the scenes' residuals have one mean."""
    found = [one for one in found if one.variances.sum() > 1e-9]
    layers = [one.values for one in found]
    if len(found) < 2 or (variance := _variance_of_sum(layers, offsets)) <= 0:
        return 0.0
    sums, variances = np.array([[layer.sum() for layer in one] for one in found]).T
    squares = np.sum((sums - variances * sums.sum() / variances.sum()) ** 2 / variances)
    dispersion = variance / sum(float(np.sum(layer**2)) for layer in layers)
    return float(-ndtri(np.clip(chdtrc(len(found) - 1, squares / dispersion), 1e-300, 0.5)))


def _variance_of_sum(layers: Sequence[Floats], offsets: _Offsets) -> float:
    """Of terms that go together only at these offsets. It errs high, by its standard error."""
    total, noise = sum(float(np.sum(layer**2)) for layer in layers), 0.0
    for layer in layers:
        for offset in offsets:
            first, second = _apart(layer.shape, offset)
            products = 2 * layer[first] * layer[second]
            total, noise = total + products.sum(), noise + np.sum(products**2)
    return max(total, 0) + math.sqrt(noise)


def _apart(shape: tuple[int, ...], offset: tuple[int, int]) -> list[tuple[slice, ...]]:
    """The first and the second cells of all the pairs at this offset."""
    return [
        tuple(
            slice(max(-sign * step, 0), max(side - max(sign * step, 0), 0))
            for side, step in zip(shape, offset, strict=True)
        )
        for sign in (1, -1)
    ]
