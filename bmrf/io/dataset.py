"""A scene's layers as an xarray dataset."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bmrf._base.notices import optional_module
from bmrf.scene.contents import Contents


def dataset_of(contents: Contents, layers: Mapping[str, NDArray[Any]]) -> Any:
    """The CRS is kept as the CF conventions and rioxarray keep it."""
    xarray = optional_module("xarray", "to_xarray", "xarray")
    where = contents.coordinates
    dims = tuple(axis.name for axis in where.axes)
    coords: dict[str, Any] = {axis.name: (axis.name, axis.positions.copy()) for axis in where.axes}
    t = where.transform
    if where.is_map:
        for name, role in zip(dims, "XY" if t and t.a == 0 else "YX", strict=True):
            coords[name] += ({"axis": role},)
    elif t:
        centres = t.centres(*np.indices(where.shape))
        for name, plane, role in zip(where.map_names, centres, "XY", strict=True):
            coords[name] = dims, plane, {"axis": role}
    attributes = {}
    if where.crs:
        described = {"crs_wkt": where.crs, "spatial_ref": where.crs}
        if t:
            described["GeoTransform"] = " ".join(map(str, (t.c, t.a, t.b, t.f, t.d, t.e)))
        coords["spatial_ref"], attributes = ((), 0, described), {"grid_mapping": "spatial_ref"}
    variables = {}
    for name, layer in layers.items():
        if name not in coords:
            variables[name] = dims, np.where(contents.region, layer, np.nan), attributes
        # A trend in `y` is a covariate and a coordinate; it comes once.
        elif layer is not contents.covariates.get(name):
            raise ValueError(f"{name!r} is a coordinate; give the layer another name")
    return xarray.Dataset(variables, coords)
