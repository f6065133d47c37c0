"""Compressed files and archives. They are unpacked on to the disk, so that memory stays small."""

from __future__ import annotations

import importlib
import re
import zipfile
from collections.abc import Callable
from pathlib import Path, PurePosixPath
from typing import IO

from bmrf._base.wording import argument, listing
from bmrf.io.request import RefusedError, decoding
from bmrf.io.sidecars import is_sidecar_of

_MOST_UNPACKED = 1 << 30
_COMPRESSIONS = {b"\x1f\x8b": "gzip", b"BZh[1-9]1AY&SY": "bz2", b"\xfd7zXZ\0": "lzma"}
_PACKAGES = {
    r"content\.xml": "an OpenDocument file; save the sheet as .xlsx or CSV",
    r"(word|ppt)/.*": "a Word or PowerPoint document; save its table as CSV",
    r"Index/.*\.iwa": "a Numbers document; export it as .xlsx or CSV",
    r".*\.kml": "a KMZ file; save its layer as a GeoPackage",
}
_CLUTTER = re.compile(
    r"__MACOSX/.*|(.*/)?(\.[^./]|readme|licen[cs]e|citation|thumbs\.db).*|.*/", re.I
)


def decompressed(path: Path, start: bytes, scratch: Callable[[], Path]) -> Path | None:
    """None unless the file is compressed with gzip, bzip2 or xz."""
    for signature, name in _COMPRESSIONS.items():
        if re.match(signature, start):
            with decoding(f"{name} file"), importlib.import_module(name).open(path) as packed:
                return copied(packed, scratch() / "decompressed")
    return None


def extracted(path: Path, member: str | None, folder: Path) -> Path | None:
    """The one file in a zip archive, with its sidecars. None if it is an Excel workbook."""
    with decoding("zip archive or Excel workbook"), zipfile.ZipFile(path) as archive:
        names = archive.namelist()
        for pattern, what in _PACKAGES.items():
            if any(re.fullmatch(pattern, name) for name in names):
                raise RefusedError(f"it is {what}")
        if any(name.startswith("xl/") for name in names):
            return None
        names = [name for name in names if not _CLUTTER.fullmatch(name)]
        chosen = [n for n in names if not any(is_sidecar_of(n, other) for other in names[:100])]
        offered = listing(chosen) or "no file"
        if member is None and "meta.xml" in names:
            # A Darwin Core archive, as GBIF gives.
            member = "occurrence.txt"
        if member is not None:
            chosen = [n for n in chosen if member in (n, *_short_names(n))]
        if len(chosen) != 1:
            raise RefusedError(
                f"it is a zip archive of {offered}; choose one file with {argument('sheet')}"
            )
        if archive.getinfo(chosen[0]).flag_bits & 1:
            raise RefusedError("it is a zip archive with a password; unpack it first")
        (folder / "extracted").mkdir()
        for name in (*(n for n in names if is_sidecar_of(n, chosen[0])), chosen[0]):
            with archive.open(name) as packed:
                # Only the last part of a member's name is used, so it cannot lead elsewhere.
                last = copied(packed, folder / "extracted" / re.split(r"[/\\:]", name)[-1])
        return last


def _short_names(name: str) -> tuple[str, str]:
    return PurePosixPath(name).name, PurePosixPath(name).stem


def copied(source: IO[bytes], path: Path) -> Path:
    with path.open("wb") as file:
        while file.write(source.read(1 << 22)):
            if file.tell() > _MOST_UNPACKED:
                raise RefusedError(
                    "it unpacks to over the limit of 1 GiB; if that is right, unpack it first"
                )
    return path
