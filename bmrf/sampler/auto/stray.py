"""The move that reaches the structures that the menu lacks. It owes nothing to the surrogate."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from bmrf.model.clique import SINGLE, Clique, sort_key
from bmrf.model.prior_law import PriorLaw
from bmrf.model.structure import Structure
from bmrf.sampler.auto.menu import Menu
from bmrf.sampler.proposal import Proposal, log_normal, pick, pick_weighted
from bmrf.sampler.state import Point

# Orbits on the menu are the walk's business, and get this much of the others' weight.
_ON_MENU = 0.02
# The β of an orbit that is born in a group of its own: the paper's σ_c.
_BETA_SD = 0.3
# Off the menu a jump may be unable to start. So this share of tries shifts a value by one of these.
_SHIFTS, _STEPS = 0.2, (0.03, 0.2, 1.0)


def chance_to_stray(point: Point, menu: Menu, share: float) -> float:
    """From the menu a chain takes only a `share` of its turns at the move.

    Off it, where a jump can start only if the strangers are guests, it takes them all.
    """
    return share if menu.holds(point.structure) else 1.0


def stray(
    point: Point, prior: PriorLaw, menu: Menu, share: float, rng: np.random.Generator
) -> Proposal | None:
    """Switch an orbit on, in any group or a new one; or switch one off; or shift a group's value.

    A birth's proposal ratio is the chance of choosing its orbit for death afterwards, over that of
    choosing the orbit, its group and any new value; each with its `chance_to_stray`. That of a
    shift is 1.
    """
    if rng.random() < _SHIFTS:
        if menu.holds(point.structure):
            return None
        values = point.values.copy()
        values[pick(range(len(values)), rng)] += rng.normal(0, pick(_STEPS, rng))
        return Proposal(Point(point.partition, values - values[0], point.kappa), 0.0)
    structure = point.structure
    births = rng.random() < 0.5
    options = _unborn(structure, prior) if births else prior.leaders(structure.leaves)
    if not options:
        return None
    leader = options[pick_weighted(_log_weights(options, menu), rng)]
    images = prior.orbit(leader)
    for image in images:
        structure = structure.plus(image) if births else structure.minus(image)
    if not births:
        smaller = point.edited(structure, {})
        return Proposal(smaller, -_log_birth_ratio(smaller, point, leader, prior, menu, share))
    group = pick(_homes(point, leader, prior), rng)
    phi_off = float(point.structure.subshape_counts([leader])[0] @ point.law.beta)
    larger = point.edited(structure, dict.fromkeys(images, group), rng.normal(phi_off, _BETA_SD))
    return Proposal(larger, _log_birth_ratio(point, larger, leader, prior, menu, share))


def _log_birth_ratio(
    smaller: Point, larger: Point, leader: Clique, prior: PriorLaw, menu: Menu, share: float
) -> float:
    def log_chance(point: Point, options: Sequence[Clique]) -> float:
        total = float(np.logaddexp.reduce(_log_weights(options, menu)))
        return math.log(chance_to_stray(point, menu, share)) - total

    forth = log_chance(smaller, _unborn(smaller.structure, prior))
    forth -= math.log(len(_homes(smaller, leader, prior)))
    if len(larger.values) > len(smaller.values):
        forth += log_normal(float(larger.law.beta[larger.structure.index[leader] - 1]), _BETA_SD)
    return log_chance(larger, prior.leaders(larger.structure.leaves)) - forth


def _unborn(structure: Structure, prior: PriorLaw) -> list[Clique]:
    if SINGLE not in structure:
        return [SINGLE]
    higher = sorted(filter(prior.allows, structure.higher), key=sort_key)
    return prior.leaders(clique for clique in (*prior.pairs, *higher) if clique not in structure)


def _log_weights(options: Sequence[Clique], menu: Menu) -> np.ndarray:
    return np.log([_ON_MENU if clique in menu.place else 1.0 for clique in options])


def _homes(point: Point, leader: Clique, prior: PriorLaw) -> list[int]:
    """The groups that an orbit may join; the last is a new one."""
    groups = point.partition.groups if prior.ties != "none" else ()
    kindred = (k for k, group in enumerate(groups) if prior.kind(group[0]) == prior.kind(leader))
    return [*kindred, len(point.values)]
