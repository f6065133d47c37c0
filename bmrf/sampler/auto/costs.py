"""What the sampler's work costs, in the nominal seconds of `bmrf.simulate.prices`.

Choices that bear on the draws may not look at the clock. Only the ratios of these matter much.
"""

from __future__ import annotations

from collections.abc import Sequence
from statistics import fmean

from bmrf.sampler.state import Point
from bmrf.simulate.prices import sweep_price
from bmrf.simulate.tori import Tori

# The Python of one jump.
JUMP = 6e-4
# Fitting a surrogate and searching it, as a share of each of warm-up's pieces.
REFIT = 0.25


def sweep(tori: Tori, points: Sequence[Point]) -> float:
    """Under these models, on average."""
    return fmean(sweep_price(tori, point.structure) for point in points)


def count(tori: Tori, n_types: int) -> float:
    """Of counting so many types in a bank."""
    return tori.size * n_types * 4e-9


def step(n_orbits: float) -> float:
    """Of the walk, on average over those that are scored and those that are impossible."""
    return (0.4 + 0.02 * n_orbits + 0.0006 * n_orbits**2) * 1e-6


def effects(shape: tuple[int, int], n_orbits: int) -> float:
    """Of the algebra of random effects with weights of this shape, in one iteration."""
    n_blocks, width = shape
    return 2 * JUMP + (n_blocks * width * (width + n_orbits) ** 2 + n_orbits**3) * 3e-10
