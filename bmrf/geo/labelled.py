"""The coordinates and declared gaps of pandas frames and xarray arrays."""

from __future__ import annotations

import dataclasses
import sys
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bmrf.geo.coordinates import Axis, Coordinates, Layer, Transform, map_role
from bmrf.geo.crs import as_wkt
from bmrf.geo.grids import as_grid, is_no_data, unpacked

_NO_DATA_ATTRIBUTES = ("_FillValue", "missing_value", "nodata", "nodatavals")
# How the CF conventions mark an axis, whatever it is called.
_CF_ROLES = {"X": "x", "projection_x_coordinate": "x", "longitude": "x", "grid_longitude": "x"} | {
    "Y": "y", "projection_y_coordinate": "y", "latitude": "y", "grid_latitude": "y",
}  # fmt: skip


def as_layer(name: str, array: Any) -> Layer:
    """Any 2-D array as floats with NaN in its gaps, and with its coordinates if it has some."""
    if isinstance(array, Layer):
        return dataclasses.replace(array, cells=as_grid(name, array.cells))
    if _is_instance(array, "xarray", "DataArray"):
        return _from_xarray(name, array)
    cells = as_grid(name, array)
    if _is_instance(array, "pandas", "DataFrame") and cells.size:
        return labelled(cells, [(axis.name, axis.to_numpy()) for axis in array.axes])
    return Layer(cells)


def _is_instance(array: Any, module: str, kind: str) -> bool:
    # Whoever has such an array has imported its library.
    return isinstance(array, getattr(sys.modules.get(module), kind, ()))


def labelled(
    cells: NDArray[Any], labels: Sequence[tuple[Any, Any]], roles: Sequence[str | None] = ()
) -> Layer:
    """From the name, which may be None, and the labels of the rows and of the columns."""
    axes, words, numbered = [], [], True
    for default, (name, entries) in zip(("row", "col"), labels, strict=True):
        numbers, count = _as_numbers(entries), np.arange(len(entries))
        axes.append(
            Axis(default if name is None else str(name), count if numbers is None else numbers)
        )
        words.append(np.array([str(entry) for entry in entries]) if numbers is None else None)
        counts = numbers is None or any(np.array_equal(numbers, count + k) for k in (0, 1))
        numbered &= name is None and counts
    down, across = roles or [map_role(name) for name, _ in labels]
    # A frame that was written to a file has lost the name of its columns.
    if down and labels[1][0] is None:
        across = "x" if down == "y" else "y"
        axes[1] = axes[1]._replace(name=across)
    is_map = {down, across} == {"x", "y"} and all(entry is None for entry in words)
    coordinates = Coordinates((axes[0], axes[1]), is_map)
    if is_map and down == "x" and (t := coordinates.transform):
        coordinates = dataclasses.replace(coordinates, given=Transform(*t[3:], *t[:3]))
    return Layer(cells, coordinates, (words[0], words[1]), numbered)


def _as_numbers(labels: NDArray[Any]) -> NDArray[Any] | None:
    if labels.dtype.kind not in "iufOU":
        return None
    try:
        numbers = labels.astype(np.float64)
    except (TypeError, ValueError):
        return None
    if not (np.abs(numbers) < 2.0**53).all() or len(np.unique(numbers)) < len(numbers):
        return None
    whole = labels.dtype.kind != "f" and np.array_equal(numbers, numbers.round())
    return numbers.astype(np.int64) if whole else numbers


def _from_xarray(name: str, array: Any) -> Layer:
    # One band of a raster, or one time, keeps a dimension of its own.
    spare = [dim for dim in array.dims if array.sizes[dim] == 1 and not map_role(dim)]
    array = array.squeeze(spare[: max(array.ndim - 2, 0)])
    cells, attributes = as_grid(name, array), array.attrs
    for key in _NO_DATA_ATTRIBUTES:
        for mark in np.ravel(attributes.get(key, ())):
            if isinstance(mark, np.number):
                cells[is_no_data(cells, float(mark))] = np.nan
    # These stay among the attributes only as long as they have not been applied.
    packing = attributes.get("scale_factor", 1), attributes.get("add_offset", 0)
    if packing != (1, 0):
        cells = unpacked(cells, *packing)
    if not cells.size:
        return Layer(cells)

    along = [_coordinate_along(array, dim) for dim in array.dims]
    labels = [(found.name, found.to_numpy()) for found in along]
    if not any(found.name in array.coords for found in along):
        labels = [(None if str(dim).startswith("dim_") else dim, k) for dim, k in labels]
    roles = [_role(found) if found.name in array.coords else None for found in along]
    layer = labelled(cells, labels, roles)
    assert layer.coordinates is not None
    coordinates = dataclasses.replace(layer.coordinates, crs=_crs_of(array))
    planes = {_role(found): found for found in array.coords.values() if found.ndim == 2}
    if not coordinates.is_map and planes.keys() >= {"x", "y"}:
        x, y = (planes[role].transpose(*array.dims).to_numpy().ravel() for role in "xy")
        rows, cols = np.indices(cells.shape).reshape(2, -1)
        given = Transform.through(rows, cols, x, y) if np.isfinite(x + y).all() else None
        names = str(planes["x"].name), str(planes["y"].name)
        coordinates = dataclasses.replace(coordinates, given=given, map_names=names)
    bare = not any(found.name in array.coords for found in along) and not coordinates.given
    return dataclasses.replace(layer, coordinates=coordinates, numbered=bare)


def _coordinate_along(array: Any, dim: Any) -> Any:
    if dim not in array.coords:
        for found in array.coords.values():
            if found.dims == (dim,) and _role(found):
                return found
    return array[dim]


def _role(coordinate: Any) -> str | None:
    marks = (_CF_ROLES.get(str(coordinate.attrs.get(key))) for key in ("axis", "standard_name"))
    return map_role(coordinate.name) or next(filter(None, marks), None)


def _crs_of(array: Any) -> str | None:
    for coordinate in array.coords.values():
        for key in ("crs_wkt", "spatial_ref"):
            if key in coordinate.attrs:
                return as_wkt(coordinate.attrs[key])
    return as_wkt(array.attrs.get("crs"))
