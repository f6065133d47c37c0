"""Move 3 of supplement S.1."""

from __future__ import annotations

import math

from bmrf._base.types import Floats
from bmrf.model.clique import Clique
from bmrf.sampler.paper.context import Context, log_group_pair_chances
from bmrf.sampler.proposal import Proposal, log_normal, pick, pick_weighted
from bmrf.sampler.state import Point


def split_or_merge(point: Point, context: Context) -> Proposal | None:
    """Give a type a group of its own, ε ~ N(0, σ_g²) away; or merge such a group into another.

    A split of type c from group A has the proposal ratio
    q'({c}, A') · (number of shared groups) · card(A) / N(ε; 0, σ_g²), where q' is the chance of
    choosing that pair to merge. A merge has the inverse.
    """
    return (_split if context.rng.random() < 0.5 else _merge)(point, context)


def _split(point: Point, context: Context) -> Proposal | None:
    shared = [group for group in point.partition.groups if len(group) > 1]
    if not shared:
        return None
    clique = pick(pick(shared, context.rng), context.rng)
    value = point.values[point.partition.group(clique)]
    value += context.rng.normal(0, context.tuning.sigma_g)
    split = point.edited(point.structure, {clique: len(point.values)}, value)
    return Proposal(split, _log_split_ratio(point, split, clique, context))


def _merge(point: Point, context: Context) -> Proposal | None:
    groups = point.partition.groups
    if len(groups) == 1 or min(map(len, groups)) > 1:
        return None
    source, target = divmod(pick_weighted(_log_merge_chances(point), context.rng), len(groups))
    (clique,) = groups[source]
    merged = point.edited(point.structure, {clique: target})
    return Proposal(merged, -_log_split_ratio(merged, point, clique, context))


def _log_split_ratio(merged: Point, split: Point, clique: Clique, context: Context) -> float:
    whole = merged.partition.groups[merged.partition.group(clique)]
    own = split.partition.group(clique)
    rest = split.partition.group(next(other for other in whole if other is not clique))
    n_shared = sum(len(group) > 1 for group in merged.partition.groups)
    return float(
        _log_merge_chances(split)[own, rest]
        + math.log(n_shared * len(whole))
        - log_normal(split.values[own] - split.values[rest], context.tuning.sigma_g)
    )


def _log_merge_chances(point: Point) -> Floats:
    return log_group_pair_chances(point, [len(group) == 1 for group in point.partition.groups])
