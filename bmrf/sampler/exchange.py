"""The exchange algorithm: a stand-in for the likelihood ratio that keeps the posterior.

The likelihood is Z_clamped / Z, a sum over the latent cells divided by a sum over all cells.
Each of the two ratios of constants is estimated along a bridge of models between the old and the
new (Murray, Ghahramani and MacKay, 2006). With no levels in the bridge this is the paper's way.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bmrf._base.checks import draw_seed
from bmrf._base.types import Cells
from bmrf._core import gibbs
from bmrf._core.lattice import Lattice
from bmrf._core.statistics import count
from bmrf.sampler.state import Law
from bmrf.scene.torus import Torus


@dataclass(frozen=True)
class Effort:
    """The Gibbs sweeps to spend. It must be the same for a move and for its reverse."""

    sweeps: int
    levels: int = 0
    latent_levels: int = 0
    sweeps_per_level: int = 1
    flips: bool = False


def run_sweeps(torus: Torus, lattice: Lattice, cells: Cells, law: Law, n: int, seed: int) -> None:
    gibbs.sweep(lattice, cells, law.structure.shapes, law.beta, torus.field(law.kappa), n, seed)


def auxiliary_run(
    torus: Torus, start: Cells, law: Law, effort: Effort, rng: np.random.Generator
) -> Cells:
    """Draw a scene from the law, as nearly as a Gibbs run from `start` does.

    A strong model has a phase of ones and a phase of zeros, and sweeps stay in whichever they
    began in, however unlikely it is. With `flips`, a Gibbs step between the scene and its negative
    crosses over.
    """
    cells = start.copy()
    if not effort.flips:
        run_sweeps(torus, torus.free, cells, law, effort.sweeps, draw_seed(rng))
        return cells
    for sweeps in (effort.sweeps // 2, effort.sweeps - effort.sweeps // 2):
        run_sweeps(torus, torus.free, cells, law, sweeps, draw_seed(rng))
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


def exchange(
    torus: Torus, cells: Cells, old: Law, new: Law, effort: Effort, rng: np.random.Generator
) -> tuple[float, Cells]:
    """Return the log ratio, new over old, and the cells that go with the new law."""
    both = old.structure.union(new.structure)
    beta_old, beta_new = old.beta_on(both), new.beta_on(both)
    unchanged = beta_old.tolist() == beta_new.tolist() and old.kappa.tolist() == new.kappa.tolist()
    if unchanged or torus.observed_share == 0:
        return 0.0, cells
    field_old, field_new = torus.field(old.kappa), torus.field(new.kappa)
    # A scan is not reversible, but the opposite scan undoes it. So a fair coin between the two
    # gives each bridge a mirror image that is as likely as itself.
    reverse = rng.random() < 0.5

    carried = cells.copy()
    log_clamped = gibbs.bridge(
        *(torus.clamped, carried, both.shapes, beta_old, beta_new, field_old, field_new),
        *(effort.latent_levels, effort.sweeps_per_level, draw_seed(rng), reverse),
    )
    auxiliary = auxiliary_run(torus, carried, new, effort, rng)
    log_free = gibbs.bridge(
        *(torus.free, auxiliary, both.shapes, beta_new, beta_old, field_new, field_old),
        *(effort.levels, effort.sweeps_per_level, draw_seed(rng), reverse),
    )
    return log_clamped + log_free, carried
