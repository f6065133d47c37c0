"""A list of good partitions, through which the walk crosses between distant modes.

Far pairs are many, and come and go freely, so no list could hold every combination of them. The
library holds *cores*, partitions without them, and a step draws the far pairs afresh.
"""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from bmrf._base.types import Floats
from bmrf.clique import Clique
from bmrf.sampler.moves.proposal import pick_weighted
from bmrf.sampler.surrogate.posterior import Target, is_far
from bmrf.structure import Partition, structure_of

_LOG_MOST_ADDED = 0.5

parsed = lru_cache(maxsize=2048)(Partition.from_label)


def core_of(partition: Partition) -> Partition:
    """Leave out the far pairs that no larger type holds, unless a cell has nothing else."""
    loose = set(filter(is_far, partition.structure.leaves))
    if not loose:
        return partition
    kept = (
        clique
        for cell in partition.groups
        for clique in cell
        if clique not in loose or loose.issuperset(cell)
    )
    return partition.edited(structure_of(kept), {})


def log_mass(target: Target, core: Partition) -> float:
    """About the log posterior of all the partitions that have this core."""
    return target.log_posterior(core) + _options(target, core).log_total


class _Options(NamedTuple):
    """The far pairs that are off, and each one's log chance to join each cell or, last, none."""

    pairs: list[Clique]
    log_chances: Floats
    log_total: float


def _options(target: Target, core: Partition) -> _Options:
    candidates = target.surrogate.candidates(core.structure).cliques
    rows = [row for row, clique in enumerate(candidates) if is_far(clique)]
    gains = target.births(core)[:-1].reshape(-1, core.n_groups + 1)[rows]
    # Pairs that each fill the same gap in the fit do not add up, so few are drawn at once.
    excess = max(float(np.logaddexp.reduce(gains[:, :-1], axis=None)) - _LOG_MOST_ADDED, 0)
    gains -= excess
    gains[:, -1] = 0
    totals = np.logaddexp.reduce(gains, axis=1, keepdims=True)
    return _Options([candidates[row] for row in rows], gains - totals, excess + float(totals.sum()))


class Library:
    """Cores, by label, with log weights."""

    def __init__(self, log_weights: dict[str, float]) -> None:
        self._log_weights = log_weights
        self._labels = sorted(log_weights)
        self._scores = np.array([log_weights[label] for label in self._labels])

    def step(
        self, target: Target, partition: Partition, rng: np.random.Generator
    ) -> tuple[Partition, float] | None:
        """Draw a core by weight, then its far pairs; also give log q(back) − log q(forth)."""
        if not self._labels or str(old_core := core_of(partition)) not in self._log_weights:
            return None
        core = parsed(self._labels[pick_weighted(self._scores, rng)])
        pairs, log_chances, _ = _options(target, core)
        cells = (log_chances + rng.gumbel(size=log_chances.shape)).argmax(axis=1).tolist()
        added = {
            pair: cell for pair, cell in zip(pairs, cells, strict=True) if cell < core.n_groups
        }
        structure = core.structure
        for pair in added:
            structure = structure.plus(pair)
        new = core.edited(structure, added)
        if core_of(new) != core:
            return None
        back = self._log_chance(target, old_core, partition)
        return new, back - self._log_chance(target, core, new)

    def _log_chance(self, target: Target, core: Partition, partition: Partition) -> float:
        pairs, log_chances, _ = _options(target, core)
        # A cell of the partition may come earlier, or later, in the core.
        cells = {partition.group(cell[0]): k for k, cell in enumerate(core.groups)}
        chosen = [cells[partition.group(p)] if p in partition.structure else -1 for p in pairs]
        return self._log_weights[str(core)] + float(log_chances[range(len(pairs)), chosen].sum())
