"""How large a grid's cells are on the ground, and which way its rows and columns run."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from bmrf._base.types import Plain
from bmrf.geo import crs
from bmrf.geo.coordinates import Coordinates

_METRES_A_DEGREE = 111_195
# Cells whose sides differ by more than this factor are of another size.
_SAME_SIZE = 1.25
# One distance and one bearing stand for steps within this share of their mean.
_SAME_STEP = 0.05


class Spacing(NamedTuple):
    """From one row to the next, and from one column to the next: in metres, if that is known."""

    down: float
    across: float
    in_metres: bool

    def differs_from(self, other: Spacing, axes: Iterable[int] = (0, 1)) -> bool:
        return any(abs(math.log(self[k] / other[k])) > math.log(_SAME_SIZE) for k in axes)

    def __str__(self) -> str:
        return f"{self.across:,.4g} by {self.down:,.4g}{' m' * self.in_metres}"


class Steps(NamedTuple):
    """The way to the next row and to the next column, each as east + i north.

    `unit` is "m" for degrees too, and empty if the map has no CRS. It holds so many `metres`.
    """

    down: complex
    across: complex
    unit: str = ""
    metres: float = 1.0

    def to(self, rows: int, cols: int) -> complex:
        return rows * self.down + cols * self.across

    def to_plain(self) -> Plain:
        down, across = ([way.real, way.imag] for way in (self.down, self.across))
        return self._asdict() | {"down": down, "across": across}

    @classmethod
    def from_plain(cls, plain: Plain) -> Steps:
        down, across = (complex(*plain[name]) for name in ("down", "across"))
        return cls(down, across, plain["unit"], plain["metres"])


def steps_of(coordinates: Coordinates) -> Steps | None:
    """In the middle of the grid; None if it is on no map."""
    if (t := coordinates.transform) is None:
        return None
    east, north, unit, metres = 1.0, 1.0, "", 1.0
    if coordinates.in_degrees:
        rows, cols = coordinates.shape
        latitude = float(t.centres((rows - 1) / 2, (cols - 1) / 2)[1])
        east, north = _METRES_A_DEGREE * math.cos(math.radians(latitude)), _METRES_A_DEGREE
        unit = "m"
    elif coordinates.crs:
        name, metres = crs.rasterio_crs(coordinates.crs).units_factor
        unit = "m" if metres == 1 else name
    return Steps(complex(t.b * east, t.e * north), complex(t.a * east, t.d * north), unit, metres)


def spacing_of(coordinates: Coordinates) -> Spacing | None:
    if (steps := steps_of(coordinates)) is None:
        return None
    down, across = (abs(step) * steps.metres for step in (steps.down, steps.across))
    return Spacing(down, across, bool(steps.unit))


def shared_steps(grids: Iterable[Coordinates]) -> Steps | None:
    """Their mean, if all are on maps and have much the same."""
    found = [steps_of(grid) for grid in grids]
    each = [steps for steps in found if steps]
    if len(each) < len(found) or len({steps.unit for steps in each}) > 1:
        return None
    ways = np.array([(steps.down, steps.across) for steps in each])
    down, across = mean = ways.mean(axis=0)
    if (np.abs(ways - mean) > _SAME_STEP * np.abs(mean)).any():
        return None
    return each[0]._replace(down=complex(down), across=complex(across))


def bearing_of(way: complex) -> float:
    """In degrees clockwise from north."""
    return math.degrees(math.atan2(way.real, way.imag)) % 360
