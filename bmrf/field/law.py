"""A model with its covariates' effects."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bmrf._base.types import Floats
from bmrf.structure import Structure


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
