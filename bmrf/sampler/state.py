"""Where a chain stands."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bmrf._base.types import Cells, Floats, Plain
from bmrf.clique import Clique
from bmrf.prior import Prior, law_of
from bmrf.prior.hyper import Hyper
from bmrf.prior.partitions import log_values_prior
from bmrf.structure import Partition, Structure, structure_of


@dataclass(frozen=True, eq=False)
class Law:
    """All that the likelihood depends on: β of ``structure.terms``, and κ."""

    structure: Structure
    beta: Floats
    kappa: Floats

    def beta_on(self, larger: Structure) -> Floats:
        """β of the terms of a structure that holds this one."""
        if len(larger) == len(self.structure):
            return self.beta
        beta = np.zeros(len(larger))
        beta[[larger.index[clique] for clique in self.structure.terms]] = self.beta
        return beta[1:]

    def vector_on(self, larger: Structure) -> Floats:
        """κ, then `beta_on`."""
        return np.concatenate([self.kappa, self.beta_on(larger)])

    @classmethod
    def from_vector(cls, structure: Structure, vector: Floats) -> Law:
        n_kappa = len(vector) - len(structure.terms)
        return cls(structure, vector[n_kappa:], vector[:n_kappa])

    def to_plain(self) -> Plain:
        return {
            "structure": str(self.structure),
            "vector": self.vector_on(self.structure).tolist(),
        }

    @classmethod
    def from_plain(cls, plain: Plain) -> Law:
        structure = structure_of(map(Clique, plain["structure"].split()))
        return cls.from_vector(structure, np.array(plain["vector"], float))


@dataclass(frozen=True, eq=False)
class Point:
    """A partition, φ − φ_empty of each of its cells, and κ.

    The paper's values sum to zero. Ours are measured from the cell of ``empty``, so
    ``values[0]`` is 0. The models and their prior are the same, and every Jacobian is 1.
    """

    partition: Partition
    values: Floats
    kappa: Floats

    @classmethod
    def untied(cls, law: Law) -> Point:
        """The law, with each type in a cell of its own."""
        structure = law.structure
        phi = structure.subshape_counts(structure.cliques) @ law.beta
        return cls(Partition.untied(structure), phi, law.kappa)

    @property
    def structure(self) -> Structure:
        return self.partition.structure

    @cached_property
    def law(self) -> Law:
        return Law(self.structure, self.partition.to_beta @ self.values, self.kappa)

    def edited(
        self, structure: Structure, moved: Mapping[Clique, int], new_value: float = 0.0
    ) -> Point:
        """Put types in other cells. Cell number ``n_cells`` is a new one, worth `new_value`."""
        tags = self.partition.tags(structure, moved)
        old = [*self.values.tolist(), new_value]
        values = np.array([old[tag] - old[tags[0]] for tag in dict.fromkeys(tags)])
        return Point(Partition.from_tags(structure, tags), values, self.kappa)

    def log_prior(self, prior: Prior, hyper: Hyper) -> float:
        return (
            law_of(prior).log_structure(self.structure, hyper)
            + law_of(prior).log_partition(self.partition)
            + log_values_prior(self.values, hyper.sigma2)
            - 0.5 * (math.hypot(*self.kappa.tolist()) / float(prior.kappa_sd)) ** 2
        )


@dataclass
class State:
    """A point, the hyper-parameters, and the torus with its latent cells filled in."""

    point: Point
    hyper: Hyper
    cells: Cells

    def to_plain(self) -> Plain:
        return {
            "partition": str(self.point.partition),
            "values": self.point.values.tolist(),
            "kappa": self.point.kappa.tolist(),
            "hyper": list(self.hyper),
            "cells": np.packbits(self.cells),
        }

    @classmethod
    def from_plain(cls, plain: Plain, shape: tuple[int, int]) -> State:
        point = Point(
            Partition.from_label(plain["partition"]),
            np.array(plain["values"], float),
            np.array(plain["kappa"], float),
        )
        cells = np.unpackbits(plain["cells"], count=shape[0] * shape[1]).reshape(shape)
        return cls(point, Hyper(*plain["hyper"]), cells)
