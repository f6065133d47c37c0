"""The log-likelihood to second order, around one model.

At the anchor θ₀, the slope is μ_clamped − μ_free and the curvature is C_free − C_clamped, with μ
and C the means and covariances of the statistics. Vectors here are κ, then β.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from bmrf._base.types import Floats
from bmrf.clique import Clique
from bmrf.sampler.state import Law
from bmrf.sampler.surrogate.moments import Moments, Recipe
from bmrf.scene.torus import Torus
from bmrf.structure import Structure


@dataclass(frozen=True)
class Quadratic:
    """``constant + linear @ θ − θ @ information @ θ / 2``, for the θ of one structure."""

    constant: float
    linear: Floats
    information: Floats


@dataclass(frozen=True)
class Directions:
    """What adding ``t × direction`` to θ adds to a `Quadratic`, for each of several directions.

    That is ``t (linear − cross @ θ) − t² information / 2``. The sum of β grows by ``t tilt``.
    """

    linear: Floats
    cross: Floats
    information: Floats
    tilt: Floats


@dataclass(frozen=True)
class _Expansion:
    """The expansion over a structure that holds the anchor's."""

    anchor: Floats
    slope: Floats
    information: Floats
    # `information`, less its raw estimate.
    repair: Floats
    # The inverses of C_free and of `information`, each as root.T @ root.
    free_root: Floats
    information_root: Floats


class Likelihood:
    """A quadratic log-likelihood that serves any structure."""

    def __init__(self, torus: Torus, recipe: Recipe) -> None:
        self.anchor = recipe.anchor
        self._moments = Moments(torus, recipe)
        self._n_kappa = len(torus.names)
        # Curvature is a difference of two noisy estimates, and may even be negative. In no
        # direction is it let below this share of what a fully observed scene would give.
        share = torus.observed_share
        self._floor = max(min(1.5 / math.sqrt(recipe.size), share), 0.7 * share**2, 1e-9)
        self._expansion = lru_cache(maxsize=256)(self._expand)
        self.quadratic = lru_cache(maxsize=256)(self._quadratic)

    def slope(self, structure: Structure) -> Floats:
        """The gradient at the anchor."""
        free, clamped = self._moments.means(self._moments.rows(structure.terms))
        return np.asarray(clamped - free)

    def at(self, law: Law) -> float:
        """The log-likelihood, less that of the anchor."""
        quadratic, vector = self.quadratic(law.structure), law.vector_on(law.structure)
        pull = quadratic.linear - quadratic.information @ vector / 2
        return quadratic.constant + float(pull @ vector)

    def covariances(self, structure: Structure) -> Floats:
        """C_free and C_clamped."""
        rows = self._moments.rows(structure.terms)
        return self._moments.covariances(rows, rows)

    def distances(self, one: Law, other: Law) -> tuple[float, float]:
        """The variance of the difference in energy between two laws: free, then clamped."""
        both = one.structure.union(other.structure)
        step = one.vector_on(both) - other.vector_on(both)
        free, clamped = self.covariances(both) @ step @ step
        return float(free), float(clamped)

    def _expand(self, structure: Structure) -> _Expansion:
        free, clamped = self.covariances(structure)
        root = np.linalg.cholesky(free)
        free_root = np.linalg.inv(root)
        missing, axes = np.linalg.eigh(free_root @ clamped @ free_root.T)
        shares = np.maximum(1 - missing, self._floor)
        loadings = root @ axes
        information = (loadings * shares) @ loadings.T
        return _Expansion(
            anchor=self.anchor.vector_on(structure),
            slope=self.slope(structure),
            information=information,
            repair=information - (free - clamped),
            free_root=free_root,
            information_root=(axes / np.sqrt(shares)).T @ free_root,
        )

    def _within(self, structure: Structure) -> tuple[Structure, _Expansion, list[int]]:
        """The structure joined with the anchor's, its expansion, and where in it ours lies."""
        both = structure.union(self.anchor.structure)
        return both, self._expansion(both), self._places(structure, both)

    def _places(self, structure: Structure, larger: Structure) -> list[int]:
        places = [self._n_kappa - 1 + larger.index[clique] for clique in structure.terms]
        return [*range(self._n_kappa), *places]

    def cross_information(self, one: Structure, other: Structure) -> Floats:
        both = one.union(other)
        rows = self.quadratic(both).information.take(self._places(one, both), axis=0)
        return rows.take(self._places(other, both), axis=1)

    def _quadratic(self, structure: Structure) -> Quadratic:
        _, around, own = self._within(structure)
        pull = around.information @ around.anchor
        return Quadratic(
            constant=-float((around.slope + pull / 2) @ around.anchor),
            linear=(around.slope + pull).take(own),
            information=around.information.take(own, axis=0).take(own, axis=1),
        )

    def new_types(self, structure: Structure, cliques: Sequence[Clique]) -> Directions:
        """Switching on each of these types. With latent cells, only close to `quadratic`."""
        both, around, own = self._within(structure)
        rows = self._moments.rows([*both.terms, *cliques])
        known, new = rows[: len(around.anchor)], rows[len(around.anchor) :]
        free, clamped = self._moments.covariances(new, known)
        free_variance, clamped_variance = self._moments.variances(new)
        free_mean, clamped_mean = self._moments.means(new)

        # A new statistic is mostly a mix of the known ones, and shares their repair.
        explained = free @ around.free_root.T
        mix = explained @ around.free_root
        repair = mix @ around.repair
        cross = free - clamped + repair
        least = row_dot(cross @ around.information_root.T)
        least += self._floor * (free_variance - row_dot(explained))
        return Directions(
            linear=clamped_mean - free_mean + cross @ around.anchor,
            cross=cross.take(own, axis=1),
            information=np.maximum(free_variance - clamped_variance + row_dot(repair, mix), least),
            tilt=np.ones(len(cliques)),
        )


def row_dot(left: Floats, right: Floats | None = None) -> Floats:
    return np.asarray(np.vecdot(left, left if right is None else right))
