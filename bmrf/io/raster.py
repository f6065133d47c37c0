"""What a file that is a grid already is read into."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bmrf.scene import Axis


@dataclass(frozen=True)
class Raster:
    """Named bands of one shape, masked where the file has no data."""

    format: str
    bands: Mapping[str, NDArray[Any]]
    # For y and x, if the file says where it is on a map.
    axes: tuple[Axis, Axis] | None = None
    notes: Mapping[str, str] = field(default_factory=dict)


def map_axes(
    shape: tuple[int, ...], west: float, north: float, dx: float, dy: float
) -> tuple[Axis, Axis]:
    """The cell centres of a raster, from that of its north-west cell."""
    if not (dx > 0 and dy > 0 and abs(west) + abs(north) + dx + dy < 1e15):
        raise ValueError(f"cells of {dx:g} by {dy:g} at ({west:g}, {north:g}) are on no map")
    return Axis("y", north - dy * np.arange(shape[0])), Axis("x", west + dx * np.arange(shape[1]))
