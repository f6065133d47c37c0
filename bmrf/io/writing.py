"""Maps and tables out."""

from __future__ import annotations

import os
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import IO, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bmrf._base.notices import notify, optional_module
from bmrf._base.types import Floats, Mask, PathLike
from bmrf._base.wording import listing
from bmrf.geo.coordinates import Coordinates, Transform
from bmrf.geo.crs import rasterio_crs
from bmrf.io.numbers import parse
from bmrf.io.raster import north_up
from bmrf.scene.contents import Contents

_RASTERS = (".tif", ".tiff", ".asc")
_SEPARATORS = {".csv": ",", ".tsv": "\t"}
_FORMULA_STARTS = tuple("=+-@＝＋－＠")


def write_map(
    path: PathLike, contents: Contents, layers: Mapping[str, NDArray[Any]], own: bool
) -> None:
    """`own` says that the layers are the scene's, of which an ASCII grid takes only the values."""
    path = Path(os.path.expanduser(path))
    suffix = path.suffix.lower()
    if suffix in _SEPARATORS:
        return write_table(contents.to_frame(layers), path, _SEPARATORS[suffix])
    if suffix not in _RASTERS:
        raise ValueError(f"cannot tell the format of {path.name!r}; end it in .tif, .asc or .csv")
    where, region = contents.coordinates, contents.region
    if where.is_map and not where.transform:
        raise ValueError("the scene's coordinates are uneven, unlike a raster's; write it as .csv")
    stack = [np.where(region, layer, np.nan) for layer in layers.values()]
    if where.transform:
        *stack, region = (north_up(a, where.transform, None).cells for a in (*stack, region))
        where = north_up(contents.region, where.transform, where.crs).coordinates or where
    if suffix != ".asc":
        return _write_geotiff(path, dict(zip(layers, stack, strict=True)), region, where)
    if len(layers) > 1 and not own:
        raise ValueError(
            f"an .asc file holds one layer, not {listing(list(layers))}; write each to a file of "
            "its own, or all to a .tif"
        )
    return _write_ascii(path, stack[0], region, where)


def _write_geotiff(
    path: Path, layers: Mapping[str, Floats], region: Mask, where: Coordinates
) -> None:
    rasterio = optional_module("rasterio", "writing a GeoTIFF")
    bands = np.array(list(layers.values()))
    with np.errstate(over="ignore"):
        if np.array_equal(single := bands.astype(np.float32), bands, equal_nan=True):
            bands = single
    profile = {"count": len(bands), "height": where.shape[0], "width": where.shape[1]}
    place = {
        "transform": where.transform and rasterio.Affine(*where.transform),
        "crs": where.crs and rasterio_crs(where.crs),
    }
    # Made in memory, so that GDAL is handed no name that it might take for a URL.
    with (
        warnings.catch_warnings(),
        rasterio.Env(GDAL_TIFF_INTERNAL_MASK=True),
        rasterio.MemoryFile() as memory,
    ):
        warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
        with memory.open(
            driver="GTiff", dtype=bands.dtype, nodata=np.nan, compress="deflate", **profile, **place
        ) as dataset:
            dataset.write(bands)
            dataset.descriptions = tuple(layers)
            if np.isnan(bands[0][region]).any():
                # The mask tells the cells outside the region from those that are unobserved.
                dataset.write_mask(region)
        path.write_bytes(memory.read())
    _remove_stale(path, f"{path.name}.aux.xml", f"{path.name}.msk", f"{path.name}.ovr")


def _write_ascii(path: Path, cells: Floats, region: Mask, where: Coordinates) -> None:
    rows, cols = where.shape
    t = where.transform or Transform(1, 0, 0, 0, -1, rows)
    if t.b or t.d:
        raise ValueError("an .asc file cannot hold a rotated grid; write it as .tif")
    no_data = -9999.0
    while (cells == no_data).any():
        no_data = 10 * no_data - 9
    square = np.isclose(t.a, -t.e, rtol=1e-12, atol=0)
    header = {
        **{"ncols": cols, "nrows": rows, "xllcorner": t.c, "yllcorner": t.f + rows * t.e},
        **({"cellsize": t.a} if square else {"dx": t.a, "dy": -t.e}),
        "NODATA_value": int(no_data),
    }
    # GDAL reads WKT in ESRI's dialect only; one that came from a .prj is in it already.
    wkt = where.crs
    if wkt and ("AUTHORITY[" in wkt or "CRS[" in wkt):
        wkt = rasterio_crs(wkt).to_wkt(version="WKT1_ESRI")
    with path.open("w", encoding="ascii", newline="\n") as file:
        file.writelines(f"{key} {number}\n" for key, number in header.items())
        # The format has one mark for a gap, so unobserved cells get it too.
        for row in np.where(region & ~np.isnan(cells), cells, no_data):
            file.write(" ".join(str(number).removesuffix(".0") for number in row.tolist()) + "\n")
    _remove_stale(path, f"{path.name}.aux.xml")
    if wkt:
        path.with_suffix(".prj").write_text(wkt, encoding="utf-8")
    elif path.with_suffix(".prj").exists():
        notify(f"the scene has no CRS, but {path.stem}.prj will be taken for its; remove that file")


def _remove_stale(path: Path, *names: str) -> None:
    """These described the file that was overwritten, and GDAL would apply them to the new one."""
    for name in names:
        path.with_name(name).unlink(missing_ok=True)


def write_table(table: pd.DataFrame, target: PathLike | IO[str], separator: str = ",") -> None:
    """Write CSV in which no text can become a formula in a spreadsheet."""
    safe = table.copy(deep=False)
    for k, dtype in enumerate(table.dtypes):
        if dtype.kind == "O":
            safe.isetitem(k, table.iloc[:, k].astype(object).map(_inert).to_numpy())
    safe.columns = pd.Index([_inert(name) for name in table.columns])
    text = safe.to_csv(sep=separator, index=False, lineterminator="\n")
    if isinstance(target, str | os.PathLike):
        Path(target).write_text(text, encoding="utf-8", newline="")
    else:
        target.write(text)


def _inert(entry: Any) -> Any:
    """With an apostrophe before it, a spreadsheet shows text as it is."""
    if not isinstance(entry, str) or parse(entry, ".") is not None:
        return entry
    # A bare carriage return is not quoted, and would start a new line with what follows it.
    entry = entry.replace("\r", " ")
    return "'" + entry if entry.lstrip().startswith(_FORMULA_STARTS) else entry
