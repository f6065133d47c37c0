"""Search for the surrogate's modes, by heating and cooling its walk."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from bmrf.sampler.surrogate.library import Library
from bmrf.sampler.surrogate.posterior import Target
from bmrf.sampler.surrogate.walk import MAX_TYPES, walk
from bmrf.structure import Partition

_TEMPERATURES = (1.6, 1.4, 1.0, 1.0)
_WALKS, _STEPS = 25, 4


def explore(target: Target, start: Partition, rng: np.random.Generator) -> Iterator[Partition]:
    """The partitions on the way of one cycle."""
    partition, limit = start, min(len(start.structure) + 6, MAX_TYPES)
    for temperature in _TEMPERATURES:
        for _ in range(_WALKS):
            partition = walk(
                target, Library({}), partition, _STEPS, rng, limit=limit, temperature=temperature
            )
            yield partition
