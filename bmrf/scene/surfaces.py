"""What varies over one scene for no recorded reason: its level, and its place's smooth trend."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bmrf._base.types import Floats, Ints, Mask

# The box is this much larger than the region, so that a trend need not be level at the edge.
_BOX = 1.2
# One cosine goes with so many cells. But there are at most so many for the region's area, and so
# many in all for a region that fills little of its box.
_CELLS_EACH, _MOST_FOR_THE_REGION, _MOST = 16, 100, 200


@dataclass(frozen=True, eq=False)
class Cosines:
    """The lowest cosines of a box about a region. Each has a mean square of 1 over the box.

    Attributes
    ----------
    corner, sides
        Of the box, in rows and columns.
    waves
        ``[cosine, 2]``: its half waves down and across the box.
    frequencies, extent
        In radians a cell, and the region's longer side. A cell that is not square counts as a
        square of the same area.
    """

    region: Mask
    corner: Floats
    sides: Floats
    waves: Ints
    frequencies: Floats
    extent: float

    @classmethod
    def over(cls, region: Mask, height: float, most: int) -> Cosines:
        """For cells that are `height` times as high as wide."""
        ends = np.array([np.flatnonzero(region.any(axis=1 - k))[[0, -1]] for k in range(2)])
        spans, cell = ends[:, 1] - ends[:, 0] + 1, np.sqrt([height, 1 / height])
        sides = _BOX * spans
        each = max(_CELLS_EACH, region.sum() / _MOST_FOR_THE_REGION)
        count = min(math.ceil(sides.prod() / each), _MOST, most)
        # A half wave spans no less than a cell.
        waves = np.indices(np.minimum(spans, count + 1).tolist()).reshape(2, -1).T[1:]
        frequencies = np.hypot(*(np.pi * waves / (sides * cell)).T)
        lowest = np.argsort(frequencies, kind="stable")[:count]
        corner, extent = ends.mean(axis=1) - sides / 2, float(max(spans * cell))
        return cls(region, corner, sides, waves[lowest], frequencies[lowest], extent)

    def along(self, axis: int, places: Ints) -> Floats:
        """``[place, half waves]``. Outside the box each keeps its value at the edge."""
        shares = np.clip((places - self.corner[axis]) / self.sides[axis], 0, 1)
        waves = np.arange(self.waves[:, axis].max(initial=0) + 1)
        return np.asarray(np.cos(np.pi * np.outer(shares, waves)) * np.where(waves, 2**0.5, 1))

    @cached_property
    def means(self) -> Floats:
        """Over the region."""
        rows, cols = (self.along(k, np.arange(side)) for k, side in enumerate(self.region.shape))
        return np.asarray((rows.T @ self.region @ cols)[tuple(self.waves.T)] / self.region.sum())

    def shares(self, length: float) -> Floats:
        """Of the variance of a Matérn field of this length."""
        spectrum = (1 + (self.frequencies * length) ** 2 / 2) ** -2.0
        return np.asarray(spectrum / (spectrum.sum() or 1))


@dataclass(frozen=True, eq=False)
class Surface:
    """Which of the weights ``[block, width]`` a scene feels.

    They are in one `block`: the first for its place's `cosines`, and that at `level` for itself.
    Its first cell lies at `origin` on its place's grid.
    """

    block: int
    width: int
    level: int | None
    cosines: Cosines | None
    origin: tuple[int, int] = (0, 0)

    def from_cell(self, row: int, col: int) -> Surface:
        """For a grid that begins at this cell of the scene's."""
        return replace(self, origin=(self.origin[0] + row, self.origin[1] + col))

    def on(self, shape: tuple[int, int]) -> Basis:
        cosines = self.cosines
        rows, cols = (
            cosines.along(k, self.origin[k] + np.arange(side)) if cosines else np.ones((side, 1))
            for k, side in enumerate(shape)
        )
        mix = np.zeros((self.width, rows.shape[1], cols.shape[1]))
        if self.level is not None:
            mix[self.level, 0, 0] = 1
        if cosines is not None:
            each = np.arange(len(cosines.waves))
            # The trend's mean over the region is 0, which leaves β of x its meaning.
            mix[each, cosines.waves[:, 0], cosines.waves[:, 1]], mix[each, 0, 0] = 1, -cosines.means
        return Basis(self.block, rows, cols, mix.reshape(self.width, -1))


@dataclass(frozen=True, eq=False)
class Basis:
    """A layer for each weight of a block: a `mix` of products of `rows` and `cols`.

    No layer is ever made, so the cost grows only as the root of their number.
    """

    block: int
    rows: Floats
    cols: Floats
    mix: Floats

    def field(self, weights: Floats) -> Floats:
        """Given ``[block, weight]``."""
        mixed = (weights[self.block] @ self.mix).reshape(self.rows.shape[1], -1)
        return np.asarray(self.rows @ mixed @ self.cols.T)

    def dot(self, images: np.ndarray) -> Floats:
        """``[..., weight]``: each layer's sum of products with ``[..., row, column]``."""
        sums = self.rows.T @ (images @ self.cols)
        return np.asarray(sums.reshape(*sums.shape[:-2], -1) @ self.mix.T)

    def gram(self, image: Floats) -> Floats:
        """``[weight, weight]``: the sum of an image times each two layers."""
        (height, down), (width, across) = self.rows.shape, self.cols.shape
        rows = (self.rows[:, :, None] * self.rows[:, None]).reshape(height, -1)
        cols = (self.cols[:, :, None] * self.cols[:, None]).reshape(width, -1)
        sums = (rows.T @ image @ cols).reshape(down, down, across, across).transpose(0, 2, 1, 3)
        return np.asarray(self.mix @ sums.reshape(down * across, -1) @ self.mix.T)
