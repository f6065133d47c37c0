"""Where the cells of a grid lie: the labels of its rows and columns, and its place on a map."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from affine import Affine
from numpy.typing import ArrayLike, NDArray

from bmrf._base.types import Floats, Plain
from bmrf.geo.crs import is_geographic, is_projected, metres_in_unit

# The usual names of map coordinates, x and then y, in the order in which they are looked for.
MAP_NAMES = (
    (("x",), ("y",)),
    (("easting", "east"), ("northing", "north")),
    (("lon", "long", "lng", "longitude"), ("lat", "latitude")),
    (("decimallongitude",), ("decimallatitude",)),
    (("xlocation", "xloc", "xcoord"), ("ylocation", "yloc", "ycoord")),
)
_LONGITUDES = (*MAP_NAMES[2][0], *MAP_NAMES[3][0])
# How far, in cells, rounding may have moved a coordinate.
ROUNDING = 0.31


class Axis(NamedTuple):
    """The user's name for the rows or the columns, and the coordinate of each."""

    name: str
    positions: NDArray[Any]

    def line(self) -> tuple[float, float] | None:
        """The first position and the step, if they are evenly spaced. One alone has step 0."""
        positions, k = self.positions.astype(float), np.arange(len(self.positions))
        first, step = positions[0], (positions[-1] - positions[0]) / max(k[-1], 1)
        if np.abs(positions - first - step * k).max() > 1e-6 * abs(step):
            step, shift = np.polyfit(k, positions - first, 1)
            first += shift
        even = np.abs(positions - first - step * k).max() <= ROUNDING * abs(step)
        # On a short axis, a line that is missing might pass for rounding.
        gaps = np.abs(np.diff(positions))
        even = even and (not gaps.size or gaps.max() < 1.9 * gaps.min())
        return (float(first), float(step)) if even else None


class Transform(NamedTuple):
    """x = a col + b row + c, and y = d col + e row + f, counting from the grid's corner."""

    a: float
    b: float
    c: float
    d: float
    e: float
    f: float

    @classmethod
    def checked(cls, numbers: Any) -> Transform:
        try:
            transform = cls(*(float(number) for number in tuple(numbers)[:6]))
        except (TypeError, ValueError):
            raise TypeError(
                f"transform must be rasterio's Affine, or its six numbers, not {numbers!r}"
            ) from None
        if not (all(abs(number) < 1e15 for number in transform) and transform.area > 0):
            raise ValueError(f"the transform {tuple(transform)} puts the cells on no map")
        return transform

    @classmethod
    def through(
        cls, rows: NDArray[Any], cols: NDArray[Any], x: Floats, y: Floats
    ) -> Transform | None:
        """The transform that puts these cells' centres at these points, if there is one."""
        design = np.column_stack([cols, rows, np.full(len(x), 0.5)]) + 0.5
        points = np.column_stack([x - x[0], y - y[0]])
        solution, _, rank, _ = np.linalg.lstsq(design, points)
        # Without the solver's noise, a grid that runs with the axes is seen to.
        digits = 9 - int(np.log10(np.abs(solution[:2]).max() or 1))
        (a, d), (b, e), (c, f) = solution.round(digits).tolist()
        found = cls(a, b, c + float(x[0]), d, e, f + float(y[0]))
        if rank < 3 or not found.area > 1e-3 * (a * a + b * b + d * d + e * e):
            return None
        i, j = found.cells_at(x, y)
        return found if max(np.abs(i - rows).max(), np.abs(j - cols).max()) <= ROUNDING else None

    @property
    def affine(self) -> Affine:
        return Affine(*self)

    @property
    def area(self) -> float:
        return abs(self.affine.determinant)

    @property
    def squareness(self) -> float:
        """1 for square cells, and near 0 for slivers."""
        return 2 * self.area / (self.a**2 + self.b**2 + self.d**2 + self.e**2 or 1)

    def centres(self, rows: ArrayLike, cols: ArrayLike) -> tuple[Floats, Floats]:
        """The x and the y of the middle of each cell."""
        return _applied(self.affine, np.add(cols, 0.5), np.add(rows, 0.5))

    def cells_at(self, x: ArrayLike, y: ArrayLike) -> tuple[Floats, Floats]:
        """The row and the column of each point: whole numbers in the middle of a cell."""
        cols, rows = _applied(~self.affine, np.asarray(x), np.asarray(y))
        return rows - 0.5, cols - 0.5

    def starting_at(self, row: int, col: int) -> Transform:
        return Transform.checked(self.affine @ Affine.translation(col, row))


def _applied(affine: Any, first: NDArray[Any], second: NDArray[Any]) -> tuple[Floats, Floats]:
    x, y = affine @ (first, second)
    return x, y


@dataclass(frozen=True, eq=False)
class Coordinates:
    """The axes of a grid and, if it is on a map, its transform and CRS.

    Attributes
    ----------
    is_map
        Whether the axes are map coordinates themselves. Those of a rotated grid are not.
    given
        The transform, if it came with the data and is not worked out from the axes.
    crs
        As WKT, so that it can be kept without rasterio.
    map_names
        What x and y are called, where they are not the axes.
    unit, degrees
        What is declared of x and y where there is no CRS: the metres in their unit, or that they
        are longitude and latitude.
    """

    axes: tuple[Axis, Axis]
    is_map: bool = False
    given: Transform | None = None
    crs: str | None = None
    map_names: tuple[str, str] = ("x", "y")
    unit: float | None = None
    degrees: bool = False

    @classmethod
    def counting(cls, shape: Sequence[int]) -> Coordinates:
        return cls((Axis("row", np.arange(shape[0])), Axis("col", np.arange(shape[1]))))

    @classmethod
    def on_map(cls, shape: Sequence[int], transform: Any, crs: str | None = None) -> Coordinates:
        given = Transform.checked(transform)
        if given.b or given.d:
            return cls(cls.counting(shape).axes, False, given, crs)
        x, y = given.centres(0, np.arange(shape[1]))[0], given.centres(np.arange(shape[0]), 0)[1]
        return cls((Axis("y", y), Axis("x", x)), True, given, crs)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.axes[0].positions), len(self.axes[1].positions)

    @property
    def only_count(self) -> bool:
        """Whether they are those that a plain array gets."""
        plain = Coordinates.counting(self.shape).axes
        return not self.given and all(
            mine.name == its.name and np.array_equal(mine.positions, its.positions)
            for mine, its in zip(self.axes, plain, strict=True)
        )

    @cached_property
    def transform(self) -> Transform | None:
        if self.given or not self.is_map:
            return self.given
        down, across = (axis.line() for axis in self.axes)
        if down is None or across is None:
            return None
        # A single row or column is taken to have square cells.
        dx = across[1] or abs(down[1]) or 1.0
        dy = down[1] or -abs(dx)
        return Transform(dx, 0.0, across[0] - dx / 2, 0.0, dy, down[0] - dy / 2)

    @property
    def in_degrees(self) -> bool:
        if self.crs or self.degrees:
            return is_geographic(self.crs) if self.crs else True
        if not self.is_map:
            t = self.given
            return t is not None and are_degrees(self.map_names[0], *t.centres([0], [0]))
        pairs = (self.axes, self.axes[::-1])
        return any(are_degrees(x.name, x.positions, y.positions) for y, x in pairs)

    def regridded(self, shape: Sequence[int], transform: Transform) -> Coordinates:
        """Another grid on the same map."""
        grid = Coordinates.on_map(shape, transform, self.crs)
        return replace(grid, unit=self.unit, degrees=self.in_degrees)

    def coarsened(self, k: int) -> Coordinates:
        """Every k-th row and column. Each cell keeps its centre, and grows round it."""
        down, across = (Axis(name, at[::k]) for name, at in self.axes)
        grown = Affine.translation((1 - k) / 2, (1 - k) / 2) @ Affine.scale(k)
        given = self.transform and Transform.checked(self.transform.affine @ grown)
        return replace(self, axes=(down, across), given=given)

    def in_unit(self, unit: float | None) -> Coordinates:
        if self.unit is None or unit is None or self.unit == unit:
            return self
        factor = self.unit / unit
        down, across = (Axis(name, at * factor if self.is_map else at) for name, at in self.axes)
        given = self.given and Transform(*(number * factor for number in self.given))
        return replace(self, axes=(down, across), given=given, unit=unit)

    def with_crs(self, wkt: str | None) -> Coordinates:
        """Coordinates in kilometres, say, are brought into the unit of the projection."""
        scaled = wkt and self.unit and is_projected(wkt) and self.in_unit(metres_in_unit(wkt))
        return replace(scaled or self, crs=wkt)

    def columns(self, rows: NDArray[Any], cols: NDArray[Any]) -> list[tuple[str, NDArray[Any]]]:
        """The coordinates of these cells, as the first columns of a table."""
        down, across = self.axes
        columns = [(down.name, down.positions[rows]), (across.name, across.positions[cols])]
        if self.is_map:
            return columns[::-1]
        if self.given:
            columns += zip(self.map_names, self.given.centres(rows, cols), strict=True)
        return columns

    def to_plain(self) -> Plain:
        plain = {
            "axis_names": [axis.name for axis in self.axes],
            "row_positions": self.axes[0].positions,
            "col_positions": self.axes[1].positions,
            "is_map": self.is_map,
        }
        if self.given:
            plain |= {"transform": list(self.given), "map_names": list(self.map_names)}
        if self.degrees:
            plain["degrees"] = True
        return plain | ({"crs": self.crs} if self.crs else {})

    @classmethod
    def from_plain(cls, plain: Mapping[str, Any]) -> Coordinates:
        down, across = plain["axis_names"]
        x, y = plain.get("map_names", "xy")
        return cls(
            (
                Axis(down, np.array(plain["row_positions"])),
                Axis(across, np.array(plain["col_positions"])),
            ),
            bool(plain["is_map"]),
            Transform.checked(plain["transform"]) if "transform" in plain else None,
            plain.get("crs"),
            (x, y),
            degrees=bool(plain.get("degrees")),
        )


@dataclass(frozen=True, eq=False)
class Layer:
    """An array with what is known of where its cells lie. `Scene` takes one for any array.

    Attributes
    ----------
    coordinates
        None if there is nothing but the cells' order to go by.
    words
        For the rows and for the columns, their labels if those are not numbers.
    numbered
        Whether the labels are unnamed, and only words or a count from 0 or 1, as any frame has.
    classes
        Whether the numbers stand for classes, which must not be averaged.
    notes
        How a reader understood the file.
    whole
        The coordinates of the grid that this is a part of.
    unplaced
        Why it cannot be paired with a grid on a map, if it has map coordinates that make no grid.
    """

    cells: NDArray[Any]
    coordinates: Coordinates | None = None
    words: tuple[NDArray[Any] | None, NDArray[Any] | None] = (None, None)
    numbered: bool = False
    classes: bool = False
    notes: Mapping[str, str] = field(default_factory=dict)
    whole: Coordinates | None = None
    unplaced: str | None = None

    def north_up(self) -> Layer:
        """With north at the top and west on the left, however it was stored, unless rotated."""
        cells, where = self.cells, self.coordinates
        if where is None or (t := where.transform) is None:
            return self
        if t.a == t.e == 0:
            cells, t = cells.T, t._replace(a=t.b, b=0.0, d=0.0, e=t.d)
        if t.b == t.d == 0:
            if t.e > 0:
                cells, t = cells[::-1], t.starting_at(len(cells), 0)._replace(e=-t.e)
            if t.a < 0:
                cells, t = cells[:, ::-1], t.starting_at(0, cells.shape[1])._replace(a=-t.a)
        return replace(self, cells=cells, coordinates=where.regridded(cells.shape, t))


def bare_name(name: object) -> str:
    """Without letter case, marks between words, or a unit as in "x (m)"."""
    return re.sub(r"[(\[].*[)\]]$|[\s_.]", "", str(name).strip().casefold())


def map_role(name: object) -> str | None:
    """Whether a name is a usual one for "x" or for "y"."""
    for pair in MAP_NAMES:
        for role, spellings in zip("xy", pair, strict=True):
            if bare_name(name) in spellings:
                return role
    return None


def are_degrees(name: object, x: NDArray[Any], y: NDArray[Any]) -> bool:
    """Whether x has the name of a longitude, and the numbers bear that out."""
    if bare_name(name) not in _LONGITUDES:
        return False
    return bool(np.mean(np.abs(x) > 360) < 0.5 and np.mean(np.abs(y) > 90) < 0.5)
