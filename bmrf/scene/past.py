"""What the date before a scene says of each cell.

A *past* is an array of that date's values: NaN where one is unknown, and 0 where nothing grows.
"""

from __future__ import annotations

import numpy as np

from bmrf._base.types import Floats

NAMES = ("previous", "previous_neighbours")

# A gap takes the share of ones within about so many cells; the whole date counts as one of them.
_NEARBY = 1.5


def covariates_of(past: Floats, boundary: str) -> dict[str, Floats]:
    """Each cell's own value, and the ones among its nearest four. A gap leaves either unknown."""
    around = np.pad(past, 1, "wrap" if boundary == "torus" else "constant")
    neighbours = around[:-2, 1:-1] + around[2:, 1:-1] + around[1:-1, :-2] + around[1:-1, 2:]
    return dict(zip(NAMES, (past, neighbours), strict=True))


def chances_of(past: Floats, known: Floats, share: float) -> Floats:
    """P(1) on the date before. `known` weighs each cell, and `share` stands in where none is."""
    from scipy.ndimage import gaussian_filter

    one_cell = 1 / (2 * np.pi * _NEARBY**2)
    ones, cells = (
        gaussian_filter(layer, _NEARBY, mode="constant") for layer in (known * (past == 1), known)
    )
    return np.where(np.isnan(past), (ones + one_cell * share) / (cells + one_cell), past)
