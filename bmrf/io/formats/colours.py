"""The pixels of a picture as levels."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from bmrf._base.types import Mask


def _clear(pixels: NDArray[Any]) -> Mask:
    return pixels[:, :, 3] == 0 if pixels.shape[2] == 4 else np.zeros(pixels.shape[:2], bool)


def is_grey(pixels: NDArray[Any]) -> bool:
    red, green, blue = (pixels[:, :, k] for k in range(3))
    return bool((((red == green) & (green == blue)) | _clear(pixels)).all())


def from_colours(pixels: NDArray[np.uint8]) -> NDArray[Any]:
    """Grey levels or, if any pixel has a hue, names like "#ff0000". Clear pixels have no data."""
    red, green, blue = (pixels[:, :, k] for k in range(3))
    if is_grey(pixels):
        return np.ma.array(red, mask=_clear(pixels))
    packed = red.astype(np.uint32) << 16 | green.astype(np.uint32) << 8 | blue
    colours, codes = np.unique(packed, return_inverse=True)
    names = np.array([f"#{colour:06x}" for colour in colours.tolist()], object)
    return np.ma.array(names[codes.reshape(packed.shape)], mask=_clear(pixels))
