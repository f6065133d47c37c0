"""Opening a raster with rasterio, such that it can lead GDAL to no other file and to no URL.

GDAL picks among all its drivers for a raster and for the masks and overviews beside it, and some
of those follow links. So the driver is named, and the raster is opened in a folder of our own,
which holds only the sidecars that have been checked.
"""

from __future__ import annotations

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from bmrf._base.notices import optional_module
from bmrf.io.request import RefusedError, damaged, decoding

TIFF_SIGNATURE = rb"II[*+]\0|MM\0[*+]"


class Driver(NamedTuple):
    name: str
    suffix: str
    what: str


TIFF = Driver("GTiff", ".tif", "TIFF")
NETCDF = Driver("netCDF", ".nc", "NetCDF or HDF5 file")
GEOPACKAGE = Driver("GPKG", ".gpkg", "GeoPackage")
ESRI = Driver("AAIGrid", ".asc", "ESRI ASCII grid")
BY_SIGNATURE = {
    TIFF_SIGNATURE: TIFF,
    rb"CDF[\x01\x02\x05]|\x89HDF\r\n": NETCDF,
    rb"SQLite format 3\0.{52}GP(KG|1[01])": GEOPACKAGE,
    rb"DSBB": Driver("GSBG", ".grd", "Surfer grid"),
    rb"DSRB": Driver("GS7BG", ".grd", "Surfer grid"),
}
_SETTINGS = {
    # By default, a share of the machine's memory.
    "GDAL_CACHEMAX": 64 << 20,
    "AAIGRID_DATATYPE": "Float64",
    # GDAL would take 360 from any x over 180, even one in metres.
    "GDAL_NETCDF_CENTERLONG_180": "NO",
}


@contextmanager
def staged(path: Path, sidecars: dict[str, Path], driver: Driver) -> Iterator[Path]:
    rasterio = optional_module("rasterio", f"reading a {driver.what}")
    with tempfile.TemporaryDirectory() as folder, rasterio.Env(**_SETTINGS):
        raster = _link(path, Path(folder, "raster" + driver.suffix))
        for kind, sidecar in sidecars.items():
            stem = "raster" if kind in (".wld", ".prj") else raster.name
            if kind == ".msk":
                # A mask is opened by any driver that takes it, so it must be a plain TIFF.
                with opened(_link(sidecar, Path(folder, "mask.tif")), TIFF, "mask (.msk)"):
                    pass
            _link(sidecar, Path(folder, stem + kind))
        yield raster


def _link(source: Path, link: Path) -> Path:
    try:
        link.symlink_to(os.path.abspath(source))
    except OSError:
        shutil.copyfile(source, link)
    return link


@contextmanager
def _blaming(what: str) -> Iterator[None]:
    """GDAL reads a header bit by bit, so damage may come to light at any question."""
    try:
        yield
    except Exception as error:
        if isinstance(error, UnicodeDecodeError) or type(error).__module__.startswith("rasterio"):
            raise damaged(what, error) from None
        raise


@contextmanager
def opened(name: Path | str, driver: Driver, what: str = "", **settings: str) -> Iterator[Any]:
    """A staged raster, or one of its subdatasets."""
    rasterio = optional_module("rasterio", f"reading a {driver.what}")
    with rasterio.Env(**settings):
        with decoding(what or driver.what):
            dataset = rasterio.open(name, driver=driver.name)
        with dataset, _blaming(what or driver.what):
            # GDAL would open it at the first question about a mask.
            if any(key.upper() == "OVERVIEW_FILE" for key in dataset.tags(ns="OVERVIEWS")):
                raise RefusedError(
                    "it points to overviews in another file, which is never followed; copy it "
                    "with gdal_translate, and leave out its .aux.xml"
                )
            yield dataset
