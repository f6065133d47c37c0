"""Coordinate reference systems. They are kept as WKT, and rasterio is asked only when needed."""

from __future__ import annotations

import functools
import re
from typing import Any

import numpy as np

from bmrf._base.notices import optional_module
from bmrf._base.types import Floats
from bmrf._base.wording import either, named

_WKT = re.compile(r"\s*[A-Z_]+\s*\[")
# GDAL would also take the name of a file or a URL, and open it.
_CODE = re.compile(r"[A-Za-z]+:+[A-Za-z0-9.:+]+|\+(proj|init)=[^/\\]+|WGS84|NAD27|NAD83")
_NO_DATUM = re.compile(r'DATUM\["[^"]*(unknown|undefined|not.specified)', re.I)


def as_wkt(crs: Any, flag: str = "crs") -> str | None:
    """From WKT, a code such as "EPSG:32618" or 32618, or rasterio's or pyproj's CRS."""
    if hasattr(crs, "to_wkt"):
        return str(crs.to_wkt()) or None
    if crs is None or (isinstance(crs, str) and _WKT.match(crs)):
        return crs
    code = f"EPSG:{crs}" if str(crs).isdigit() else str(crs).strip()
    others = either(", WKT or rasterio's CRS", ", or WKT")
    fault = f"{named(flag)} must be a code such as 'EPSG:32618'{others}, not {crs!r}"
    if not _CODE.fullmatch(code):
        raise ValueError(fault)
    rasterio = optional_module("rasterio", "a coordinate reference system")
    try:
        with rasterio.Env():
            return str(rasterio.crs.CRS.from_user_input(code).to_wkt())
    except ValueError:
        raise ValueError(fault) from None


def rasterio_crs(wkt: str) -> Any:
    rasterio = optional_module("rasterio", "a coordinate reference system")
    try:
        with rasterio.Env():
            return rasterio.crs.CRS.from_wkt(wkt)
    except ValueError:
        raise ValueError(f"the projection {wkt[:60]!r} is not valid WKT; mend it") from None


def is_geographic(wkt: str) -> bool:
    return not is_projected(wkt) and any(k in wkt for k in ("GEOGCS[", "GEOGCRS[", "GEODCRS["))


def is_projected(wkt: str) -> bool:
    return "PROJCS[" in wkt or "PROJCRS[" in wkt


def metres_in_unit(wkt: str) -> float:
    return float(rasterio_crs(wkt).linear_units_factor[1])


@functools.lru_cache(maxsize=64)
def differ(first: str | None, second: str | None) -> bool:
    """Whether both are known, and are not two spellings of one system."""
    if first is None or second is None or first == second:
        return False
    first, second = _horizontal(first), _horizontal(second)
    one, other = rasterio_crs(first), rasterio_crs(second)
    if one == other:
        return False
    # A PROJ string leaves the datum out, so it counts only where there is none to compare.
    if _NO_DATUM.search(first + second):
        terms = [_without_datum(system) for system in (one, other)]
        return not terms[0] or terms[0] != terms[1]
    # ESRI's dialect keeps the datum, and has no order of axes.
    return bool(rasterio_crs(as_esri(first)) != rasterio_crs(as_esri(second)))


def _horizontal(wkt: str) -> str:
    """A model of the terrain may name its heights too, and those move no cell."""
    if not re.search(r"VERT(_?CS|CRS)\[|,\s*up\b", wkt, re.I):
        return wkt
    pyproj = optional_module("pyproj", "a coordinate reference system with heights")
    return str(pyproj.CRS(rasterio_crs(wkt).to_wkt(version="WKT2_2019")).to_2d().to_wkt())


def _without_datum(system: Any) -> dict[str, Any]:
    terms = dict(system.to_dict())
    if terms.get("datum") == "WGS84":
        terms["ellps"] = terms.pop("datum")
    return terms


def as_esri(wkt: str) -> str:
    """The WKT of a .prj file, if the system has one."""
    rasterio = optional_module("rasterio", "a coordinate reference system")
    try:
        with rasterio.Env():
            return str(rasterio_crs(wkt).to_wkt(version="WKT1_ESRI")) or wkt
    except ValueError:
        return wkt


def reprojected(x: Floats, y: Floats, source: str, target: str) -> tuple[Floats, Floats]:
    warp = optional_module("rasterio.warp", "resampling")
    systems = rasterio_crs(source), rasterio_crs(target)
    try:
        x, y = np.reshape(warp.transform(*systems, x.ravel(), y.ravel()), (2, *x.shape))
        if not np.isfinite(x + y).all():
            raise ValueError("a corner is off the map")
    # GDAL's errors have no public base class.
    except Exception as error:
        raise ValueError(
            f"a grid cannot be taken from its projection, {name_of(source)}, into "
            f"{name_of(target)} ({error}); check that each is the right one"
        ) from None
    return x, y


def moved(x: Floats, y: Floats, source: str, target: str) -> tuple[Floats, Floats]:
    """As `reprojected`, but a point that has no place in the target is at infinity."""
    pyproj = optional_module("pyproj", "putting points in another projection")
    try:
        x, y = pyproj.Transformer.from_crs(source, target, always_xy=True).transform(x, y)
    except pyproj.exceptions.ProjError:
        raise ValueError(
            f"points cannot be taken from {name_of(source)} into {name_of(target)}; check that "
            "each is the right projection"
        ) from None
    return x, y


def name_of(wkt: str) -> str:
    """The name that WKT starts with."""
    name = re.search(r'"([^"]*)"', wkt)
    return name[1] if name else wkt[:60]
