"""Longitudes, which are the same modulo 360."""

from __future__ import annotations

import numpy as np

from bmrf._base.types import Floats


def joined(x: Floats) -> Floats:
    """Points on either side of the date line, or of 0 = 360, are brought side by side."""
    if not 180 < np.ptp(x) <= 360:
        return x
    distinct = np.unique(x)
    gaps = np.diff(distinct)
    if gaps.max() <= 180:
        return x
    beyond = x > distinct[gaps.argmax()]
    return np.where(beyond, x - 360, x) if x.max() > 180 else np.where(beyond, x, x + 360)


def within(x: Floats, west: float, east: float) -> Floats:
    """Each longitude as it is written between these two, if it lies there."""
    elsewhere = ((x < west) | (x > east)) & (np.abs(x) <= 360)
    return np.where(elsewhere, west + (x - west) % 360, x)
