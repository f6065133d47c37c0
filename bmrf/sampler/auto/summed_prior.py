"""The prior of a structure, with η and p* summed out on grids.

Given η and p*, a small structure and a large one each look unlikely from the other, and the walk
would seldom cross. So it walks without them, and new ones are proposed where it ends.
"""

from __future__ import annotations

import math
from bisect import bisect
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from bmrf._base.types import Floats
from bmrf.model.hyper import Hyper, Hyperprior
from bmrf.model.prior_law import Census, PriorLaw

# A bin of η is then about a tenth of its value, as is its posterior's width with twenty pairs on.
_BINS = 64


class _Grid:
    """A hyper-prior in bins. A fixed value is one point, with no edges."""

    def __init__(self, law: Hyperprior, *, geometric: bool) -> None:
        self.edges, self.points, self.log_masses = np.zeros(0), np.array([law.centre]), np.zeros(1)
        if law.log_density is not None:
            low, high = law.bulk
            if geometric:
                edges = np.geomspace(max(low, 1e-7 * law.centre), high, _BINS + 1)
            else:
                # Finest at the ends, where many eligible types pin a probability down.
                edges = low + (high - low) * np.sin(np.linspace(0, np.pi / 2, _BINS + 1)) ** 2
            self.edges, self.points = edges, (edges[:-1] + edges[1:]) / 2
            self.log_masses = np.log(np.diff(edges)) + [law.log_density(x) for x in self.points]


class Histogram:
    """A hyper-parameter's law given a structure, near enough to propose from."""

    def __init__(self, grid: _Grid, log_weights: Floats) -> None:
        log_chances = log_weights - np.logaddexp.reduce(log_weights)
        self.mean = float(np.exp(log_chances) @ grid.points)
        self._edges, self._log_chances = grid.edges.tolist(), log_chances.tolist()
        self._cumulative = np.exp(log_chances).cumsum().tolist()

    def draw(self, rng: np.random.Generator) -> float:
        k = bisect(self._cumulative, rng.random() * self._cumulative[-1])
        return float(self._edges[k] + rng.random() * (self._edges[k + 1] - self._edges[k]))

    def log_density(self, x: float) -> float:
        k = bisect(self._edges, x) - 1
        if not 0 <= k < len(self._edges) - 1:
            return -math.inf
        return float(self._log_chances[k] - math.log(self._edges[k + 1] - self._edges[k]))


class SummedPrior:
    """Get one from `summed_prior`."""

    def __init__(self, law: PriorLaw) -> None:
        self._eta = _Grid(law.hypers["eta"], geometric=True)
        self._p_star = _Grid(law.hypers["p_star"], geometric=False)
        self.log_eta = self._eta.log_masses + law.log_no_pairs(self._eta.points)
        p_star = self._p_star.points.clip(1e-300, 1 - 1e-16)
        self._log_on, self._log_off = np.log(p_star), np.log1p(-p_star)
        # σ² moves within the walk. Its bins have one ratio; first comes a place for outside them.
        sigma2 = _Grid(law.hypers["sigma2"], geometric=True)
        self.sigma2_edges, self.log_sigma2 = np.ones(3), np.zeros(1)
        if (edges := sigma2.edges).size:
            self.sigma2_edges = np.array([edges[0], edges[-1], math.log(edges[1] / edges[0])])
            self.log_sigma2 = np.append(0, sigma2.log_masses - np.log(np.diff(edges)))
        self.eta_given = lru_cache(maxsize=1024)(self._eta_given)
        self.p_star_given = lru_cache(maxsize=1024)(self._p_star_given)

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

    def _eta_given(self, lengths: tuple[float, ...]) -> Histogram:
        return Histogram(self._eta, self.log_eta + self.log_odds(lengths).sum(axis=0))

    def _p_star_given(self, on: int, off: int) -> Histogram:
        grid = self._p_star
        return Histogram(grid, grid.log_masses + on * self._log_on + off * self._log_off)

    def redraw(
        self, hyper: Hyper, old: Census, new: Census, rng: np.random.Generator
    ) -> tuple[Hyper, float]:
        """η and p* from about their law given `new`, and log q(back) − log q(forth)."""
        before, after = (
            (self.eta_given(lengths), self.p_star_given(on, off)) for lengths, on, off in (old, new)
        )
        drawn, log_ratio = list(hyper), 0.0
        for k in range(2):
            # A value that is fixed or off its grid could not be proposed back, so it stays.
            if (back := before[k].log_density(hyper[k])) > -math.inf:
                drawn[k] = after[k].draw(rng)
                log_ratio += back - after[k].log_density(drawn[k])
        return Hyper(*drawn), log_ratio


@lru_cache(maxsize=8)
def summed_prior(law: PriorLaw) -> SummedPrior:
    return SummedPrior(law)
