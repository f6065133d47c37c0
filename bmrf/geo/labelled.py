"""The coordinates and declared gaps of pandas frames and xarray arrays."""

from __future__ import annotations

import dataclasses
import sys
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bmrf._base.notices import notify
from bmrf._base.wording import either
from bmrf.geo import cf
from bmrf.geo.coordinates import Axis, Coordinates, Layer, Transform, map_role
from bmrf.geo.grids import as_grid
from bmrf.geo.longitudes import joined

# Numbers outside a valid range are flags, of which there are few.
_MOST_FLAGS = 12
_DECODE = "open it with mask_and_scale=True or, if they no longer hold, use .drop_attrs(deep=False)"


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
    cells: NDArray[Any],
    labels: Sequence[tuple[Any, Any]],
    roles: Sequence[str | None] = (),
    degrees: bool = False,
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
    if is_map and (degrees or coordinates.in_degrees):
        k = int(across == "x")
        axes[k] = axes[k]._replace(positions=np.unwrap(axes[k].positions, period=360))
        coordinates = Coordinates((axes[0], axes[1]), True, degrees=True)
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


def check_even(layer: Layer) -> None:
    """Cells that lie side by side in a scene's array are neighbours."""
    for axis in layer.coordinates.axes if layer.coordinates else ():
        if axis.line() is not None:
            continue
        remedy = "sort it, and put in any lines that are missing"
        if layer.coordinates and layer.coordinates.is_map:
            plain = either(", or pass a plain array if its cells are neighbours all the same", "")
            raise ValueError(
                f"the coordinate {axis.name!r} is not that of an even grid; {remedy}{plain}"
            )
        notify(
            f"the labels {axis.name!r} are not evenly spaced, yet cells side by side in the array "
            f"count as neighbours; if they are not, {remedy}"
        )


def _from_xarray(name: str, array: Any) -> Layer:
    # One band of a raster, or one time, keeps a dimension of its own.
    spare = [dim for dim in array.dims if array.sizes[dim] == 1 and not cf.role_of(array[dim])]
    array = array.squeeze(spare[: max(array.ndim - 2, 0)])
    given, cells = as_grid(name, array), as_grid(name, cf.decoded(array))
    # xarray keeps attributes through arithmetic, so they may be those of other numbers.
    if array.dtype.kind == "f" and cf.packing_of(array.attrs) != (1, 0):
        raise ValueError(
            f"{name} holds floats, and has the attributes scale_factor or add_offset, which may or "
            f"may not have been applied; {_DECODE}"
        )
    known, lost = given[~np.isnan(given)], given[np.isnan(cells) & ~np.isnan(given)]
    is_binary = ((known == 0) | (known == 1)).all()
    if is_binary and (lost == 0).any() and (lost == 1).any():
        cells = given
    elif is_binary and name != "region" and lost.size:
        raise ValueError(
            f"{name} holds only 0 and 1, yet its attributes make one of the two a gap; {_DECODE}"
        )
    elif "dtype" not in array.encoding and len(np.unique(lost)) > _MOST_FLAGS:
        raise ValueError(
            f"{name} has many different numbers outside the valid range in its attributes, which "
            "may be that of other units; use .drop_attrs(deep=False), with NaN for any gaps"
        )
    return dataclasses.replace(place_of(array), cells=cells) if cells.size else Layer(cells)


def place_of(array: Any) -> Layer:
    """Where the cells of a 2-D xarray array lie. They are not read."""
    along = [coordinate_along(array, dim) for dim in array.dims]
    planes = {cf.role_of(found): found for found in array.coords.values() if found.ndim == 2}
    has_planes = planes.keys() >= {"x", "y"}
    listed = [found.name in array.coords for found in along]
    if has_planes and all(np.array_equal(a - a[0], np.arange(a.size)) for a in along):
        # Beside two-dimensional coordinates, these only count the cells.
        listed = [False, False]
    labels = [(found.name, _positions(found)) for found in along]
    if not any(listed):
        labels = [(None if str(dim).startswith("dim_") else dim, k) for dim, k in labels]
    roles = [cf.role_of(found) if has else None for found, has in zip(along, listed, strict=True)]
    layer = labelled(
        np.broadcast_to(np.nan, array.shape), labels, roles, cf.is_in_degrees(along[0])
    )
    where = layer.coordinates
    assert where
    if where.is_map or not has_planes:
        unit = cf.metres_in(along[0]) if where.is_map else None
        where = dataclasses.replace(where, unit=unit).with_crs(cf.crs_of(array, unit))
        broken = set(roles) == {"x", "y"} and not where.is_map
        unplaced = "its coordinates have repeats or gaps; mend them" if broken else None
        return dataclasses.replace(
            layer, coordinates=where, numbered=not any(listed), unplaced=unplaced
        )

    x, y = (np.ma.filled(cf.decoded(planes[r].transpose(*array.dims)), np.nan) for r in "xy")
    names = str(planes["x"].name), str(planes["y"].name)
    degrees, unit = cf.is_in_degrees(planes["x"]), cf.metres_in(planes["x"])
    known = np.isfinite(x + y)
    x, y = x[known].astype(float), y[known].astype(float)
    rows, cols = np.nonzero(known)
    given = Transform.through(rows, cols, joined(x) if degrees else x, y) if x.size else None
    where = dataclasses.replace(where, given=given, map_names=names, unit=unit, degrees=degrees)
    if given:
        return dataclasses.replace(
            layer, coordinates=where.with_crs(cf.crs_of(array, unit)), numbered=False
        )
    unplaced = (
        f"the coordinates {names[0]!r} and {names[1]!r} are those of a curved grid; put both on "
        "one even grid first, as gdalwarp does"
    )
    return dataclasses.replace(
        layer, coordinates=where, numbered=not any(listed), unplaced=unplaced
    )


def _positions(coordinate: Any) -> NDArray[Any]:
    is_packed = cf.packing_of(coordinate.attrs) != (1, 0)
    return np.asarray(cf.decoded(coordinate) if is_packed else coordinate)


def coordinate_along(array: Any, dim: Any) -> Any:
    if dim not in array.coords:
        for found in array.coords.values():
            if found.dims == (dim,) and cf.role_of(found):
                return found
    return array[dim]
