"""The prior of a structure, with η and p* summed out on a grid.

Given η and p*, a small structure and a large one each look unlikely from the other, and the walk
would seldom cross. So it walks without them, and new ones are proposed where it ends.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from bmrf._base.types import Floats
from bmrf.clique import SINGLE, Clique, length
from bmrf.prior import Prior, law_of
from bmrf.prior.hyper import Hyper, Hyperprior
from bmrf.sampler.moves.proposal import pick_weighted
from bmrf.structure import Structure, pair_offsets

_BINS = 96


class _Grid:
    """A hyper-prior as a histogram. A fixed value is one bin."""

    def __init__(self, law: Hyperprior, *, geometric: bool) -> None:
        self._edges = None
        self.points, self.log_masses = np.array([law.centre]), np.zeros(1)
        if law.log_density is not None:
            low, high = law.bulk
            spaced = np.geomspace if geometric else np.linspace
            self._edges = edges = spaced(max(low, 1e-4 * law.centre), high, _BINS + 1)
            self.points = (edges[:-1] + edges[1:]) / 2
            self.log_masses = np.log(np.diff(edges)) + [law.log_density(x) for x in self.points]

    def draw(self, log_chances: Floats, rng: np.random.Generator) -> float:
        if self._edges is None:
            return float(self.points[0])
        k = pick_weighted(log_chances, rng)
        return float(rng.uniform(self._edges[k], self._edges[k + 1]))

    def log_density(self, log_chances: Floats, x: float) -> float:
        if self._edges is None:
            return 0.0
        k = int(self._edges.searchsorted(x, side="right")) - 1
        if not 0 <= k < _BINS:
            return -math.inf
        return float(log_chances[k]) - math.log(self._edges[k + 1] - self._edges[k])


class StructurePrior:
    def __init__(self, prior: Prior) -> None:
        self._prior = prior
        self._eta = _Grid(law_of(prior).hypers["eta"], geometric=True)
        self._p_star = _Grid(law_of(prior).hypers["p_star"], geometric=False)
        lengths = np.array([length(pair) for pair in law_of(prior).pairs])
        log_off = np.log(-np.expm1(np.multiply.outer(lengths, -self._eta.points)))
        self._log_odds = -np.outer(lengths, self._eta.points) - log_off
        self._no_pairs = self._eta.log_masses + log_off.sum(axis=0)
        self._rows = {pair: row for row, pair in enumerate(law_of(prior).pairs)}
        self._given_pairs = lru_cache(maxsize=1024)(self._eta_given)
        self._given_higher = lru_cache(maxsize=1024)(self._p_star_given)

    def _eta_given(self, pairs: tuple[Clique, ...]) -> tuple[float, Floats]:
        rows = [self._rows[pair] for pair in pairs]
        return _normalised(self._no_pairs + self._log_odds.take(rows, axis=0).sum(axis=0))

    def _p_star_given(self, on: int, off: int) -> tuple[float, Floats]:
        p_star = self._p_star.points.clip(1e-300, 1 - 1e-16)
        return _normalised(self._p_star.log_masses + on * np.log(p_star) + off * np.log1p(-p_star))

    def _given(self, structure: Structure) -> tuple[tuple[float, Floats], tuple[float, Floats]]:
        """For η and for p*: the log chance of its part of M, and of each bin given that."""
        counts = law_of(self._prior).count_higher(structure)
        return self._given_pairs(structure.pairs), self._given_higher(*counts)

    def log_probability(self, structure: Structure) -> float:
        (pairs, _), (higher, _) = self._given(structure)
        return pairs + higher - (0.0 if structure.pairs else math.log(2))

    def draw(self, structure: Structure, hyper: Hyper, rng: np.random.Generator) -> Hyper:
        """New η and p*, from about their law given the structure."""
        (_, eta), (_, p_star) = self._given(structure)
        return Hyper(self._eta.draw(eta, rng), self._p_star.draw(p_star, rng), hyper.sigma2)

    def log_density(self, structure: Structure, hyper: Hyper) -> float:
        """The density of `draw`."""
        (_, eta), (_, p_star) = self._given(structure)
        return self._eta.log_density(eta, hyper.eta) + self._p_star.log_density(
            p_star, hyper.p_star
        )

    def gains(self, structure: Structure, cliques: Sequence[Clique]) -> Floats:
        """About what switching on each type adds to `log_probability`. Pairs come first."""
        if SINGLE not in structure:
            return np.zeros(len(cliques))
        on, off = law_of(self._prior).count_higher(structure)
        (_, eta), (now, _) = self._given(structure)
        gains = np.full(len(cliques), self._given_higher(on + 1, off - 1)[0] - now if off else 0.0)

        pairs = [clique for clique in cliques if clique.order == 2]
        steps = structure.neighbours if law_of(self._prior).order > 2 else ()
        two_steps = Counter((i + k, j + m) for i, j in steps for k, m in steps)
        # Each triangle that a pair closes is one more eligible type that is off.
        closed = (two_steps[pair_offsets(pair)[0]] for pair in pairs)
        odds = np.exp(self._log_odds.take([self._rows[pair] for pair in pairs], axis=0) + eta)
        gains[: len(pairs)] = np.log(odds.sum(axis=1) + 1e-300) + [
            self._given_higher(on, off + triangles)[0] - now for triangles in closed
        ]
        return np.asarray(gains + (0.0 if structure.pairs else math.log(2)))


def _normalised(log_weights: Floats) -> tuple[float, Floats]:
    peak = float(log_weights.max())
    total = peak + math.log(np.exp(log_weights - peak).sum())
    return total, log_weights - total
