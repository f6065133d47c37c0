"""What the date before a scene says of each cell.

A *past* is an array of that date's values: NaN where one is unknown, and 0 where nothing grows.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bmrf._base.types import Floats, Mask

SPREAD = "previous_neighbours"
NAMES = ("previous", SPREAD)

# A gap takes the share of ones within about so many cells; the whole date counts as one of them.
_NEARBY = 1.5


def covariates_of(past: Floats, boundary: str) -> dict[str, Floats]:
    """Each cell's own value, and the ones among its nearest four. A gap leaves either unknown."""
    around = np.pad(past, 1, "wrap" if boundary == "torus" else "constant")
    neighbours = around[:-2, 1:-1] + around[2:, 1:-1] + around[1:-1, :-2] + around[1:-1, 2:]
    return dict(zip(NAMES, (past, neighbours), strict=True))


@dataclass(frozen=True, eq=False)
class Gaps:
    """A past that is partly unknown, with its `chances` of a 1, for a scene's `region`."""

    past: Floats
    chances: Floats
    region: Mask
    boundary: str

    @property
    def affected(self) -> Mask:
        """The cells that have an unknown covariate."""
        return self.region & np.isnan(sum(covariates_of(self.past, self.boundary).values()))

    @property
    def expected(self) -> dict[str, Floats]:
        return self._in_region(self.chances)

    def drawn(self, rng: np.random.Generator) -> dict[str, Floats]:
        """The covariates of one draw of the gaps."""
        return self._in_region((rng.random(self.chances.shape) < self.chances).astype(float))

    def _in_region(self, past: Floats) -> dict[str, Floats]:
        layers = covariates_of(past, self.boundary)
        return {name: np.where(self.region, layer, np.nan) for name, layer in layers.items()}


def gaps_in(past: Floats | None, region: Mask, boundary: str) -> Gaps | None:
    if past is None or not np.isnan(past).any():
        return None
    from scipy.ndimage import gaussian_filter

    known = region & ~np.isnan(past)
    ones = known & (past == 1)
    share, one_cell = (ones.sum() + 0.5) / (known.sum() + 1), 1 / (2 * np.pi * _NEARBY**2)
    near_ones, near = (gaussian_filter(1.0 * y, _NEARBY, mode="constant") for y in (ones, known))
    chances = np.where(np.isnan(past), (near_ones + one_cell * share) / (near + one_cell), past)
    return Gaps(past, chances, region, boundary)
