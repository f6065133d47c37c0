"""Partitions with how often each was drawn, indexed for questions about clique types."""

from __future__ import annotations

from array import array
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from bmrf._base.types import Ints, Mask
from bmrf.model.clique import EMPTY, SINGLE, Clique, sort_key, subshapes

OFF = -1


class Catalogue:
    """The same questions can be put to draws from the posterior and from the prior.

    Attributes
    ----------
    partitions, structures
        The distinct ones, as they print.
    visits
        For each of `partitions`, how often it was drawn. `size` is their sum.
    structure_of
        For each of `partitions`, its place in `structures`.
    """

    def __init__(self, labels: Sequence[str], visits: Ints) -> None:
        self.partitions, self.visits = np.array(labels, object), visits
        self.size = int(visits.sum())
        self._read_partitions()

    def _read_partitions(self) -> None:
        structures: dict[str, int] = {}
        structure_of, n_groups = [], []
        # For each type: a partition that holds it, its group there, the next partition, and so on.
        self._places: dict[Clique, array[int]] = {}
        for place, label in enumerate(self.partitions):
            groups = label.split("|")
            members = []
            for group, names in enumerate(groups):
                for name in names.split():
                    clique = Clique(name)
                    members.append(clique)
                    if clique not in self._places:
                        self._places[clique] = array("i")
                    self._places[clique].extend((place, group))
            members.sort(key=sort_key)
            structure = " ".join([str(clique) for clique in members])
            structure_of.append(structures.setdefault(structure, len(structures)))
            n_groups.append(len(groups))
        self.structures = np.array(list(structures), object)
        self.structure_of = np.array(structure_of, np.int32)
        self.n_groups = np.array(n_groups, np.int32)

    def _placed(self, clique: Clique) -> tuple[Ints, Ints]:
        pairs = np.array(self._places.get(clique, ()), np.int32)
        return pairs[::2], pairs[1::2]

    def group(self, clique: Clique) -> Ints:
        """For each of `partitions`, the group that holds this type, or `OFF`."""
        group = np.full(len(self.partitions), OFF, np.int32)
        places, groups = self._placed(clique)
        group[places] = groups
        return group

    def count(self, cliques: list[Clique]) -> Ints:
        """For each of `partitions`, how many of these types are on."""
        count = np.zeros(len(self.partitions), np.int32)
        for clique in cliques:
            count[self._placed(clique)[0]] += 1
        return count

    def probability(self, event: Mask) -> float:
        """Of an event that is true or false for each of `partitions`."""
        return float(self.visits[event].sum() / max(self.size, 1))

    def tied(self, first: Clique, second: Clique) -> Mask:
        """For each of `partitions`, whether both types are on and share a group."""
        group = self.group(first)
        return np.asarray((group == self.group(second)) & (group != OFF))

    def acts(self, clique: Clique, less: Clique | None = None) -> Mask:
        """For each of `partitions`, whether β is not 0; or with `less`, not equal to that type's.

        Ties can cancel a type that is on.
        """
        terms = [(clique, 1)] + ([] if less is None else [(less, -1)])
        places = np.flatnonzero(self.count([term for term, _ in terms]))
        # β is a sum of whole multiples of the groups' values, and it acts if one of them is left.
        multiples = np.zeros((len(places), self.n_groups[places].max(initial=1)), np.int16)
        for term, sign in terms:
            on = self._placed(term)[0]
            rows = np.searchsorted(places, on)
            for part, number in subshapes(term).items() if on.size else ():
                multiples[rows, self.group(part)[on]] += sign * (-1) ** part.order * number
        acts = np.zeros(len(self.partitions), bool)
        acts[places] = multiples.any(axis=1)
        return acts

    @cached_property
    def inclusion(self) -> dict[Clique, float]:
        """P(on) of each type but `EMPTY` that was ever on, highest first."""
        visits = {c: int(self.visits[self._placed(c)[0]].sum()) for c in self._places}
        ranked = sorted(visits, key=lambda clique: (-visits[clique], sort_key(clique)))
        return {c: visits[c] / self.size for c in ranked if c is not EMPTY and visits[c]}

    def likely(self, at_least: float = 0.5) -> list[Clique]:
        """``x`` and the types that are on with at least this probability, lowest order first."""
        return sorted({SINGLE, *(c for c, p in self.inclusion.items() if p >= at_least)})

    @cached_property
    def n_cliques(self) -> Ints:
        return 1 + self.count(list(self.inclusion))

    @cached_property
    def n_neighbours(self) -> Ints:
        return 2 * self.count([clique for clique in self.inclusion if clique.order == 2])

    @cached_property
    def structure_visits(self) -> Ints:
        visits = np.bincount(self.structure_of, self.visits, len(self.structures))
        return visits.astype(np.int64)

    @cached_property
    def ranked_structures(self) -> Ints:
        """Places in `structures`, likeliest first."""
        return np.argsort(-self.structure_visits, kind="stable")

    @cached_property
    def best_partition(self) -> Ints:
        """For each of `structures`, the place of its likeliest partition."""
        ranked = np.argsort(-self.visits, kind="stable")
        return ranked[np.unique(self.structure_of[ranked], return_index=True)[1]]

    def partitions_of(self, structure: int) -> dict[str, float]:
        """The probability of each partition given one of `structures`, highest first."""
        places = np.flatnonzero(self.structure_of == structure)
        places = places[np.argsort(-self.visits[places], kind="stable")]
        shares = self.visits[places] / max(self.visits[places].sum(), 1)
        return dict(zip(self.partitions[places], shares.tolist(), strict=True))

    @property
    def sizes(self) -> dict[str, Ints]:
        """The counts of each of `partitions`, by the names that users know."""
        return {
            "n_cliques": self.n_cliques,
            "n_cells": self.n_groups,
            "n_neighbours": self.n_neighbours,
        }
