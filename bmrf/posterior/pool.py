"""The draws of all the chains, end to end, indexed for questions about clique types."""

from __future__ import annotations

from array import array
from collections.abc import Callable, Iterable
from functools import cached_property

import numpy as np

from bmrf._base.types import Floats, Ints, Mask
from bmrf.clique import EMPTY, SINGLE, Clique, CliqueLike, sort_key, subshapes
from bmrf.prior import law_of
from bmrf.prior.hyper import NAMES
from bmrf.sampler.run import Run
from bmrf.structure import Partition, StructureLike

# The types that a user asks about; None leaves the choice to us.
Cliques = CliqueLike | Iterable[CliqueLike] | None

OFF = -1
_ALL = slice(None)
_PIECE = 125_000


class Pool:
    """A row for each draw. Python loops over distinct partitions and types, never over draws.

    Attributes
    ----------
    partitions, structures
        The distinct ones, as they print.
    structure_of
        For each of `partitions`, its place in `structures`.
    partition
        For each row, its place in `partitions`.
    bounds
        Chain k has the rows from ``bounds[k]`` up to ``bounds[k + 1]``.
    """

    def __init__(self, run: Run) -> None:
        self.run = run
        self.lengths = [len(chain) for chain in run.chains]
        self.bounds = np.cumsum([0, *self.lengths])
        self.size = sum(self.lengths)

        places: dict[str, int] = {}
        self.partition = np.empty(self.size, np.int32)
        for chain, rows in zip(run.chains, self.chain_rows, strict=True):
            pooled = [places.setdefault(label, len(places)) for label in chain.labels]
            self.partition[rows] = np.array(pooled, np.int32)[chain.partition]
        self.partitions = np.array(list(places), object)
        self.visits = np.bincount(self.partition, minlength=len(places))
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

    @property
    def chain_rows(self) -> list[slice]:
        return [slice(*ends) for ends in zip(self.bounds, self.bounds[1:], strict=False)]

    def require_draws(self, purpose: str) -> None:
        if not self.size:
            raise ValueError(
                f"the run has no draws to {purpose}, as it has not got past warm-up; "
                "resume it, or fit again"
            )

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

    def acts(self, clique: Clique) -> Mask:
        """For each of `partitions`, whether β is not 0. Ties can cancel a type that is on."""
        places = self._placed(clique)[0]
        # β is a sum of whole multiples of the groups' values, and it acts if one of them is left.
        multiples = np.zeros((len(places), self.n_groups[places].max(initial=1)), np.int16)
        for part, number in subshapes(clique).items():
            groups = self.group(part)[places]
            multiples[np.arange(len(places)), groups] += (-1) ** part.order * number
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
    def _starts(self) -> Ints:
        """Where each row's values begin, in those of its own chain."""
        longest = max(len(chain.values) for chain in self.run.chains)
        starts: Ints = self.n_groups[self.partition].astype("i4" if longest < 2**31 else "i8")
        for rows in self.chain_rows:
            starts[rows] = np.cumsum(starts[rows]) - starts[rows]
        return starts

    def _values(self, clique: Clique, rows: Ints) -> Floats:
        """φ − φ_empty of a type that is on in each of these rows, which ascend."""
        places = self._starts[rows] + self.group(clique)[self.partition[rows]]
        parts = np.split(places, np.searchsorted(rows, self.bounds[1:-1]))
        chains = zip(self.run.chains, parts, strict=True)
        return np.concatenate([chain.values[part] for chain, part in chains])

    def on(self, clique: Clique, rows: Ints | slice = _ALL) -> Mask:
        """For each row, whether this type is on."""
        return np.asarray(self.group(clique) != OFF)[self.partition[rows]]

    def beta(self, clique: Clique, rows: Ints | None = None) -> Floats:
        """β in each row, or in these ascending ones: 0 where the type is off."""
        if rows is None:
            return self._in_pieces(self.beta, clique)
        on = self.on(clique, rows)
        beta, rows = np.zeros(len(rows)), rows[on]
        if len(rows):
            beta[on] = sum(
                (-1) ** (clique.order - part.order) * number * self.phi(part, rows)
                for part, number in subshapes(clique).items()
                if part is not EMPTY
            )
        return beta

    def phi(self, clique: Clique, rows: Ints | None = None) -> Floats:
        """φ − φ_empty in each row, or in these ascending ones. Tied types get the same number."""
        if rows is None:
            return self._in_pieces(self.phi, clique)
        on = self.on(clique, rows)
        if on.all():
            return self._values(clique, rows)
        phi, off = np.empty(len(rows)), rows[~on]
        phi[on] = self._values(clique, rows[on])
        phi[~on] = sum(
            number * self.beta(part, off)
            for part, number in subshapes(clique).items()
            if part in self.inclusion
        )
        return phi

    def _in_pieces(self, column: Callable[[Clique, Ints], Floats], clique: Clique) -> Floats:
        """Keeps the temporary arrays small."""
        values = np.empty(self.size)
        for start in range(0, self.size, _PIECE):
            stop = min(start + _PIECE, self.size)
            values[start:stop] = column(clique, np.arange(start, stop))
        return values

    def hyper(self, name: str) -> Floats:
        return np.concatenate([chain.hyper[:, NAMES.index(name)] for chain in self.run.chains])

    @property
    def learned_hypers(self) -> list[str]:
        laws = law_of(self.run.problem.prior).hypers
        return [name for name in NAMES if laws[name].log_density is not None]

    @property
    def covariates(self) -> list[str]:
        return list(self.run.problem.scene.covariates)

    def kappa(self, name: str) -> Floats:
        """Per unit of the user's own covariate."""
        k = self.covariates.index(name)
        kappa = np.concatenate([chain.kappa[:, k] for chain in self.run.chains])
        return np.asarray(kappa / self.run.problem.torus.scale[k])

    def draw(self, row: int) -> tuple[str, Floats, Floats]:
        """One row's partition, its groups' values, and κ per unit of `Torus.covariates`."""
        k = int(np.searchsorted(self.bounds, row, side="right")) - 1
        chain, place, start = self.run.chains[k], self.partition[row], self._starts[row]
        values = chain.values[start : start + self.n_groups[place]]
        return self.partitions[place], values, chain.kappa[row - self.bounds[k]]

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

    def find(self, structure: StructureLike | None) -> int:
        """The place in `structures` of one that a user named, by default the likeliest."""
        self.require_draws("take a structure from")
        if structure is None:
            return int(self.ranked_structures[0])
        label = str(Partition.parse(structure).structure)
        places = np.flatnonzero(self.structures == label)
        if not places.size:
            raise ValueError(
                f"no draw has the structure {label!r}; see structures() for those seen"
            )
        return int(places[0])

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
