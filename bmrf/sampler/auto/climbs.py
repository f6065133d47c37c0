"""The climbs that warm-up starts from."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bmrf._base.checks import draw_seed
from bmrf.estimate.approximation import Climber, independence
from bmrf.estimate.coordinates import Coordinates
from bmrf.estimate.growth import growths
from bmrf.estimate.runaway import runaway
from bmrf.estimate.screening import small_shapes
from bmrf.model.clique import Clique, length, subshapes
from bmrf.model.structure import Partition
from bmrf.sampler.exchange import Effort, exchange
from bmrf.sampler.problem import Problem
from bmrf.sampler.start import central, starting_partition
from bmrf.sampler.state import Point, State
from bmrf.simulate.gibbs_run import auxiliary_scene, coin_tosses
from bmrf.simulate.law import Law
from bmrf.simulate.prices import sweep_price
from bmrf.simulate.tori import copied

# Each climb starts from its own neighbourhood, so that they may come down in different modes.
NEIGHBOURHOODS = ("xx x/x", "xx x/x x./.x .x/x.", "", "x./.x .x/x.")
# A climb adds so many shapes so many times, with so many steps before and after each.
_SHAPES, _GROWTHS, _STEPS = 3, 3, 200
# Wide enough to leave a real fit alone, but it keeps that of a scene with no zeros finite.
_VALUE_SD = 5.0
# In nats: about what a value of its own costs in the prior; and how far below the best a summit may
# be, which leaves room for ties to save much of that.
_ORBIT_COST, _HOPELESS = 3, 25
# A gain is noisy and a cost is a guess, so the log odds that they give are divided by this.
_DOUBT = 1.5
# Ties can make a larger shape cheap, so its cost says little. Those that gain most get this chance.
_ONE_LEAD_IN, _LEAD_SHARE = 64, 0.1
# A summit is tried in runs of this many nominal seconds, or sweeps.
_TRIAL_SECONDS, _TRIAL_SWEEPS = 0.02, (50, 500)
# The shares of the way from independence to which an unsound summit is taken back, in turn.
_RETREATS = (0.95, 0.9, 0.8, 0.65, 0.5, 0.25)


class Summit(NamedTuple):
    """Where a climb ended.

    Attributes
    ----------
    score
        Its log-likelihood over independence, less its cost in the prior.
    gains
        What each orbit would have added to that log-likelihood, at the climb's last test.
    """

    state: State
    score: float
    gains: dict[Clique, float]


def contenders(summits: Sequence[Summit]) -> list[State]:
    """Each summit, or the best in place of one that is hopeless: it would spoil the surrogate."""
    best = max(summits, key=lambda summit: summit.score)
    return [(best if best.score - summit.score > _HOPELESS else summit).state for summit in summits]


def leads(summits: Sequence[Summit]) -> dict[Clique, float]:
    """Roughly how likely orbits are to be on: each pair, and the larger shapes that gain most."""
    gains: dict[Clique, float] = {}
    for summit in summits:
        gains |= {c: max(gain, gains.get(c, 0.0)) for c, gain in summit.gains.items()}
    larger = sorted((c for c in gains if c.order > 2), key=gains.__getitem__, reverse=True)
    shares = dict.fromkeys(larger[: len(larger) // _ONE_LEAD_IN], _LEAD_SHARE)
    for pair in (c for c in gains if c.order == 2):
        odds = math.exp(min(gains[pair] - _prior_cost(pair, 1), 0) / _DOUBT)
        shares[pair] = odds / (1 + odds)
    return shares


def climb(problem: Problem, neighbourhood: str, rng: np.random.Generator) -> Summit:
    """The best sound fit with no ties, of a structure that is grown by score tests."""
    # The random effects stay at their first estimate, which the first window mends.
    tori, prior = problem.tori.holding(problem.rough_effects), problem.law
    cells = tori.filled_at_random(rng)
    climber = Climber(tori, independence(tori), cells, rng, _VALUE_SD, prior.kappa_sd)
    partition = starting_partition(problem, neighbourhood)
    climber.climb(partition, _STEPS)
    # From a fit that lacks the nearest neighbours, every large shape would look useful.
    grows = "xx" in neighbourhood and problem.fixed is None and not problem.uninformative
    law, rounds = climber.law, _GROWTHS if grows else 0
    if not _is_sound(climber, law):
        back = (_on_the_way(climber, law, partition, share) for share in _RETREATS)
        sound = (milder for milder in back if _is_sound(climber, milder))
        law, rounds = next(sound, _on_the_way(climber, law, partition, 0)), 0

    shapes = prior.leaders(filter(prior.allows, small_shapes(prior.reach)))
    gains: dict[Clique, float] = {}
    search = growths(climber, partition, shapes, prior.symmetry, _prior_cost, _SHAPES, _STEPS)
    for growth in itertools.islice(search, rounds):
        gains = growth.gains
        if growth.partition == partition or not _is_sound(climber, climber.law):
            break
        law, partition = climber.law, growth.partition
    point = replace(Point.of(law, partition), effects=problem.rough_effects)
    state = State(point, central(prior), climber.clamped, climber.tori.detection)
    return Summit(state, _gain(climber, law) - _ORBIT_COST * partition.n_groups, gains)


def _gain(climber: Climber, law: Law) -> float:
    """The log-likelihood over independence. A bridge falls short either way, so both are made."""
    tori, rng, plain = climber.tori, climber.rng, independence(climber.tori)
    sweeps = int(np.clip(_TRIAL_SECONDS / sweep_price(tori, law.structure), *_TRIAL_SWEEPS))
    effort = Effort(sweeps, sweeps, sweeps, flips=True)
    rise, cells = exchange(tori, tori.filled_at_random(rng), plain, law, effort, rng)
    return float(np.sum(rise - exchange(tori, cells, law, plain, effort, rng)[0])) / 2


def _prior_cost(clique: Clique, n_orbits: int) -> float:
    """About what so many orbits with values of their own cost in the prior; more for far pairs."""
    pairs = (part for part in subshapes(clique) if part.order == 2)
    return 2 + _ORBIT_COST * n_orbits + sum(max(length(pair) - 2, 0) for pair in pairs)


def _on_the_way(climber: Climber, law: Law, partition: Partition, share: float) -> Law:
    coordinates = Coordinates(climber.tori, partition, _VALUE_SD)
    start, end = coordinates.nearest(independence(climber.tori)), coordinates.nearest(law)
    return coordinates.law_at(start + share * (end - start))


def _is_sound(climber: Climber, law: Law) -> bool:
    """Whether scenes stay like the data once the climb's tether is off.

    A summit may hold the data's phase only while it is tethered. Its likelihood is then dismal, yet
    the exchange algorithm would never leave it: a bridge from outside misses the other phase.
    """
    tori, rng = climber.tori, climber.rng
    sweeps = int(np.clip(_TRIAL_SECONDS / sweep_price(tori, law.structure), *_TRIAL_SWEEPS))
    held = copied(climber.clamped)
    tori.sweep(held, law, sweeps, rng, clamped=True)
    later, ends = np.random.default_rng(draw_seed(rng)), []
    for start in (held, tuple(coin_tosses(torus, rng) for torus in tori)):
        runs = zip(tori, start, strict=True)
        ends.append(tuple(auxiliary_scene(*run, law, sweeps, rng, flips=True) for run in runs))
        tori.sweep(ends[-1], law, sweeps, later)
    return runaway(tori, held, ends) is None
