"""Move 4 of supplement S.1."""

from __future__ import annotations

from bmrf.model.clique import from_nodes
from bmrf.sampler.paper.context import Context
from bmrf.sampler.proposal import Proposal, pick
from bmrf.sampler.state import Point


def replace_type(point: Point, context: Context) -> Proposal | None:
    """Shift one node of a type by one cell. The new type takes the old one's place in its group.

    Several shifts may lead to one type, but each is undone by exactly one shift of that type. So
    the sums over paths are equal, and the proposal ratio is 1.
    """
    structure = point.structure
    if not structure.pairs:
        return None
    old = pick(structure.cliques[2:], context.rng)
    i, j = pick(old.offsets, context.rng)
    di, dj = pick(((0, 1), (1, 0), (0, -1), (-1, 0)), context.rng)
    new = from_nodes(set(old.offsets) - {(i, j)} | {(i + di, j + dj)})
    if (
        new in structure
        or new.order < old.order
        or old not in structure.leaves
        or not structure.supports(new)
        or not context.prior.allows(new)
    ):
        return None
    replaced = point.edited(structure.minus(old).plus(new), {new: point.partition.group(old)})
    return Proposal(replaced, 0.0)
