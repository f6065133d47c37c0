"""Coupling from the past (Propp and Wilson, 1996) with bounding chains (Huber, 2004)."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from bmrf._base.wording import argument
from bmrf._core import gibbs
from bmrf._core.lattice import Lattice, Shapes

_FIRST_SWEEPS = 16
# A few seconds of work, counted in vector loads so that a seed fails or succeeds on every machine.
_BUDGET = 2**29
# Large scenes get this many sweeps even if that takes longer, since any exact sample would.
_LEAST_SWEEPS = 64


def perfect_sample(
    shape: tuple[int, int],
    offsets: Sequence[Sequence[tuple[int, int]]],
    weights: NDArray[np.float64],
    field: NDArray[np.float64] | None,
    given: NDArray[np.float64] | None,
    rng: np.random.Generator,
) -> NDArray[np.uint8]:
    """Draw a scene on a torus exactly, or raise ValueError if the bounds do not meet in time.

    The cells of `given` that are not NaN are kept.
    """
    given = np.full(shape, np.nan) if given is None else np.ascontiguousarray(given)
    free = np.isnan(given)
    lattice, shapes = Lattice(shape, update=None if free.all() else free), Shapes(offsets)
    steps = int(gibbs.scan(lattice, shapes)[0].max()) + 1
    sweep_cost = steps * (64 + sum(len(nodes) ** 2 for nodes in offsets))
    limit = max(_BUDGET // sweep_cost, _LEAST_SWEEPS)

    # Stretches of time, the earliest first. Each keeps its seed when the past is extended.
    past: list[tuple[int, int]] = []
    total = 0
    while (sweeps := max(total, _FIRST_SWEEPS)) + total <= limit:
        past.insert(0, (sweeps, int(rng.integers(2**64, dtype=np.uint64))))
        total += sweeps
        lower, upper = np.array(given == 1, np.uint8), np.array(given != 0, np.uint8)
        for sweeps, seed in past:
            gibbs.bound(lattice, lower, upper, shapes, weights, field, sweeps, seed)
        if np.array_equal(lower, upper):
            return lower
    raise ValueError(
        f"perfect sampling gave up: after {total} sweeps, {np.mean(lower != upper):.0%} of the "
        "cells still depended on where the chain began. The interactions are too strong for it; "
        f"use {argument('method', 'gibbs')}"
    )
