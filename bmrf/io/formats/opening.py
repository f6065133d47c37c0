"""Telling a file's format from its content, and opening it as a table, a raster or polygons."""

from __future__ import annotations

import dataclasses
import math
import os
import re
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from bmrf._base.checks import MAX_CELLS
from bmrf._base.types import PathLike
from bmrf._base.wording import argument
from bmrf.io.formats import (
    archives,
    gdal,
    geopackage,
    gslib,
    images,
    limits,
    matrix,
    netcdf,
    npy,
    rasters,
    table,
    textgrids,
    vectors,
    workbook,
)
from bmrf.io.formats.content import SOLE, Content, Purpose, Raster, Table
from bmrf.io.formats.parquet import read_parquet
from bmrf.io.formats.text import SEPARATORS, Delimited, decode
from bmrf.io.formats.unread import refuse_folder, refuse_unread
from bmrf.io.placing import fingerprints
from bmrf.io.request import Request
from bmrf.io.sidecars import sidecars_of

_ZIP = (b"PK\x03\x04", b"PK\x05\x06")
_MOST_WRAPPINGS = 3


@contextmanager
def naming(path: PathLike) -> Iterator[None]:
    """Say in which file an error lies."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{os.fspath(path)}: {error}") from None


@contextmanager
def open_file(path: PathLike, request: Request, purpose: Purpose) -> Iterator[Content]:
    """A raster's bands can be read for as long as it is open."""
    request.inputs.update(fingerprints(path))
    with ExitStack() as stack:
        yield _open(Path(os.path.expanduser(path)), request, purpose, stack)


def count_bands(path: PathLike, request: Request) -> int:
    """A long table has none."""
    with naming(path), open_file(path, request, Purpose()) as content:
        return len(content.bands) if isinstance(content, Raster) else 0


def _open(name: Path, request: Request, purpose: Purpose, stack: ExitStack) -> Content:
    def scratch() -> Path:
        return Path(stack.enter_context(tempfile.TemporaryDirectory()))

    refuse_folder(name)
    # The content is at `path`; the suffix and the sidecars go by `name`.
    path = name
    with path.open("rb") as stream:
        if not stream.seekable():
            path = archives.copied(stream, scratch() / "piped")
    for _ in range(_MOST_WRAPPINGS):
        start = _start_of(path)
        if plain := archives.decompressed(path, start, scratch):
            path, name = plain, name.with_suffix("")
        elif not start.startswith((*_ZIP, workbook.OLD_SIGNATURE)):
            break
        elif start.startswith(_ZIP) and (
            member := archives.extracted(path, request.sheet, scratch())
        ):
            path = name = member
            request = dataclasses.replace(request, sheet=None)
        else:
            sheet, title = workbook.read_sheet(path, request)
            return _read_delimited(sheet, {"sheet": title}, name, request, purpose)
    start = _start_of(path)
    if re.match(gdal.GEOPACKAGE_START, start, re.S):
        copy = stack.enter_context(gdal.staged(path, sidecars_of(name), gdal.GEOPACKAGE))
        return geopackage.read_geopackage(copy, request, purpose)
    if request.sheet is not None:
        raise ValueError(
            f"{argument('sheet')} is for Excel workbooks, zip archives and GeoPackages, and this "
            "is none of them"
        )

    if driver := vectors.driver_of(start):
        return vectors.read_vectors(path, name, driver, request, purpose)
    for signature, driver in gdal.BY_SIGNATURE.items():
        if re.match(signature, start, re.S):
            return _open_by_gdal(path, name, driver, request, purpose, stack)
    if re.match(netcdf.SIGNATURE, start):
        return netcdf.read_netcdf(path, start, purpose, stack)
    if re.match(images.NETPBM, start):
        if beside := [path.name for kind, path in sidecars_of(name).items() if kind != ".prj"]:
            raise ValueError(f"{beside[0]} cannot be applied to a Netpbm image; save it as PNG")
        return images.read_netpbm(path, start)
    refuse_unread(start, name)
    with path.open("rb") as stream:
        if start.startswith(b"\x93NUMPY"):
            return npy.read_npy(stream)
        if re.match(rb"PAR1[\0-\x1f]", start):
            return read_parquet(stream, request)
        if head := limits.head_of(stream, request):
            grid = textgrids.header_of(head) if purpose.around else None
            if grid and grid.driver == gdal.ESRI and math.prod(grid.shape) > MAX_CELLS:
                return _open_by_gdal(path, name, gdal.ESRI, request, purpose, stack)
            limits.check_text(head, stream, request)
        text, encoding = decode(stream.read(), request.encoding)
    if grid := textgrids.header_of(text):
        checked = textgrids.checked_copy(text, grid)
        return _open_by_gdal(checked, name, grid.driver, request, purpose, stack)
    return _read_text(text, encoding, name, request, purpose)


def _start_of(path: Path) -> bytes:
    with path.open("rb") as stream:
        return stream.read(1024)


def _open_by_gdal(
    source: Path | bytes,
    name: Path,
    driver: gdal.Driver,
    request: Request,
    purpose: Purpose,
    stack: ExitStack,
) -> Raster:
    sidecars = sidecars_of(name)
    raster = stack.enter_context(gdal.staged(source, sidecars, driver))
    if driver.name in ("PNG", "GIF"):
        images.check_frames(raster)
    dataset = stack.enter_context(gdal.opened(raster, driver))
    what = f"{'an' if driver == gdal.ESRI else 'a'} {driver.what}"
    if driver == gdal.TIFF:
        is_coded = purpose.is_layer or bool(request.given("one", "threshold"))
        images.check_tiff(raster, dataset, is_coded)
        what = "a TIFF image" if dataset.transform.is_identity else "a GeoTIFF"
    return rasters.read_dataset(dataset, what, sidecars, request, purpose)


def _read_text(
    text: str, encoding: str, name: Path, request: Request, purpose: Purpose
) -> Table | Raster:
    if variables := gslib.header_of(text):
        if gslib.holds_points(variables, request):
            return gslib.read_points(text, variables, request)
        return gslib.read_grid(text, variables, request)
    if not purpose.is_layer and (digits := matrix.read_digits(text)) is not None:
        return Raster.of("a matrix of digits", digits)
    delimited = Delimited(text, request.decimal)
    dialect = f"{encoding}, separated by {SEPARATORS[delimited.separator]}"
    notes = {"text": dialect + ", with decimal commas" * (delimited.decimal == ",")}
    return _read_delimited(delimited, notes, name, request, purpose)


def _read_delimited(
    text: Delimited, notes: dict[str, str], name: Path, request: Request, purpose: Purpose
) -> Table | Raster:
    # Only then does it matter whether a gap was left empty or written as NA.
    text.keeps_written_gaps = request.blank == "zero"
    if header := table.find_header(text, request):
        frame = table.read_table(text, header, request)
        return Table(frame, {"format": "a long table", **notes}, text.decimal)
    if (points := table.read_xyz(text, name.suffix.lower() == ".xyz")) is not None:
        return Table(points, {"format": "an XYZ table", **notes}, text.decimal)
    layer, description = matrix.read_matrix(text, purpose.is_layer, request)
    return Raster(description, {SOLE: lambda: layer}, notes)
