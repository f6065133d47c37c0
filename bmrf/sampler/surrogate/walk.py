"""A chain on partitions that is reversible for the surrogate posterior, and costs no sweep.

Each step takes something out, a type or part of a cell, and scores every way to put something
back. It draws one by those scores, and then corrects for their being approximate.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from bmrf.clique import Clique
from bmrf.prior import Hyper
from bmrf.sampler.moves.proposal import accepts, pick, pick_weighted
from bmrf.sampler.surrogate.posterior import Surrogate
from bmrf.structure import Partition


class _Step(NamedTuple):
    partition: Partition
    # log q(back) − log q(forth)
    log_ratio: float


def walk(
    surrogate: Surrogate,
    partition: Partition,
    hyper: Hyper,
    steps: int,
    rng: np.random.Generator,
    max_types: int,
) -> Partition:
    """Take `steps` steps, among structures of at most `max_types` types."""
    log_posterior = surrogate.log_posterior(partition, hyper)
    for _ in range(steps):
        step = (_retype if rng.random() < 0.4 else _regroup)(surrogate, partition, hyper, rng)
        if step is not None and len(step.partition.structure) <= max_types:
            proposed = surrogate.log_posterior(step.partition, hyper)
            if accepts(proposed - log_posterior + step.log_ratio, rng):
                partition, log_posterior = step.partition, proposed
    return partition


def _retype(
    surrogate: Surrogate, partition: Partition, hyper: Hyper, rng: np.random.Generator
) -> _Step | None:
    """Switch off one leaf or none; then switch on one type, in any cell, or none."""
    structure = partition.structure
    leaf = pick((None, *structure.leaves), rng)
    base = partition if leaf is None else partition.edited(structure.minus(leaf), {})
    candidates = surrogate.candidates(base.structure).cliques
    width = base.n_cells + 1
    scores = np.append(surrogate.births(base, hyper), 0.0)
    nothing = len(scores) - 1

    current = nothing
    if leaf is not None:
        current = candidates.index(leaf) * width + _cell_in(base, partition, (leaf,))
    chosen = pick_weighted(scores, rng)
    if chosen == current:
        return None
    new = base
    if chosen != nothing:
        clique = candidates[chosen // width]
        new = base.edited(base.structure.plus(clique), {clique: chosen % width})
    slots = (len(structure.leaves) + 1) / (len(new.structure.leaves) + 1)
    return _Step(new, scores[current] - scores[chosen] + math.log(slots))


def _regroup(
    surrogate: Surrogate, partition: Partition, hyper: Hyper, rng: np.random.Generator
) -> _Step | None:
    """Move some types of one cell to any cell, or to a new one: a switch, a split or a merge."""
    structure = partition.structure
    first = pick(structure.cliques, rng)
    source = partition.cell(first)
    cell = partition.cells[source]
    group: tuple[Clique, ...] = (first,)
    if len(cell) > 1 and rng.random() < 0.5:
        places = rng.permutation(len(cell))[: pick(range(len(cell)), rng) + 1]
        group = tuple(cell[k] for k in sorted(places))
    if len(group) == len(structure):
        return None
    base = partition
    if len(group) == len(cell):
        base = partition.edited(structure, dict.fromkeys(group, int(source == 0)))

    sizes = [len(others) + len(group) for others in base.cells] + [len(group)]
    sizes[base.cell(group[0])] -= len(group)
    gains = surrogate.regroupings(base, group, hyper)
    current = _cell_in(base, partition, group)
    chosen = pick_weighted(gains + [_log_group_chance(len(group), size) for size in sizes], rng)
    if chosen == current:
        return None
    new = base.edited(structure, dict.fromkeys(group, chosen))
    return _Step(new, gains[current] - gains[chosen])


def _log_group_chance(size: int, cell_size: int) -> float:
    """The chance that `_regroup` takes a given group from its cell, times the number of types."""
    return math.log(((size == 1) + 1 / math.comb(cell_size, size)) / 2)


def _cell_in(base: Partition, partition: Partition, group: tuple[Clique, ...]) -> int:
    """The cell of `base` that the group must join to give `partition`."""
    for other in partition.cells[partition.cell(group[0])]:
        if other not in group:
            return base.cell(other)
    return base.n_cells
