"""Move 2 of supplement S.1."""

from __future__ import annotations

import math

from bmrf._base.types import Floats
from bmrf.sampler.paper.context import Context, log_group_pair_chances
from bmrf.sampler.proposal import Proposal, pick, pick_weighted
from bmrf.sampler.state import Point


def switch_group(point: Point, context: Context) -> Proposal | None:
    """Move one type from a shared group A to another group B.

    With q the chance of choosing a pair of groups, and primes for afterwards, the proposal ratio
    is (q'(B, A) / card(B')) / (q(A, B) / card(A)).
    """
    groups = point.partition.groups
    if len(groups) in (1, len(point.structure)):
        return None
    chances = _log_chances(point)
    source, target = divmod(pick_weighted(chances, context.rng), len(groups))
    clique = pick(groups[source], context.rng)
    new = point.edited(point.structure, {clique: target})

    left_behind = next(other for other in groups[source] if other is not clique)
    back = _log_chances(new)[new.partition.group(clique), new.partition.group(left_behind)]
    forth = chances[source, target]
    return Proposal(new, back - forth + math.log(len(groups[source]) / (len(groups[target]) + 1)))


def _log_chances(point: Point) -> Floats:
    return log_group_pair_chances(point, [len(group) > 1 for group in point.partition.groups])
