"""Move 3 of supplement S.1."""

from __future__ import annotations

import math

from bmrf._types import Floats
from bmrf.clique import Clique
from bmrf.sampler.moves.proposal import (
    Context,
    Proposal,
    log_cell_pair_chances,
    log_normal,
    pick,
    pick_weighted,
)
from bmrf.sampler.state import Point


def split_or_merge(point: Point, context: Context) -> Proposal | None:
    """Give a type a cell of its own, ε ~ N(0, σ_g²) away; or merge such a cell into another.

    A split of type c from cell A has the proposal ratio
    q'({c}, A') · (number of shared cells) · card(A) / N(ε; 0, σ_g²), where q' is the chance of
    choosing that pair to merge. A merge has the inverse.
    """
    return (_split if context.rng.random() < 0.5 else _merge)(point, context)


def _split(point: Point, context: Context) -> Proposal | None:
    shared = [cell for cell in point.partition.cells if len(cell) > 1]
    if not shared:
        return None
    clique = pick(pick(shared, context.rng), context.rng)
    value = point.values[point.partition.cell(clique)]
    value += context.rng.normal(0, context.tuning.sigma_g)
    split = point.edited(point.structure, {clique: len(point.values)}, value)
    return Proposal(split, _log_split_ratio(point, split, clique, context))


def _merge(point: Point, context: Context) -> Proposal | None:
    cells = point.partition.cells
    if len(cells) == 1 or min(map(len, cells)) > 1:
        return None
    source, target = divmod(pick_weighted(_log_merge_chances(point), context.rng), len(cells))
    (clique,) = cells[source]
    merged = point.edited(point.structure, {clique: target})
    return Proposal(merged, -_log_split_ratio(merged, point, clique, context))


def _log_split_ratio(merged: Point, split: Point, clique: Clique, context: Context) -> float:
    whole = merged.partition.cells[merged.partition.cell(clique)]
    own = split.partition.cell(clique)
    rest = split.partition.cell(next(other for other in whole if other is not clique))
    n_shared = sum(len(cell) > 1 for cell in merged.partition.cells)
    return float(
        _log_merge_chances(split)[own, rest]
        + math.log(n_shared * len(whole))
        - log_normal(split.values[own] - split.values[rest], context.tuning.sigma_g)
    )


def _log_merge_chances(point: Point) -> Floats:
    return log_cell_pair_chances(point, [len(cell) == 1 for cell in point.partition.cells])
