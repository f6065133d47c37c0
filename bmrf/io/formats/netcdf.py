"""NetCDF and HDF5, through xarray. Each variable is a band."""

from __future__ import annotations

import dataclasses
import re
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from bmrf._base.notices import optional_module
from bmrf.geo import cf
from bmrf.geo.coordinates import Axis, Layer
from bmrf.geo.labelled import coordinate_along, place_of
from bmrf.geo.windows import window_under
from bmrf.io.formats.content import Purpose, Raster, check_window
from bmrf.io.request import RefusedError, decoding

SIGNATURE = rb"CDF[\x01\x02\x05]|\x89HDF\r\n"
_WHAT = "NetCDF or HDF5 file"
_MOST_LAYERS = 100_000
_NOT_SPACE = re.compile(
    r"t|z|.*time.*|date|year|month|day|bands?|lev(el)?|depth|layer|member", re.I
)


def read_netcdf(path: Path, start: bytes, purpose: Purpose, stack: ExitStack) -> Raster:
    """A variable with further dimensions gives ``name_1``, ``name_2``, and so on."""
    if start.startswith(b"CDF\x05"):
        raise ValueError("it is NetCDF in the 64-bit data format; convert it with nccopy -k nc4")
    readers: dict[str, Callable[[], Layer]] = {}
    with decoding(_WHAT):
        for name, variable in _variables(path, start.startswith(b"CDF"), stack).items():
            plane = _plane_of(variable)
            others = {dim: size for dim, size in variable.sizes.items() if dim not in plane}
            count = int(np.prod(list(others.values()), dtype=float))
            if len(readers) + count > _MOST_LAYERS:
                raise RefusedError(f"it has over {_MOST_LAYERS:,} layers; save those wanted")
            for k, index in enumerate(np.ndindex(*others.values()), 1):
                chosen = dict(zip(others, index, strict=True))
                readers[name + f"_{k}" * (count > 1)] = partial(
                    _layer, variable, chosen, plane, purpose
                )
    if not readers:
        raise ValueError(f"it is a {_WHAT} with no 2-D variable; save the grid as one")
    return Raster.of_parts("a NetCDF file", readers)


def _variables(path: Path, classic: bool, stack: ExitStack) -> dict[str, Any]:
    """As they are stored, and not yet read."""
    xarray = optional_module("xarray", "reading NetCDF")
    plain = {"mask_and_scale": False, "decode_times": False, "decode_timedelta": False}
    plain_and_placed = {**plain, "decode_coords": "all", "cache": False}
    if classic:
        groups = {"/": xarray.open_dataset(path.absolute(), engine="scipy", **plain_and_placed)}
    else:
        optional_module("h5netcdf", "reading NetCDF")
        _refuse_pointers(path)
        groups = xarray.open_groups(
            path.absolute(), engine="h5netcdf", phony_dims="sort", **plain_and_placed
        )
    variables = {}
    for group, dataset in groups.items():
        stack.callback(dataset.close)
        places = [name for name, found in dataset.data_vars.items() if _is_place(found)]
        for name, found in dataset.set_coords(places).data_vars.items():
            is_edges = re.search(r"_(bnds|bounds)$", str(name))
            if found.ndim >= 2 and found.size and found.dtype.kind in "biuf" and not is_edges:
                variables[f"{group}/{name}".lstrip("/")] = found
    return variables


def _refuse_pointers(path: Path) -> None:
    """HDF5 would follow each of these into another file."""
    h5py = optional_module("h5py", "reading NetCDF")
    with h5py.File(path, "r") as file:
        links: dict[str, Any] = {}
        file.visititems_links(links.__setitem__)
        for name, link in links.items():
            found = file[name] if isinstance(link, h5py.HardLink) else None
            stored_apart = isinstance(found, h5py.Dataset) and (found.external or found.is_virtual)
            if stored_apart or not isinstance(link, h5py.HardLink | h5py.SoftLink):
                raise RefusedError(
                    f"{name!r} points to data in another file, which is never followed; save a "
                    "copy that holds all its data"
                )


def _is_place(variable: Any) -> bool:
    """Whether it gives x or y, or the projection, though the file lists it among the data."""
    if variable.ndim == 0:
        return "crs_wkt" in variable.attrs or "spatial_ref" in variable.attrs
    # A response is often called y.
    is_plain = variable.ndim > 1 and variable.name in ("x", "y") and not cf.metres_in(variable)
    return variable.ndim <= 2 and cf.role_of(variable) is not None and not is_plain


def _plane_of(variable: Any) -> tuple[Any, Any]:
    """The dimensions of the rows and of the columns."""
    roles = {cf.role_of(coordinate_along(variable, dim)): dim for dim in variable.dims}
    if roles.keys() >= {"x", "y"}:
        return roles["y"], roles["x"]
    planes = [c.dims for c in variable.coords.values() if c.ndim == 2 and cf.role_of(c)]
    spatial = [
        dim
        for dim in variable.dims
        if variable.sizes[dim] > 1
        and not _NOT_SPACE.fullmatch(str(dim))
        and " since " not in str(variable[dim].attrs.get("units"))
    ]
    down, across = planes[0] if planes else (spatial if len(spatial) > 1 else variable.dims)[-2:]
    return down, across


def _layer(
    variable: Any, chosen: dict[Any, int], plane: tuple[Any, Any], purpose: Purpose
) -> Layer:
    array = variable.isel(chosen)
    if not purpose.around or any(found.ndim == 2 for found in array.coords.values()):
        check_window([array.sizes[dim] for dim in plane], True)
    with decoding(_WHAT):
        place = place_of(array.transpose(*plane))
    whole = place.coordinates
    assert whole
    rows, cols = (np.arange(side) for side in whole.shape)
    if whole.is_map:
        y, x = (axis.positions for axis in whole.axes)
        rows, cols = np.argsort(y)[::-1], np.argsort(x)
        axes = Axis("y", y[rows]), Axis("x", x[cols])
        whole = dataclasses.replace(whole, axes=axes, degrees=whole.in_degrees)
    window = window_under(purpose.around, whole)
    rows, cols = rows[window.rows], cols[window.cols]
    check_window((len(rows), int(np.ptp(cols)) + 1), window.coordinates.shape == whole.shape)
    with decoding(_WHAT):
        spans = (slice(k.min(), k.max() + 1) for k in (rows, cols))
        part = array.isel(dict(zip(plane, spans, strict=True))).compute().transpose(*plane)
        cells = cf.decoded(part)[np.ix_(rows - rows.min(), cols - cols.min())]
    if place.numbered:
        return Layer(cells, unplaced=place.unplaced)
    layer = dataclasses.replace(place, cells=cells, coordinates=window.coordinates, whole=whole)
    return layer if whole.is_map else layer.north_up()
