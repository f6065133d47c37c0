"""A list of good partitions, through which the walk crosses between distant modes."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from bmrf.sampler.moves.proposal import pick_weighted
from bmrf.structure import Partition

parsed = lru_cache(maxsize=2048)(Partition.from_label)


class Library:
    """Partitions, by label, with log weights."""

    def __init__(self, log_weights: dict[str, float]) -> None:
        self._log_weights = log_weights
        self._labels = sorted(log_weights)
        self._scores = np.array([log_weights[label] for label in self._labels])

    def step(self, partition: Partition, rng: np.random.Generator) -> tuple[Partition, float] | None:
        """From one member to another, drawn by weight; with log q(back) − log q(forth)."""
        current = self._log_weights.get(str(partition))
        if current is None:
            return None
        label = self._labels[pick_weighted(self._scores, rng)]
        return parsed(label), current - self._log_weights[label]
