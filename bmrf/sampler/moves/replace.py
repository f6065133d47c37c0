"""Move 4 of supplement S.1."""

from __future__ import annotations

import math
from functools import lru_cache

from bmrf.clique import Clique, from_nodes
from bmrf.sampler.moves.proposal import Context, Proposal, pick
from bmrf.sampler.state import Point


def replace_type(point: Point, context: Context) -> Proposal | None:
    """Shift one node of a type by one cell. The new type takes the old one's place in its cell.

    The proposal ratio is the number of shifts that lead back over the number that lead there.
    """
    structure = point.structure
    if not structure.pairs:
        return None
    old = pick(structure.cliques[2:], context.rng)
    new = pick(_shifts(old), context.rng)
    if (
        new in structure
        or new.order < old.order
        or old not in structure.leaves
        or not structure.supports(new)
        or not context.prior._allows(new)
    ):
        return None
    replaced = point.edited(structure.minus(old).plus(new), {new: point.partition.cell(old)})
    return Proposal(replaced, math.log(_shifts(new).count(old) / _shifts(old).count(new)))


@lru_cache(maxsize=1024)
def _shifts(clique: Clique) -> tuple[Clique, ...]:
    """The outcome for each node and direction. A node that lands on another is lost."""
    return tuple(
        from_nodes(set(clique.offsets) - {(i, j)} | {(i + di, j + dj)})
        for i, j in clique.offsets
        for di, dj in ((0, 1), (1, 0), (0, -1), (-1, 0))
    )
