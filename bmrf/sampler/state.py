"""Where a chain stands."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bmrf._base.types import Floats, Plain
from bmrf.model.clique import Clique
from bmrf.model.hyper import Hyper
from bmrf.model.partitions import log_values_prior
from bmrf.model.prior_law import PriorLaw
from bmrf.model.structure import Partition, Structure
from bmrf.scene.random_effects import Effects, Scales
from bmrf.simulate.law import Law
from bmrf.simulate.tori import Filling, Tori, copied
from bmrf.simulate.torus import Detection


@dataclass(frozen=True, eq=False)
class Point:
    """A partition, φ − φ_empty of each of its groups, κ, and any random effects.

    The paper's values sum to zero. Ours are measured from the group of ``empty``, so
    ``values[0]`` is 0. The models and their prior are the same, and every Jacobian is 1.
    """

    partition: Partition
    values: Floats
    kappa: Floats
    effects: Effects | None = None

    @classmethod
    def of(cls, law: Law, partition: Partition) -> Point:
        """A law that obeys the ties of a partition of its structure."""
        leaders = [group[0] for group in partition.groups]
        return cls(
            partition, law.structure.subshape_counts(leaders) @ law.beta, law.kappa, law.effects
        )

    @property
    def structure(self) -> Structure:
        return self.partition.structure

    @cached_property
    def law(self) -> Law:
        return Law(self.structure, self.partition.to_beta @ self.values, self.kappa, self.effects)

    def edited(
        self, structure: Structure, moved: Mapping[Clique, int], new_value: float = 0.0
    ) -> Point:
        """Put types in other groups. Group number ``n_groups`` is a new one, worth `new_value`."""
        tags = self.partition.tags(structure, moved)
        old = [*self.values.tolist(), new_value]
        values = np.array([old[tag] - old[tags[0]] for tag in dict.fromkeys(tags)])
        return Point(Partition.from_tags(structure, tags), values, self.kappa, self.effects)

    def to_plain(self) -> Plain:
        values, kappa = self.values.tolist(), self.kappa.tolist()
        plain: Plain = {"partition": str(self.partition), "values": values, "kappa": kappa}
        if self.effects is not None:
            plain |= {"scales": list(self.effects.scales), "weights": self.effects.weights}
        return plain

    @classmethod
    def from_plain(cls, plain: Plain) -> Point:
        values, kappa = np.array(plain["values"], float), np.array(plain["kappa"], float)
        effects = Effects(Scales(*plain["scales"]), plain["weights"]) if "scales" in plain else None
        return cls(Partition.from_label(plain["partition"]), values, kappa, effects)

    def log_prior(self, prior: PriorLaw, hyper: Hyper) -> float:
        """Of all but the random effects. A move that changes those has their prior in its ratio."""
        return (
            prior.log_structure(self.structure, hyper)
            + prior.log_partition(self.partition)
            + self.log_values_prior(prior, hyper)
        )

    def log_values_prior(self, prior: PriorLaw, hyper: Hyper) -> float:
        """Of the values and κ, given the partition."""
        kappa_size = math.hypot(*self.kappa.tolist()) / float(prior.kappa_sd)
        return log_values_prior(self.values, hyper.sigma2) - kappa_size**2 / 2


@dataclass
class State:
    """A point, the hyper-parameters, and the tori with their latent cells filled in.

    `detection` is the probability of one, if there are visits. Left out, it is that of the tori.
    """

    point: Point
    hyper: Hyper
    cells: Filling
    detection: Detection | None = None

    def copy(self) -> State:
        return replace(self, cells=copied(self.cells))

    def to_plain(self) -> Plain:
        return {
            **self.point.to_plain(),
            "hyper": list(self.hyper),
            "cells": np.packbits(np.concatenate([part.ravel() for part in self.cells])),
            "detection": self.detection and self.detection.chance,
            "detection_slopes": list(self.detection.slopes if self.detection else ()),
        }

    @classmethod
    def from_plain(cls, plain: Plain, tori: Tori) -> State:
        ends = np.cumsum([torus.cells.size for torus in tori])
        parts = np.split(np.unpackbits(plain["cells"], count=tori.size), ends[:-1])
        cells = tuple(part.reshape(torus.shape) for part, torus in zip(parts, tori, strict=True))
        chance, slopes = plain.get("detection"), tuple(plain.get("detection_slopes", ()))
        detection = None if chance is None else Detection(chance, slopes)
        return cls(Point.from_plain(plain), Hyper(*plain["hyper"]), cells, detection)
