"""Checks of the arrays that make up a scene. Each returns a fresh array."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bmrf._base.checks import check_cell_count
from bmrf._base.notices import notify
from bmrf._base.types import Floats, Mask
from bmrf.scene.fill import fill_from_nearest

# GIS software marks a gap with the most negative float32 or float64.
_NO_DATA_MAGNITUDE = 1e37
# Customary marks of a gap. They are not taken as such unasked, but they do not pass in silence.
SENTINELS = (-999.0, -9999.0, -99999.0, -999999.0, -32767.0, -32768.0, -2147483648.0)
_LISTED, _LONGEST = 12, 60


def listing(items: Sequence[object]) -> str:
    """The first few items, for a message."""
    shown = ", ".join(f"{i:.12g}" if isinstance(i, float) else _short(i) for i in items[:_LISTED])
    return shown + (f" and {len(items) - _LISTED:,} more" if len(items) > _LISTED else "")


def _short(item: object) -> str:
    return repr(item[:_LONGEST] + "..." if isinstance(item, str) and len(item) > _LONGEST else item)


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
    inexact = abs(mark) > 1e15 or (np.isfinite(mark) and mark != round(mark))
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


def as_region(grid: Floats) -> Mask:
    """A gap is outside."""
    grid = np.where(np.isnan(grid), 0, grid)
    if not ((grid == 0) | (grid == 1)).all():
        raise ValueError("region must be true inside and false outside, with no other value")
    if not grid.any():
        raise ValueError("the region holds no cell; it must be true inside and false outside")
    return grid.astype(bool)


def as_binary(grid: Floats, region: Mask) -> Floats:
    """0, 1 and NaN, from 0/1 or ±1. Whatever lies outside the region is dropped."""
    observed = region & ~np.isnan(grid)
    ones = grid == 1
    others = observed & ~ones
    if (others & (grid != 0)).any() and (others & (grid != -1)).any():
        raise ValueError(
            "values must be binary (0/1, -1/+1 or booleans, with NaN where unobserved), but "
            f"they hold {listing(np.unique(grid[observed]).tolist())}; compare them with the "
            "level that counts as 1, or for a long table use Scene.from_frame"
        )
    return np.where(observed, ones, np.nan)


def named_covariates(covariates: Any) -> dict[str, Any]:
    if covariates is None:
        return {}
    if not isinstance(covariates, Mapping):
        raise TypeError(
            "covariates must map names to arrays, as in {'altitude': array}, "
            f"not be a {type(covariates).__name__}"
        )
    for name in covariates:
        if not isinstance(name, str) or not name:
            raise TypeError(f"a covariate's name must be a string that is not empty, not {name!r}")
    return {str(name): layer for name, layer in covariates.items()}


def as_covariate(name: str, grid: Floats, needed: Mask, region: Mask, fill: bool) -> Floats:
    grid = grid.copy()
    huge = np.abs(grid) > _NO_DATA_MAGNITUDE
    if (huge & region).any():
        raise ValueError(
            f"{name} must be finite and of a usual size, but it is {grid[huge & region][0]:g} "
            f"{which_cells(huge & region)}; mark a gap with NaN"
        )
    grid[huge] = np.nan
    gaps = np.isnan(grid)
    if gaps[region].all():
        raise ValueError(f"{name} is missing throughout the region; leave it out")
    if fill:
        return np.where(region, fill_from_nearest(grid), grid)
    if (lacking := gaps & needed).any():
        raise ValueError(
            f"{name} is missing where the scene is observed, {which_cells(lacking)}; "
            "use fill_covariates=True to take the nearest cell's value"
        )
    return grid


def check_varies(name: str, entries: Floats) -> None:
    known = entries[~np.isnan(entries)]
    if known.size and known.min() == known.max():
        raise ValueError(
            f"{name} is constant ({known[0]:g}), so its effect cannot be told from that of "
            "clique type 'x'; leave it out"
        )


def notify_sentinels(name: str, entries: NDArray[Any]) -> None:
    for sentinel in np.intersect1d(entries[entries <= max(SENTINELS)], SENTINELS):
        notify(
            f"{name} holds {sentinel:.0f}; if that marks a gap, name it with missing= when "
            "reading a file, or put NaN in its place"
        )


def is_indicator(covariate: Floats) -> bool:
    """Whether it is 0 or 1 wherever it is known."""
    return bool(((covariate == 0) | (covariate == 1) | np.isnan(covariate)).all())


def which_cells(mask: Mask) -> str:
    row, col = np.unravel_index(mask.argmax(), mask.shape)
    others = int(mask.sum()) - 1
    # A file's own coordinates may start elsewhere, or run upward.
    first = f"at cell [{row}, {col}] (counting from 0 at the top left)"
    return first + (f" and {others:,} more" if others else "")
