"""The raster tables of a GeoPackage."""

from __future__ import annotations

import sqlite3
from contextlib import closing
from functools import partial
from pathlib import Path

from bmrf._base.wording import argument
from bmrf.geo.coordinates import Layer
from bmrf.io.formats import gdal
from bmrf.io.formats.content import SOLE, Purpose, Raster
from bmrf.io.formats.rasters import read_dataset
from bmrf.io.request import Request, decoding

_MOST_TABLES = 200


def read_geopackage(path: Path, purpose: Purpose) -> Raster:
    kinds = "('tiles', '2d-gridded-coverage')"
    with (
        decoding("GeoPackage"),
        closing(sqlite3.connect(path.as_uri() + "?mode=ro", uri=True)) as database,
    ):
        found = database.execute(f"SELECT table_name FROM gpkg_contents WHERE data_type IN {kinds}")
        tables = [str(name) for (name,) in found.fetchmany(_MOST_TABLES)]
    if not tables:
        raise ValueError(
            "it is a GeoPackage with no raster; export its points as CSV and use "
            f"{argument('cell')}, or rasterise its polygons"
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
