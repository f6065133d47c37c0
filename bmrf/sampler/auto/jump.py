"""The move that the surrogate guides."""

from __future__ import annotations

import math

import numpy as np

from bmrf.prior.law import PriorLaw
from bmrf.sampler.auto.guide import Guide
from bmrf.sampler.proposal import Proposal, pick_weighted
from bmrf.sampler.state import State


def jump(
    state: State,
    prior: PriorLaw,
    guide: Guide,
    steps: int,
    stiffness: float,
    rng: np.random.Generator,
) -> Proposal | None:
    """Walk to a new partition with its values and κ, then draw η and p*.

    The walk is reversible for the surrogate posterior π̃, so the proposal ratio is
    π̃(old) / π̃(new), however it went.

    A `stiffness` λ above 0 keeps the jump short, so that the surrogate's errors at its two ends
    cancel. A tether u is drawn about the old vector θ, with λ times the surrogate's precision, and
    the walk follows π̃(θ) p(u given θ). The ratio is the same, as p(u given θ) cancels.
    """
    old, menu, surrogate = state.point, guide.menu, guide.surrogate
    if (tags := menu.tags(old.partition)) is None:
        return None
    vector = menu.vector(old.law)
    quadratics, terms = surrogate.terms(vector)
    component, pulls = pick_weighted(terms, rng), np.zeros_like(surrogate.linear)
    if stiffness:
        root, noise = surrogate.roots[component], rng.standard_normal(len(vector))
        pulls[component] = root @ (stiffness * vector @ root + math.sqrt(stiffness) * noise)

    walk = guide.walk(prior.kappa_sd, state.hyper.sigma2, rng, stiffness, pulls)
    walk.go_to(tags, component, quadratics[component] - terms[component])
    before = (
        walk.log_prior() + np.logaddexp.reduce(terms) + old.log_values_prior(prior, state.hyper)
    )
    if not walk.run(steps):
        return None
    new = guide.point(walk)
    after = walk.log_prior() + surrogate.at(menu.vector(new.law))
    after += new.log_values_prior(prior, state.hyper)
    hyper, log_ratio = menu.summed.redraw(prior, state.hyper, old.structure, new.structure, rng)
    return Proposal(new, log_ratio + before - after, hyper)
