"""What the date before a scene says of each cell.

A *past* is an array of that date's values: NaN where one is unknown, and 0 where nothing grows.
A date that was seen with error gives each cell's chance of having been 1.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from bmrf._base.types import Floats, Mask

SPREAD = "previous_neighbours"
DIRECTED = ("previous_in_row", "previous_in_column")
NAMES = ("previous", SPREAD, *DIRECTED)
# The covariates that each value of ``lag=`` gives.
LAGS = {True: ("previous", SPREAD), "directions": ("previous", *DIRECTED)}

# A gap takes the share of ones within about so many cells; the whole date counts as one of them.
_NEARBY = 1.5
_ONE_CELL = 1 / (2 * np.pi * _NEARBY**2)
_EM_STEPS = 30


def covariates_of(past: Floats, boundary: str) -> dict[str, Floats]:
    """Each cell's own value, and the ones among its nearest four. A gap leaves either unknown."""
    around = np.pad(past, 1, "wrap" if boundary == "torus" else "constant")
    in_row, in_column = around[1:-1, :-2] + around[1:-1, 2:], around[:-2, 1:-1] + around[2:, 1:-1]
    return dict(zip(NAMES, (past, in_row + in_column, in_row, in_column), strict=True))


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
    chances = np.where(np.isnan(past), _share_nearby(past, region & ~np.isnan(past)), past)
    return Gaps(past, chances, region, boundary)


def _share_nearby(chances: Floats, known: Mask) -> Floats:
    """Of ones, among the other cells that are `known`."""
    from scipy.ndimage import gaussian_filter

    ones = np.where(known, chances, 0.0)
    share = (ones.sum() + 0.5) / (known.sum() + 1)
    near_ones, near = (
        np.maximum(gaussian_filter(y, _NEARBY, mode="constant") - _ONE_CELL * y, 0)
        for y in (ones, 1.0 * known)
    )
    return np.asarray((near_ones + _ONE_CELL * share) / (near + _ONE_CELL))


def chances_in(values: Floats, hits: int, visits: Any, evidence: Any) -> Floats:
    """P(1) in each cell, from what was seen of it and of those nearby. Either may be 0 throughout.

    The chance of detection is EM's estimate, from the `hits` on all the visits.
    """
    from scipy.special import expit, logit

    unknown = np.isnan(values)
    seen, chances = ~unknown | (visits > 0) | (evidence != 0), np.where(unknown, 0.5, values)
    for _ in range(_EM_STEPS):
        missed = visits * np.log1p(-(hits + 1) / (np.sum(chances * visits) + 2))
        log_odds = logit(_share_nearby(chances, seen).clip(0, 1)) + missed + evidence
        chances = np.where(unknown, expit(log_odds), values)
    return chances
