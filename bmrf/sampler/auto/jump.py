"""The move that the surrogate guides."""

from __future__ import annotations

import math

import numpy as np

from bmrf.model.hyper import Hyper
from bmrf.model.prior_law import PriorLaw
from bmrf.sampler.auto.gait import Gait
from bmrf.sampler.auto.guests import invite, log_chance_of_guests, without_guests
from bmrf.sampler.auto.guide import Guide
from bmrf.sampler.proposal import Proposal
from bmrf.sampler.state import Point, State


def jump(
    state: State,
    prior: PriorLaw,
    guide: Guide,
    gait: Gait,
    stiffness: float,
    rng: np.random.Generator,
) -> Proposal | None:
    """Walk to a new partition with its values, κ and σ², then draw guests, η and p*.

    The walk is reversible for the surrogate posterior π̃ with its lure, so the proposal ratio is
    π̃(old) / π̃(new), however it went. Each is times the chance of what is drawn afterwards.

    With a `stiffness` above 0, π̃ is the prior alone, and a tether keeps the walk near its start.
    The tether's law cancels in the ratio. Such a jump frees a chain from a place that the surrogate
    underrates, since it does not ask the surrogate.
    """
    old, menu = state.point, guide.menu
    host = without_guests(old, menu)
    if host is None:
        return None
    walk = guide.walk(host, state.hyper.sigma2, prior.kappa_sd, rng, stiffness)
    if walk is None:
        return None

    def log_surrogate(point: Point, hyper: Hyper) -> float:
        point = guide.straight(point)
        fit = 0 if stiffness else float(guide.surrogate.at(menu.vector(point.law)))
        fit += gait.favour(prior.n_orbits(point.structure))
        return walk.log_prior() + point.log_values_prior(prior, hyper) + fit

    back = log_surrogate(host, state.hyper) + log_chance_of_guests(old, host, prior, guide)
    if back == -math.inf or not walk.run(*gait):
        return None
    host, hyper = guide.point(walk), state.hyper._replace(sigma2=walk.sigma2)
    if (invited := invite(host, prior, guide, rng)) is None:
        return None
    new, log_guests = invited
    hyper, log_ratio = menu.summed.redraw(prior, hyper, old.structure, new.structure, rng)
    return Proposal(new, log_ratio + back - log_surrogate(host, hyper) - log_guests, hyper)
