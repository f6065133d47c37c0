"""The moves that the surrogate guides."""

from __future__ import annotations

import math

import numpy as np

from bmrf.sampler.moves.proposal import Proposal
from bmrf.sampler.state import State
from bmrf.sampler.surrogate.posterior import Surrogate
from bmrf.sampler.surrogate.walk import walk

# Jumps stay among structures of at most this many types, whatever the surrogate makes of more.
MAX_TYPES = 150


def jump(
    state: State, surrogate: Surrogate, steps: int, rng: np.random.Generator
) -> Proposal | None:
    """Walk to a partition, then draw κ and its values afresh.

    The walk is reversible for the surrogate posterior π̃ of partitions, and the draw has density
    t. So the proposal ratio is π̃(old) t(old) / (π̃(new) t(new)), however the walk went.
    """
    old, hyper = state.point, state.hyper
    if steps and len(old.structure) > MAX_TYPES:
        return None
    partition = walk(surrogate, old.partition, hyper, steps, rng, MAX_TYPES)
    new = surrogate.gaussian(partition, hyper).draw(rng)
    log_old, log_new = (
        surrogate.log_posterior(point.partition, hyper)
        + surrogate.gaussian(point.partition, hyper).log_density(point)
        for point in (old, new)
    )
    return Proposal(new, log_old - log_new)


def nudge(state: State, surrogate: Surrogate, rng: np.random.Generator) -> Proposal:
    """A random-walk step of κ and the values, of a random size. The proposal ratio is 1.

    It takes only its shape from the surrogate, so it works where the surrogate's centre is wrong.
    """
    gaussian = surrogate.gaussian(state.point.partition, state.hyper)
    scale = 2.4 / math.sqrt(max(len(gaussian), 1)) * 2 ** rng.uniform(-2, 0)
    return Proposal(gaussian.nudge(state.point, scale, rng), 0.0)
