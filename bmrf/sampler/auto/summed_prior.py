"""The prior of a structure, with η and p* summed out on grids.

Given η and p*, a small structure and a large one each look unlikely from the other, and the walk
would seldom cross. So it walks without them, and new ones are proposed where it ends.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from bmrf._base.types import Floats
from bmrf.model.clique import length
from bmrf.model.hyper import Hyper, Hyperprior
from bmrf.model.prior_law import PriorLaw
from bmrf.model.structure import Structure
from bmrf.sampler.proposal import pick_weighted

# A bin of η is then about a tenth of its value, as is its posterior's width with twenty pairs on.
_BINS = 64


class _Grid:
    """A hyper-prior as a histogram. A fixed value is one bin."""

    def __init__(self, law: Hyperprior, *, geometric: bool) -> None:
        self.edges = None
        self.points, self.log_masses = np.array([law.centre]), np.zeros(1)
        if law.log_density is not None:
            low, high = law.bulk
            if geometric:
                edges = np.geomspace(max(low, 1e-7 * law.centre), high, _BINS + 1)
            else:
                # Finest at the ends, where many eligible types pin a probability down.
                edges = low + (high - low) * np.sin(np.linspace(0, np.pi / 2, _BINS + 1)) ** 2
            self.edges, self.points = edges, (edges[:-1] + edges[1:]) / 2
            self.log_masses = np.log(np.diff(edges)) + [law.log_density(x) for x in self.points]

    def draw(self, log_weights: Floats, rng: np.random.Generator) -> float:
        if self.edges is None:
            return float(self.points[0])
        k = pick_weighted(log_weights, rng)
        return float(self.edges[k] + rng.random() * (self.edges[k + 1] - self.edges[k]))

    def log_density(self, log_weights: Floats, x: float) -> float:
        if self.edges is None:
            return 0.0
        k = int(self.edges.searchsorted(x, side="right")) - 1
        if not 0 <= k < _BINS:
            return -math.inf
        log_chance = float(log_weights[k] - np.logaddexp.reduce(log_weights))
        return log_chance - math.log(self.edges[k + 1] - self.edges[k])


class SummedPrior:
    def __init__(self, law: PriorLaw) -> None:
        self._eta = _Grid(law.hypers["eta"], geometric=True)
        self._p_star = _Grid(law.hypers["p_star"], geometric=False)
        self.log_eta = self._eta.log_masses + law.log_no_pairs(self._eta.points)
        p_star = self._p_star.points.clip(1e-300, 1 - 1e-16)
        self._log_on, self._log_off = np.log(p_star), np.log1p(-p_star)
        # σ² moves within the walk. Its bins have one ratio; first comes a place for outside them.
        sigma2 = _Grid(law.hypers["sigma2"], geometric=True)
        self.sigma2_edges, self.log_sigma2 = np.ones(3), np.zeros(1)
        if (edges := sigma2.edges) is not None:
            self.sigma2_edges = np.array([edges[0], edges[-1], math.log(edges[1] / edges[0])])
            self.log_sigma2 = np.append(0, sigma2.log_masses - np.log(np.diff(edges)))

    def log_odds(self, lengths: Sequence[float]) -> Floats:
        """``[pair, bin of η]``."""
        exponents = np.multiply.outer(lengths, -self._eta.points)
        return np.asarray(exponents - np.log(-np.expm1(exponents)))

    def log_higher(self, most_on: int, most_off: int) -> Floats:
        """``[on, off]``, summed over p*."""
        on = np.outer(np.arange(most_on), self._log_on) + self._p_star.log_masses
        off = np.outer(np.arange(most_off), self._log_off)
        on_peak, off_peak = on.max(axis=1, keepdims=True), off.max(axis=1, keepdims=True)
        total = np.exp(on - on_peak) @ np.exp(off - off_peak).T
        return np.asarray(np.log(total + 1e-300) + on_peak + off_peak.T)

    def mean_p_star(self, on: float, off: float) -> float:
        """Given so many eligible orbits of order 3 or more that are on, and off; below 1."""
        log_weights = self._p_star.log_masses + on * self._log_on + off * self._log_off
        weights = np.exp(log_weights - log_weights.max())
        return min(float(weights @ self._p_star.points / weights.sum()), 1 - 1e-9)

    def _given(self, law: PriorLaw, structure: Structure) -> tuple[Floats, Floats]:
        lengths = [length(pair) for pair in law.leaders(structure.pairs)]
        on, off = law.count_higher(structure)
        return (
            self.log_eta + self.log_odds(lengths).sum(axis=0),
            self._p_star.log_masses + on * self._log_on + off * self._log_off,
        )

    def redraw(
        self, law: PriorLaw, hyper: Hyper, old: Structure, new: Structure, rng: np.random.Generator
    ) -> tuple[Hyper, float]:
        """η and p* from about their law given `new`, and log q(back) − log q(forth)."""
        grids = self._eta, self._p_star
        before, after = self._given(law, old), self._given(law, new)
        drawn, log_ratio = list(hyper[:2]), 0.0
        for k, grid in enumerate(grids):
            # A value off its grid could not be proposed back, so it stays as it is.
            if (back := grid.log_density(before[k], hyper[k])) > -math.inf:
                drawn[k] = grid.draw(after[k], rng)
                log_ratio += back - grid.log_density(after[k], drawn[k])
        return Hyper(drawn[0], drawn[1], hyper.sigma2), log_ratio
