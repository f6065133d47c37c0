"""How large a grid's cells are on the ground."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import NamedTuple

from bmrf.geo import crs
from bmrf.geo.coordinates import Coordinates

_METRES_A_DEGREE = 111_195
# Cells whose sides differ by more than this factor are of another size.
_SAME_SIZE = 1.25


class Spacing(NamedTuple):
    """From one row to the next, and from one column to the next: in metres, if that is known."""

    down: float
    across: float
    in_metres: bool

    def differs_from(self, other: Spacing, axes: Iterable[int] = (0, 1)) -> bool:
        return any(abs(math.log(self[k] / other[k])) > math.log(_SAME_SIZE) for k in axes)

    def __str__(self) -> str:
        return f"{self.across:,.4g} by {self.down:,.4g}{' m' * self.in_metres}"


def spacing_of(coordinates: Coordinates) -> Spacing | None:
    """In the middle of the grid; None if it is on no map."""
    if (transform := coordinates.transform) is None:
        return None
    east = north = 1.0
    if degrees := coordinates.in_degrees:
        rows, cols = coordinates.shape
        latitude = float(transform.centres((rows - 1) / 2, (cols - 1) / 2)[1])
        east, north = _METRES_A_DEGREE * math.cos(math.radians(latitude)), _METRES_A_DEGREE
    elif coordinates.crs:
        system = crs.rasterio_crs(coordinates.crs)
        east = north = system.linear_units_factor[1] if system.is_projected else 1.0
    down = math.hypot(transform.b * east, transform.e * north)
    across = math.hypot(transform.a * east, transform.d * north)
    return Spacing(down, across, degrees or bool(coordinates.crs))
