"""Arrays as grids of floats, with NaN for their gaps."""

from __future__ import annotations

import os
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bmrf._base.checks import check_cell_count
from bmrf._base.types import Floats, Mask


def as_grid(name: str, layer: Any, shape: tuple[int, ...] | None = None) -> Floats:
    """A 2-D array of floats, with NaN for whatever marks a gap."""
    if isinstance(layer, str | bytes | os.PathLike):
        raise TypeError(f"{name} must be an array, not {layer!r}; bmrf.read_scene reads files")
    try:
        array = np.ma.asarray(layer) if isinstance(layer, list | tuple) else np.asanyarray(layer)
    except ValueError:
        raise ValueError(f"the rows of {name} differ in length; fill the gaps with NaN") from None
    if shape is not None:
        check_shape(name, array.shape, shape)
    if array.ndim != 2:
        found = f"has shape {array.shape}" if array.ndim else f"is a {type(layer).__name__}"
        raise ValueError(f"a scene is a 2-D array, [row, column], but {name} {found}")
    check_cell_count(*array.shape)
    data, gaps = np.asarray(array), np.ma.getmaskarray(array)
    if data.dtype.kind == "O":
        import pandas as pd

        data = np.where(gaps | pd.isna(data), np.nan, data)
    try:
        if data.dtype.kind in "mMV" or (data.dtype.kind == "c" and data.imag.any()):
            raise TypeError(f"its dtype is {data.dtype}")
        grid = np.array(data.real, np.float64, order="C")
    except (TypeError, ValueError, OverflowError) as error:
        raise ValueError(
            f"{name} must hold numbers or booleans ({error}); "
            "Scene.from_frame and bmrf.read_scene read text and long tables"
        ) from None
    grid[gaps] = np.nan
    return grid


def check_shape(name: str, found: tuple[int, ...], shape: tuple[int, ...]) -> None:
    if found != shape:
        raise ValueError(f"{name} has shape {found}; it must have the scene's shape, {shape}")


def is_no_data(cells: NDArray[Any], mark: float) -> Mask:
    """Where a raster has its no-data value, which its header may give with fewer digits."""
    # Single precision holds whole numbers of up to seven digits.
    is_large = abs(mark) > (1e7 if cells.dtype.kind == "f" else 1e15)
    inexact = is_large or (np.isfinite(mark) and mark != round(mark))
    with np.errstate(over="ignore"):
        return np.isclose(cells, np.float64(mark), rtol=1e-5 * inexact, atol=0, equal_nan=True)


def unpacked(cells: NDArray[Any], scale: float, offset: float) -> Floats:
    """Stored numbers in their own units. 100 steps of 0.01 make exactly 1, in any precision."""
    scale, offset = (
        float(str(np.float32(n))) if abs(n) < 1e38 and float(np.float32(n)) == n else n
        for n in (float(scale), float(offset))
    )
    numbers = cells.astype(np.float64) * scale + offset
    is_whole = np.array_equal(cells, cells.round(), equal_nan=True)
    if is_whole and 1e-9 < abs(scale) < 1:
        return numbers.round(8 - int(np.log10(abs(scale))))
    return numbers
