"""Dense sets of clique types, their sub-shape graph, and their partitions."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from bmrf._base.types import Floats
from bmrf._core.lattice import Shapes
from bmrf.model.clique import (
    EMPTY,
    MAX_ORDER,
    SINGLE,
    Clique,
    CliqueLike,
    Offset,
    as_cliques,
    faces,
    from_nodes,
    orbit,
    sort_key,
    subshapes,
)

StructureLike = str | Iterable[CliqueLike | Iterable[CliqueLike]]


class Structure:
    """A dense set of clique types, the paper's M. Make one with `structure_of`.

    ``cliques`` is sorted, so `EMPTY` comes first. Vectors of φ have an entry for each type;
    vectors of β and of statistics leave `EMPTY` out, and follow ``terms``.
    """

    def __init__(self, members: frozenset[Clique]) -> None:
        self.members = members
        self.cliques = tuple(sorted(members, key=sort_key))
        self.terms = self.cliques[1:]
        self._higher: frozenset[Clique] | None = None

    def __len__(self) -> int:
        return len(self.cliques)

    def __contains__(self, clique: Clique) -> bool:
        return clique in self.members

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Structure) and self.members == other.members

    def __hash__(self) -> int:
        return hash(self.members)

    def __reduce__(self) -> tuple[object, tuple[tuple[Clique, ...]]]:
        return structure_of, (self.cliques,)

    def __str__(self) -> str:
        return " ".join(map(str, self.cliques))

    @cached_property
    def index(self) -> dict[Clique, int]:
        return {clique: k for k, clique in enumerate(self.cliques)}

    @cached_property
    def pairs(self) -> tuple[Clique, ...]:
        return tuple(clique for clique in self.cliques if clique.order == 2)

    @cached_property
    def neighbours(self) -> frozenset[Offset]:
        """The offsets from a cell to its neighbours: two for each pair type."""
        return frozenset(offset for pair in self.pairs for offset in pair_offsets(pair))

    @cached_property
    def reach(self) -> int:
        return max((pair.reach for pair in self.pairs), default=0)

    @cached_property
    def leaves(self) -> tuple[Clique, ...]:
        """The types that can be switched off and leave the structure dense."""
        covered = {face for clique in self.cliques for face in faces(clique)}
        return tuple(clique for clique in self.terms if clique not in covered)

    @property
    def higher(self) -> frozenset[Clique]:
        """The types of order 3 or more, on or off, whose sub-shapes are all on: the paper's υ."""
        if self._higher is None:
            self._higher = frozenset().union(*map(self._built_on, self.cliques))
        return self._higher

    def _built_on(self, clique: Clique) -> set[Clique]:
        """The members of `higher` that have one node more than `clique`, and contain it."""
        if not 2 <= clique.order < MAX_ORDER:
            return set()
        (top, left), *others = clique.offsets
        places = [(top + di, left + dj) for di, dj in self.neighbours]
        for i, j in others:
            places = [(k, m) for k, m in places if (k - i, m - j) in self.neighbours]
        grown = (grow(clique, place) for place in places)
        return {larger for larger in grown if self.supports(larger)}

    def supports(self, clique: Clique) -> bool:
        """Whether every sub-shape of `clique` is on."""
        return self.members.issuperset(faces(clique))

    def plus(self, clique: Clique) -> Structure:
        """Switch on a type that the structure supports."""
        larger = _interned(self.members | {clique})
        if larger._higher is None:
            larger._higher = self.higher | larger._built_on(clique)
        return larger

    def minus(self, leaf: Clique) -> Structure:
        """Switch off one of the `leaves`."""
        smaller = _interned(self.members - {leaf})
        if smaller._higher is None:
            smaller._higher = frozenset(c for c in self.higher if leaf not in faces(c))
        return smaller

    def union(self, other: Structure) -> Structure:
        return _interned(self.members | other.members)

    @cached_property
    def shapes(self) -> Shapes:
        """`terms`, as the kernels take them."""
        return shapes_of(self.terms)

    def subshape_counts(self, cliques: Sequence[Clique]) -> Floats:
        """The matrix that takes β of `terms` to φ − φ_empty of `cliques`, on or off."""
        counts = np.zeros((len(cliques), len(self)))
        index = self.index
        for row, clique in enumerate(cliques):
            for part, count in subshapes(clique).items():
                if part in index:
                    counts[row, index[part]] = count
        return counts[:, 1:]

    @cached_property
    def to_beta(self) -> Floats:
        """The matrix that takes φ of `cliques` to β of `terms`, by Möbius inversion."""
        signs = np.array([(-1.0) ** clique.order for clique in self.cliques])
        counts = np.column_stack([np.ones(len(self) - 1), self.subshape_counts(self.terms)])
        return np.asarray(signs[1:, None] * counts * signs)


@lru_cache(maxsize=2048)
def _interned(members: frozenset[Clique]) -> Structure:
    # Chains come back to the same structures, and each one caches what it has worked out.
    return Structure(members)


def structure_of(cliques: Iterable[Clique]) -> Structure:
    """Return the structure of these types and `EMPTY`, which must be dense."""
    members = frozenset(cliques) | {EMPTY}
    if not all(members.issuperset(faces(clique)) for clique in members):
        missing = ", ".join(repr(str(c)) for c in sorted(closure(members).members - members))
        raise ValueError(
            "the structure is not dense: with a clique type it must hold all of that "
            f"type's sub-shapes, so add {missing}"
        )
    return _interned(members)


def closure(cliques: Iterable[Clique]) -> Structure:
    """Return the smallest structure that holds these types."""
    members = {EMPTY}
    pending = list(cliques)
    while pending:
        clique = pending.pop()
        if clique not in members:
            members.add(clique)
            pending.extend(faces(clique))
    return _interned(frozenset(members))


def shapes_of(cliques: Iterable[Clique]) -> Shapes:
    return Shapes([clique.offsets for clique in cliques])


@lru_cache(maxsize=65536)
def grow(clique: Clique, node: Offset) -> Clique:
    """Return the type that has one more node."""
    return from_nodes((*clique.offsets, node))


def pair_offsets(pair: Clique) -> tuple[Offset, Offset]:
    """The way from each node of a pair to the other."""
    (i, j), (k, m) = pair.offsets
    return (k - i, m - j), (i - k, j - m)


@lru_cache(maxsize=16)
def pairs_within(reach: int) -> tuple[Clique, ...]:
    """Every pair type that spans at most `reach` rows and columns, nearest first."""
    steps = range(-reach, reach + 1)
    return tuple(sorted(grow(SINGLE, (i, j)) for i in steps for j in steps if (i, j) > (0, 0)))


@dataclass(frozen=True)
class Partition:
    """A structure whose types are grouped into groups that share one φ.

    ``group_of[k]`` is the group of ``structure.cliques[k]``. Cells are numbered as they first
    appear, so `EMPTY` is in group 0 and equal partitions compare equal.
    """

    structure: Structure
    group_of: tuple[int, ...]

    def __reduce__(self) -> tuple[type[Partition], tuple[Structure, tuple[int, ...]]]:
        return Partition, (self.structure, self.group_of)

    @staticmethod
    def untied(structure: Structure, symmetry: str = "none") -> Partition:
        """The partition that ties each type to its images, and to nothing else."""
        leaders = (structure.index[orbit(clique, symmetry)[0]] for clique in structure.cliques)
        return Partition.from_tags(structure, leaders)

    @staticmethod
    def from_tags(structure: Structure, tags: Iterable[int]) -> Partition:
        """Put types with equal tags in one group."""
        numbers: dict[int, int] = {}
        group_of = tuple([numbers.setdefault(tag, len(numbers)) for tag in tags])
        return _interned_partition(structure, group_of)

    @classmethod
    def parse(cls, spec: StructureLike) -> Partition:
        """Read ``["x", ("xx", "x/x")]``, or a partition or a structure as it prints."""
        if isinstance(spec, str):
            spec = spec.split("|") if "|" in spec else spec.split()
        if not isinstance(spec, Iterable):
            raise TypeError(f"structure must be a list such as ['x', ('xx', 'x/x')], not {spec!r}")
        tags: dict[Clique, int] = {}
        for tag, group in enumerate(map(as_cliques, spec)):
            if not group:
                raise ValueError("structure has a group with no clique type; leave it out")
            for clique in group:
                if clique in tags:
                    raise ValueError(f"structure names {str(clique)!r} twice; name each type once")
                tags[clique] = tag
        structure = structure_of(tags)
        return cls.from_tags(structure, (tags.get(c, -1) for c in structure.cliques))

    @cached_property
    def n_groups(self) -> int:
        return max(self.group_of) + 1

    @cached_property
    def groups(self) -> tuple[tuple[Clique, ...], ...]:
        groups: list[list[Clique]] = [[] for _ in range(self.n_groups)]
        for clique, group in zip(self.structure.cliques, self.group_of, strict=True):
            groups[group].append(clique)
        return tuple(map(tuple, groups))

    @cached_property
    def to_beta(self) -> Floats:
        """The matrix that takes the groups' values to β of ``structure.terms``."""
        membership = np.eye(self.n_groups).take(self.group_of, axis=0)
        return self.structure.to_beta @ membership

    def group(self, clique: Clique) -> int:
        return self.group_of[self.structure.index[clique]]

    def tags(self, structure: Structure, moved: Mapping[Clique, int]) -> list[int]:
        """For each type of `structure`: its group in `moved`, or else its group here."""
        index, group_of = self.structure.index, self.group_of
        return [moved[c] if c in moved else group_of[index[c]] for c in structure.cliques]

    def edited(self, structure: Structure, moved: Mapping[Clique, int]) -> Partition:
        """Put types in other groups. Cell number `n_groups` is a new one."""
        return Partition.from_tags(structure, self.tags(structure, moved))

    @cached_property
    def _label(self) -> str:
        return " | ".join(" ".join(map(str, group)) for group in self.groups)

    def __str__(self) -> str:
        return self._label

    @staticmethod
    @lru_cache(maxsize=2048)
    def from_label(label: str) -> Partition:
        """Undo ``str``. Unlike `parse`, it reads ``"empty x"`` as one group."""
        return Partition.parse(label.split("|"))


_interned_partition = lru_cache(maxsize=2048)(Partition)
