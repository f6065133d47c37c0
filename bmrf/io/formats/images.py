"""What GDAL does not tell of an image, and Netpbm images, of which it reads only some."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image, TiffImagePlugin

from bmrf._base.checks import check_cell_count
from bmrf._base.wording import argument
from bmrf.io.formats.colours import from_colours
from bmrf.io.formats.content import Raster
from bmrf.io.request import decoding

NETPBM = rb"P[1-6](?:\s|#[^\n]*\n)+[0-9]+\s"
_LARGEST_GREY = re.compile(rb"P[25](?:(?:\s|#[^\n]*\n)+([0-9]+)){3}")
_PHOTOMETRIC, _ORIENTATION = 262, 274


def read_netpbm(path: Path, start: bytes) -> Raster:
    with decoding("image"):
        image = Image.open(path, formats=["PPM"])
    with image:
        check_cell_count(image.height, image.width, "the image")
        with decoding("image"):
            cells = np.asarray(image)
    if image.mode == "1":
        # A PBM file has 1 for black, and Pillow has it for white.
        return Raster.of("a PBM bitmap", 1 - cells.astype(np.uint8), colours="black is 1")
    if header := _LARGEST_GREY.match(start):
        # Pillow stretches grey levels to a full byte or two.
        largest = int(header[1])
        cells = (cells * (largest / (255 if largest < 256 else 65535))).round()
    return Raster.of("a Netpbm image", from_colours(cells) if cells.ndim == 3 else cells)


def check_frames(path: Path) -> None:
    with decoding("image"), Image.open(path, formats=["PNG", "GIF"]) as image:
        is_animated = getattr(image, "is_animated", False)
    if is_animated:
        raise ValueError("it is an animation; save one frame")


def check_tiff(path: Path, dataset: Any, is_coded: bool) -> None:
    """`is_coded` says that no doubt is left as to which level is 1."""
    if dataset.subdatasets:
        raise ValueError("it holds several images; export one, or save them as bands")
    with decoding("TIFF"), path.open("rb") as file:
        start = file.read(16)
        if start.startswith(b"MM\0+"):
            # Pillow cannot parse a big-endian BigTIFF, which only GIS software writes.
            return
        tags = TiffImagePlugin.ImageFileDirectory_v2(start if start[2:3] == b"+" else start[:8])
        file.seek(tags.next)
        tags.load(file)
        orientation, white_is_zero = tags.get(_ORIENTATION, 1), tags.get(_PHOTOMETRIC) == 0
    if orientation != 1:
        raise ValueError("its rows are stored turned or mirrored; save it top row first")
    if white_is_zero and not is_coded:
        black = 2 ** int(dataset.tags(1, "IMAGE_STRUCTURE").get("NBITS", 8)) - 1
        raise ValueError(
            f"it stores white as 0 and black as {black}, unlike most images; say which is 1, with "
            f"{argument('one', 0)} for white or {argument('one', black)} for black"
        )
