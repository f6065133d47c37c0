"""The bands of a raster that GDAL has opened, with their masks, scales and place on the map."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bmrf._base.checks import MAX_CELLS, check_cell_count
from bmrf._base.notices import notify, optional_module
from bmrf.geo.coordinates import Coordinates, Layer, Transform
from bmrf.geo.grids import is_no_data, unpacked
from bmrf.geo.resample import footprint
from bmrf.io.formats import gdal
from bmrf.io.formats.colours import from_colours, is_grey
from bmrf.io.formats.content import SOLE, Purpose, Raster
from bmrf.io.request import Request, decoding

_ORIENTATION = 274
# Interpolation looks this many cells past the scene's edge.
_MARGIN = 2


def place_of(dataset: Any, sidecars: dict[str, Path]) -> tuple[Transform | None, str | None]:
    """The transform and the CRS."""
    if dataset.transform.is_identity:
        if dataset.gcps[0] or dataset.rpcs:
            notify(
                "the raster is placed by control points, so it is read as an image on no map; "
                "gdalwarp puts it on a grid"
            )
        return None, None
    crs = dataset.crs.to_wkt() if dataset.crs else projection_in(sidecars)
    return Transform.checked(dataset.transform), crs


class Bands:
    """Reads the part of an open dataset that is wanted."""

    def __init__(
        self, dataset: Any, transform: Transform | None, crs: str | None, purpose: Purpose
    ) -> None:
        self._dataset, self._transform, self._crs = dataset, transform, crs
        if any(kind.startswith("complex") for kind in dataset.dtypes):
            raise ValueError("its cells are complex numbers; save their real part or modulus")
        self._window = (0, dataset.height), (0, dataset.width)
        if transform and purpose.around and purpose.around.transform:
            self._window = self._around(purpose.around, transform)
        (top, bottom), (left, right) = self._window
        whole = (bottom - top, right - left) == dataset.shape
        check_cell_count(bottom - top, right - left, "it" if whole else "its part under the scene")
        if max(math.prod(block) for block in dataset.block_shapes) > 4 * MAX_CELLS:
            raise ValueError("it is stored in blocks that are past the limit; save it in tiles")

    def _around(self, scene: Coordinates, transform: Transform) -> Any:
        found = footprint(scene, Coordinates.on_map((1, 1), transform, self._crs))
        window = []
        for places, side in zip(found, self._dataset.shape, strict=True):
            # Of a raster that lies elsewhere an edge is read, and refused as any other layer is.
            first = int(np.clip(np.floor(places.min()) - _MARGIN, 0, side - 1))
            window.append((first, int(np.clip(np.ceil(places.max()) + _MARGIN, first + 1, side))))
        return tuple(window)

    def stored(self, band: int) -> NDArray[Any]:
        with decoding("raster"):
            return np.asarray(self._dataset.read(band, window=self._window))

    def layer(self, band: int, alpha: int | None = None) -> Layer:
        dataset, cells = self._dataset, self.stored(band)
        gaps = self.masked(band) | (alpha is not None and self.stored(alpha) == 0)
        mark = dataset.nodatavals[band - 1]
        # Beside a mask, which says what is outside, NaN is left to mean unobserved.
        if mark is not None and not (np.isnan(mark) and self._has_mask(band)):
            gaps |= is_no_data(cells, mark)
        scale, offset = dataset.scales[band - 1], dataset.offsets[band - 1]
        if (scale, offset) != (1, 0):
            # No-data keeps its stored value, which is the one that missing= names.
            cells = np.where(gaps, cells, unpacked(cells, scale, offset))
        return self.placed(np.ma.array(cells, mask=gaps))

    def _has_mask(self, band: int) -> bool:
        flags = {flag.name for flag in self._dataset.mask_flag_enums[band - 1]}
        return not flags & {"all_valid", "alpha", "nodata"}

    def masked(self, band: int) -> NDArray[np.bool_]:
        (top, bottom), (left, right) = self._window
        with decoding("raster's mask"):
            if self._has_mask(band):
                return np.asarray(self._dataset.read_masks(band, window=self._window) == 0)
        return np.zeros((bottom - top, right - left), bool)

    def placed(self, cells: NDArray[Any]) -> Layer:
        if self._transform is None:
            return Layer(cells)
        (top, _), (left, _) = self._window
        return Layer(
            cells,
            Coordinates.on_map(cells.shape, self._transform.starting_at(top, left), self._crs),
        ).north_up()


def read_dataset(
    dataset: Any, what: str, sidecars: dict[str, Path], request: Request, purpose: Purpose
) -> Raster:
    transform, crs = place_of(dataset, sidecars)
    bands = Bands(dataset, transform, crs, purpose)
    kinds = [kind.name for kind in dataset.colorinterp]
    # GDAL calls any three or four bands of bytes a picture, and the fourth of them alpha.
    alpha = dataset.count if kinds[-1] == "alpha" and dataset.count > 1 else None
    is_rgb = kinds[:3] == ["red", "green", "blue"] and len(kinds) == 3 + bool(alpha)
    if is_rgb and dataset.dtypes[0] == "uint8" and not any(dataset.descriptions):
        picture = _picture(bands, dataset, alpha, request, purpose, transform is not None)
        if picture is not None:
            return Raster(what, {SOLE: lambda: picture})
    if alpha == 4 and dataset.dtypes[0] == "uint8" and not _is_alpha(bands.stored(4)):
        alpha = None

    numbers = [k for k in dataset.indexes if k != alpha]
    names = {k: (dataset.descriptions[k - 1] or "").strip() or f"band{k}" for k in numbers}
    if len(set(names.values())) < len(names):
        names = {k: f"band{k}" for k in numbers}
    aliases = {alias: names[k] for k in numbers for alias in (f"band{k}", str(k))}
    if len(numbers) == 1:
        aliases, names = dict.fromkeys([*aliases, names[1]], SOLE), {1: SOLE}
    readers: dict[str, Callable[[], Layer]]
    readers = {names[k]: partial(bands.layer, k, alpha) for k in numbers}
    return Raster(what, readers, aliases=aliases)


def _is_alpha(band: NDArray[Any]) -> bool:
    return bool(((band == 0) | (band == 255)).all())


def _picture(
    bands: Bands, dataset: Any, alpha: int | None, request: Request, purpose: Purpose, on_map: bool
) -> Layer | None:
    """The bands as grey levels or colours, or None if they are a stack of layers."""
    if request.value not in (None, SOLE) or request.detections:
        return None
    pixels = np.dstack([bands.stored(k) for k in dataset.indexes])
    if not is_grey(pixels):
        if purpose.is_layer and on_map and not purpose.classes:
            return None
        # No picture is as dark as a stack of zeros and ones.
        if pixels[:, :, :3].max(axis=(0, 1)).tolist().count(1):
            return None
    if alpha and not _is_alpha(pixels[:, :, 3]) and purpose.is_layer and on_map:
        return None
    cells = from_colours(pixels)
    gaps = bands.masked(1)
    if dataset.nodata is not None:
        gaps |= (pixels[:, :, :3] == dataset.nodata).all(axis=2)
    return bands.placed(np.ma.array(cells, mask=gaps))


def check_tiff(path: Path, dataset: Any) -> None:
    """Refuse what GDAL passes over: further images, and rows that are stored turned."""
    if dataset.subdatasets:
        raise ValueError("it holds several images; export one, or save them as bands")
    plugin = optional_module("PIL.TiffImagePlugin", "reading a TIFF")
    with decoding("TIFF"), path.open("rb") as file:
        start = file.read(16)
        if start.startswith(b"MM\0+"):
            # Pillow cannot parse a big-endian BigTIFF, which only GIS software writes.
            return
        tags = plugin.ImageFileDirectory_v2(start if start[2:3] == b"+" else start[:8])
        file.seek(tags.next)
        tags.load(file)
        orientation = tags.get(_ORIENTATION, 1)
    if orientation != 1:
        raise ValueError("its rows are stored turned or mirrored; save it top row first")


def world_of(path: Path, sidecars: dict[str, Path], kind: str) -> tuple[Any, str | None]:
    """The transform and the CRS that sidecars give to an image, if they do."""
    if not sidecars.keys() & {".wld", ".aux.xml"}:
        return None, None
    driver = gdal.Driver({"PPM": "PNM"}.get(kind, kind), f".{kind.lower()}", f"{kind} image")
    with gdal.staged(path, sidecars, driver) as raster, gdal.opened(raster, driver) as dataset:
        return place_of(dataset, sidecars)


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
