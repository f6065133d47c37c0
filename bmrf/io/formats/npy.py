"""NumPy's .npy files."""

from __future__ import annotations

import io
from typing import IO

import numpy as np

from bmrf._base.checks import check_cell_count
from bmrf.io.formats.content import Raster
from bmrf.io.request import decoding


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
