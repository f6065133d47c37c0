"""Gibbs runs that can cross between a phase of ones and a phase of zeros."""

from __future__ import annotations

import numpy as np

from bmrf._base.checks import draw_seed
from bmrf._base.types import Cells, Mask
from bmrf._core import gibbs
from bmrf._core.statistics import count
from bmrf.simulate.law import Energy, Law
from bmrf.simulate.torus import Torus


def free_run(
    torus: Torus,
    start: Cells,
    law: Law,
    sweeps: int,
    rng: np.random.Generator,
    *,
    flips: bool,
    eager: bool = True,
) -> Cells:
    """Draw a scene from the law, as nearly as a run from `start` does.

    Without `flips` it is a plain Gibbs run. With them it has two parts, and a flip after each. The
    first third may be `eager`, as a strong model then forgets two or three times as fast. The rest
    is not: only under Gibbs's rule do two runs with one seed meet, and a weak model forget at all.
    """
    cells, energy, third = start.copy(), law.on(torus), sweeps // 3
    for part, hasty in ((third, eager), (sweeps - third, False)) if flips else ((sweeps, False),):
        gibbs.sweep(torus.free, cells, *energy, part, draw_seed(rng), eager=hasty)
        if flips:
            cells = flip(torus, cells, torus.sampled, energy, rng)
    return cells


def flip(
    torus: Torus, cells: Cells, moving: Mask, energy: Energy, rng: np.random.Generator
) -> Cells:
    """A Gibbs step between the scene and its negative, in which the `moving` cells are changed.

    A strong model has a phase of ones and a phase of zeros, and sweeps stay in whichever they
    began in, however unlikely it is.
    """
    # In this order, two runs with the same random numbers tend to choose the same phase.
    light, dark = phases(cells, moving)
    return dark if rng.logistic() < energy_gain(torus, light, dark, energy) else light


def phases(cells: Cells, moving: Mask) -> list[Cells]:
    """The scene and its negative, the one with fewer ones first."""
    return sorted((cells, cells ^ moving.view(np.uint8)), key=np.count_nonzero)


def energy_gain(torus: Torus, before: Cells, after: Cells, energy: Energy) -> float:
    shapes, beta, field = energy
    gain = (count(torus.free, after, shapes) - count(torus.free, before, shapes)) @ beta
    if field is not None:
        gain += field.ravel() @ np.subtract(after, before, dtype=float).ravel()
    return float(gain)


def coin_tosses(torus: Torus, rng: np.random.Generator) -> Cells:
    """A start that owes nothing to the data, and favours no phase."""
    return np.asarray(rng.integers(0, 2, torus.shape, np.uint8) & torus.sampled, np.uint8)
