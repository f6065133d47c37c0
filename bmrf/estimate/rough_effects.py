"""A first estimate of the random effects, by a penalised pseudo-likelihood."""

from __future__ import annotations

import numpy as np

from bmrf._base.clock import check_time
from bmrf._base.types import Floats
from bmrf.estimate.block_sample import RIDGE
from bmrf.estimate.blocks import Blocks, best_scales, integral
from bmrf.model.model import logistic
from bmrf.scene.random_effects import Effects, RandomEffects, Scales
from bmrf.simulate.tori import Tori
from bmrf.simulate.torus import Torus

# The scales are chosen anew at every second of so many Newton steps.
_STEPS = 8
# No step changes a cell's log odds by more than this.
_LONGEST = 2.0
# Of a prior on each coefficient, per standard deviation of its column, which keeps it finite.
_SD = 3.0


def rough_effects(tori: Tori, effects: RandomEffects) -> Effects:
    """Each cell is regressed on its covariates and its nearest neighbours, beside the effects."""
    length = effects.lengths[len(effects.lengths) // 2]
    scales = Scales(1.0 * effects.levels, 1.0 * effects.trend, length * effects.trend)
    parts = [_Part(*own, tori.prevalence) for own in zip(tori, tori.best_guesses(), strict=True)]
    squares = np.zeros(2 + len(tori.names))
    for part in parts:
        squares[part.places] += np.square(part.columns[:, part.seen]).sum(axis=1)
    precision = np.diag(squares / max(sum(part.seen.sum() for part in parts), 1) + 1e-9) / _SD**2
    theta, weights = np.zeros(len(precision)), np.zeros(effects.shape)
    theta[0] = np.log(tori.prevalence / (1 - tori.prevalence))
    for step in range(_STEPS):
        check_time()
        own = np.zeros((*effects.shape, effects.shape[1]))
        cross, slopes = np.zeros((*effects.shape, len(theta))), np.zeros(effects.shape)
        shared, slope = np.zeros_like(precision), np.zeros_like(theta)
        for part in parts:
            basis, columns, places = part.basis, part.columns, part.places
            chances = logistic(part.log_odds(theta, weights) + part.offset)
            gaps, spread = part.seen * (part.values - chances), part.seen * chances * (1 - chances)
            own[basis.block] += basis.gram(spread)
            cross[basis.block][:, places] += basis.dot(columns * spread).T
            slopes[basis.block] += basis.dot(gaps)
            shared[np.ix_(places, places)] += np.tensordot(
                columns * spread, columns, ((1, 2), (1, 2))
            )
            slope[places] += np.tensordot(columns, gaps)
        blocks = Blocks.about(own + RIDGE * np.eye(own.shape[-1]), cross, theta, weights, slopes)
        profile = shared - blocks.explained
        linear = blocks.residual(slope, slopes) + profile @ theta
        if step % 2:
            scales, _ = best_scales(effects, blocks, linear, profile + precision, scales)
        sds = effects.sds(scales)
        best = integral(blocks, sds, linear, profile + precision).theta
        change = best - theta, sds * blocks.given(sds, best).z(0) - weights
        longest = max(np.abs(part.log_odds(*change) * part.seen).max() for part in parts)
        share = _LONGEST / max(longest, _LONGEST)
        theta, weights = theta + share * change[0], weights + share * change[1]
    return Effects(scales, weights)


class _Part:
    """One torus's part of the regression. A neighbour that was not seen counts as a usual one."""

    def __init__(self, torus: Torus, guesses: Floats, prevalence: float) -> None:
        assert torus.basis is not None
        self.basis, self.offset = torus.basis, 0 if torus.offset is None else torus.offset
        self.values, self.seen = np.full(torus.shape, prevalence), torus.seen
        self.values[torus.window] = np.nan_to_num(guesses, nan=prevalence)
        shifts = (np.roll(self.values, step, axis) for step in (-1, 1) for axis in (0, 1))
        neighbours = sum(shifts) - 4 * prevalence
        self.columns = np.array([np.ones(torus.shape), neighbours, *torus.covariates])
        self.places = [0, 1, *(2 + place for place in torus.acting)]

    def log_odds(self, theta: Floats, weights: Floats) -> Floats:
        return np.tensordot(theta[self.places], self.columns, 1) + self.basis.field(weights)
