"""The part of another grid that lies under a scene."""

from __future__ import annotations

import dataclasses
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bmrf._base.types import Floats
from bmrf.geo import crs, longitudes
from bmrf.geo.coordinates import Coordinates, Layer

POINTS_ON_A_SIDE = 21
# Interpolation looks this many cells past the scene's edge.
_MARGIN = 2


class Window(NamedTuple):
    """Rows and columns of a grid. On a whole globe the columns may run over its edge, and on."""

    rows: NDArray[np.intp]
    cols: NDArray[np.intp]
    coordinates: Coordinates


def on_one_map(first: Coordinates, second: Coordinates) -> tuple[Coordinates, Coordinates]:
    """A grid with no CRS takes the other's, but degrees are never taken for a projection's."""
    known = first.crs or second.crs
    if known is None:
        return first, second.in_unit(first.unit)

    def placed(grid: Coordinates) -> Coordinates:
        if grid.crs:
            return grid
        apart = grid.in_degrees and crs.is_projected(known)
        return grid.with_crs(str(crs.as_wkt("EPSG:4326")) if apart else known)

    return placed(first), placed(second)


def footprint(scene: Coordinates, other: Coordinates) -> tuple[Floats, Floats]:
    """A lattice of points from edge to edge of the scene, as x and y in the other's projection."""
    assert scene.transform
    sides = (np.linspace(-0.5, side - 0.5, POINTS_ON_A_SIDE) for side in scene.shape)
    x, y = scene.transform.centres(*np.meshgrid(*sides, indexing="ij"))
    if scene.crs and other.crs and crs.differ(scene.crs, other.crs):
        x, y = crs.reprojected(x, y, scene.crs, other.crs)
        return longitudes.joined(x) if other.in_degrees else x, y
    return x, y


def window_under(scene: Coordinates | None, grid: Coordinates) -> Window:
    """All of the grid, unless both are on a map. Its longitudes are written as the scene's are."""
    height, width = grid.shape
    if scene is None or scene.transform is None or grid.transform is None:
        return Window(np.arange(height), np.arange(width), grid)
    scene, grid = on_one_map(scene, grid)
    t, (x, y) = grid.transform, footprint(scene, grid)
    assert t
    in_degrees = grid.in_degrees or (scene.in_degrees and not grid.crs and abs(t.a) * width < 361)
    if in_degrees:
        middle = float(t.centres((height - 1) / 2, (width - 1) / 2)[0])
        t = t._replace(c=t.c + 360 * round((x.mean() - middle) / 360))
    i, j = t.cells_at(x, y)
    rows, cols = _span(i, height), _span(j, width)
    first_col = int(cols[0])
    if in_degrees and t.b == t.d == 0 and abs(t.a) * (width + 0.5) > 360:
        first_col, last = int(np.floor(j.min())) - _MARGIN, int(np.ceil(j.max())) + _MARGIN
        period = max(round(360 / abs(t.a)), 1)
        cols = np.arange(first_col, min(last, first_col + 2 * period + 2 * _MARGIN)) % period
    transform = t.starting_at(int(rows[0]), first_col)
    return Window(rows, cols, grid.regridded((len(rows), len(cols)), transform))


def _span(places: Floats, side: int) -> NDArray[np.intp]:
    # Of a grid that lies elsewhere an edge is taken, and refused as any other layer is.
    first = int(np.clip(np.floor(places.min()) - _MARGIN, 0, side - 1))
    return np.arange(first, int(np.clip(np.ceil(places.max()) + _MARGIN, first + 1, side)))


def part_under(scene: Coordinates, layer: Layer) -> Layer:
    layer = layer.north_up()
    assert layer.coordinates
    rows, cols, coordinates = window_under(scene, layer.coordinates)
    cells, whole = layer.cells[np.ix_(rows, cols)], layer.whole or layer.coordinates
    return dataclasses.replace(layer, cells=cells, coordinates=coordinates, whole=whole)
