"""From a list of sightings to the squares of a grid."""

from __future__ import annotations

import dataclasses
from decimal import Decimal

import numpy as np

from bmrf._base.checks import check_cell_count, finite_number
from bmrf._base.notices import notify
from bmrf._base.types import Floats
from bmrf._base.wording import argument, either, named
from bmrf.geo import longitudes
from bmrf.geo.coordinates import Axis, Coordinates, Transform
from bmrf.geo.crs import as_wkt, differ, reprojected
from bmrf.geo.lattice import Grid
from bmrf.geo.polygons import Polygons
from bmrf.geo.windows import footprint, on_one_map

Bounds = tuple[float, float, float, float]
# Where the area that was searched lies, if that is known.
Region = Coordinates | Polygons | None

# A point this near to a grid line, in cells, is on it: 0.3 / 0.1 is a little less than 3.
_ON_THE_LINE = 1e-7
_FEW_POINTS, _STRAY = 8, 5
_MOST_DEGREES = 90


def projections(
    points: Coordinates, to_crs: object, region: Region, cell: float, resample: bool
) -> tuple[str, str] | None:
    """That of the points and that of their grid; None if the points stay as they are."""
    if target := as_wkt(to_crs, "to_crs"):
        if not (points.crs or points.in_degrees):
            raise ValueError(
                f"{argument('to_crs')} needs to know the projection that the points are in; name "
                f"that with {argument('crs')}"
            )
        return points.crs or str(as_wkt(4326)), target
    could_stay = not points.in_degrees or cell <= _MOST_DEGREES
    if region is None or (isinstance(region, Coordinates) and resample and could_stay):
        return None
    mine, theirs = on_one_map(points, region.extent if isinstance(region, Polygons) else region)
    return (str(mine.crs), str(theirs.crs)) if differ(mine.crs, theirs.crs) else None


def squares(points: Coordinates, cell: float, bounds: object, region: Region) -> Grid:
    """A square holds its south and west edges. Points beyond the bounds get the cell -1.

    The axes of `points` have an entry for each point.
    """
    (y_name, y), (x_name, x) = points.axes
    degrees = points.in_degrees
    if degrees and cell > _MOST_DEGREES:
        raise ValueError(
            f"{x_name!r} and {y_name!r} are in degrees, and so is {argument('cell', cell)}; a "
            f"kilometre is about 0.009 of a degree of latitude, or {argument('to_crs')} puts the "
            "points in a projection"
        )
    box = None if bounds is None else _checked(bounds, degrees)
    if box is None and region and (isinstance(region, Polygons) or region.transform):
        box = _bounds_of(region, points, cell)
    if box is None:
        x = longitudes.joined(x) if degrees else x
        west, south = (cell * np.floor(v.min() / cell + _ON_THE_LINE) for v in (x, y))
        east = north = np.inf
    else:
        (west, south, east, north), cell = box, _unrounded(cell, box)
        x = longitudes.within(x, west, east) if degrees else x
    up, rows = _along(y, south, north, cell)
    across, cols = _along(x, west, east, cell)
    if box is None:
        _refuse_strays(y_name, y, cell)
        _refuse_strays(x_name, x, cell)
        if len(x) >= _FEW_POINTS and 0 < max(np.ptp(x), np.ptp(y)) < cell / _STRAY:
            raise ValueError(
                f"the points span far less than one square; {argument('cell', cell)} must be in "
                f"the unit of {x_name!r} and {y_name!r}, which may be degrees"
            )
    check_cell_count(rows, cols, f"with {argument('cell', cell)}, the grid")
    cells = np.where((up < 0) | (across < 0), -1, (rows - 1 - up) * cols + across).astype(np.intp)
    if (cells < 0).all():
        raise ValueError(
            f"no point is within the bounds (west {west:.12g}, south {south:.12g}, east "
            f"{east:.12g}, north {north:.12g}): x runs from {x.min():.12g} to {x.max():.12g} and y "
            f"from {y.min():.12g} to {y.max():.12g}; check their order and their projection"
        )
    notify_left_out(int(np.sum(cells < 0)), len(cells), "bounds")
    transform = Transform(cell, 0.0, float(west), 0.0, -cell, float(south + rows * cell))
    down, along = Coordinates.on_map((rows, cols), transform).axes
    axes = Axis(y_name, down.positions), Axis(x_name, along.positions)
    return Grid(dataclasses.replace(points, axes=axes, given=transform), cells)


def _unrounded(cell: float, bounds: Bounds) -> float:
    """1/12 for 0.08333333, if that is what divides the bounds evenly."""
    typed = Decimal(repr(cell)).normalize().as_tuple()
    width, height = bounds[2] - bounds[0], bounds[3] - bounds[1]
    if len(typed.digits) < 3 or cell.is_integer() or not 0.5 < width / cell < 1e9:
        return cell
    exact = width / round(width / cell)
    fits = abs(height / exact - round(height / exact)) < 1e-4
    return (
        exact
        if fits and abs(exact - cell) < max(10.0 ** int(typed.exponent), 1e-7 * cell)
        else cell
    )


def _refuse_strays(name: str, positions: Floats, cell: float) -> None:
    """One point far from the rest would add a vast area of zeros."""
    low, high = np.quantile(positions, [0.01, 0.99], method="nearest")
    if len(positions) >= _FEW_POINTS:
        inner = np.sort(positions)[[1, -2]]
        low, high = max(low, inner[0]), min(high, inner[1])
    if np.ptp(positions) > _STRAY * max(high - low, _STRAY * cell):
        raise ValueError(
            f"column {name!r} runs from {positions.min():.12g} to {positions.max():.12g}, yet "
            f"nearly all points lie from {low:.12g} to {high:.12g}; remove any stray ones, or "
            f"give the area that was searched as {argument('bounds')}"
        )


def _along(positions: Floats, low: float, high: float, cell: float) -> tuple[Floats, int]:
    """The square of each position, or -1, and the number of squares."""
    steps = (positions - low) / cell
    index = np.floor(steps + _ON_THE_LINE)
    span = (high - low) / cell
    count = max(np.ceil(span - _ON_THE_LINE), 1) if np.isfinite(high) else index.max() + 1
    # The far edge of the bounds belongs to the last square.
    within = (index >= 0) & (steps <= span + _ON_THE_LINE)
    return np.where(within, np.minimum(index, count - 1), -1), int(min(count, 1e18))


def _checked(bounds: object, degrees: bool) -> Bounds:
    given = np.ravel(np.array(bounds, object))
    numbers = [finite_number(f"each of {named('bounds')}", number) for number in given]
    if len(numbers) == 4:
        west, south, east, north = numbers
        # Across the date line, the east edge has the lower longitude.
        east += 360 * (degrees and west - east > 180)
        if west < east and south < north:
            return west, south, east, north
    order = either("(west, south, east, north)", "west, south, east and north")
    raise ValueError(f"{named('bounds')} must be {order}, not {bounds!r}")


def _bounds_of(region: Coordinates | Polygons, points: Coordinates, cell: float) -> Bounds:
    """In the projection of the points: a raster's own edges, or else multiples of `cell`."""
    points, grid = on_one_map(points, region.extent if isinstance(region, Polygons) else region)
    elsewhere = differ(points.crs, grid.crs)
    if isinstance(region, Polygons):
        x, y = region.outline()
        if elsewhere:
            x, y = reprojected(x, y, str(grid.crs), str(points.crs))
        x = longitudes.joined(x) if points.in_degrees else x
    else:
        x, y = footprint(grid, points)
    edges = np.array([x.min(), y.min(), x.max(), y.max()])
    if elsewhere or isinstance(region, Polygons):
        low, high = edges[:2] / cell + _ON_THE_LINE, edges[2:] / cell - _ON_THE_LINE
        edges = cell * np.append(np.floor(low), np.ceil(high))
    west, south, east, north = edges.tolist()
    return west, south, east, north


def notify_left_out(count: int, total: int, what: str) -> None:
    if count:
        notify(f"{count:,} of the {total:,} points lie outside the {what}, and are left out")
