"""The files beside a raster that give its place, its projection or its mask."""

from __future__ import annotations

import os
from pathlib import Path

from bmrf._base.notices import notify

_WORLD = (".wld", ".tfw", ".tifw", ".tiffw", ".pgw", ".pngw", ".gfw", ".gifw", ".bpw", ".bmpw")
# By the name that each gets beside a raster called "raster": those that replace the raster's
# own suffix, and those that follow it.
_IN_PLACE = dict.fromkeys(_WORLD, ".wld") | {".prj": ".prj"}
_AFTER = (".aux.xml", ".msk")


def _kind(name: str, raster: str) -> str | None:
    name, raster = name.casefold(), raster.casefold()
    stem, suffix = os.path.splitext(name)
    if name != raster and stem == os.path.splitext(raster)[0] and suffix in _IN_PLACE:
        return _IN_PLACE[suffix]
    return next((after for after in _AFTER if name == raster + after), None)


def is_sidecar_of(name: str, raster: str) -> bool:
    return _kind(name, raster) is not None or name in (raster + ".ovr", raster + ".xml")


def sidecars_of(raster: Path) -> dict[str, Path]:
    """By kind: ".wld", ".prj", ".aux.xml" or ".msk"."""
    suffix = raster.suffix.casefold()
    # Of the world files, only those that go with this suffix: "a.pgw" is not that of "a.tif".
    worlds = (".wld", suffix + "w", suffix[:2] + suffix[-1:] + "w")
    found = {}
    for ending in (*worlds, ".prj", *_AFTER):
        base = raster.name if ending in _AFTER else raster.stem
        for path in (raster.parent / (base + spelt) for spelt in (ending, ending.upper())):
            if (kind := _kind(path.name, raster.name)) and os.path.isfile(path):
                found[kind] = path
    return found


def projection_in(sidecars: dict[str, Path]) -> str | None:
    """The WKT of a .prj file."""
    if ".prj" not in sidecars:
        return None
    text = sidecars[".prj"].read_text("utf-8-sig", errors="replace").strip()
    if text.partition("[")[0].strip().isupper() and "[" in text:
        return text
    notify(
        f"{sidecars['.prj'].name} is not WKT, so the projection is not known and not compared; "
        "write it again with gdalsrsinfo -o wkt_esri"
    )
    return None
