"""How many unseen cells must part the opposite edges of a padded scene.

Dependence reaches much farther than a clique does. A margin is wide enough once what was seen has
no influence half way across it. Across the whole of it, the influence is about the square of that.
"""

from __future__ import annotations

import copy
import dataclasses
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from bmrf._base.checks import MAX_CELLS
from bmrf._base.clock import check_time
from bmrf._base.types import Floats
from bmrf.geo.coordinates import Coordinates
from bmrf.scene.design import Design
from bmrf.scene.scene import Scene, contents_of, scene_of
from bmrf.scene.scenes import Own
from bmrf.simulate.gibbs_run import GibbsRun, coin_tosses
from bmrf.simulate.law import Law
from bmrf.simulate.tori import Tori
from bmrf.simulate.torus import Torus, torus_shape

# At a phase transition no width is enough, and more than the last would only cost time.
WIDTHS = (8, 12, 16, 24, 32, 48, 64)
# The root mean square change in P(1), half way across, that counts as none.
NO_INFLUENCE = 0.04
# The margin is judged on the most telling pieces of the scenes, up to about this many cells.
_PIECE_CELLS, _MOST_PIECES = 40_000, 12
# A measurement has so many independent stretches, each of so many readings.
_STRETCHES, _READINGS = 4, 24


class Pieces(NamedTuple):
    """Scenes, or parts of large ones, with what each has to itself and the design of their fit."""

    scenes: Sequence[Scene]
    owns: Sequence[Own]
    design: Design

    def tori(self, reach: int, margin: int) -> Tori:
        each = zip(self.scenes, self.owns, strict=True)
        return Tori([Torus(one, reach, self.design, own, margin=margin) for one, own in each])


def telling_pieces(scenes: Sequence[Scene], owns: Sequence[Own], design: Design) -> Pieces:
    """Those with most of their rarer value; a padded one comes first."""
    ranked = sorted(
        ((*_best_window(scene), k) for k, scene in enumerate(scenes)),
        key=lambda entry: (scenes[entry[2]].boundary != "padded", -entry[0]),
    )
    pieces, kept, cells = list[Scene](), [], 0
    for _, window, k in ranked[:_MOST_PIECES]:
        if (cells := cells + scenes[k].values[window].size) <= _PIECE_CELLS or not pieces:
            pieces.append(_cropped(scenes[k], window))
            indicator, surface = owns[k]
            corner = window[0].start, window[1].start
            kept.append(Own(indicator, surface and surface.from_cell(*corner)))
    return Pieces(pieces, kept, design)


def widths_for(scenes: Sequence[Scene], reach: int) -> list[int]:
    """The margins to try, narrowest first; none if no scene is padded. Memory may rule some out."""

    def cells(margin: int) -> int:
        return sum(int(np.prod(torus_shape(scene, reach, margin))) for scene in scenes)

    if not any(scene.boundary == "padded" for scene in scenes):
        return []
    most = max(2 * MAX_CELLS, 2 * cells(0))
    return sorted({max(width, 2 * reach) for width in WIDTHS if cells(width) <= most})


def influence(tori: Tori, laws: Sequence[Law], margin: int, rng: np.random.Generator) -> float:
    """The root mean square by which what was seen changes P(1) half way across the margin.

    It errs on the high side, by about its Monte Carlo error.
    """
    from scipy.ndimage import distance_transform_cdt

    changes = [np.zeros((_STRETCHES, 0))]
    for k, torus in enumerate(tori):
        if (told := torus.seen | torus.held).any() and (torus.latent & ~torus.region).any():
            half_way = (distance_transform_cdt(~told) == margin // 2) & ~torus.region
            for law in laws:
                changes.append(np.array([y[half_way] for y in _changes(tori, k, law, margin, rng)]))
    each = np.hstack(changes)
    # The noise of two independent stretches adds nothing to the mean of their product.
    squares = (each @ each.T)[np.triu_indices(_STRETCHES, 1)] / max(each.shape[1], 1)
    return float(np.sqrt(max(squares.mean() + squares.std(), 0)))


def _changes(
    tori: Tori, k: int, law: Law, margin: int, rng: np.random.Generator
) -> Iterator[Floats]:
    """Each cell's mean in a clamped run less that in a free one, over each stretch."""
    torus, spacing = tori[k], max(margin**2 // 256, 2)
    energy, burn_in = law.on(torus), _READINGS * spacing
    clamped = GibbsRun(torus, coin_tosses(torus, rng, True), tori.heeding(k, energy), True)
    clamped.settle(2 * burn_in, rng)
    for _ in range(_STRETCHES):
        check_time()
        free = GibbsRun(torus, coin_tosses(torus, rng), energy)
        free.settle(burn_in, rng)
        # With the same random numbers, the two are equal wherever the data have no influence.
        same, total = copy.deepcopy(rng), np.zeros(torus.shape, np.int16)
        for reading in range(_READINGS + 1):
            clamped.sweep(spacing if reading else burn_in, rng)
            free.sweep(spacing if reading else burn_in, same)
            if reading:
                total += clamped.cells
                total -= free.cells
        yield total / _READINGS


def _best_window(scene: Scene) -> tuple[int, tuple[slice, slice]]:
    """Of the tiles of a scene, the one with most of its rarer value; and that number."""
    rows, cols = scene.shape
    height = min(rows, max(int(_PIECE_CELLS**0.5), _PIECE_CELLS // cols))
    width = min(cols, _PIECE_CELLS // height)
    # The margin of a thin piece is many times the piece.
    height, width = (min(side, _PIECE_CELLS // (2 * WIDTHS[0])) for side in (height, width))
    leaning = np.nan_to_num(2 * scene.values - 1)
    if scene.evidence is not None:
        leaning += scene.evidence
    if scene.visits is not None:
        leaning -= np.isnan(scene.values) & (scene.visits > 0)
    tops, lefts = np.arange(0, rows, height), np.arange(0, cols, width)
    ones, zeros = (
        np.add.reduceat(np.add.reduceat(side, lefts, 1, int), tops, 0)
        for side in (leaning > 0, leaning < 0)
    )
    score = np.minimum(ones, zeros) + (ones + zeros > 0)
    i, j = np.unravel_index(score.argmax(), score.shape)
    return int(score.max()), np.s_[tops[i] : tops[i] + height, lefts[j] : lefts[j] + width]


def _cropped(scene: Scene, window: tuple[slice, slice]) -> Scene:
    contents = contents_of(scene)
    if (shape := scene.values[window].shape) == scene.shape:
        return scene
    arrays: dict[str, Any] = {
        n: a[window] for n, a in vars(contents).items() if isinstance(a, np.ndarray)
    }
    return scene_of(
        dataclasses.replace(
            contents,
            covariates={name: layer[window] for name, layer in contents.covariates.items()},
            boundary="free" if scene.boundary == "free" else "padded",
            coordinates=Coordinates.counting(shape),
            **arrays,
        )
    )
