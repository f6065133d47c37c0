"""The surrogate posterior of partitions, with all but σ² integrated out."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from bmrf._base.types import Floats
from bmrf.clique import SINGLE, Clique, length, sort_key
from bmrf.prior import law_of
from bmrf.prior.partitions import log_partition_prior
from bmrf.sampler.problem import Problem
from bmrf.sampler.state import Point
from bmrf.sampler.surrogate.gaussian import Gaussian
from bmrf.sampler.surrogate.likelihood import Directions, Likelihood
from bmrf.sampler.surrogate.moments import Recipe
from bmrf.sampler.surrogate.structure_prior import StructurePrior
from bmrf.sampler.surrogate.wall import Wall, find_wall
from bmrf.structure import Partition, Structure

# The gain in log-likelihood over the anchor that is believed without a check.
CEILING = 4.0
# What a focused target takes off the log posterior for each far pair.
_RELUCTANCE = 8.0
# The weight that a doubtful target gives to the log-likelihood.
_DOUBT = 0.6

# `Target`, or a class derived from it.
_Kind = Callable[..., "Target"]


def is_far(clique: Clique) -> bool:
    return clique.order == 2 and length(clique) > 2


@dataclass(frozen=True)
class Candidates:
    """The types that could be switched on in a structure.

    Attributes
    ----------
    subshapes
        From the structure's β to each type's φ while it is off.
    """

    cliques: tuple[Clique, ...]
    prior_gains: Floats
    subshapes: Floats
    directions: Directions


class Surrogate:
    """What is known of each structure, whatever its partition."""

    def __init__(self, problem: Problem, recipe: Recipe) -> None:
        self.prior, self.recipe, self._torus = problem.prior, recipe, problem.torus
        self.n_kappa = len(problem.torus.names)
        self.likelihood = Likelihood(problem.torus, recipe)
        self.structure_prior = StructurePrior(problem.prior)
        self.candidates = lru_cache(maxsize=256)(self._candidates)
        self._targets = lru_cache(maxsize=20)(self._target)

    @cached_property
    def wall(self) -> Wall | None:
        return find_wall(self._torus, self.recipe, self.likelihood)

    def given(self, sigma2: float, ceiling: float | None, kind: _Kind | None = None) -> Target:
        # The nearest power of 2 is near enough for a proposal, and lets the caches work.
        return self._targets(float(2.0 ** round(math.log2(sigma2))), ceiling, kind or Target)

    def _target(self, sigma2: float, ceiling: float | None, kind: _Kind) -> Target:
        return kind(self, sigma2, ceiling)

    def _candidates(self, structure: Structure) -> Candidates:
        cliques: tuple[Clique, ...] = (SINGLE,)
        if SINGLE in structure:
            pairs = [pair for pair in law_of(self.prior).pairs if pair not in structure.members]
            higher = filter(law_of(self.prior).allows, structure.higher - structure.members)
            cliques = (*pairs, *sorted(higher, key=sort_key))
        return Candidates(
            cliques=cliques,
            prior_gains=self.structure_prior.gains(structure, cliques),
            subshapes=structure.subshape_counts(cliques),
            directions=self.likelihood.new_types(structure, cliques),
        )


class Target:
    """The surrogate given σ²: scores for a partition, and for all its neighbours at once.

    Far from its anchor a quadratic can promise fits that no model has, and the walk would spend
    all its time on them. A target with a `ceiling` counts any gain in log-likelihood beyond it
    against a partition, and heeds the wall. One with none trusts the quadratic everywhere.
    """

    def __init__(self, surrogate: Surrogate, sigma2: float, ceiling: float | None) -> None:
        self.surrogate, self._sigma2 = surrogate, sigma2
        self._wall = None if ceiling is None else surrogate.wall
        self._ceiling = math.inf if ceiling is None else ceiling
        self.gaussian = lru_cache(maxsize=384)(self._gaussian)
        self.log_posterior = lru_cache(maxsize=384)(self._log_posterior)
        self.births = lru_cache(maxsize=128)(self._births)
        self.regroupings = lru_cache(maxsize=1024)(self._regroupings)

    def _gaussian(self, partition: Partition) -> Gaussian:
        quadratic = self.surrogate.likelihood.quadratic(partition.structure)
        kappa_sd = self.surrogate.prior.kappa_sd
        return Gaussian(partition, quadratic, self._wall, self._sigma2, kappa_sd)

    def carry(
        self, point: Point, partition: Partition, correlation: float, rng: np.random.Generator
    ) -> Point:
        """Draw values for a partition, correlated with those of a point."""
        old, new = self.gaussian(point.partition), self.gaussian(partition)
        metric = self.surrogate.likelihood.cross_information(partition.structure, point.structure)
        if self._wall:
            n_kappa = self.surrogate.n_kappa
            metric[n_kappa:, n_kappa:] += self._wall.width**-2
        return new.draw_near(old, point, new.loadings.T @ metric @ old.loadings, correlation, rng)

    def _believed(self, fit: Floats | float) -> Floats:
        return np.asarray(fit - 3 * np.maximum(fit - self._ceiling, 0))

    def _log_posterior(self, partition: Partition) -> float:
        gaussian = self.gaussian(partition)
        return (
            float(self._believed(gaussian.fit))
            + gaussian.log_occam
            + self.surrogate.structure_prior.log_probability(partition.structure)
            + log_partition_prior(len(partition.structure), partition.n_groups)
        )

    def _placements(self, partition: Partition, directions: Directions, phi: Floats) -> Floats:
        gaussian = self.gaussian(partition)
        fits, log_occam = gaussian.placements(directions, phi)
        return self._believed(fits) + log_occam - self._believed(gaussian.fit)

    def _births(self, partition: Partition) -> Floats:
        """About what each birth adds to `log_posterior`: by candidate and cell, then no birth."""
        candidates = self.surrogate.candidates(partition.structure)
        phi = candidates.subshapes @ partition.to_beta
        gains = self._placements(partition, candidates.directions, phi)
        gains += _partition_gains(partition, len(partition.structure) + 1)
        return np.append(gains + candidates.prior_gains[:, None], 0.0)

    def _regroupings(self, partition: Partition, group: tuple[Clique, ...]) -> Floats:
        """What moving part of a cell to each cell, or to a new one, adds to `log_posterior`."""
        structure = partition.structure
        quadratic = self.surrogate.likelihood.quadratic(structure)
        direction = np.zeros((1, len(quadratic.linear)))
        for clique in group:
            direction[0, self.surrogate.n_kappa :] += structure.to_beta[:, structure.index[clique]]
        cross = direction @ quadratic.information
        directions = Directions(
            direction @ quadratic.linear, cross, cross @ direction[0], direction.sum(axis=1)
        )
        phi = np.eye(1, partition.n_groups, partition.group(group[0]))
        gains = self._placements(partition, directions, phi)[0]
        return np.asarray(gains + _partition_gains(partition, len(structure)))


class Focused(Target):
    """A target that asks for strong evidence before it takes on a far neighbour.

    There are many far pairs, and a heated walk would spend its time on those that do nothing.
    """

    def _log_posterior(self, partition: Partition) -> float:
        far = sum(map(is_far, partition.structure.pairs))
        return super()._log_posterior(partition) - _RELUCTANCE * far

    def _births(self, partition: Partition) -> Floats:
        cliques = self.surrogate.candidates(partition.structure).cliques
        gains = super()._births(partition)
        gains[:-1] -= _RELUCTANCE * np.repeat(list(map(is_far, cliques)), partition.n_groups + 1)
        return gains


class Doubtful(Target):
    """A target that gives less weight to the fit, and does not punish a high one.

    A chain sticks wherever the target is much lower than the true posterior.
    """

    def _believed(self, fit: Floats | float) -> Floats:
        return np.asarray(_DOUBT * np.minimum(fit, self._ceiling))


def _partition_gains(partition: Partition, n_cliques: int) -> Floats:
    """The change in log p(S given M) with the cells as they are, and last with one more."""
    r = partition.n_groups
    after = [log_partition_prior(n_cliques, r)] * r + [log_partition_prior(n_cliques, r + 1)]
    return np.asarray(np.array(after) - log_partition_prior(len(partition.structure), r))
