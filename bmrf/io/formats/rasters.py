"""The bands of a raster that GDAL has opened, with their masks, scales and place on the map."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bmrf._base.checks import MAX_CELLS
from bmrf.geo.coordinates import Coordinates, Layer
from bmrf.geo.grids import is_no_data, unpacked
from bmrf.geo.windows import window_under
from bmrf.io.formats import gdal
from bmrf.io.formats.colours import from_colours, is_grey
from bmrf.io.formats.content import SOLE, Purpose, Raster, check_window
from bmrf.io.request import Request, decoding

_PICTURES = ("PNG", "GIF", "BMP")


def _place_of(dataset: Any, sidecars: dict[str, Path]) -> Coordinates | None:
    if dataset.transform.is_identity:
        if ".wld" in sidecars:
            raise ValueError(
                f"{sidecars['.wld'].name} does not place it on a map; write the six numbers of a "
                "world file on a line each, or remove that file"
            )
        return None
    crs = (
        dataset.crs.to_wkt()
        if dataset.crs and not dataset.crs.to_wkt().startswith("LOCAL")
        else None
    )
    if crs is None and ".prj" in sidecars:
        crs = gdal.projection_in(sidecars[".prj"])
    return Coordinates.on_map(dataset.shape, dataset.transform, crs)


class Bands:
    """Reads the part of an open dataset that is wanted."""

    def __init__(self, dataset: Any, sidecars: dict[str, Path], purpose: Purpose) -> None:
        self._dataset, self.whole = dataset, _place_of(dataset, sidecars)
        self._marks = gdal.no_data_in(sidecars[".aux.xml"]) if ".aux.xml" in sidecars else {}
        if any(kind.startswith("complex") for kind in dataset.dtypes):
            raise ValueError("its cells are complex numbers; save their real part or modulus")
        self._window = window_under(
            purpose.around, self.whole or Coordinates.counting(dataset.shape)
        )
        shape = self._window.coordinates.shape
        check_window(shape, shape == dataset.shape)
        if max(math.prod(block) for block in dataset.block_shapes) > 4 * MAX_CELLS:
            raise ValueError("it is stored in blocks that are past the limit; save it in tiles")

    def _read(self, read: Callable[..., NDArray[Any]], band: int) -> NDArray[Any]:
        rows, cols, _ = self._window
        runs = np.split(cols, 1 + np.flatnonzero(np.diff(cols) != 1))
        with decoding("raster"):
            windows = (((rows[0], rows[-1] + 1), (run[0], run[-1] + 1)) for run in runs)
            return np.hstack([read(band, window=window) for window in windows])

    def stored(self, band: int) -> NDArray[Any]:
        return self._read(self._dataset.read, band)

    def layer(self, band: int, alpha: int | None = None) -> Layer:
        dataset, cells = self._dataset, self.stored(band)
        gaps = self.masked(band) | (alpha is not None and self.stored(alpha) == 0)
        for mark in (dataset.nodatavals[band - 1], self._marks.get(band)):
            # Beside a mask, which says what is outside, NaN is left to mean unobserved.
            if mark is not None and not (np.isnan(mark) and self._has_mask(band)):
                gaps |= is_no_data(cells, mark)
        scale, offset = dataset.scales[band - 1], dataset.offsets[band - 1]
        if (scale, offset) != (1, 0):
            # No-data keeps its stored value, which is the one that missing= names.
            cells = np.where(gaps, cells, unpacked(cells, scale, offset))
        elif dataset.driver in _PICTURES:
            cells = _as_shown(cells, dataset)
        return self.placed(np.ma.array(cells, mask=gaps))

    def _has_mask(self, band: int) -> bool:
        flags = {flag.name for flag in self._dataset.mask_flag_enums[band - 1]}
        return not flags & {"all_valid", "alpha", "nodata"}

    def masked(self, band: int) -> NDArray[np.bool_]:
        if self._has_mask(band):
            return np.asarray(self._read(self._dataset.read_masks, band) == 0)
        return np.zeros(self._window.coordinates.shape, bool)

    def placed(self, cells: NDArray[Any]) -> Layer:
        if self.whole:
            return Layer(cells, self._window.coordinates, whole=self.whole).north_up()
        by_points = self._dataset.gcps[0] or self._dataset.rpcs
        why = "a raster is placed by control points; put it on a grid first, as gdalwarp does"
        return Layer(cells, unplaced=why if by_points else None)


def _as_shown(cells: NDArray[Any], dataset: Any) -> NDArray[Any]:
    """The levels of a picture with a palette, or of a bitmap, are its colours."""
    if dataset.colorinterp[0].name == "palette":
        colours = dataset.colormap(1)
        palette = np.array([colours.get(k, (0, 0, 0, 255)) for k in range(256)], np.uint8)
        return from_colours(palette[cells])
    return 255 * cells if dataset.tags(1, "IMAGE_STRUCTURE").get("NBITS") == "1" else cells


def read_dataset(
    dataset: Any, what: str, sidecars: dict[str, Path], request: Request, purpose: Purpose
) -> Raster:
    bands = Bands(dataset, sidecars, purpose)
    kinds = [kind.name for kind in dataset.colorinterp]
    # GDAL calls any three or four bands of bytes a picture, and the fourth of them alpha.
    alpha = dataset.count if kinds[-1] == "alpha" and dataset.count > 1 else None
    is_rgb = kinds[:3] == ["red", "green", "blue"] and len(kinds) == 3 + bool(alpha)
    if is_rgb and dataset.dtypes[0] == "uint8" and not any(dataset.descriptions):
        picture = _picture(bands, dataset, alpha, request, purpose, bands.whole is not None)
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
        gaps |= (pixels[:, :, :3] == dataset.nodatavals[:3]).all(axis=2)
    return bands.placed(np.ma.array(cells, mask=gaps))
