"""Move 2 of supplement S.1."""

from __future__ import annotations

import math

from bmrf._types import Floats
from bmrf.sampler.moves.proposal import (
    Context,
    Proposal,
    log_cell_pair_chances,
    pick,
    pick_weighted,
)
from bmrf.sampler.state import Point


def switch_cell(point: Point, context: Context) -> Proposal | None:
    """Move one type from a shared cell A to another cell B.

    With q the chance of choosing a pair of cells, and primes for afterwards, the proposal ratio
    is (q'(B, A) / card(B')) / (q(A, B) / card(A)).
    """
    cells = point.partition.cells
    if len(cells) in (1, len(point.structure)):
        return None
    chances = _log_chances(point)
    source, target = divmod(pick_weighted(chances, context.rng), len(cells))
    clique = pick(cells[source], context.rng)
    new = point.edited(point.structure, {clique: target})

    left_behind = next(other for other in cells[source] if other is not clique)
    back = _log_chances(new)[new.partition.cell(clique), new.partition.cell(left_behind)]
    forth = chances[source, target]
    return Proposal(new, back - forth + math.log(len(cells[source]) / (len(cells[target]) + 1)))


def _log_chances(point: Point) -> Floats:
    return log_cell_pair_chances(point, [len(cell) > 1 for cell in point.partition.cells])
