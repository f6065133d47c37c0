"""Checks of the arguments that several public functions share."""

from __future__ import annotations

import math
import numbers
from typing import Any

import numpy as np

from bmrf._base.wording import subject

# What numpy.random.default_rng takes.
RngLike = Any

MAX_CELLS = 25_000_000


def whole_number(name: str, value: object, minimum: int = 0) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{subject(name)} must be a whole number, not {value!r}")
    if int(value) < minimum:
        raise ValueError(f"{subject(name)} must be at least {minimum}, not {value}")
    return int(value)


def finite_number(name: str, value: object) -> float:
    if not isinstance(value, numbers.Real):
        raise TypeError(f"{subject(name)} must be a number, not {value!r}")
    if not math.isfinite(value):
        raise ValueError(f"{subject(name)} must be finite, not {value}")
    return float(value)


def positive_number(name: str, value: object) -> float:
    number = finite_number(name, value)
    if number <= 0:
        raise ValueError(f"{subject(name)} must be positive, not {value}")
    return number


def check_cell_count(rows: int, cols: int, what: str = "the scene") -> None:
    """Refuse a grid past the limit, before anything is allocated for it."""
    if rows * cols > MAX_CELLS:
        raise ValueError(
            f"{what} has {rows:,} x {cols:,} cells, and the limit is {MAX_CELLS:,}; "
            "crop it or make it coarser"
        )


def draw_seed(rng: np.random.Generator) -> int:
    """A seed for one call of a kernel."""
    return int(rng.bit_generator.random_raw())
