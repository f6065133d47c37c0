"""Orbits off the menu, which a jump drops before its walk and draws anew after it.

A tie often makes an orbit's β nearly 0. It then costs nothing in the likelihood, so there are far
more such *guests* than any menu could hold, and no surrogate is needed to propose them.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from bmrf._base.types import Floats
from bmrf.model.clique import Clique, sort_key
from bmrf.model.prior_law import PriorLaw
from bmrf.model.structure import structure_of
from bmrf.sampler.auto.guide import Guide
from bmrf.sampler.auto.menu import Menu
from bmrf.sampler.state import Point

# A guest's β is taken to be as likely as if the data pinned it to 0 with this share of a menu
# orbit's precision: the data may favour it by chance.
_PRECISION = 0.5

# Given some orbits and ``[orbit, group or lastly off]`` log chances, the column of each.
Choice = Callable[[Sequence[Clique], Floats], Sequence[int]]


def without_guests(point: Point, menu: Menu) -> Point | None:
    """The part of a point that is on the menu; None if the rest could not be drawn as guests."""
    strangers = [clique for clique in point.structure.cliques if clique not in menu.place]
    if not strangers:
        return point
    host = point.edited(structure_of(point.structure.members.difference(strangers)), {})
    return host if strangers[0].order > 2 and len(host.values) == len(point.values) else None


def invite(
    host: Point, prior: PriorLaw, guide: Guide, rng: np.random.Generator
) -> tuple[Point, float] | None:
    """A point on the menu with guests drawn for it, and their log chance; None if too many came."""

    def at_random(_: Sequence[Clique], log_chances: Floats) -> Sequence[int]:
        return list(np.argmax(log_chances + rng.gumbel(size=log_chances.shape), axis=1))

    return _seat(host, prior, guide, at_random)


def log_chance_of_guests(point: Point, host: Point, prior: PriorLaw, guide: Guide) -> float:
    """That `invite` makes this point of its host."""
    partition = point.partition

    def as_they_are(leaders: Sequence[Clique], _: Floats) -> Sequence[int]:
        columns = {partition.group(group[0]): k for k, group in enumerate(host.partition.groups)}
        off = len(columns)
        return [columns[partition.group(c)] if c in point.structure else off for c in leaders]

    seated = _seat(host, prior, guide, as_they_are)
    return seated[1] if seated else -np.inf


def _seat(host: Point, prior: PriorLaw, guide: Guide, choose: Choice) -> tuple[Point, float] | None:
    """Ask every eligible orbit off the menu; then those that guests make eligible; and so on."""
    menu, point, log_chance = guide.menu, host, 0.0
    if prior.ties == "none" or menu.tables.fixed:
        return host, 0.0
    asked: set[Clique] = set()
    while True:
        new = (c for c in point.structure.higher if c not in menu.place and c not in asked)
        leaders = sorted(filter(prior.allows, prior.leaders(new)), key=sort_key)
        if not leaders:
            return point, log_chance
        asked.update(leaders)
        log_chances = _log_chances(leaders, point, host, prior, guide)
        columns = choose(leaders, log_chances)
        log_chance += float(log_chances[np.arange(len(leaders)), columns].sum())

        structure, groups = point.structure, {}
        for leader, column in zip(leaders, columns, strict=True):
            if column < len(host.values):
                for image in prior.orbit(leader):
                    structure = structure.plus(image)
                    groups[image] = point.partition.group(host.partition.groups[column][0])
        if not groups:
            return point, log_chance
        if prior.n_orbits(structure) > menu.most_on:
            return None
        point = point.edited(structure, groups)


def _log_chances(
    leaders: Sequence[Clique], point: Point, host: Point, prior: PriorLaw, guide: Guide
) -> Floats:
    phi_off = point.structure.subshape_counts(leaders) @ point.law.beta
    precision = _PRECISION * guide.surrogate.typical_information
    kinds = [prior.kind(group[0]) for group in host.partition.groups]
    kindred = np.equal.outer(list(map(prior.kind, leaders)), kinds)
    # The prior gives an orbit about the same chance of joining each group.
    fits = kindred * np.exp(-precision * np.subtract.outer(phi_off, host.values) ** 2 / 2)
    fits /= kindred.sum(axis=1, keepdims=True).clip(1)
    # An orbit that fits tells nothing of p* until it is known to be on or off.
    on, off = prior.count_higher(point.structure)
    p_star = guide.menu.summed.mean_p_star(on, max(off - float(fits.sum()), 0))
    chances = np.column_stack([p_star * fits, np.full(len(leaders), 1 - p_star)])
    with np.errstate(divide="ignore"):
        return np.asarray(np.log(chances / chances.sum(axis=1, keepdims=True)))
