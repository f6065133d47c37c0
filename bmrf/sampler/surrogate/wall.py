"""The cliff in the likelihood that no quadratic can see.

A model's tilt is the sum of its β: the energy of a cell among ones, against one among zeros.
Scenes with large patches are fitted by models close to the tilt at which the whole torus flips,
and past it the likelihood collapses. The surrogate takes that as a factor Φ(distance / width).
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import log_ndtr

from bmrf._checks import draw_seed
from bmrf._torus import Torus
from bmrf.sampler.exchange import Effort, exchange, run_sweeps
from bmrf.sampler.start import filled_at_random
from bmrf.sampler.state import Law
from bmrf.sampler.surrogate.likelihood import Likelihood
from bmrf.sampler.surrogate.moments import Recipe
from bmrf.structure import Floats

# The search goes this many steps each way, of a quarter of the tilt's standard deviation.
_STEPS = 14
# −log Φ at the wall, and two widths past it.
_AT_WALL, _PAST_WALL = 0.7, 3.8


@dataclass(frozen=True)
class Wall:
    """``width`` is negative if the cliff lies toward low tilts."""

    tilt: float
    width: float

    def log_inside(self, mean: Floats | float, variance: Floats | float) -> Floats:
        """The log of the factor's average, over a Gaussian tilt."""
        spread = np.copysign(np.sqrt(np.abs(variance) + self.width**2), self.width)
        return np.asarray(log_ndtr((self.tilt - mean) / spread))

    def squeeze(self, mean: float, variance: float) -> tuple[float, float]:
        """What the factor does to a Gaussian tilt: the shift, and the new scale, in old sds."""
        spread = math.copysign(math.sqrt(variance + self.width**2), self.width)
        room = max((self.tilt - mean) / spread, -100.0)
        hazard = math.exp(-(room**2) / 2 - float(log_ndtr(room))) / math.sqrt(2 * math.pi)
        share = math.sqrt(variance) / spread
        return -share * hazard, math.sqrt(1 - share**2 * hazard * (room + hazard))


def find_wall(torus: Torus, recipe: Recipe, likelihood: Likelihood) -> Wall | None:
    """Tilt the anchor both ways, and see where the true likelihood falls below the quadratic."""
    anchor = recipe.anchor
    if not anchor.structure.pairs or torus.observed_share == 0:
        return None
    quadratic = likelihood.quadratic(anchor.structure)
    origin = anchor.vector_on(anchor.structure)
    tilts = (np.arange(len(origin)) >= len(anchor.kappa)).astype(float)
    cheapest = np.linalg.solve(quadratic.information, tilts)
    stride = cheapest / math.sqrt(cheapest @ tilts) / 4
    rng = np.random.default_rng([recipe.seed, 1])
    effort = Effort(8 * recipe.spacing + 8, 16, 16, recipe.spacing, flips=True)
    if not torus.has_latent:
        effort = replace(effort, latent_levels=0)

    def search(step: Floats) -> tuple[int, Wall] | None:
        cells = filled_at_random(torus, rng)
        run_sweeps(torus, torus.clamped, cells, anchor, effort.sweeps, draw_seed(rng))
        shortfall, first = 0.0, 0
        for k in range(1, _STEPS + 1):
            old, new = (Law.from_vector(anchor.structure, origin + j * step) for j in (k - 1, k))
            gain, cells = exchange(torus, cells, old, new, effort, rng)
            slope = quadratic.linear - quadratic.information @ (origin + (k - 0.5) * step)
            shortfall += float(slope @ step) - gain
            first = (first or k) if shortfall > _AT_WALL else 0
            if shortfall > _PAST_WALL:
                rise = float(step @ tilts)
                at = float(origin @ tilts) + (first - 0.5) * rise
                return k, Wall(at, max(k - first, 0.5) * rise / 2)
        return None

    found = [result for result in (search(stride), search(-stride)) if result]
    return min(found, key=lambda result: result[0])[1] if found else None
