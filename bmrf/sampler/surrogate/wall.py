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

from bmrf._base.checks import draw_seed
from bmrf._base.types import Floats
from bmrf.sampler.exchange import Effort, exchange, run_sweeps
from bmrf.sampler.start import filled_at_random
from bmrf.sampler.state import Law
from bmrf.sampler.surrogate.likelihood import Likelihood
from bmrf.sampler.surrogate.moments import Recipe
from bmrf.scene.torus import Torus

# The search goes this many steps each way, of a quarter of the tilt's standard deviation.
_FARTHEST = 14
# A step that loses more than this is halved, since a cliff can be far narrower than a step.
_STEEP, _SHORTEST, _MOST_TRIES = 2.5, 1 / 32, 50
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

    def search(step: Floats) -> tuple[float, Wall] | None:
        cells = filled_at_random(torus, rng)
        run_sweeps(torus, torus.clamped, cells, anchor, effort.sweeps, draw_seed(rng))
        places, shortfalls, length = [0.0], [0.0], 1.0
        for _ in range(_MOST_TRIES):
            ends = places[-1], places[-1] + length
            old, new = (Law.from_vector(anchor.structure, origin + end * step) for end in ends)
            gain, carried = exchange(torus, cells, old, new, effort, rng)
            loss = likelihood.at(new) - likelihood.at(old) - gain
            if loss > _STEEP and length > _SHORTEST:
                length /= 2
                continue
            cells = carried
            places.append(ends[1])
            shortfalls.append(max(shortfalls[-1] + loss, 0))
            if shortfalls[-1] > _PAST_WALL:
                at, past = (_crossing(places, shortfalls, s) for s in (_AT_WALL, _PAST_WALL))
                rise = float(step @ tilts)
                return past, Wall(float(origin @ tilts) + at * rise, (past - at) * rise / 2)
            if places[-1] >= _FARTHEST:
                break
        return None

    found = [result for result in (search(stride), search(-stride)) if result]
    return min(found, key=lambda result: result[0])[1] if found else None


def _crossing(places: list[float], shortfalls: list[float], level: float) -> float:
    """Where the shortfall last rose past a level."""
    k = max(k for k, shortfall in enumerate(shortfalls) if shortfall <= level)
    return float(np.interp(level, shortfalls[k : k + 2], places[k : k + 2]))
