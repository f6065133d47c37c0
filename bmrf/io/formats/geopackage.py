"""The tables of a GeoPackage: rasters, points and polygons."""

from __future__ import annotations

import re
import sqlite3
from contextlib import closing
from functools import partial
from pathlib import Path

from bmrf._base.wording import argument
from bmrf.geo.coordinates import Layer
from bmrf.io.formats import gdal, vectors
from bmrf.io.formats.content import SOLE, Content, Purpose, Raster
from bmrf.io.formats.rasters import read_dataset
from bmrf.io.request import Request, decoding
from bmrf.io.values import columns

_MOST_TABLES = 10_000
_RASTERS = ("tiles", "2d-gridded-coverage")
# A virtual table of any other kind than a spatial index may stand for another file.
_SELF_CONTAINED = re.compile(
    r'create\s+(table|view|trigger|index|unique|virtual table ("[^"]*"|\w+) using rtree)\b', re.I
)


def read_geopackage(path: Path, request: Request, purpose: Purpose) -> Content:
    """Of a file that has both, the rasters, unless a layer is named or points are to be read."""
    with (
        decoding("GeoPackage"),
        closing(sqlite3.connect(path.as_uri() + "?mode=ro", uri=True)) as database,
    ):
        found = database.execute("SELECT table_name, data_type FROM gpkg_contents")
        kinds = found.fetchmany(_MOST_TABLES + 1)
        schema = database.execute("SELECT sql FROM sqlite_master WHERE sql NOT NULL").fetchall()
    if len(kinds) > _MOST_TABLES:
        raise ValueError(
            f"it has more tables than the limit, {_MOST_TABLES:,}; export those wanted"
        )
    tables = [str(name) for name, kind in kinds if kind in _RASTERS]
    layers = [str(name) for name, kind in kinds if kind == "features"]
    # What follows a file's name and a colon may be a layer, or a field of the only one.
    named = request.value if columns.matches(layers, request.value) else None
    named = named if purpose.is_layer else request.sheet
    if layers and (named is not None or request.cell is not None or not tables):
        if not all(_SELF_CONTAINED.match(str(sql)) for (sql,) in schema):
            raise ValueError("it has a virtual table, which is never followed; export the layer")
        return vectors.read_layer(f'GPKG:"{path}"', named, gdal.GEOPACKAGE, request, purpose)
    if not tables:
        raise ValueError("it is a GeoPackage with no raster, points or polygons; export its table")
    if request.sheet is not None:
        raise ValueError(
            f"it has no layer of points for {argument('sheet')}; {argument('value')} picks a raster"
        )

    def read(table: str) -> Layer:
        with gdal.opened(f'GPKG:"{path}":{table}', gdal.GEOPACKAGE) as dataset:
            # Tiles of bytes are pictures, however many bands were written.
            wanted = purpose._replace(classes=True)
            bands = read_dataset(dataset, "", {}, Request(), wanted).bands
            if len(bands) > 1:
                raise ValueError("its tiles hold a stack of bands; export that as GeoTIFF")
            return bands[SOLE]()

    return Raster.of_parts("a GeoPackage", {table: partial(read, table) for table in tables})
