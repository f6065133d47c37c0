"""Moves of the random effects, which the paper lacks. They need no tuning and no surrogate."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from bmrf.sampler.chain import Chain, Plan
from bmrf.sampler.proposal import Proposal, accepts, pick
from bmrf.sampler.state import Point
from bmrf.scene.random_effects import Effects, RandomEffects


def move_effects(chain: Chain, plan: Plan) -> None:
    prior, effects = chain.problem.scenes.random_effects, chain.state.point.effects
    if prior and effects:
        move = pick((_weights, _weights, _scales, _scales_alone, _ridge), chain.rng)
        move(chain, prior, effects, plan)


def _weights(chain: Chain, prior: RandomEffects, effects: Effects, plan: Plan) -> None:
    """A Crank–Nicolson step, which keeps the prior: only the likelihood counts."""
    step, fresh = 10 ** chain.rng.uniform(-1.5, 0), prior.draw(effects.scales, chain.rng).weights
    weights = math.sqrt(1 - step**2) * effects.weights + step * fresh
    chain.attempt_blocks(weights, np.zeros(len(weights)), plan)


def _scales(chain: Chain, prior: RandomEffects, effects: Effects, plan: Plan) -> None:
    """The weights keep their size in units of their sds, which suits data that say little."""
    scales, log_ratio = prior.propose_scales(effects.scales, chain.rng)
    new = Effects(scales, prior.sds(scales) * prior.standardised(effects, chain.rng))
    chain.attempt("scales", Proposal(replace(chain.state.point, effects=new), log_ratio), plan)


def _scales_alone(chain: Chain, prior: RandomEffects, effects: Effects, plan: Plan) -> None:
    """The weights stay as they are, and so does the likelihood."""
    scales, log_ratio = prior.propose_scales(effects.scales, chain.rng)
    old, new = prior.sds(effects.scales), prior.sds(scales)
    if np.array_equal(on := old > 0, new > 0):
        squares, old, new = effects.weights[on] ** 2, old[on], new[on]
        log_ratio += float(np.sum(np.log(old / new) + squares * (old**-2 - new**-2) / 2))
        if accepts(log_ratio, chain.rng):
            chain.state.point = replace(chain.state.point, effects=effects._replace(scales=scales))


def _ridge(chain: Chain, prior: RandomEffects, effects: Effects, plan: Plan) -> None:
    """Raise β of ``x`` and lower every level by one normal step, if no group mixes orders."""
    point, sd = chain.state.point, effects.scales.level_sd
    orders = [{clique.order for clique in group} for group in point.partition.groups]
    if not prior.levels or len(orders) == 1 or max(map(len, orders)) > 1:
        return
    is_level = prior.sds(effects.scales._replace(trend_sd=0)) > 0
    step = chain.rng.normal(0, sd / math.sqrt(is_level.sum()))
    weights = effects.weights - step * is_level
    log_ratio = float(np.sum(effects.weights**2 - weights**2)) / (2 * sd**2)
    values = point.values + step * np.array([min(own) for own in orders])
    moved = Point(point.partition, values, point.kappa, effects._replace(weights=weights))
    chain.attempt("levels and x", Proposal(moved, log_ratio), plan)
