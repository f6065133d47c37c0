"""Updates of η, p* and σ². None of them needs the likelihood."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from bmrf.model.hyper import UPPER, Hyper
from bmrf.model.partitions import log_values_prior
from bmrf.model.prior_law import PriorLaw
from bmrf.sampler.state import Point

LogDensity = Callable[[float], float]


def conditional(name: str, prior: PriorLaw, point: Point) -> LogDensity | None:
    """The log density of one hyper-parameter given the rest; None if it is fixed."""
    log_density = prior.hypers[name].log_density
    if log_density is None:
        return None

    def log_conditional(x: float) -> float:
        if not 0 < x < UPPER[name]:
            return -math.inf
        if name == "eta":
            return log_density(x) + prior.log_pairs(point.structure, x)
        if name == "p_star":
            return log_density(x) + prior.log_higher(point.structure, x)
        return log_density(x) + log_values_prior(point.values, x)

    return log_conditional


def resample(hyper: Hyper, prior: PriorLaw, point: Point, rng: np.random.Generator) -> Hyper:
    """Update each hyper-parameter that is not fixed, by slice sampling."""
    targets = (conditional(name, prior, point) for name in hyper._fields)
    pairs = zip(hyper, targets, strict=True)
    return Hyper(*(_slice_update(x, target, rng) if target else x for x, target in pairs))


def _slice_update(x: float, target: LogDensity, rng: np.random.Generator) -> float:
    """Slice sampling of log x, by shrinking a wide interval (Neal, 2003). It needs no tuning."""
    width = 8.0
    level = target(x) - rng.exponential()
    low = -width * rng.random()
    high = low + width
    while True:
        step = low + (high - low) * rng.random()
        proposed = x * math.exp(step)
        if proposed == x or target(proposed) + step > level:
            return proposed
        low, high = (step, high) if step < 0 else (low, step)
