"""Gibbs runs that can cross between a phase of ones and a phase of zeros."""

from __future__ import annotations

import numpy as np

from bmrf._base.checks import draw_seed
from bmrf._base.types import Cells
from bmrf._core import gibbs
from bmrf._core.statistics import count
from bmrf.field.law import Law
from bmrf.scene.torus import Torus


def free_run(
    torus: Torus, start: Cells, law: Law, sweeps: int, rng: np.random.Generator, *, flips: bool
) -> Cells:
    """Draw a scene from the law, as nearly as a Gibbs run from `start` does.

    A strong model has a phase of ones and a phase of zeros, and sweeps stay in whichever they
    began in, however unlikely it is. With `flips`, a Gibbs step between the scene and its negative
    crosses over.
    """
    cells, model = start.copy(), (law.structure.shapes, law.beta, torus.field(law.kappa))
    for part in (sweeps // 2, sweeps - sweeps // 2) if flips else (sweeps,):
        gibbs.sweep(torus.free, cells, *model, part, draw_seed(rng))
        if flips:
            # In this order, two runs with the same random numbers tend to choose the same phase.
            light, dark = phases(torus, cells)
            cells = dark if rng.logistic() < energy_gain(torus, light, dark, law) else light
    return cells


def phases(torus: Torus, cells: Cells) -> list[Cells]:
    """The scene and its negative, the one with fewer ones first."""
    return sorted((cells, cells ^ torus.sampled), key=np.count_nonzero)


def energy_gain(torus: Torus, before: Cells, after: Cells, law: Law) -> float:
    shapes = law.structure.shapes
    gain = (count(torus.free, after, shapes) - count(torus.free, before, shapes)) @ law.beta
    if (field := torus.field(law.kappa)) is not None:
        gain += field.ravel() @ np.subtract(after, before, dtype=float).ravel()
    return float(gain)


def coin_tosses(torus: Torus, rng: np.random.Generator) -> Cells:
    """A start that owes nothing to the data, and favours no phase."""
    return rng.integers(0, 2, torus.shape, np.uint8) & torus.sampled
