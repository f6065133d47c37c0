"""PNG, GIF, BMP and Netpbm images, and NumPy's .npy."""

from __future__ import annotations

import io
import re
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from bmrf._base.checks import check_cell_count
from bmrf._base.notices import optional_module
from bmrf.geo.coordinates import Coordinates, Layer
from bmrf.io.formats.colours import from_colours
from bmrf.io.formats.content import SOLE, Raster
from bmrf.io.formats.rasters import world_of
from bmrf.io.request import decoding

SIGNATURE = rb"\x89PNG|GIF8[79]a|BM.{4}\0{4}|P[1-6](?:\s|#[^\n]*\n)+[0-9]+\s"
# Pillow cuts these to 8 bits: 16-bit PNGs with colour or alpha.
DEEP_PNG = rb"\x89PNG.{20}\x10[\x02\x04\x06]"
_PGM = re.compile(rb"P[25](?:(?:\s|#[^\n]*\n)+([0-9]+)){3}")


def read_image(path: Path, start: bytes, sidecars: dict[str, Path]) -> Raster:
    pillow = optional_module("PIL.Image", "reading an image")
    with decoding("image"):
        image = pillow.open(path, formats=["PNG", "PPM", "BMP", "GIF"])
    with image:
        check_cell_count(image.height, image.width, "the image")
        with decoding("image"):
            frames = getattr(image, "n_frames", 1)
            is_bitmap = image.format == "PPM" and image.mode == "1"
            # A PBM file has 1 for black, and Pillow has it for white.
            cells = 1 - np.asarray(image, bool).astype(np.uint8) if is_bitmap else _levels(image)
    if frames > 1:
        raise ValueError("it is an animation; save one frame")
    cells = _as_stored(cells, start)
    what = "a PBM bitmap" if is_bitmap else f"a {image.format} image"
    notes = {"colours": "black is 1"} if is_bitmap else {}
    transform, crs = world_of(path, sidecars, image.format)
    if transform is None:
        return Raster.of(what, cells, None, **notes)
    return Raster(
        what,
        {SOLE: lambda: Layer(cells, Coordinates.on_map(cells.shape, transform, crs)).north_up()},
        notes,
    )


def _levels(image: Any) -> NDArray[Any]:
    if image.mode.startswith(("I", "F")):
        grey = np.asarray(image)
        return np.ma.array(grey, mask=grey == image.info.get("transparency", np.nan))
    return from_colours(np.asarray(image.convert("RGBA")))


def _as_stored(cells: NDArray[Any], start: bytes) -> NDArray[Any]:
    """Undo Pillow's stretching of grey levels to a full byte or two."""
    if header := _PGM.match(start):
        largest = int(header[1])
    elif re.match(rb"\x89PNG.{20}[\x02\x04]\0", start, re.S):
        largest = 2 ** start[24] - 1
    else:
        return cells
    stored: NDArray[Any] = (cells * (largest / (255 if largest < 256 else 65535))).round()
    return stored


def read_npy(stream: IO[bytes]) -> Raster:
    npy = np.lib.format
    with decoding(".npy file"):
        old = npy.read_magic(stream) == (1, 0)
        shape, _, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(stream)
    if len(shape) != 2 or min(shape) < 1:
        raise ValueError(f"a scene is a 2-D array, but this one has shape {shape}")
    if dtype.kind not in "biufU":
        raise ValueError(f"its dtype is {dtype}; save an array of numbers or booleans")
    check_cell_count(*shape, "the array")
    start = stream.tell()
    if start + shape[0] * shape[1] * dtype.itemsize > stream.seek(0, io.SEEK_END):
        raise ValueError(f"it is too short for an array of shape {shape}; it may be truncated")
    stream.seek(0)
    with decoding(".npy file"):
        array = npy.read_array(stream, allow_pickle=False)
        kind = object if dtype.kind == "U" else np.float32 if dtype.char == "f" else np.float64
        return Raster.of("a NumPy array", array.astype(kind))
