"""The files beside a raster that give its place, its projection, its scale or its mask.

A shapefile has its index and its fields beside it too.
"""

from __future__ import annotations

import os
from pathlib import Path

# These follow the raster's whole name. The others take the place of its suffix.
_AFTER = (".aux.xml", ".msk", ".ovr", ".xml")
_READ = (".wld", ".prj", ".aux.xml", ".msk", ".shx", ".dbf", ".cpg")
_OF_A_SHAPEFILE = (".shx", ".dbf", ".cpg", ".sbn", ".sbx", ".qix", ".qpj", ".qmd")


def _names(raster: str) -> dict[str, str]:
    """Each name that a sidecar may have, and its kind."""
    stem, suffix = os.path.splitext(raster)
    suffix = suffix.lower()
    # Of the world files, only those that go with this suffix: "a.pgw" is not that of "a.tif".
    worlds = [".wld", *[suffix + "w", suffix[:2] + suffix[-1:] + "w"] * bool(suffix)]
    endings = (".prj", *_AFTER, *_OF_A_SHAPEFILE * (suffix == ".shp"))
    kinds = dict.fromkeys(worlds, ".wld") | {ending: ending for ending in endings}
    names = {
        (raster if ending in _AFTER else stem) + spelt: kind
        for ending, kind in kinds.items()
        for spelt in (ending.upper(), ending)
    }
    return {name: kind for name, kind in names.items() if name != raster}


def is_sidecar_of(name: str, raster: str) -> bool:
    return name in _names(raster)


def all_beside(raster: Path) -> dict[Path, str]:
    """The sidecars that there are, and their kinds."""
    paths = {raster.parent / name: kind for name, kind in _names(raster.name).items()}
    # Where letter case makes no other name, one file must not come twice.
    found = {path.name.casefold(): path for path in paths if os.path.isfile(path)}
    return {path: paths[path] for path in found.values()}


def sidecars_of(raster: Path) -> dict[str, Path]:
    """Those that are read, by kind, such as ".wld" or ".prj"."""
    return {kind: path for path, kind in all_beside(raster).items() if kind in _READ}
