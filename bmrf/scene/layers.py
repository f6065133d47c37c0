"""Checks of the arrays that make up a scene. Each returns a fresh array."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from bmrf._base.types import Floats, Mask
from bmrf._base.wording import argument, listing
from bmrf.geo.fill import fill_from_nearest

# GIS software marks a gap with the most negative float32 or float64.
_NO_DATA_MAGNITUDE = 1e37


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
            f"use {argument('fill_covariates', True)} to take the nearest cell's value"
        )
    return grid


def is_indicator(covariate: Floats) -> bool:
    """Whether it is 0 or 1 wherever it is known."""
    return bool(((covariate == 0) | (covariate == 1) | np.isnan(covariate)).all())


def which_cells(mask: Mask) -> str:
    row, col = np.unravel_index(mask.argmax(), mask.shape)
    others = int(mask.sum()) - 1
    # A file's own coordinates may start elsewhere, or run upward.
    first = f"at cell [{row}, {col}] (counting from 0 at the top left)"
    return first + (f" and {others:,} more" if others else "")
