"""Polygons on a map, and the cells of a grid that they hold."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bmrf._base.notices import optional_module
from bmrf._base.types import Floats
from bmrf._base.wording import argument
from bmrf.geo import crs, longitudes
from bmrf.geo.coordinates import Coordinates, Layer
from bmrf.geo.windows import on_one_map

if TYPE_CHECKING:
    import pandas as pd

# A straight edge bends in another projection, so it is cut into pieces of this share of the extent.
_PIECE = 0.01


class Polygons(NamedTuple):
    """Shapely's polygons, with a row of `fields` for each.

    `extent` is a grid of one cell that spans them, and `layer` their name in a GeoPackage.
    """

    shapes: NDArray[Any]
    fields: pd.DataFrame
    extent: Coordinates
    layer: str

    @classmethod
    def of(
        cls, shapes: NDArray[Any], fields: pd.DataFrame, wkt: str | None, layer: str
    ) -> Polygons:
        west, south, east, north = _shapely().total_bounds(shapes)
        box = east - west, 0, west, 0, south - north, north
        return cls(shapes, fields, Coordinates.on_map((1, 1), box, wkt), layer)

    def outline(self) -> tuple[Floats, Floats]:
        """The x and the y of points all along the edges."""
        shapely, box = _shapely(), self.extent.transform
        assert box
        # As lines, since GEOS would drop a part of a polygon that crosses itself.
        pieces = shapely.segmentize(shapely.boundary(self.shapes), _PIECE * max(box.a, -box.e))
        x, y = shapely.get_coordinates(pieces).T
        return x, y


def _shapely() -> Any:
    return optional_module("shapely", "reading polygons", "vector")


def rasterised(polygons: Polygons, labels: NDArray[Any], grid: Coordinates | None) -> Layer:
    """Each cell gets the label of the last polygon that holds its centre, or else is masked."""
    if grid is None or grid.transform is None:
        raise ValueError(
            "polygons need a scene on a map, and this one has only rows and columns; name a "
            f"table's map coordinates with {argument('x')} and {argument('y')}, or use a raster"
        )
    shapely, (grid, extent) = _shapely(), on_one_map(grid, polygons.extent)
    assert grid.transform
    assert extent.transform
    # The centres go to the polygons, which may reach far beyond where the grid's projection holds.
    x, y = grid.transform.centres(*np.indices(grid.shape).reshape(2, -1))
    if grid.crs and extent.crs and crs.differ(grid.crs, extent.crs):
        x, y = crs.moved(x, y, grid.crs, extent.crs)
    if grid.in_degrees if extent.crs is None else extent.in_degrees:
        x = longitudes.within(x, extent.transform.c, extent.transform.c + 360)
    eastward, owners = np.argsort(x), np.full(x.size, -1)
    in_order = x[eastward]
    shapely.prepare(polygons.shapes)
    for k, (west, south, east, north) in enumerate(shapely.bounds(polygons.shapes)):
        near = eastward[in_order.searchsorted(west) : in_order.searchsorted(east, "right")]
        near = near[(south <= y[near]) & (y[near] <= north)]
        owners[near[shapely.intersects_xy(polygons.shapes[k], x[near], y[near])]] = k
    if owners.max() < 0:
        raise ValueError(
            "no polygon holds the centre of a cell of the scene; check that each has the right "
            f"projection, or name the scene's with {argument('crs')}"
        )
    owners = owners.reshape(grid.shape)
    return Layer(np.ma.array(labels[owners], mask=owners < 0), grid)
