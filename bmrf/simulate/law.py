"""A model with its covariates' effects."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bmrf._base.types import Floats
from bmrf._core.lattice import Shapes
from bmrf.model.structure import Structure
from bmrf.scene.random_effects import Effects
from bmrf.simulate.torus import Torus


class Energy(NamedTuple):
    """A law on one torus, as the kernels take it."""

    shapes: Shapes
    beta: Floats
    field: Floats | None

    def plus(self, extra: Floats | None) -> Energy:
        """With more log odds at each cell."""
        if extra is None:
            return self
        return self._replace(field=extra if self.field is None else self.field + extra)


@dataclass(frozen=True, eq=False)
class Law:
    """All that the likelihood depends on: β of ``structure.terms``, κ, and any random effects."""

    structure: Structure
    beta: Floats
    kappa: Floats
    effects: Effects | None = None

    def on(self, torus: Torus) -> Energy:
        energy = Energy(self.structure.shapes, self.beta, torus.field(self.kappa))
        if self.effects is None or torus.basis is None:
            return energy
        return energy.plus(torus.basis.field(self.effects.weights))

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
    def from_vector(
        cls, structure: Structure, vector: Floats, effects: Effects | None = None
    ) -> Law:
        n_kappa = len(vector) - len(structure.terms)
        return cls(structure, vector[n_kappa:], vector[:n_kappa], effects)
