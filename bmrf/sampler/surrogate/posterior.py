"""The surrogate posterior of partitions, with κ and the values integrated out."""

from __future__ import annotations

import json
import math
import threading
from collections import Counter
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from bmrf.clique import SINGLE, Clique, sort_key
from bmrf.prior import Hyper, log_partition_prior
from bmrf.sampler.problem import Problem
from bmrf.sampler.state import Plain
from bmrf.sampler.surrogate.gaussian import Gaussian
from bmrf.sampler.surrogate.likelihood import Directions, Likelihood
from bmrf.sampler.surrogate.moments import Recipe
from bmrf.structure import Floats, Partition, Structure, pair_offsets


@dataclass(frozen=True)
class Candidates:
    """The types that could be switched on in a structure.

    Attributes
    ----------
    lengths
        Of the pairs, which come first.
    triangles
        For each pair, about how many triples it would make eligible.
    subshapes
        From the structure's β to each type's φ while it is off.
    """

    cliques: tuple[Clique, ...]
    lengths: Floats
    triangles: NDArray[np.int64]
    subshapes: Floats
    directions: Directions


class Surrogate:
    """Evidence for any partition, and for all its neighbours at once. Results are cached."""

    def __init__(self, problem: Problem, recipe: Recipe) -> None:
        self.prior = problem.prior
        self.likelihood = Likelihood(problem.torus, recipe)
        self._n_kappa = len(problem.torus.names)
        self.candidates = lru_cache(maxsize=128)(self._candidates)
        self._gaussians = lru_cache(maxsize=1024)(self._gaussian)
        self._birth_tables = lru_cache(maxsize=256)(self._births)
        self._regroup_tables = lru_cache(maxsize=4096)(self._regroupings)

    def gaussian(self, partition: Partition, hyper: Hyper) -> Gaussian:
        return self._gaussians(partition, _rounded(hyper.sigma2))

    def log_posterior(self, partition: Partition, hyper: Hyper) -> float:
        return (
            self.gaussian(partition, hyper).log_evidence
            + self.prior._log_structure(partition.structure, hyper)
            + log_partition_prior(len(partition.structure), partition.n_cells)
        )

    def births(self, partition: Partition, hyper: Hyper) -> Floats:
        """``[candidate, cell]``: about what each birth would add to `log_posterior`."""
        structure = partition.structure
        candidates = self.candidates(structure)
        log_on = math.log(hyper.p_star) if hyper.p_star > 0 else 0.0
        log_off = math.log1p(-hyper.p_star) if self.prior._order > 2 else 0.0
        odds = np.full(len(candidates.cliques), log_on - log_off if SINGLE in structure else 0.0)
        decay = hyper.eta * candidates.lengths
        odds[: len(decay)] = candidates.triangles * log_off - decay - np.log(-np.expm1(-decay))
        if len(structure) == 2:
            odds += math.log(2)
        return self._birth_tables(partition, _rounded(hyper.sigma2)) + odds[:, None]

    def regroupings(self, partition: Partition, group: tuple[Clique, ...], hyper: Hyper) -> Floats:
        """What moving part of a cell to each cell, or to a new one, adds to `log_posterior`."""
        return self._regroup_tables(partition, group, _rounded(hyper.sigma2))

    def _gaussian(self, partition: Partition, sigma2: float) -> Gaussian:
        quadratic = self.likelihood.quadratic(partition.structure)
        return Gaussian(partition, quadratic, sigma2, self.prior.kappa_sd)

    def _candidates(self, structure: Structure) -> Candidates:
        pairs = [c for c in self.prior._pairs if c not in structure and SINGLE in structure]
        higher = filter(self.prior._allows, structure.higher - structure.members)
        cliques = (*pairs, *sorted(higher, key=sort_key)) if SINGLE in structure else (SINGLE,)
        steps = structure.neighbours
        two_steps = Counter((i + k, j + m) for i, j in steps for k, m in steps)
        return Candidates(
            cliques=cliques,
            lengths=np.array([pair._length for pair in pairs]),
            triangles=np.array([two_steps[pair_offsets(pair)[0]] for pair in pairs], np.int64),
            subshapes=structure.subshape_counts(cliques),
            directions=self.likelihood.new_types(structure, cliques),
        )

    def _births(self, partition: Partition, sigma2: float) -> Floats:
        candidates = self.candidates(partition.structure)
        phi = candidates.subshapes @ partition.to_beta
        gains = self._gaussians(partition, sigma2).placements(candidates.directions, phi)
        return gains + _partition_gains(partition, len(partition.structure) + 1)

    def _regroupings(self, partition: Partition, group: tuple[Clique, ...], sigma2: float) -> Floats:
        structure = partition.structure
        quadratic = self.likelihood.quadratic(structure)
        direction = np.zeros((1, len(quadratic.linear)))
        for clique in group:
            direction[0, self._n_kappa :] += structure.to_beta[:, structure.index[clique]]
        cross = direction @ quadratic.information
        directions = Directions(direction @ quadratic.linear, cross, cross @ direction[0])
        phi = np.eye(1, partition.n_cells, partition.cell(group[0]))
        gains = self._gaussians(partition, sigma2).placements(directions, phi)[0]
        return np.asarray(gains + _partition_gains(partition, len(structure)))


def _partition_gains(partition: Partition, n_cliques: int) -> Floats:
    """The change in log p(S given M) with the cells as they are, and last with one more."""
    r = partition.n_cells
    after = [log_partition_prior(n_cliques, r)] * r + [log_partition_prior(n_cliques, r + 1)]
    return np.array(after) - log_partition_prior(len(partition.structure), r)


def _rounded(sigma2: float) -> float:
    """σ² to the nearest power of 2: near enough for a proposal, and it lets the caches work."""
    return float(2.0 ** round(math.log2(sigma2)))


_KEPT = 4
_local = threading.local()


def surrogate_for(problem: Problem, recipe: Plain) -> Surrogate:
    """Build a surrogate, or find it among the last few that this thread has used."""
    kept: dict[tuple[str, ...], Surrogate] = _local.__dict__.setdefault("kept", {})
    key = (problem.fingerprint, json.dumps(recipe, sort_keys=True))
    kept[key] = kept.pop(key, None) or Surrogate(problem, Recipe.from_plain(recipe))
    while len(kept) > _KEPT:
        del kept[next(iter(kept))]
    return kept[key]
