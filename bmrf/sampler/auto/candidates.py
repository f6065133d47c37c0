"""The orbits of clique types that the walk chooses among, and their prior as tables."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from bmrf._base.types import Floats, Plain
from bmrf._core.lattice import Shapes
from bmrf.model.clique import Clique, faces, length, subshapes
from bmrf.model.partitions import log_partition_prior
from bmrf.model.structure import Partition, Structure, shapes_of, structure_of
from bmrf.sampler.auto.summed_prior import summed_prior
from bmrf.sampler.problem import Problem
from bmrf.sampler.state import Point
from bmrf.simulate.law import Law

Indices = NDArray[np.intc]

OFF = -1


class Candidates:
    """A dense set of orbits, numbered in the order of their leaders: ``empty`` is 0.

    A law's *vector* holds κ, then β of each of these orbits but ``empty``.

    Parameters
    ----------
    fringe
        Further orbits that are never on in a walk, but that its prior counts when they could be.
    most_on
        Chains stay among structures of at most so many orbits, which bounds the walk's tables.
    """

    def __init__(
        self, problem: Problem, leaders: Sequence[Clique], fringe: Sequence[Clique], most_on: int
    ) -> None:
        law = problem.law
        self.leaders, self.fringe, self.most_on = tuple(leaders), tuple(fringe), most_on
        self._orbits = [law.orbit(leader) for leader in leaders]
        self.place = {clique: k for k, images in enumerate(self._orbits) for clique in images}
        self.tables = Tables(self, problem)

    def to_plain(self) -> Plain:
        labels = {name: list(map(str, getattr(self, name))) for name in ("leaders", "fringe")}
        return {**labels, "most_on": self.most_on}

    @classmethod
    def from_plain(cls, plain: Plain, problem: Problem) -> Candidates:
        leaders, fringe = (list(map(Clique, plain[name])) for name in ("leaders", "fringe"))
        return cls(problem, leaders, fringe, plain["most_on"])

    def __len__(self) -> int:
        return len(self.leaders)

    def holds(self, structure: Structure) -> bool:
        """Whether the walk can reach it."""
        places = set(map(self.place.get, structure.cliques))
        return None not in places and len(places) <= self.most_on

    def tags(self, partition: Partition) -> Indices:
        """The group of each orbit, or `OFF`, in a partition that they hold."""
        tags = np.full(len(self), OFF, np.intc)
        tags[self.places(partition.structure.cliques)] = partition.group_of
        return tags

    def partition(self, tags: Indices) -> Partition:
        on = np.flatnonzero(tags != OFF).tolist()
        structure = structure_of(clique for k in on for clique in self._orbits[k])
        return Partition.from_tags(structure, tags[self.places(structure.cliques)].tolist())

    def places(self, cliques: Iterable[Clique]) -> list[int]:
        return [self.place[clique] for clique in cliques]

    def vector(self, law: Law) -> Floats:
        """A law's vector, without any types that are not candidates."""
        beta = np.zeros(len(self))
        beta[[self.place.get(clique, 0) for clique in law.structure.terms]] = law.beta
        return np.concatenate([law.kappa, beta[1:]])

    def vectors(self, points: Iterable[Point]) -> Floats:
        return np.array([self.vector(point.law) for point in points])

    def by_orbit(self, statistics: Floats) -> Floats:
        """Sum the last axis, which holds the covariates and then `shapes`, to a vector's."""
        n_kappa = statistics.shape[-1] - len(self.place) + 1
        starts = n_kappa + np.cumsum([0, *map(len, self._orbits[1:])])[:-1]
        return np.add.reduceat(statistics, [*range(n_kappa), *starts], axis=-1)

    def strengths(self, density: float) -> Floats:
        """For each β: how much it makes a cell's log odds rise with those of all the others."""
        orders = np.array([leader.order for leader in self.leaders[1:]])
        sizes = np.array([len(images) for images in self._orbits[1:]])
        return np.asarray(sizes * orders * (orders - 1) * density ** (orders - 1.0) * (1 - density))

    def shapes(self) -> Shapes:
        return shapes_of(list(self.place)[1:])


class Tables:
    """All that the walk knows of the prior. Lists of lists are laid end to end, with `starts`.

    Attributes
    ----------
    parts, multiples
        For each orbit: its sub-shapes, and what each one's φ adds to its β.
    faces
        For each orbit, fringe included: those with one node less that it holds.
    cofaces
        For each two orbits: those whose faces are the first, and others of which the second is the
        last. Few are on, so this finds the few that a birth makes eligible.
    marks
        A partition's *key* is the sum of the squares of its groups' sums of these. Two partitions
        share one with a chance of about 2**−48.
    kinds
        Orbits can share a group only if these are equal.
    eta_masses, odds, log_scales
        By bin of η: its prior mass with no pair on, and the factor by which each pair changes
        that, less a scale that keeps products in range.
    sigma2_edges, log_sigma2
        The ends of σ²'s grid and the log ratio of a bin's ends; and the density in each bin.
    log_higher
        ``[on, off]``: the chance of so many eligible orbits of order 3 or more being on and off.
    log_partition
        ``[orbits, groups]``, for the orbits of one kind.
    """

    def __init__(self, candidates: Candidates, problem: Problem) -> None:
        law, leaders, place = problem.law, candidates.leaders, candidates.place
        summed = summed_prior(law)
        self.most_on, self.fixed = candidates.most_on, problem.fixed is not None
        self.orders = np.array([leader.order for leader in leaders], np.intc)
        # The sum of a partition's marks stays under 2**31, so its key fits in 64 bits.
        self.marks = np.random.default_rng(0).integers(
            1, 2**31 // self.most_on, len(leaders), np.longlong
        )
        self.may_tie = law.ties != "none"
        self.kinds = np.array([law.kind(leader) for leader in leaders], np.intc)

        moebius: list[Counter[int]] = [Counter() for _ in leaders]
        for leader, row in zip(leaders, moebius, strict=True):
            for part, number in subshapes(leader).items():
                row[place[part]] += (-1) ** (leader.order - part.order) * number
        self.part_starts, self.parts = _end_to_end([list(row) for row in moebius])
        self.multiples = np.array([m for row in moebius for m in row.values()], float)

        below = [sorted({place[f] for f in faces(c)}) for c in (*leaders, *candidates.fringe)]
        self.face_starts, self.faces = _end_to_end(below)
        self.coface_starts, self.cofaces = _cofaces(below, len(leaders))

        lengths = [length(leader) if leader.order == 2 else 1.0 for leader in leaders]
        log_odds = summed.log_odds(lengths)
        self.eta_masses = np.exp(summed.log_eta - summed.log_eta.max())
        peaks = log_odds.max(axis=1)
        self.odds, self.log_scales = np.exp(log_odds - peaks[:, None]), peaks * (self.orders == 2)
        self.sigma2_edges, self.log_sigma2 = summed.sigma2_edges, summed.log_sigma2
        self.log_higher = summed.log_higher(self.most_on + 1, len(below) + 1)
        self.log_partition = np.full((self.most_on + 2, self.most_on + 2), -math.inf)
        self.log_partition[0, 0] = 0
        for n in range(1, self.most_on + 1):
            chances = [log_partition_prior(n, r) for r in range(1, n + 1)]
            self.log_partition[n, 1 : n + 1] = chances if self.may_tie else 0


def _cofaces(below: Sequence[Sequence[int]], n: int) -> tuple[Indices, Indices]:
    keys, cofaces = [], []
    for k, held in enumerate(below):
        for face in held:
            # A lone face stands for the others too.
            keys.append(n * face + (held[-2] if face == held[-1] != held[0] else held[-1]))
            cofaces.append(k)
    starts = np.append(0, np.bincount(np.array(keys, int), minlength=n * n).cumsum())
    return starts.astype(np.intc), np.array(cofaces, np.intc)[np.argsort(keys, kind="stable")]


def _end_to_end(lists: Sequence[Sequence[int]]) -> tuple[Indices, Indices]:
    starts = np.cumsum([0, *map(len, lists)]).astype(np.intc)
    return starts, np.array([entry for entries in lists for entry in entries], np.intc)
