"""A stand-in for the log-likelihood, from its slopes and curvatures at the anchors."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bmrf._base.types import Floats, Ints, Mask
from bmrf.classical.approximation import ridges
from bmrf.field.tori import Tori
from bmrf.sampler.auto.anchors import Banks
from bmrf.sampler.auto.bumps import fit_bumps

# More components are tried until they follow the surrogate at the draws to within this.
_COMPONENTS, _TOLERANCE = (1, 2, 3, 5), 1.5
# A component's covariances lean on those of all the anchors as if they were so many more scenes.
_BORROWED = 100
# An anchor whose count of ones varies or strays this many times more than usual lies on a cliff.
_CLIFF = 12
# A wall stands this far above the highest draw that it has to clear.
_HEADROOM = 2.0


@dataclass(frozen=True, eq=False)
class Surrogate:
    """A quadratic trend, plus bumps that mend it near the anchors, cut down by walls.

    The walk cannot integrate that, so it proposes from quadratic *components*, and corrects for the
    difference. A gate gives each component the ground near its own anchors.

    Attributes
    ----------
    constants, linear, roots
        Of each component and last of the trend: ``constant + linear @ θ − |θ @ root|² / 2``.
    heights, slopes, n_bumps, width
        The gates, bumps and walls, as `bmrf._core.algebra.Quadratics` takes them.
    long_run
        Free and clamped: L times the covariance of the statistics' mean over L sweeps.
    """

    constants: Floats
    linear: Floats
    roots: Floats
    heights: Floats
    slopes: Floats
    n_bumps: int
    width: float
    long_run: Floats

    @cached_property
    def information(self) -> Floats:
        return np.asarray(self.roots @ self.roots.mT)

    @property
    def n_components(self) -> int:
        return len(self.constants) - 1

    @cached_property
    def blind(self) -> Surrogate:
        """One that knows only the trend's curvature: it is level at 0, and has no bump or wall."""
        size = self.linear.shape[1]
        level = np.zeros(2), np.zeros((2, size)), self.roots[[-1, -1]]
        return Surrogate(*level, np.zeros(1), np.zeros((size, 1)), 0, 1.0, self.long_run)

    def gates(self, vector: Floats) -> Floats:
        """The log of each component's share at a vector, but for a constant."""
        return self.heights[: self.n_components] + vector @ self.slopes[:, : self.n_components]

    def at(self, vector: Floats) -> float:
        on, n = np.flatnonzero(vector), self.n_components
        square = np.square(vector[on] @ self.roots[n, on]).sum() / 2
        planes = self.heights[n:] + vector[on] @ self.slopes[on, n:]
        exponents, factors = planes[: 2 * self.n_bumps].reshape(2, -1)
        mended = (
            self.linear[n] @ vector - square + factors @ np.exp(exponents - square / self.width)
        )
        return float(planes[2 * self.n_bumps :].min(initial=self.constants[n] + mended))


def fit_surrogate(tori: Tori, draws: Banks, others: Banks, seen: Floats) -> Surrogate:
    """Fit anchors that are `draws` from the posterior, and `others` that lie about it.

    The trend has the draws' mean slope and mean curvature. That fits the posterior best as a whole,
    where an expansion about one model is right only near it.

    Where the scenes leave the data's phase the likelihood falls off a cliff. Each anchor there
    gives a wall with its slope, set as low as clears the other anchors and every vector in `seen`.
    """
    vectors = np.vstack([draws.vectors, others.vectors])
    gradients = np.vstack([draws.slopes, others.slopes])
    smooth = ~_on_cliffs(draws, others, len(tori.names))
    draws = draws[smooth[: len(draws)]]
    covariances, long_run = draws.covariances()
    root = _root(tori, covariances, draws)
    linear = _linear(draws, root)
    bumps = fit_bumps(vectors[smooth], gradients[smooth], linear, root)
    heights, slopes = np.append(0.0, bumps.heights), np.column_stack([0 * linear, bumps.slopes])
    twice = np.zeros(2), np.array([linear, linear]), np.array([root, root])
    mended = Surrogate(*twice, heights, slopes, len(bumps.heights) // 2, bumps.width, long_run)

    cleared, cliffs = np.vstack([seen, vectors[smooth]]), gradients[~smooth].T
    levels = np.array([mended.at(vector) for vector in cleared])
    walls = (levels[:, None] - cleared @ cliffs).max(axis=0) + _HEADROOM
    levels = np.array([mended.at(vector) for vector in draws.vectors])
    for count in _COMPONENTS:
        parts = _components(tori, draws, _clusters(draws, root, count), covariances, root, levels)
        if parts.error <= _TOLERANCE or count >= len(draws):
            break
    # A gate favours the nearest centre; squared distances differ by a plane.
    places = parts.centres @ root
    return replace(
        mended,
        constants=np.append(parts.constants, 0.0),
        linear=np.vstack([parts.linear, linear]),
        roots=np.array([*parts.roots, root]),
        heights=np.concatenate([-np.vecdot(places, places) / 2, bumps.heights, walls]),
        slopes=np.ascontiguousarray(np.hstack([root @ places.T, bumps.slopes, cliffs])),
    )


def _on_cliffs(draws: Banks, others: Banks, place_of_x: int) -> Mask:
    """The anchors whose scenes left the data's phase. No smooth function would fit them."""
    if place_of_x == draws.vectors.shape[1]:
        return np.zeros(len(draws) + len(others), bool)
    usual = np.median(draws.slopes[:, place_of_x])
    scatters = [
        banks.statistics[:, 0, :, place_of_x].var(axis=1)
        + (banks.slopes[:, place_of_x] - usual) ** 2 / 4
        for banks in (draws, others)
    ]
    return np.asarray(np.concatenate(scatters) > _CLIFF * np.median(scatters[0]))


def _clusters(banks: Banks, root: Floats, count: int) -> Ints:
    """Group anchors that lie close, and whose slopes depart alike from the trend's."""
    if count == 1:
        return np.zeros(len(banks), int)
    from scipy.cluster.hierarchy import fcluster, ward

    places = banks.vectors @ root
    departures = np.linalg.solve(root, banks.slopes.T).T + places
    return np.asarray(fcluster(ward(np.hstack([places, departures])), count, "maxclust"))


@dataclass(frozen=True)
class _Components:
    constants: Floats
    linear: Floats
    roots: Floats
    centres: Floats
    error: float


def _components(
    tori: Tori, banks: Banks, labels: Ints, covariances: Floats, root: Floats, levels: Floats
) -> _Components:
    """For each cluster, the quadratic with its mean slope, curvature and level."""
    rows, errors = [], []
    for label in np.unique(labels):
        own, own_root = banks[labels == label], root
        if len(own) < len(banks):
            pooled = own.n_scenes * own.covariances()[0] + _BORROWED * covariances
            own_root = _root(tori, pooled / (own.n_scenes + _BORROWED), own)
        linear = _linear(own, own_root)
        values = own.vectors @ linear - np.square(own.vectors @ own_root).sum(axis=1) / 2
        gaps = levels[labels == label] - values
        errors.extend(gaps - gaps.mean())
        rows.append((gaps.mean(), linear, own_root, own.vectors.mean(axis=0)))
    constants, linears, roots, centres = map(np.array, zip(*rows, strict=True))
    return _Components(constants, linears, roots, centres, float(np.std(errors)))


def _linear(banks: Banks, root: Floats) -> Floats:
    return np.asarray(banks.slopes.mean(axis=0) + root @ (banks.vectors.mean(axis=0) @ root))


def _root(tori: Tori, covariances: Floats, banks: Banks) -> Floats:
    """A square root of the curvature, C_free − C_clamped.

    That is a difference of two noisy estimates, and may even be negative. In no direction is it let
    below a floor: a share of what a fully observed scene would give. Among hundreds of statistics
    noise alone would put many directions there. So the few that the anchors use are mended first,
    by themselves, and then what the others add to them.
    """
    used = banks.vectors.any(axis=0)
    order, n = np.argsort(~used, kind="stable"), int(used.sum())
    free, clamped = covariances[:, order[:, None], order]
    ridge, share = np.diag(ridges(tori, len(free))[order]), tori.observed_share
    root = np.linalg.cholesky(free + ridge)
    if tori.has_latent:
        floor = max(0.5 * share**2, min(1.5 / math.sqrt(banks.n_scenes), share / 2), 1e-9)
        inverse = np.linalg.inv(root)
        kept = np.eye(len(root)) - inverse @ (clamped + ridge * (1 - share)) @ inverse.T
        factor = np.zeros_like(root)
        factor[:n, :n] = _floored_root(kept[:n, :n], floor)
        factor[n:, :n] = np.linalg.solve(factor[:n, :n], kept[:n, n:]).T
        factor[n:, n:] = _floored_root(kept[n:, n:] - factor[n:, :n] @ factor[n:, :n].T, floor)
        root = root @ factor
    return np.asarray(root[np.argsort(order)], float)


def _floored_root(matrix: Floats, floor: float) -> Floats:
    sizes, axes = np.linalg.eigh(matrix)
    return np.asarray(axes * np.sqrt(np.maximum(sizes, floor)))
