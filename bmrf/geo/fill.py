"""Filling the gaps in a covariate."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray


def fill_from_nearest(values: NDArray[np.float64]) -> NDArray[np.float64]:
    """Give each NaN the value of the nearest cell that has one."""
    gaps = np.isnan(values)
    if not gaps.any():
        return values
    from scipy.ndimage import distance_transform_edt

    rows, cols = distance_transform_edt(gaps, return_distances=False, return_indices=True)
    return np.asarray(values[rows, cols])
