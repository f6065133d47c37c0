"""Search for the surrogate's modes, by heating and cooling its walk."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from bmrf.sampler.surrogate.library import Library, is_far
from bmrf.sampler.surrogate.posterior import Target
from bmrf.sampler.surrogate.walk import MAX_TYPES, walk
from bmrf.structure import Floats, Partition

_TEMPERATURES = (1.6, 1.4, 1.0, 1.0)
_WALKS, _STEPS = 25, 4
_RELUCTANCE = 8.0


class Focused(Target):
    """A target that asks for strong evidence before it takes on a far neighbour.

    There are many far pairs, and a heated walk would spend its time on those that do nothing.
    """

    def _log_posterior(self, partition: Partition) -> float:
        far = sum(map(is_far, partition.structure.pairs))
        return super()._log_posterior(partition) - _RELUCTANCE * far

    def _births(self, partition: Partition) -> Floats:
        cliques = self.surrogate.candidates(partition.structure).cliques
        gains = super()._births(partition)
        gains[:-1] -= _RELUCTANCE * np.repeat(list(map(is_far, cliques)), partition.n_cells + 1)
        return gains


def explore(target: Target, start: Partition, rng: np.random.Generator) -> Iterator[Partition]:
    """The partitions on the way of one cycle."""
    partition, limit = start, min(len(start.structure) + 6, MAX_TYPES)
    for temperature in _TEMPERATURES:
        for _ in range(_WALKS):
            partition = walk(
                target, Library({}), partition, _STEPS, rng, limit=limit, temperature=temperature
            )
            yield partition
