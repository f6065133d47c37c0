"""Checks of what is known of cells that are seen with error. Each returns fresh arrays."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from bmrf._base.types import Floats, Mask
from bmrf.scene.layers import which_cells

Counts = NDArray[np.int64]

_MOST_VISITS = 10**9


def as_evidence(grid: Floats, values: Floats, region: Mask) -> Floats:
    """Log odds, with 0 where there are none."""
    evidence = np.where(region & ~np.isnan(grid), grid, 0.0)
    if (certain := np.isinf(evidence)).any():
        raise ValueError(
            f"evidence must be finite, but it is infinite {which_cells(certain)}; "
            "give a cell that is certain as a value of 0 or 1"
        )
    if (observed := (evidence != 0) & ~np.isnan(values)).any():
        raise ValueError(
            f"evidence is for unobserved cells, but there is some {which_cells(observed)}, where "
            "the value is known; make the value NaN there, or the evidence 0"
        )
    return evidence


def as_counts(detections: Floats, visits: Floats, region: Mask) -> tuple[Counts, Counts]:
    """Whole numbers of each, with 0 outside the region and where there is a gap."""
    if (unknown := region & np.isnan(detections) & (visits > 0)).any():
        raise ValueError(
            f"detections is missing {which_cells(unknown)}, where there were visits; "
            "write 0 if nothing was found, or set visits to 0"
        )
    found, made = _whole("detections", detections, region), _whole("visits", visits, region)
    if (excess := found > made).any():
        raise ValueError(
            f"there are more detections than visits ({found[excess][0]} in {made[excess][0]}) "
            f"{which_cells(excess)}; count the visits on which anything was found, not individuals"
        )
    if not made.any():
        raise ValueError("no cell of the region has a visit; give the number made to each cell")
    return found, made


def _whole(name: str, grid: Floats, region: Mask) -> Counts:
    grid = np.where(region & ~np.isnan(grid), grid, 0.0)
    if (bad := (grid < 0) | (grid > _MOST_VISITS) | (grid != grid.round())).any():
        raise ValueError(
            f"{name} must be whole numbers from 0 up, but it is {grid[bad][0]:g} "
            f"{which_cells(bad)}; mark a cell that was not visited with 0 or NaN"
        )
    return grid.astype(np.int64)
