"""The exchange algorithm: a stand-in for the likelihood ratio that keeps the posterior.

The likelihood is Z_clamped / Z, a sum over the latent cells divided by a sum over all cells.
Each of the two ratios of constants is estimated along a bridge of models between the old and the
new (Murray, Ghahramani and MacKay, 2006). With no levels in the bridge this is the paper's way.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bmrf._base.checks import draw_seed
from bmrf._base.types import Floats
from bmrf._core import gibbs
from bmrf.simulate.gibbs_run import auxiliary_scene
from bmrf.simulate.law import Law
from bmrf.simulate.tori import Filling, Tori, copied


@dataclass(frozen=True)
class Effort:
    """The Gibbs sweeps to spend. It must be the same for a move and for its reverse.

    Each level of a bridge has one sweep. Even in a slow model most statistics change in that time,
    so fewer levels of more sweeps would be far noisier.
    """

    sweeps: int
    levels: int = 0
    latent_levels: int = 0
    flips: bool = False
    eager: bool = False


def exchange(
    tori: Tori, cells: Filling, old: Law, new: Law, effort: Effort, rng: np.random.Generator
) -> tuple[Floats, Filling]:
    """Return each torus's log ratio, new over old, and the cells that go with the new law."""
    both = old.structure.union(new.structure)
    beta_old, beta_new = old.beta_on(both), new.beta_on(both)
    unchanged = beta_old.tolist() == beta_new.tolist() and old.kappa.tolist() == new.kappa.tolist()
    log_ratios = np.zeros(len(tori))
    if (unchanged and old.effects is new.effects) or tori.observed_share == 0:
        return log_ratios, cells
    # A scan is not reversible, but the opposite scan undoes it. So a fair coin between the two
    # gives each bridge a mirror image that is as likely as itself.
    reverse = rng.random() < 0.5

    carried = copied(cells)
    for k, torus in enumerate(tori):
        before, after = old.on(torus), new.on(torus)
        fields = tori.heeding(k, before).field, tori.heeding(k, after).field
        log_ratios[k] += gibbs.bridge(
            *(torus.clamped, carried[k], both.shapes, beta_old, beta_new, *fields),
            *(effort.latent_levels * torus.has_latent, draw_seed(rng), reverse, effort.eager),
        )
        auxiliary = auxiliary_scene(torus, carried[k], new, effort.sweeps, rng, flips=effort.flips)
        log_ratios[k] += gibbs.bridge(
            *(torus.free, auxiliary, both.shapes, beta_new, beta_old, after.field, before.field),
            *(effort.levels, draw_seed(rng), reverse, effort.eager),
        )
    return log_ratios, carried
