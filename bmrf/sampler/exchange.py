"""The exchange algorithm: a stand-in for the likelihood ratio that keeps the posterior.

The likelihood is Z_clamped / Z, a sum over the latent cells divided by a sum over all cells.
Each of the two ratios of constants is estimated along a bridge of models between the old and the
new (Murray, Ghahramani and MacKay, 2006). With no levels in the bridge this is the paper's way.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bmrf._checks import draw_seed
from bmrf._core import gibbs
from bmrf._core.lattice import Lattice
from bmrf._torus import Torus
from bmrf.sampler.state import Cells, Law


@dataclass(frozen=True)
class Effort:
    """The Gibbs sweeps to spend. It must be the same for a move and for its reverse."""

    sweeps: int
    levels: int = 0
    latent_levels: int = 0
    sweeps_per_level: int = 1


def run_sweeps(torus: Torus, lattice: Lattice, cells: Cells, law: Law, n: int, seed: int) -> None:
    gibbs.sweep(lattice, cells, law.structure.shapes, law.beta, torus.field(law.kappa), n, seed)


def exchange(
    torus: Torus, cells: Cells, old: Law, new: Law, effort: Effort, rng: np.random.Generator
) -> tuple[float, Cells]:
    """Return the log ratio, new over old, and the cells that go with the new law."""
    both = old.structure.union(new.structure)
    beta_old, beta_new = old.beta_on(both), new.beta_on(both)
    unchanged = np.array_equal(beta_old, beta_new) and np.array_equal(old.kappa, new.kappa)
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
    auxiliary = carried.copy()
    shapes = new.structure.shapes
    gibbs.sweep(torus.free, auxiliary, shapes, new.beta, field_new, effort.sweeps, draw_seed(rng))
    log_free = gibbs.bridge(
        *(torus.free, auxiliary, both.shapes, beta_new, beta_old, field_new, field_old),
        *(effort.levels, effort.sweeps_per_level, draw_seed(rng), reverse),
    )
    return log_clamped + log_free, carried
