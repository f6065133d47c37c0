"""What the paper's moves share."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from bmrf._base.types import Floats
from bmrf.model.prior_law import PriorLaw
from bmrf.sampler.proposal import Proposal
from bmrf.sampler.settings import PaperTuning
from bmrf.sampler.state import Point


@dataclass(frozen=True)
class Context:
    """What the paper's moves may look at, besides the point."""

    prior: PriorLaw
    tuning: PaperTuning
    rng: np.random.Generator


# None stands for a move that is impossible here, or that ends where the prior is zero.
Move = Callable[[Point, Context], Proposal | None]


def log_group_pair_chances(point: Point, sources: Sequence[bool]) -> Floats:
    """``[source, target]``, in proportion to exp(−(φ_source − φ_target)²), for distinct groups."""
    # Partitions have few groups, and lists of them are quicker than arrays.
    groups = list(enumerate(point.values.tolist()))
    rows = [
        [-((a - b) ** 2) if source and i != j else -math.inf for j, b in groups]
        for (i, a), source in zip(groups, sources, strict=True)
    ]
    peak = max(map(max, rows))
    total = sum([math.exp(weight - peak) for row in rows for weight in row])
    return np.asarray(np.subtract(rows, peak + math.log(total)))
