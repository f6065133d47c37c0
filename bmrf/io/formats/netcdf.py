"""Files that hold several rasters: the variables of NetCDF, and the tables of a GeoPackage."""

from __future__ import annotations

import re
import sqlite3
from collections.abc import Callable
from contextlib import closing, suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from bmrf._base.notices import notify, optional_module
from bmrf._base.types import Floats
from bmrf.geo.coordinates import MAP_NAMES, Coordinates, Layer, Transform, map_role
from bmrf.io.formats import gdal
from bmrf.io.formats.content import SOLE, Purpose, Raster
from bmrf.io.formats.rasters import Bands, place_of, read_dataset
from bmrf.io.request import Request, decoding

_MOST_PARTS = 200
Readers = dict[str, Callable[[], Layer]]


def _as_raster(what: str, readers: Readers) -> Raster:
    if len(readers) == 1:
        return Raster(what, {SOLE: next(iter(readers.values()))}, {}, dict.fromkeys(readers, SOLE))
    return Raster(what, readers)


def read_geopackage(path: Path, purpose: Purpose) -> Raster:
    kinds = "('tiles', '2d-gridded-coverage')"
    with (
        decoding("GeoPackage"),
        closing(sqlite3.connect(path.as_uri() + "?mode=ro", uri=True)) as database,
    ):
        found = database.execute(f"SELECT table_name FROM gpkg_contents WHERE data_type IN {kinds}")
        tables = [str(name) for (name,) in found.fetchmany(_MOST_PARTS)]
    if not tables:
        raise ValueError(
            "it is a GeoPackage with no raster; export its points as CSV and use cell=, or "
            "rasterise its polygons"
        )

    def read(table: str) -> Layer:
        with gdal.opened(f'GPKG:"{path}":{table}', gdal.GEOPACKAGE) as dataset:
            # Tiles of bytes are pictures, however many bands were written.
            wanted = purpose._replace(classes=True)
            bands = read_dataset(dataset, "", {}, Request(), wanted).bands
            if len(bands) > 1:
                raise ValueError("its tiles hold a stack of bands; export that as GeoTIFF")
            return bands[SOLE]()

    return _as_raster("a GeoPackage", {table: partial(read, table) for table in tables})


def read_netcdf(path: Path, purpose: Purpose) -> Raster:
    """Each variable is a band. One with a third dimension gives ``name_1``, ``name_2``, ..."""
    _check_length(path)
    with gdal.opened(path, gdal.NETCDF) as dataset:
        parts = [name.rpartition(":")[2] for name in dataset.subdatasets]
        parts = parts or [dataset.tags(1)["NETCDF_VARNAME"] for _ in dataset.indexes[:1]]
        described = {key.partition("#")[0] for key in dataset.tags()}
    parts = [n for n in parts[:_MOST_PARTS] if not re.search(r"_(bnds|bounds)$", n)]
    axes = _coordinate_variables(path, described)
    readers: Readers = {}
    for part in parts:
        with gdal.opened(_address(path, part), gdal.NETCDF) as dataset:
            count = dataset.count
        for k in range(1, count + 1):
            label = part.lstrip("/") + f"_{k}" * (count > 1)
            readers[label] = partial(_read_variable, path, part, k, axes, purpose)
    if not readers:
        raise ValueError("it is a NetCDF or HDF5 file with no 2-D variable; save the grid as one")
    return _as_raster("a NetCDF file", readers)


def _check_length(path: Path) -> None:
    """The netCDF library reads zeros past the end of a classic file; SciPy's reader objects."""
    from scipy.io import netcdf_file

    with path.open("rb") as file:
        if file.read(4) in (b"CDF\x01", b"CDF\x02"):
            with decoding("NetCDF file"):
                netcdf_file(path, mmap=True).close()


def _address(path: Path, variable: str) -> str:
    return f'NETCDF:"{path}":{variable}'


def _coordinate_variables(path: Path, described: set[str]) -> dict[str, Floats]:
    """The positions along "x" and "y". GDAL lists no 1-D variable, so the usual names are tried."""
    usual = [name for pair in MAP_NAMES[:3] for names in pair for name in names]
    found: dict[str, Floats] = {}
    for name in (*sorted(described), *usual, *map(str.title, usual)):
        if (role := map_role(name)) and role not in found:
            with suppress(ValueError), gdal.opened(_address(path, name), gdal.NETCDF) as line:
                if line.height == 1 and line.width < 1e7:
                    found[role] = line.read(1)[0] * line.scales[0] + line.offsets[0]
    return found if len(found) == 2 else {}


def _read_variable(
    path: Path, variable: str, band: int, axes: dict[str, Floats], purpose: Purpose
) -> Layer:
    name = _address(path, variable)
    # Unless it is told, GDAL ignores an x and a y that lack the attributes of the CF conventions.
    trusting = {"GDAL_NETCDF_IGNORE_XY_AXIS_NAME_CHECKS": "YES"} if axes else {}
    with gdal.opened(name, gdal.NETCDF, **trusting) as dataset:
        transform, crs = place_of(dataset, {})
        if transform:
            if axes and _x_runs_down(path, variable, dataset, axes):
                transform = Transform(*transform[3:], *transform[:3])
            return Bands(dataset, transform, crs, purpose).layer(band)
    if axes:
        raise ValueError(
            "its coordinates are not those of an even grid; open it with xarray and pass the "
            "array to bmrf.Scene, or put it on a grid with gdalwarp"
        )
    # GDAL would turn an array that is on no map upside down.
    with gdal.opened(name, gdal.NETCDF, GDAL_NETCDF_BOTTOMUP="NO") as dataset:
        return Bands(dataset, None, None, purpose).layer(band)


def _x_runs_down(path: Path, variable: str, dataset: Any, axes: dict[str, Floats]) -> bool:
    """Whether the dimensions are (x, y). GDAL takes the last one for x, whatever it is."""
    down, across = Coordinates.on_map(dataset.shape, dataset.transform).axes

    def fits(first: Floats, second: Floats) -> bool:
        return all(
            len(found) == len(axis.positions)
            and np.allclose(np.sort(found), np.sort(axis.positions), 0, np.ptp(found) / len(found))
            for found, axis in ((first, down), (second, across))
        )

    straight, turned = fits(axes["y"], axes["x"]), fits(axes["x"], axes["y"])
    if not (straight and turned):
        return turned
    # With the same positions on both axes only the dimensions' names tell, which GDAL keeps back.
    with (
        suppress(ImportError, ValueError),
        decoding("NetCDF file"),
        optional_module("xarray", "").open_dataset(path, decode_cf=False) as variables,
    ):
        return map_role(variables[variable].dims[-1]) == "y"
    notify(
        f"the dimensions of {variable!r} are taken to be (y, x), as the CF conventions have them; "
        "with xarray and h5netcdf installed, that is checked"
    )
    return False
