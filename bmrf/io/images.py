"""Images and GeoTIFF."""

from __future__ import annotations

from collections.abc import Mapping
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from bmrf._base.checks import check_cell_count
from bmrf.io.ascii_grids import is_no_data
from bmrf.io.raster import Raster, map_axes
from bmrf.io.request import RefusedError, decoding, optional_module
from bmrf.scene import Axis

_BITS, _PHOTOMETRIC, _ORIENTATION, _SAMPLE_FORMAT, _SUBFILE = 258, 262, 274, 339, 254
_PIXEL_SCALE, _TIE_POINT, _TRANSFORMATION, _GEO_KEYS, _NO_DATA = 33550, 33922, 34264, 34735, 42113
_RASTER_TYPE, _PIXEL_IS_POINT = 1025, 2
_BLACK_IS_ZERO, _RGB, _PALETTE = 1, 2, 3
# The bits and sample formats that Pillow returns as they are stored. It scales or wraps others.
_FAITHFUL = {(1, 1), (8, 1), (16, 1), (16, 2), (32, 2), (32, 3)}
_MOST_BANDS = 16


def _check_size(rows: int, cols: int) -> None:
    try:
        check_cell_count(rows, cols, "the image")
    except ValueError as error:
        raise RefusedError(*error.args) from None


def read_image(stream: IO[bytes]) -> Raster:
    pillow = optional_module("PIL.Image", "images")
    with decoding("image"), pillow.open(stream, formats=["PNG", "PPM", "BMP", "GIF"]) as image:
        _check_size(image.height, image.width)
        if getattr(image, "n_frames", 1) > 1:
            raise RefusedError("it is an animation; save one frame")
        if image.format == "PPM" and image.mode == "1":
            # The file has 1 for black, and Pillow has it for white.
            black = 1 - np.asarray(image, bool).astype(np.uint8)
            return Raster("a PBM bitmap", {"value": black}, notes={"colours": "black is 1"})
        cells: NDArray[Any]
        if image.mode.startswith(("I", "F")):
            grey = np.asarray(image)
            cells = np.ma.array(grey, mask=grey == image.info.get("transparency", np.nan))
        else:
            cells = _from_colours(np.asarray(image.convert("RGBA")))
        return Raster(f"a {image.format} image", {"value": cells})


def _from_colours(pixels: NDArray[np.uint8]) -> NDArray[Any]:
    """Grey levels or, if any pixel has a hue, names like "#ff0000". Clear pixels have no data."""
    clear = pixels[:, :, 3] == 0 if pixels.shape[2] == 4 else np.zeros(pixels.shape[:2], bool)
    red, green, blue = (pixels[:, :, k] for k in range(3))
    if (((red == green) & (green == blue)) | clear).all():
        return np.ma.array(red, mask=clear)
    packed = red.astype(np.uint32) << 16 | green.astype(np.uint32) << 8 | blue
    colours, codes = np.unique(packed, return_inverse=True)
    names = np.array([f"#{colour:06x}" for colour in colours.tolist()], object)
    return np.ma.array(names[codes.reshape(packed.shape)], mask=clear)


def read_tiff(stream: IO[bytes]) -> Raster:
    with decoding("TIFF"):
        pixels, tags = _tiff_by_pillow(stream) or _tiff_by_tifffile(stream)
        if tags.get(_ORIENTATION, 1) != 1:
            raise RefusedError("its rows are stored turned or mirrored; save it top row first")
        axes, flip = _georeference(pixels.shape, tags)
        pixels = pixels[::-1] if flip else pixels
        if pixels.ndim == 2:
            bands = {"value": pixels}
        elif tags.get(_PHOTOMETRIC) == _RGB and pixels.dtype == np.uint8:
            bands = {"value": _from_colours(pixels)}
        else:
            bands = {f"band{k + 1}": pixels[:, :, k] for k in range(pixels.shape[2])}
        if _NO_DATA in tags:
            mark = float(tags[_NO_DATA].strip("\0 ").replace(",", "."))
            bands = {
                name: band
                if band.dtype == object
                else np.ma.array(band, mask=is_no_data(band, mark))
                for name, band in bands.items()
            }
    return Raster("a GeoTIFF" if axes else "a TIFF image", bands, axes)


def _tiff_by_pillow(stream: IO[bytes]) -> tuple[NDArray[Any], Mapping[int, Any]] | None:
    """Pillow has the usual compressions built in, but takes only some kinds of sample."""
    pillow = optional_module("PIL.Image", "TIFF")
    try:
        with pillow.open(stream, formats=["TIFF"]) as image:
            tags = dict(image.tag_v2)
            sample = *tags.get(_BITS, (1,)), *tags.get(_SAMPLE_FORMAT, (1,))[:1]
            plain = sample in _FAITHFUL and tags.get(_PHOTOMETRIC) in (_BLACK_IS_ZERO, _PALETTE)
            swapped = image.tag_v2.prefix == b"MM" and sample[0] > 8
            colour = image.mode in ("RGB", "RGBA") and set(tags[_BITS]) == {8}
            if not (plain or colour) or swapped:
                return None
            _check_size(image.height, image.width)
            pixels = np.asarray(image)
            pages = []
            for page in range(1, image.n_frames):
                image.seek(page)
                pages.append(image.tag_v2.get(_SUBFILE, 0))
    except pillow.UnidentifiedImageError:
        return None
    _check_pages(pages)
    return (pixels != 0 if pixels.dtype == bool else pixels), tags


def _tiff_by_tifffile(stream: IO[bytes]) -> tuple[NDArray[Any], Mapping[int, Any]]:
    tifffile = optional_module("tifffile", "this kind of TIFF")
    stream.seek(0)
    with tifffile.TiffFile(stream) as tiff:
        page = tiff.pages[0]
        _check_size(page.imagelength, page.imagewidth)
        if page.samplesperpixel > _MOST_BANDS or page.imagedepth != 1:
            raise RefusedError(f"it is 3-D or has over {_MOST_BANDS} bands; export those needed")
        if page.is_tiled:
            _check_size(page.tilelength, page.tilewidth)
        _check_pages([other.subfiletype for other in tiff.pages[1:]])
        pixels = page.asarray()
        if pixels.dtype.kind not in "biuf" or pixels.ndim < 2:
            raise RefusedError("its pixels are not a grid of real numbers")
        pixels = np.moveaxis(pixels, 0, -1) if page.axes.startswith("S") else pixels
        return pixels, {tag.code: tag.value for tag in page.tags}


def _check_pages(kinds: list[int]) -> None:
    """Later pages may be overviews (kind 1), but neither masks nor images in their own right."""
    if any(kind != 1 for kind in kinds):
        raise RefusedError(
            "it holds several images, or a separate mask; export one, with a no-data value"
        )


def _georeference(
    shape: tuple[int, ...], tags: Mapping[int, Any]
) -> tuple[tuple[Axis, Axis] | None, bool]:
    """The axes, north up, and whether the rows are stored from the south."""
    if _PIXEL_SCALE in tags and _TIE_POINT in tags:
        (dx, dy), (i, j, _, x, y) = tags[_PIXEL_SCALE][:2], tags[_TIE_POINT][:5]
        x, y = x - i * dx, y + j * dy
    elif _TRANSFORMATION in tags:
        dx, skew_x, _, x, skew_y, rise, _, y = np.ravel(tags[_TRANSFORMATION])[:8]
        dy = -rise
        if skew_x or skew_y:
            return None, False
    else:
        return None, False
    keys = tags.get(_GEO_KEYS, ())
    if dict(zip(keys[::4], keys[3::4], strict=False)).get(_RASTER_TYPE) != _PIXEL_IS_POINT:
        x, y = x + dx / 2, y - dy / 2
    return map_axes(shape, x, max(y, y - dy * (shape[0] - 1)), dx, abs(dy)), dy < 0
