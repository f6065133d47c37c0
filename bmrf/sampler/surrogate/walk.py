"""A chain on partitions that is reversible for the surrogate posterior, and costs no sweep.

Each step takes something out, a type or part of a cell, and scores every way to put something
back. It draws one by those scores, and then corrects for their being approximate.
"""

from __future__ import annotations

import math

import numpy as np

from bmrf.clique import Clique
from bmrf.sampler.moves.proposal import accepts, pick, pick_weighted
from bmrf.sampler.surrogate.library import Library
from bmrf.sampler.surrogate.posterior import Target
from bmrf.structure import Partition

# The walk stays among structures of at most this many types, whatever the surrogate makes of more.
MAX_TYPES = 150

# A partition, and log q(back) − log q(forth).
_Step = tuple[Partition, float]


def walk(
    target: Target,
    library: Library,
    partition: Partition,
    steps: int,
    rng: np.random.Generator,
    *,
    limit: int = MAX_TYPES,
    temperature: float = 1.0,
) -> Partition:
    """Take `steps` steps, among structures of up to `limit` types."""
    log_posterior = target.log_posterior(partition)
    for _ in range(steps):
        kind = rng.random()
        if kind < 0.15:
            step = library.step(target, partition, rng)
        else:
            step = (_retype if kind < 0.55 else _regroup)(target, partition, temperature, rng)
        if step is not None and len(step[0].structure) <= limit:
            new, log_ratio = step
            proposed = target.log_posterior(new)
            if accepts((proposed - log_posterior) / temperature + log_ratio, rng):
                partition, log_posterior = new, proposed
    return partition


def _retype(
    target: Target, partition: Partition, temperature: float, rng: np.random.Generator
) -> _Step | None:
    """Switch off one leaf or none; then switch on one type, in any cell, or none."""
    structure = partition.structure
    leaf = pick((None, *structure.leaves), rng)
    base = partition if leaf is None else partition.edited(structure.minus(leaf), {})
    candidates = target.surrogate.candidates(base.structure).cliques
    width = base.n_groups + 1
    scores = target.births(base) / temperature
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
    return new, scores[current] - scores[chosen] + math.log(slots)


def _regroup(
    target: Target, partition: Partition, temperature: float, rng: np.random.Generator
) -> _Step | None:
    """Move some types of one cell to any cell, or to a new one: a switch, a split or a merge."""
    structure = partition.structure
    first = pick(structure.cliques, rng)
    source = partition.group(first)
    cell = partition.groups[source]
    group: tuple[Clique, ...] = (first,)
    if len(cell) > 1 and rng.random() < 0.5:
        places = rng.permutation(len(cell))[: pick(range(len(cell)), rng) + 1]
        group = tuple(cell[k] for k in sorted(places))
    if len(group) == len(structure):
        return None
    base = partition
    if len(group) == len(cell):
        base = partition.edited(structure, dict.fromkeys(group, int(source == 0)))

    sizes = [len(others) + len(group) for others in base.groups] + [len(group)]
    sizes[base.group(group[0])] -= len(group)
    gains = target.regroupings(base, group) / temperature
    current = _cell_in(base, partition, group)
    chosen = pick_weighted(gains + [_log_group_chance(len(group), size) for size in sizes], rng)
    if chosen == current:
        return None
    new = base.edited(structure, dict.fromkeys(group, chosen))
    return new, gains[current] - gains[chosen]


def _log_group_chance(size: int, cell_size: int) -> float:
    """The chance that `_regroup` takes a given group from its cell, times the number of types."""
    return math.log(((size == 1) + 1 / math.comb(cell_size, size)) / 2)


def _cell_in(base: Partition, partition: Partition, group: tuple[Clique, ...]) -> int:
    """The cell of `base` that the group must join to give `partition`."""
    for other in partition.groups[partition.group(group[0])]:
        if other not in group:
            return base.group(other)
    return base.n_groups
