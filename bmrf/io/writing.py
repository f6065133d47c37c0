"""Maps and tables out."""

from __future__ import annotations

import io
import warnings
from collections.abc import Mapping
from html import escape
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bmrf._base.notices import optional_module
from bmrf._base.types import Floats, Mask, PathLike
from bmrf._base.wording import listing
from bmrf.geo.coordinates import Coordinates, Layer, Transform
from bmrf.geo.crs import as_esri, rasterio_crs
from bmrf.io.formats.gslib import grid_text
from bmrf.io.placing import put_in_place
from bmrf.io.values.numbers import parse
from bmrf.scene.contents import Contents

TABLES = {".csv": ",", ".tsv": "\t"}
RASTERS = (".tif", ".tiff", ".asc", ".sgems")
_FORMULA_STARTS = tuple("=+-@＝＋－＠")


def write_map(
    path: PathLike, contents: Contents, layers: Mapping[str, NDArray[Any]], own: bool
) -> None:
    """`own` says that the layers are the scene's, of which an ASCII grid takes only the values."""
    suffix = Path(path).suffix.lower()
    if suffix in TABLES:
        text = table_text(contents.to_frame(layers), TABLES[suffix])
        return put_in_place(path, text.encode(), contents.inputs)
    if suffix not in RASTERS:
        raise ValueError(
            f"cannot tell the format of {Path(path).name!r}; end it in .tif, .asc, .sgems or .csv"
        )
    if contents.coordinates.is_map and not contents.coordinates.transform:
        raise ValueError("the scene's coordinates are uneven, unlike a raster's; write it as .csv")
    region, *stack = (
        Layer(cells, contents.coordinates).north_up()
        for cells in (contents.region, *layers.values())
    )
    bands = np.where(region.cells, [layer.cells for layer in stack], np.nan)
    assert region.coordinates
    if suffix == ".sgems":
        text = grid_text(bands, list(layers), region.coordinates.transform)
        return put_in_place(path, text.encode(), contents.inputs)
    if suffix != ".asc":
        content, sidecars = _geotiff(bands, tuple(layers), region.cells, region.coordinates)
        # A GeoTIFF takes from a sidecar only what it lacks.
        where = region.coordinates
        harmful = [] if where.crs else [".prj"] if where.transform else [".wld", ".tfw"]
        own_name = {Path(path).suffix + ending: text for ending, text in sidecars.items()}
        return put_in_place(path, content, contents.inputs, own_name | dict.fromkeys(harmful))
    if len(layers) > 1 and not own:
        raise ValueError(
            f"an .asc file holds one layer, not {listing(list(layers))}; write each to a file of "
            "its own, or all to a .tif"
        )
    content, projection = _ascii_grid(bands[0], region.coordinates)
    return put_in_place(path, content, contents.inputs, {".prj": projection})


def _geotiff(
    bands: Floats, names: tuple[str, ...], region: Mask, where: Coordinates
) -> tuple[bytes, dict[str, bytes]]:
    rasterio = optional_module("rasterio", "writing a GeoTIFF")
    with np.errstate(over="ignore"):
        exact = np.array_equal(bands.astype(np.float32), bands, equal_nan=True)
    profile = {
        "height": where.shape[0],
        "width": where.shape[1],
        "dtype": "float32" if exact else "float64",
        "transform": where.transform and where.transform.affine,
        "crs": where.crs and rasterio_crs(where.crs),
    }
    with (
        warnings.catch_warnings(),
        rasterio.Env(GDAL_TIFF_INTERNAL_MASK=True),
        rasterio.MemoryFile() as memory,
    ):
        warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
        with memory.open(
            driver="GTiff", count=len(bands), nodata=np.nan, compress="deflate", **profile
        ) as dataset:
            dataset.write(bands)
            dataset.descriptions = names
            if np.isnan(bands[0][region]).any():
                # The mask tells the cells outside the region from those that are unobserved.
                dataset.write_mask(region)
        content = bytes(memory.read())
        with rasterio.MemoryFile(content) as alone, alone.open(driver="GTiff") as dataset:
            if not where.crs or dataset.crs:
                return content, {}
    # GeoTIFF has no keys for some projections, such as a rotated pole.
    return content, {
        ".aux.xml": f"<PAMDataset><SRS>{escape(where.crs)}</SRS></PAMDataset>".encode()
    }


def _ascii_grid(cells: Floats, where: Coordinates) -> tuple[bytes, bytes | None]:
    """The grid and its .prj. GDAL's writer is passed over, as it rounds the size of a cell."""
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
    text = io.BytesIO()
    lines = "\n".join(f"{key} {number}" for key, number in header.items())
    # The format has one mark for a gap, so unobserved cells get it too.
    np.savetxt(text, np.where(np.isnan(cells), no_data, cells), "%.15g", header=lines, comments="")
    return text.getvalue(), as_esri(where.crs).encode() if where.crs else None


def table_text(table: pd.DataFrame, separator: str = ",") -> str:
    """CSV in which no text can become a formula in a spreadsheet."""
    safe = table.copy(deep=False)
    for k, dtype in enumerate(table.dtypes):
        if dtype.kind == "O":
            safe.isetitem(k, table.iloc[:, k].astype(object).map(_inert).to_numpy())
    safe.columns = pd.Index([_inert(name) for name in table.columns])
    return safe.to_csv(sep=separator, index=False, lineterminator="\n")


def _inert(entry: Any) -> Any:
    """With an apostrophe before it, a spreadsheet shows text as it is."""
    if not isinstance(entry, str) or parse(entry, ".") is not None:
        return entry
    # A bare carriage return is not quoted, and would start a new line with what follows it.
    entry = entry.replace("\r", " ")
    return "'" + entry if entry.lstrip().startswith(_FORMULA_STARTS) else entry
