"""Telling a file's format from its content, and reading it as a table or a raster."""

from __future__ import annotations

import gzip
import io
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, NamedTuple

import numpy as np
import pandas as pd

from bmrf._base.checks import check_cell_count
from bmrf._base.types import PathLike
from bmrf.io import ascii_grids, images, matrix, table, workbook
from bmrf.io.raster import Raster
from bmrf.io.request import Request, decoding
from bmrf.io.text import SEPARATORS, Delimited, decode

_MOST_UNPACKED = 1 << 30
_IMAGE = re.compile(rb"\x89PNG|GIF8[79]a|BM.{4}\0{4}|P[1-6](?:\s|#[^\n]*\n)+[0-9]+\s", re.S)
_TIFF = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_UNREAD = {
    b"\xd0\xcf\x11\xe0": "an old Excel workbook; save it as .xlsx or CSV",
    b"\xff\xd8\xff": "a JPEG image, which blurs its pixels; use a PNG or TIFF of the original",
    b"\x89HDF": "an HDF5 or NetCDF file; load the array yourself and pass it to bmrf.Scene",
    b"CDF\x01": "a NetCDF file; load the array yourself and pass it to bmrf.Scene",
    b"PAR1": "a Parquet file; load it with pandas and pass it to Scene.from_frame",
    b"%PDF": "a PDF document, and not a scene",
}


class Table(NamedTuple):
    frame: pd.DataFrame
    notes: dict[str, str]
    decimal: str | None = None


@contextmanager
def naming(path: PathLike) -> Iterator[None]:
    """Say in which file an error lies."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{os.fspath(path)}: {error}") from None


def read_file(path: PathLike, request: Request, continuous: bool = False) -> Table | Raster:
    """Read a file. It is `continuous` if it holds a covariate and not a scene."""
    if os.path.isfile(os.path.join(path, "run.json")):
        raise ValueError("it is a saved run, not a scene; open it with bmrf.load or 'bmrf summary'")
    with open(path, "rb") as file:
        stream: IO[bytes] = file if file.seekable() else io.BytesIO(file.read())
        if _peek(stream).startswith(b"\x1f\x8b"):
            stream = _unpacked(stream)
        start = _peek(stream)
        if start.startswith(b"PK\x03\x04"):
            sheet, name = workbook.read_sheet(stream, request)
            return _read_delimited(sheet, {"sheet": name}, request, continuous)
        if request.sheet is not None:
            raise ValueError("sheet= is for Excel workbooks, and this is not one")
        if start.startswith(b"\x93NUMPY"):
            return _read_npy(stream)
        if start.startswith(_TIFF):
            return images.read_tiff(stream)
        if _IMAGE.match(start):
            return images.read_image(stream)
        for signature, what in _UNREAD.items():
            if start.startswith(signature):
                raise ValueError(f"it is {what}")
        text, encoding = decode(stream.read(), request.encoding)
    return _read_text(text, encoding, request, continuous)


def _peek(stream: IO[bytes]) -> bytes:
    start = stream.read(1024)
    stream.seek(0)
    return start


def _unpacked(stream: IO[bytes]) -> IO[bytes]:
    unpacked = io.BytesIO()
    with decoding("gzip file"), gzip.GzipFile(fileobj=stream) as packed:
        while unpacked.tell() <= _MOST_UNPACKED and unpacked.write(packed.read(1 << 24)):
            pass
    if unpacked.tell() > _MOST_UNPACKED:
        raise ValueError("it unpacks to over 1 GiB; if that is right, unpack it first")
    unpacked.seek(0)
    return unpacked


def _read_text(text: str, encoding: str, request: Request, continuous: bool) -> Table | Raster:
    grid = ascii_grids.read_esri(text) or ascii_grids.read_gslib(text, request)
    if isinstance(grid, pd.DataFrame):
        return Table(grid, {"format": "a GSLIB table of points"})
    if grid is not None:
        return grid
    if not continuous and (digits := matrix.read_digits(text)) is not None:
        return Raster("a matrix of digits", {"value": digits})
    delimited = Delimited(text, request.decimal)
    dialect = f"{encoding}, separated by {SEPARATORS[delimited.separator]}"
    notes = {"text": dialect + ", with decimal commas" * (delimited.decimal == ",")}
    return _read_delimited(delimited, notes, request, continuous)


def _read_delimited(
    text: Delimited, notes: dict[str, str], request: Request, continuous: bool
) -> Table | Raster:
    if header := table.find_header(text, request):
        frame = table.read_table(text, header)
        return Table(frame, {"format": "a long table", **notes}, text.decimal)
    cells, description = matrix.read_matrix(text, continuous)
    return Raster(description, {"value": cells}, notes=notes)


def _read_npy(stream: IO[bytes]) -> Raster:
    npy = np.lib.format
    with decoding(".npy file"):
        old = npy.read_magic(stream) == (1, 0)
        shape, _, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(stream)
    if len(shape) != 2 or min(shape) < 1:
        raise ValueError(f"a scene is a 2-D array, but this one has shape {shape}")
    if dtype.kind not in "biufU":
        raise ValueError(f"its dtype is {dtype}; save an array of numbers or booleans")
    check_cell_count(*shape, "the array")
    start = stream.tell()
    if start + shape[0] * shape[1] * dtype.itemsize > stream.seek(0, io.SEEK_END):
        raise ValueError(f"it is too short for an array of shape {shape}; it may be truncated")
    stream.seek(0)
    with decoding(".npy file"):
        array = npy.read_array(stream, allow_pickle=False)
        cells = array.astype(object if dtype.kind == "U" else np.float64)
    return Raster("a NumPy array", {"value": cells})
