"""Moves 5 and 6 of supplement S.1.

Both make a new type by adding a node to a type that is on. With b(c) the chance of making c,
summed over every parent, node and offset that lead to it, a death has the inverse ratio of the
birth that undoes it.
"""

from __future__ import annotations

import math
from functools import lru_cache

from bmrf.model.clique import EMPTY, SINGLE, Clique, Offset
from bmrf.model.structure import Structure, grow
from bmrf.sampler.paper.context import Context
from bmrf.sampler.proposal import Proposal, log_normal, pick
from bmrf.sampler.state import Point


def birth_or_death_tied(point: Point, context: Context) -> Proposal | None:
    """Move 5: add a type to one of the r groups, or delete a type from a shared group.

    A birth's proposal ratio is r / (b(c) · number of types in shared groups afterwards).
    """

    def log_birth_ratio(smaller: Point, larger: Point, clique: Clique) -> float:
        chance = _birth_chance(smaller.structure, clique, context)
        return math.log(len(smaller.values) / (chance * len(_mortal(larger, alone=False))))

    if context.rng.random() < 0.5:
        if (clique := _conceive(point.structure, context)) is None:
            return None
        group = pick(range(len(point.values)), context.rng)
        larger = point.edited(point.structure.plus(clique), {clique: group})
        return Proposal(larger, log_birth_ratio(point, larger, clique))
    if (clique := _condemn(point, context, alone=False)) is None:
        return None
    smaller = point.edited(point.structure.minus(clique), {})
    return Proposal(smaller, -log_birth_ratio(smaller, point, clique))


def birth_or_death_alone(point: Point, context: Context) -> Proposal | None:
    """Move 6: add a type in a group of its own, with β ~ N(0, σ_c²), or delete such a type.

    Every other β stays as it is. A birth's proposal ratio is
    1 / (b(c) · N(β; 0, σ_c²) · number of types alone in their groups afterwards).
    """

    def log_birth_ratio(smaller: Point, larger: Point, clique: Clique) -> float:
        chance = _birth_chance(smaller.structure, clique, context)
        beta = larger.law.beta[larger.structure.index[clique] - 1]
        log_density = log_normal(float(beta), context.tuning.sigma_c)
        return -math.log(chance * len(_mortal(larger, alone=True))) - log_density

    if context.rng.random() < 0.5:
        if (clique := _conceive(point.structure, context)) is None:
            return None
        phi_off = float(point.structure.subshape_counts([clique])[0] @ point.law.beta)
        value = phi_off + context.rng.normal(0, context.tuning.sigma_c)
        larger = point.edited(point.structure.plus(clique), {clique: len(point.values)}, value)
        return Proposal(larger, log_birth_ratio(point, larger, clique))
    if (clique := _condemn(point, context, alone=True)) is None:
        return None
    smaller = point.edited(point.structure.minus(clique), {})
    return Proposal(smaller, -log_birth_ratio(smaller, point, clique))


def _conceive(structure: Structure, context: Context) -> Clique | None:
    """Draw a new type; None if it is on already, or if the prior rules it out."""
    parent = pick(structure.cliques, context.rng)
    if parent is EMPTY:
        clique = SINGLE
    else:
        i, j = pick(parent.offsets, context.rng)
        remaining = context.rng.random()
        for (di, dj), chance in _offset_chances(context.prior.reach, context.tuning.rho).items():
            node = (i + di, j + dj)
            if (remaining := remaining - chance) < 0:
                break
        if node in parent.offsets:
            return None
        clique = grow(parent, node)
    possible = context.prior.allows(clique) and structure.supports(clique)
    return clique if possible and clique not in structure else None


def _birth_chance(structure: Structure, clique: Clique, context: Context) -> float:
    if clique is SINGLE:
        return 1 / len(structure)
    chances = _offset_chances(context.prior.reach, context.tuning.rho)
    nodes = clique.offsets
    paths = sum(chances.get((i - k, j - m), 0.0) for i, j in nodes for k, m in nodes)
    return paths / (len(structure) * (clique.order - 1))


@lru_cache(maxsize=8)
def _offset_chances(reach: int, rho: float) -> dict[Offset, float]:
    """The paper's q(k, l), over the offsets that the prior allows."""
    steps = range(-reach, reach + 1)
    offsets = [(i, j) for i in steps for j in steps if i or j]
    weights = [math.exp(-rho * (abs(i) + abs(j) - 1)) for i, j in offsets]
    total = sum(weights)
    # The floor keeps the death of a far type defined when a large rho underflows.
    return {o: max(weight / total, 1e-300) for o, weight in zip(offsets, weights, strict=True)}


def _mortal(point: Point, *, alone: bool) -> list[Clique]:
    return [c for group in point.partition.groups if (len(group) == 1) == alone for c in group]


def _condemn(point: Point, context: Context, *, alone: bool) -> Clique | None:
    """Draw a type to delete; None if another type is built on it."""
    if not (mortal := _mortal(point, alone=alone)):
        return None
    clique = pick(mortal, context.rng)
    return clique if clique in point.structure.leaves else None
