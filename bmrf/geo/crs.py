"""Coordinate reference systems. They are kept as WKT, and rasterio is asked only when needed."""

from __future__ import annotations

import re
from typing import Any

from bmrf._base.notices import optional_module

_WKT = re.compile(r"\s*[A-Z_]+\s*\[")
# GDAL would also take the name of a file or a URL, and open it.
_CODE = re.compile(r"[A-Za-z]+:+[A-Za-z0-9.:+]+|\+(proj|init)=[^/\\]+")


def as_wkt(crs: Any) -> str | None:
    """From WKT, a code such as "EPSG:32618" or 32618, or rasterio's or pyproj's CRS."""
    if hasattr(crs, "to_wkt"):
        return str(crs.to_wkt()) or None
    if crs is None or (isinstance(crs, str) and _WKT.match(crs)):
        return crs
    code = f"EPSG:{crs}" if str(crs).isdigit() else str(crs).strip()
    fault = f"crs must be a code such as 'EPSG:32618', WKT or rasterio's CRS, not {crs!r}"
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


def differ(first: str | None, second: str | None) -> bool:
    """Whether both are known, and are not two spellings of one system."""
    if first is None or second is None or first == second:
        return False
    one, other = rasterio_crs(first), rasterio_crs(second)
    # ESRI's WKT has other names and axis orders than EPSG's, but gives the same PROJ string.
    return bool(one != other and (not one.to_dict() or one.to_dict() != other.to_dict()))


def name_of(wkt: str) -> str:
    """The name that WKT starts with."""
    name = re.search(r'"([^"]*)"', wkt)
    return name[1] if name else wkt[:60]
