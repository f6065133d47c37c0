"""Opening a raster with rasterio, such that it can lead GDAL to no other file and to no URL.

GDAL picks among all its drivers for a raster and for the masks and overviews beside it, and some
of those follow links. So the driver is named, and the raster is opened in a folder of our own,
which holds only the sidecars that have been checked.
"""

from __future__ import annotations

import os
import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

from bmrf._base.notices import optional_module
from bmrf.geo.crs import rasterio_crs
from bmrf.io.formats.text import decode
from bmrf.io.request import RefusedError, damaged, decoding


class Driver(NamedTuple):
    name: str
    suffix: str
    what: str


TIFF = Driver("GTiff", ".tif", "TIFF")
GEOPACKAGE = Driver("GPKG", ".gpkg", "GeoPackage")
GEOPACKAGE_START = rb"SQLite format 3\0.{52}GP(KG|1[01])"
ESRI = Driver("AAIGrid", ".asc", "ESRI ASCII grid")
GRASS = Driver("GRASSASCIIGrid", ".asc", "GRASS ASCII grid")
SURFER = Driver("GSAG", ".grd", "Surfer grid")
BY_SIGNATURE = {
    rb"II[*+]\0|MM\0[*+]": TIFF,
    rb"DSBB": Driver("GSBG", ".grd", "Surfer grid"),
    rb"DSRB": Driver("GS7BG", ".grd", "Surfer grid"),
    rb"\x89PNG": Driver("PNG", ".png", "PNG image"),
    rb"GIF8[79]a": Driver("GIF", ".gif", "GIF image"),
    rb"BM.{4}\0{4}": Driver("BMP", ".bmp", "BMP image"),
}
_SETTINGS = {
    # By default, a share of the machine's memory.
    "GDAL_CACHEMAX": 64 << 20,
    "AAIGRID_DATATYPE": "Float64",
    "GRASSASCIIGRID_DATATYPE": "Float64",
    # The quick way does not notice that a file is cut short.
    "GDAL_PNG_WHOLE_IMAGE_OPTIM": "NO",
}


@contextmanager
def staged(source: Path | bytes, sidecars: dict[str, Path], driver: Driver) -> Iterator[Path]:
    rasterio = optional_module("rasterio", f"reading this {driver.what}")
    with tempfile.TemporaryDirectory() as folder, rasterio.Env(**_SETTINGS):
        raster = Path(folder, "raster" + driver.suffix)
        if isinstance(source, bytes):
            raster.write_bytes(source)
        else:
            _link(source, raster)
        for kind, sidecar in sidecars.items():
            stem = raster.name if kind in (".aux.xml", ".msk") else "raster"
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
def opened(name: Path | str, driver: Driver, what: str = "") -> Iterator[Any]:
    """A staged raster, or one of its subdatasets."""
    rasterio = optional_module("rasterio", f"reading this {driver.what}")
    with decoding(what or driver.what):
        dataset = rasterio.open(name, driver=driver.name)
    with dataset, _blaming(what or driver.what):
        # GDAL would open it at the first question about a mask.
        if any(key.upper() == "OVERVIEW_FILE" for key in dataset.tags(ns="OVERVIEWS")):
            raise RefusedError(
                "it points to overviews in another file, which is never followed; copy it with "
                "gdal_translate, and leave out its .aux.xml"
            )
        yield dataset


def projection_in(prj: Path) -> str | None:
    """The WKT of a .prj file, which GDAL itself reads only beside a text grid."""
    text = decode(prj.read_bytes(), None)[0].strip()
    if text and not re.match(r"[A-Z_]+\s*\[", text):
        raise ValueError(f"{prj.name} names no projection in WKT; mend or remove that file")
    return str(rasterio_crs(text).to_wkt()) if text else None


def no_data_in(auxiliary: Path) -> dict[int, float]:
    """By band, from an .aux.xml. Some drivers pass these over, and all of them a damaged file."""
    with decoding("sidecar (.aux.xml)"):
        bands = ElementTree.parse(auxiliary).iterfind("PAMRasterBand[NoDataValue]")
        return {int(band.get("band", 1)): float(band.findtext("NoDataValue", "")) for band in bands}
