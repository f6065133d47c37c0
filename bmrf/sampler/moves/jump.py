"""The moves that the surrogate guides."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from bmrf.prior.hyper import Hyper
from bmrf.sampler.moves.proposal import Proposal
from bmrf.sampler.state import Point, State
from bmrf.sampler.surrogate.library import Library
from bmrf.sampler.surrogate.posterior import Target
from bmrf.sampler.surrogate.walk import MAX_TYPES, walk


class Stride(NamedTuple):
    """How far a jump goes.

    Attributes
    ----------
    steps, temperature
        Of the walk among partitions.
    correlation
        Between the old values and the new. Near 1, the surrogate's errors at the two ends cancel.
    """

    steps: int
    temperature: float
    correlation: float


def jump(
    state: State, target: Target, library: Library, stride: Stride, rng: np.random.Generator
) -> Proposal | None:
    """Walk to a partition, then draw its values, κ, η and p*.

    The walk is reversible for the tempered surrogate posterior π̃ of partitions, and the draw for
    a density t. So the proposal ratio is π̃(old) t(old) / (π̃(new) t(new)), however the walk went.
    """
    old = state.point
    if stride.steps and len(old.structure) > MAX_TYPES:
        return None
    structure_prior = target.surrogate.structure_prior
    partition = walk(
        target, library, old.partition, stride.steps, rng, temperature=stride.temperature
    )
    # A walk that goes nowhere leaves room for the values to go farther.
    correlation = stride.correlation ** (10 if partition == old.partition else 1)
    new = target.carry(old, partition, correlation, rng)
    new_hyper = structure_prior.draw(new.structure, state.hyper, rng)

    def log_chance(point: Point, hyper: Hyper) -> float:
        return (
            target.log_posterior(point.partition) / stride.temperature
            + target.gaussian(point.partition).log_density(point)
            + structure_prior.log_density(point.structure, hyper)
        )

    log_ratio = log_chance(old, state.hyper) - log_chance(new, new_hyper)
    return Proposal(new, log_ratio, new_hyper)


def nudge(state: State, target: Target, rng: np.random.Generator) -> Proposal:
    """A random-walk step of κ and the values, of a random size. The proposal ratio is 1.

    It takes only its shape from the surrogate, so it works where the surrogate's centre is wrong.
    """
    gaussian = target.gaussian(state.point.partition)
    scale = 2.4 / math.sqrt(max(len(gaussian), 1)) * 2 ** rng.uniform(-1.5, 0.5)
    return Proposal(gaussian.nudge(state.point, scale, rng), 0.0)
