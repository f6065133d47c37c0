"""The prior's densities, and draws from it.

All is stated for orbits. Without symmetry each type is an orbit, and this is the paper's law.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from bmrf._base.types import Floats
from bmrf._base.wording import named
from bmrf.model.clique import MAX_ORDER, SINGLE, Clique, length, orbit
from bmrf.model.hyper import NAMES, Hyper, HyperLike, hyperprior
from bmrf.model.partitions import draw_tags, log_partition_prior
from bmrf.model.structure import Partition, Structure, pairs_within, structure_of

DEFAULT_RANGE = 5
TIES = ("any", "order", "none")
# A draw is refused once it has more types than this.
_MAX_SAMPLED_TYPES = 20_000


class Census(NamedTuple):
    """All that a structure's prior depends on.

    These are the `lengths` of its pairs' orbits, and how many of the eligible orbits of order 3 or
    more are on and off.
    """

    lengths: tuple[float, ...]
    on: int
    off: int


class PriorLaw:
    """A `Prior` with its defaults filled in. An orbit goes by its first type, its *leader*."""

    def __init__(
        self,
        *,
        max_range: int | None,
        max_order: int | None,
        kappa_sd: float,
        symmetry: str,
        ties: str,
        **hypers: HyperLike,
    ) -> None:
        self.hypers = {name: hyperprior(name, hypers[name]) for name in NAMES}
        self.reach = max_range or DEFAULT_RANGE
        self.order = max_order or MAX_ORDER
        self.kappa_sd, self.symmetry, self.ties = kappa_sd, symmetry, ties
        self._pairs_only = hypers["p_star"] == 0

    @property
    def is_the_paper_s(self) -> bool:
        return (self.symmetry, self.ties) == ("none", "any")

    def orbit(self, clique: Clique) -> tuple[Clique, ...]:
        return orbit(clique, self.symmetry)

    def leaders(self, cliques: Iterable[Clique]) -> list[Clique]:
        """Those of these types that stand for their orbits."""
        if self.symmetry == "none":
            return list(cliques)
        return [clique for clique in cliques if self.orbit(clique)[0] is clique]

    def n_orbits(self, structure: Structure) -> int:
        return len(self.leaders(structure.cliques))

    def kind(self, clique: Clique) -> int:
        """Orbits may share a group only if they are of one kind, and `ties` is not "none"."""
        return 0 if self.ties == "any" else clique.order

    def allows(self, clique: Clique) -> bool:
        order = min(self.order, 2) if self._pairs_only else self.order
        return clique.order <= order and clique.reach <= self.reach

    @cached_property
    def pairs(self) -> tuple[Clique, ...]:
        """Every pair type that is allowed, nearest first."""
        return pairs_within(self.reach) if self.order >= 2 else ()

    @cached_property
    def _lengths(self) -> Floats:
        return np.array([length(pair) for pair in self.leaders(self.pairs)])

    def log_no_pairs(self, eta: Floats | float) -> Floats:
        """The log chance that every pair is off, for each η."""
        log_off = np.log(-np.expm1(np.multiply.outer(self._lengths, -eta)))
        return np.asarray(log_off.sum(axis=0))

    def draw_hyper(self, rng: np.random.Generator) -> Hyper:
        return Hyper(*(law.draw(rng) for law in self.hypers.values()))

    def draw_structure(self, hyper: Hyper, rng: np.random.Generator) -> Structure:
        on = rng.random(len(self._lengths)) < np.exp(-hyper.eta * self._lengths)
        chosen = (pair for pair, is_on in zip(self.leaders(self.pairs), on, strict=True) if is_on)
        cliques = [image for pair in chosen for image in self.orbit(pair)]
        if cliques or rng.random() < 0.5:
            cliques.append(SINGLE)
        for order in range(3, self.order + 1):
            eligible = sorted(c for c in structure_of(cliques).higher if c.order == order)
            for leader in self.leaders(eligible):
                if rng.random() < hyper.p_star:
                    cliques += self.orbit(leader)
            if len(cliques) > _MAX_SAMPLED_TYPES:
                raise ValueError(
                    f"this draw, with eta={hyper.eta:.3g} and p_star={hyper.p_star:.3g}, has over "
                    f"{_MAX_SAMPLED_TYPES:,} clique types; raise {named('eta')} or lower "
                    f"{named('max_order')}"
                )
        return structure_of(cliques)

    def draw_partition(self, structure: Structure, rng: np.random.Generator) -> Partition:
        """Draw from p(S given M)."""
        tags: dict[Clique, int] = {}
        for leaders in self._by_kind(structure):
            drawn = range(len(leaders)) if self.ties == "none" else draw_tags(len(leaders), rng)
            tags |= {leader: len(tags) + tag for leader, tag in zip(leaders, drawn, strict=True)}
        return Partition.from_tags(structure, (tags[self.orbit(c)[0]] for c in structure.cliques))

    def untied(self, structure: Structure) -> Partition:
        return Partition.untied(structure, self.symmetry)

    def _by_kind(self, structure: Structure) -> list[list[Clique]]:
        kinds = defaultdict(list)
        for leader in self.leaders(structure.cliques):
            kinds[self.kind(leader)].append(leader)
        return list(kinds.values())

    def objection(self, partition: Partition) -> str | None:
        """Why a partition has probability 0, or None if it has not."""
        structure = partition.structure
        for clique in structure.cliques:
            if not self.allows(clique):
                return f"holds {str(clique)!r}"
            for image in self.orbit(clique):
                if image not in structure or partition.group(image) != partition.group(clique):
                    return f"does not tie {str(clique)!r} with its image {str(image)!r}"
        for first, *others in map(self.leaders, partition.groups):
            for other in others:
                if self.ties == "none" or self.kind(first) != self.kind(other):
                    return f"ties {str(first)!r} with {str(other)!r}"
        return None

    # The densities take for granted that there is no `objection`.

    def log_structure(self, structure: Structure, hyper: Hyper) -> float:
        """log p(M given η and p*)."""
        single = -math.log(2) if not structure.pairs else 0.0
        return (
            self.log_pairs(structure, hyper.eta) + self.log_higher(structure, hyper.p_star) + single
        )

    def log_pairs(self, structure: Structure, eta: float) -> float:
        on = (eta * distance for distance in self.census(structure).lengths)
        return _log_no_pairs(self, eta) - sum([x + math.log(-math.expm1(-x)) for x in on])

    def log_higher(self, structure: Structure, p_star: float) -> float:
        _, on, off = self.census(structure)
        return _times_log(on, p_star) + _times_log(off, 1 - p_star)

    def census(self, structure: Structure) -> Census:
        return _census(self, structure)

    def log_partition(self, partition: Partition) -> float:
        """log p(S given M)."""
        if self.is_the_paper_s:
            return log_partition_prior(len(partition.structure), partition.n_groups)
        if self.ties == "none":
            return 0.0
        return sum(
            log_partition_prior(len(leaders), len(set(map(partition.group, leaders))))
            for leaders in self._by_kind(partition.structure)
        )

    def log_hyper_ratio(self, new: Hyper, old: Hyper) -> float:
        return sum(
            law.log_density(after) - law.log_density(before)
            for law, after, before in zip(self.hypers.values(), new, old, strict=True)
            if law.log_density and after != before
        )


def _times_log(count: int, probability: float) -> float:
    if count == 0:
        return 0.0
    return count * math.log(probability) if probability > 0 else -math.inf


@lru_cache(maxsize=8)
def _log_no_pairs(law: PriorLaw, eta: float) -> float:
    return float(law.log_no_pairs(eta))


@lru_cache(maxsize=2048)
def _census(law: PriorLaw, structure: Structure) -> Census:
    eligible = [clique for clique in law.leaders(structure.higher) if clique.order <= law.order]
    on = len(structure.members.intersection(eligible))
    return Census(tuple(map(length, law.leaders(structure.pairs))), on, len(eligible) - on)
