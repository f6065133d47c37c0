"""Formats that bmrf does not read, each named as what it is, with the way to one that it does."""

from __future__ import annotations

import os
import re
from pathlib import Path

from bmrf._base.wording import either
from bmrf.io.placing import is_run

_TRANSLATE = "convert it to GeoTIFF, as gdal_translate does"
_FROM_R = "an R data file; in R, save the table with write.csv or the raster with writeRaster"
_VECTOR = "save its layer as a GeoPackage"
_UNPACK = "unpack it first"
_LOAD = "load the array yourself, and save it as .npy or CSV"
_EXPORT = "export the table as CSV"

_BY_START = {
    rb"\xff\xd8\xff": "a JPEG image, which blurs its pixels; use a PNG or TIFF of the original",
    rb"\0\0\0\x0cjP  |\xff\x4f\xff\x51": f"a JPEG 2000 image; {_TRANSLATE}",
    rb"RIFF.{4}WEBP": "a WebP image; use a PNG or TIFF of the original",
    rb".{4}ftyp": "a HEIF or AVIF image, or a video; use a PNG or TIFF of the original",
    rb"%PDF": "a PDF document, and not a scene",
    rb"RD[ABX][23]\n|[BX]\n(\0\0\0[\x02\x03]|[\x02\x03]\0\0\0)|A\n[23]\n[0-9]{6}\n": _FROM_R,
    rb"MATLAB [57]": f"a MATLAB file; {_LOAD}",
    rb"\x80[\x02-\x05]": f"a Python pickle; {_LOAD}",
    rb"\x0e\x03\x13\x01": f"an HDF4 file; {_TRANSLATE}",
    rb"GRIB.{3}[\x01\x02]": f"a GRIB file; {_TRANSLATE}",
    rb"EHFA_HEADER_TAG": f"an ERDAS Imagine raster; {_TRANSLATE}",
    rb"SIMPLE  = ": f"a FITS image; {_LOAD}",
    rb"NRRD000|.{128}DICM|.{344}n[+i]1\0": f"a medical image (NRRD, DICOM or NIfTI); {_LOAD}",
    rb"LASF.{0,20}\0": "a LAS point cloud; grid it first",
    rb"\0\0\x27\x0d": "the index of a shapefile; name its .shp",
    rb"fgb\x03": f"a FlatGeobuf file; {_VECTOR}",
    rb"SQLite format 3\0": f"an SQLite database; {_EXPORT}",
    rb"\0\x01\0\0Standard (Jet|ACE) DB": f"an Access database; {_EXPORT}",
    rb"ARROW1|FEA1": "an Arrow or Feather file; save it as Parquet or CSV",
    rb"\$FL[23]@": f"an SPSS file; {_EXPORT}",
    rb"<stata_dta>|[\x71-\x73][\x01\x02]\x01\0": f"a Stata file; {_EXPORT}",
    rb"\0{12}\xc2\xea\x81\x60|HEADER RECORD\*": f"a SAS file; {_EXPORT}",
    rb"7z\xbc\xaf": f"a 7-Zip archive; {_UNPACK}",
    rb"Rar!\x1a": f"a RAR archive; {_UNPACK}",
    rb"\x28\xb5\x2f\xfd": f"compressed with Zstandard; {_UNPACK}",
    rb".{257}ustar": f"a tar archive; {_UNPACK}",
    rb"[^\0]*<(VRTDataset|GDAL_WMS|GDAL_WMTS|WCS_GDAL|GDALTileIndexDataset|MRF_META)": (
        f"a VRT or another pointer to data elsewhere, which is never followed; {_TRANSLATE}"
    ),
    rb"[^\0]*<(kml|gpx)[ >]": f"a KML or GPX file; {_VECTOR}",
    rb"(?i:\s*<(!doctype html|html))": f"an HTML page, perhaps of a failed download; {_EXPORT}",
    rb"\s*<(\?xml|svg)": f"an XML file; {_EXPORT}",
    rb'\s*\{[^\0]*"Topology"': f"a TopoJSON file; {_VECTOR}",
    rb'\s*(\[\s*)?\{\s*"|\s*\[\s*\[[^\]\n]*,': f"a JSON file; {_EXPORT}",
    rb"\{\\rtf": "an RTF document; save it as plain text",
    rb"version https://git-lfs": "a Git LFS pointer; fetch the file itself with 'git lfs pull'",
    rb"ENVI\s*\n": f"the header of an ENVI raster; {_TRANSLATE}",
    rb"\[general\]\s*\n": f"the header of a raster from R; {_TRANSLATE}",
}
# These have no signature.
_BY_SUFFIX = {
    ".dbf": f"a dBASE table; {_EXPORT}",
    ".adf": f"part of an ArcInfo binary grid; {_TRANSLATE}",
    **dict.fromkeys(
        (".bil", ".bip", ".bsq", ".flt", ".gri", ".hgt", ".img", ".raw", ".rst", ".sdat"),
        f"a raw binary raster; {_TRANSLATE}",
    ),
}


def refuse_unread(start: bytes, name: Path) -> None:
    for signature, what in _BY_START.items():
        if re.match(signature, start.removeprefix(b"\xef\xbb\xbf"), re.S):
            raise ValueError(f"it is {what}")
    if b"\0" in start:
        if name.suffix.lower() in _BY_SUFFIX:
            raise ValueError(f"it is {_BY_SUFFIX[name.suffix.lower()]}")
        if os.path.isfile(name.parent / f"{name.stem}.hdr"):
            raise ValueError(f"it is an ENVI or ESRI binary raster; {_TRANSLATE}")


def refuse_folder(path: Path) -> None:
    if is_run(path):
        way = either("bmrf.load", "'bmrf summary'")
        raise ValueError(f"it is a saved run, not a scene; open it with {way}")
    kinds = {
        "hdr.adf": f"an ArcInfo binary grid; {_TRANSLATE}",
        "gdb": "a file geodatabase; export the layer as GeoTIFF or CSV",
        **dict.fromkeys((".zgroup", ".zarray", "zarr.json"), f"a Zarr store; {_LOAD}"),
    }
    for name, what in kinds.items():
        if os.path.isfile(path / name):
            raise ValueError(f"it is {what}")
