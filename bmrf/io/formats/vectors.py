"""Layers of points and of polygons, read with pyogrio.

pyogrio takes no list of drivers, so each file is given to GDAL under a name that only one driver
opens, and in a folder of our own, as in `bmrf.io.formats.gdal`.
"""

from __future__ import annotations

import json
import re
from collections.abc import Hashable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bmrf._base.notices import notify, optional_module
from bmrf._base.wording import argument, listing
from bmrf.geo.coordinates import bare_name
from bmrf.geo.crs import as_wkt, name_of
from bmrf.geo.polygons import Polygons
from bmrf.io.formats import gdal
from bmrf.io.formats.content import Purpose, Table
from bmrf.io.formats.limits import check_lines
from bmrf.io.formats.text import decode
from bmrf.io.request import RefusedError, Request, decoding
from bmrf.io.sidecars import sidecars_of
from bmrf.io.values import columns

SHAPEFILE = gdal.Driver("ESRI Shapefile", ".shp", "shapefile")
GEOJSON = gdal.Driver("GeoJSON", ".geojson", "GeoJSON file")
_GEOJSON = rb'[\xbb\xbf\xef\xfe\xff\s]*\{.*"(Feature(Collection)?"|(features|coordinates)"\s*:)'
_LARGEST_GEOJSON = 1 << 28
_SINGLE = {"Point": 0, "Polygon": 3}


def driver_of(start: bytes) -> gdal.Driver | None:
    if start.startswith(b"\0\0\x27\x0a"):
        return SHAPEFILE
    # Without its zeros, UTF-16 reads as ASCII does.
    return GEOJSON if re.match(_GEOJSON, start.replace(b"\0", b""), re.S) else None


def read_vectors(
    path: Path, name: Path, driver: gdal.Driver, request: Request, purpose: Purpose
) -> Table | Polygons:
    _libraries(driver)
    if driver == GEOJSON:
        with gdal.staged(_checked_geojson(path, request), {}, driver) as copy:
            return read_layer(f"GeoJSON:{copy}", None, driver, request, purpose)
    sidecars = sidecars_of(name)
    if not sidecars.keys() >= {".shx", ".dbf"}:
        raise ValueError(
            "a shapefile is several files; name the .shp, and keep its .shx and .dbf beside it"
        )
    if ".prj" in sidecars:
        # GDAL passes over one that it cannot read.
        gdal.projection_in(sidecars[".prj"])
    with gdal.staged(path, sidecars, driver) as copy:
        # This driver has no prefix, but a folder is opened by the suffixes of its files.
        return read_layer(str(copy.parent), None, driver, request, purpose)


def _libraries(driver: gdal.Driver) -> list[Any]:
    purpose = f"reading the points or polygons of a {driver.what}"
    return [optional_module(name, purpose, "vector") for name in ("pyogrio", "shapely")]


def _checked_geojson(path: Path, request: Request) -> bytes:
    """As UTF-8. GDAL would fetch a CRS that any object gives by a link."""

    def checked(members: dict[str, Any]) -> dict[str, Any]:
        for key, crs in members.items():
            if key.lower().startswith("crs") and isinstance(crs, dict):
                kinds = (kind for name, kind in crs.items() if name.lower().startswith("type"))
                if any(str(kind).lower().startswith(("link", "url")) for kind in kinds):
                    raise RefusedError(
                        "its CRS is a link, which is never followed; save it with an EPSG code"
                    )
        return members

    if path.stat().st_size > _LARGEST_GEOJSON:
        raise ValueError("it is past the limit for GeoJSON, 256 MiB; save it as a GeoPackage")
    text = decode(path.read_bytes(), request.encoding)[0]
    with decoding(GEOJSON.what):
        whole = json.loads(text, object_hook=checked)
        kinds = [feature.get("type") for feature in whole.get("features", ())]
    for number, kind in enumerate(kinds, 1):
        # GDAL would pass over it in silence.
        if kind != "Feature":
            raise ValueError(
                f"feature {number:,} has the type {listing([kind])}; in GeoJSON each is a 'Feature'"
            )
    return json.dumps(whole).encode()


def read_layer(
    source: str, layer: Hashable, driver: gdal.Driver, request: Request, purpose: Purpose
) -> Table | Polygons:
    """Points make a scene, and polygons a layer of one."""
    (pyogrio, shapely), what = _libraries(driver), driver.what
    kind = "Polygon" if purpose.is_layer else "Point"
    with decoding(what):
        offered = {name: held for name, held in pyogrio.list_layers(source) if held}
    layer = _chosen(offered, layer, kind, purpose)
    # A shapefile alone leaves its encoding open.
    options = {"layer": layer, "encoding": request.encoding if driver == SHAPEFILE else None}
    with decoding(what):
        count = pyogrio.read_info(source, **options)["features"]
    check_lines(count, request)
    with decoding(what):
        meta, _, stored, entries = pyogrio.raw.read(source, force_2d=True, **options)
        shapes = shapely.from_wkb(stored)
    if len(shapes) < count or (driver == SHAPEFILE and _is_cut(Path(source))):
        raise ValueError(f"the {what} is truncated or damaged; copy all its files again")
    parts, owners = shapely.get_parts(shapes, return_index=True)
    filled = ~shapely.is_empty(parts)
    parts, owners = parts[filled], owners[filled]
    others = parts[shapely.get_type_id(parts) != _SINGLE[kind]]
    if others.size or not parts.size:
        raise ValueError(_wrong_kind(what, others, purpose))
    # Lists and records can be neither values nor covariates.
    each = zip(meta["fields"], entries, strict=True)
    flat = {name: e for name, e in each if e.dtype != object or all(map(pd.api.types.is_scalar, e))}
    fields = pd.DataFrame(flat, range(len(shapes)))
    wkt = _projection(meta["crs"], driver, shapely.total_bounds(parts))
    if purpose.is_layer:
        if lacking := len(shapes) - len(np.unique(owners)):
            notify(f"{lacking:,} of the {len(shapes):,} features have no polygon, and are left out")
        return Polygons.of(
            parts, fields.iloc[owners], wkt, layer if driver == gdal.GEOPACKAGE else ""
        )
    # A feature with no point keeps its line, as a record with no coordinates does.
    points = pd.DataFrame(shapely.get_coordinates(parts), owners, ["x", "y"])
    fields = fields.rename(columns=lambda name: name + "_1" * (bare_name(name) in ("x", "y")))
    return Table(fields.join(points), {"format": f"the points of a {what}"}, crs=wkt)


def _is_cut(folder: Path) -> bool:
    """GDAL gives no geometry, and no error, for what a .shp lacks of the length in its header."""
    (shp,) = folder.glob("*.shp")
    with shp.open("rb") as file:
        return 2 * int.from_bytes(file.read(28)[24:]) > shp.stat().st_size


def _chosen(offered: dict[str, str], named: Hashable, kind: str, purpose: Purpose) -> str:
    """The layer that is named, or else the only one that may be of this kind."""
    names = list(offered)
    if named is not None:
        suited = [names[k] for k in columns.matches(names, named)]
    else:
        suited = [name for name in names if kind in offered[name] or offered[name] == "Unknown"]
        suited = suited or names
    if len(suited) != 1:
        way = "after the file's name and a colon" if purpose.is_layer else "with {}"
        raise ValueError(
            f"its layers are {listing(names) or 'none'}; name one {way.format(argument('sheet'))}"
        )
    return suited[0]


def _wrong_kind(what: str, others: NDArray[Any], purpose: Purpose) -> str:
    held = f"{others[0].geom_type}s" if others.size else "no readable point or polygon"
    if purpose.is_layer:
        return f"the {what} holds {held}; a region or a covariate needs a layer of polygons alone"
    return (
        f"the {what} holds {held}; a scene needs a layer of points alone, and polygons go in "
        f"{argument('region')}"
    )


def _projection(crs: str | None, driver: gdal.Driver, bounds: NDArray[Any]) -> str | None:
    wkt = as_wkt(crs)
    # A GeoPackage has names for having none, and GeoJSON with none is said to be in degrees.
    if wkt is None or name_of(wkt).startswith("Undefined"):
        return None
    is_default = driver == GEOJSON and crs in ("EPSG:4326", "EPSG:4979")
    return None if is_default and (np.abs(bounds) > [360, 90, 360, 90]).any() else wkt
