"""Move 1 of supplement S.1, and the κ move."""

from __future__ import annotations

from dataclasses import replace

from bmrf.sampler.paper.context import Context
from bmrf.sampler.proposal import Proposal, pick
from bmrf.sampler.state import Point


def shift_value(point: Point, context: Context) -> Proposal:
    """Add N(0, σ_w²) to one group's value. The proposal ratio is 1."""
    values = point.values.copy()
    values[pick(range(len(values)), context.rng)] += context.rng.normal(0, context.tuning.sigma_w)
    return Proposal(replace(point, values=values - values[0]), 0.0)


def shift_kappa(point: Point, context: Context) -> Proposal:
    """Add N(0, σ_κ²) to one covariate's κ. The proposal ratio is 1."""
    kappa = point.kappa.copy()
    kappa[pick(range(len(kappa)), context.rng)] += context.rng.normal(0, context.tuning.sigma_kappa)
    return Proposal(replace(point, kappa=kappa), 0.0)
