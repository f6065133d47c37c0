"""A stand-in for the log-likelihood: a few quadratics, each with its own ground, under walls."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bmrf._base.types import Floats, Ints
from bmrf.classical.approximation import ridges
from bmrf.field.tori import Tori
from bmrf.sampler.auto.anchors import Banks

# More components are tried until the errors at the anchors are within these: typical, and worst.
_COMPONENTS = (1, 2, 3, 4, 6, 8)
_TYPICAL_ERROR, _WORST_ERROR = 0.7, 2.0
# A component's covariances lean on those of all the anchors as if they were so many more scenes.
_BORROWED = 100
# An anchor whose count of ones varies or strays this many times more than usual lies on a cliff.
_CLIFF = 12
# A wall stands this far above the highest draw that it has to clear.
_HEADROOM = 2.0


@dataclass(frozen=True, eq=False)
class Surrogate:
    """log Σ_k g_k(θ) exp(min(Q_k(θ), walls(θ))), for a vector θ on the menu.

    Q_k is ``constants[k] + linear[k] @ θ − |θ @ roots[k]|² / 2``. The planes are
    ``heights + θ @ slopes``: the softmax of the first few is g, and the rest are the walls.

    Attributes
    ----------
    long_run
        Free and clamped: L times the covariance of the statistics' mean over L sweeps.
    """

    constants: Floats
    linear: Floats
    roots: Floats
    heights: Floats
    slopes: Floats
    long_run: Floats

    @cached_property
    def information(self) -> Floats:
        return np.asarray(self.roots @ self.roots.mT)

    def terms(self, vector: Floats) -> tuple[Floats, Floats]:
        """Each Q_k, and the log of its term in the sum."""
        on, n = np.flatnonzero(vector), len(self.constants)
        whitened = vector[on] @ self.roots[:, on]
        quadratics = self.constants + self.linear @ vector - np.vecdot(whitened, whitened) / 2
        planes = self.heights + vector[on] @ self.slopes[on]
        gates = planes[:n] - np.logaddexp.reduce(planes[:n])
        return quadratics, np.minimum(quadratics, planes[n:].min(initial=math.inf)) + gates

    def at(self, vector: Floats) -> float:
        return float(np.logaddexp.reduce(self.terms(vector)[1]))


def fit_surrogate(tori: Tori, banks: Banks, n_sound: int, seen: Floats) -> Surrogate:
    """Fit the anchors, of which the first `n_sound` are draws, and wall the result in.

    The log-likelihood is concave, or nearly so with latent cells, so it lies below its tangent
    planes. A plane's height is unknown at a model that fits badly; each is set as low as it can
    be and still clear every vector in `seen`.
    """
    all_slopes = banks.slopes
    banks = banks[~_on_cliffs(banks, n_sound, len(tori.names))]
    covariances, long_run = banks.covariances()
    root = _root(tori, covariances, banks.n_scenes)
    heights, least_error = banks.heights(root), math.inf
    for count in _COMPONENTS:
        labels = _clusters(banks, root, count)
        trial = _components(tori, banks, labels, covariances, root, heights, long_run)
        errors = heights - [trial.at(vector) for vector in banks.vectors]
        error = max(errors.std() / _TYPICAL_ERROR, np.abs(errors).max() / _WORST_ERROR)
        if not error >= least_error:
            surrogate, least_error = trial, error
        if error <= 1 or count >= len(banks):
            break
    levels = np.array([surrogate.at(vector) for vector in seen])
    walls = (levels[:, None] - seen @ all_slopes.T).max(axis=0) + _HEADROOM
    slopes = np.ascontiguousarray(np.hstack([surrogate.slopes, all_slopes.T]))
    return replace(surrogate, heights=np.append(surrogate.heights, walls), slopes=slopes)


def _on_cliffs(banks: Banks, n_sound: int, place_of_x: int) -> np.ndarray:
    """The anchors whose scenes left the data's phase. Averaged in, a cliff becomes a valley."""
    if place_of_x == banks.vectors.shape[1]:
        return np.zeros(len(banks), bool)
    ones = banks.statistics[:, 0, :, place_of_x]
    slopes = banks.slopes[:, place_of_x]
    scatter = ones.var(axis=1) + (slopes - np.median(slopes[:n_sound])) ** 2 / 4
    return np.asarray(scatter > _CLIFF * np.median(scatter[:n_sound]))


def _clusters(banks: Banks, root: Floats, count: int) -> Ints:
    """Group anchors that lie close, and whose slopes depart alike from one quadratic's."""
    if count == 1:
        return np.zeros(len(banks), int)
    from scipy.cluster.hierarchy import fcluster, ward

    places = banks.vectors @ root
    departures = np.linalg.solve(root, banks.slopes.T).T + places
    return np.asarray(fcluster(ward(np.hstack([places, departures])), count, "maxclust") - 1)


def _components(
    tori: Tori,
    banks: Banks,
    labels: Ints,
    covariances: Floats,
    root: Floats,
    heights: Floats,
    long_run: Floats,
) -> Surrogate:
    """For each cluster, the quadratic with its mean slope and its mean curvature."""
    constants, linear, roots, centres = [], [], [], []
    for label in np.unique(labels):
        own, own_root = banks[labels == label], root
        if len(own) < len(banks):
            pooled = own.n_scenes * own.covariances()[0] + _BORROWED * covariances
            own_root = _root(tori, pooled / (own.n_scenes + _BORROWED), own.n_scenes)
        centres.append(own.vectors.mean(axis=0))
        roots.append(own_root)
        linear.append(own.slopes.mean(axis=0) + own_root @ (centres[-1] @ own_root))
        values = own.vectors @ linear[-1] - ((own.vectors @ own_root) ** 2).sum(axis=1) / 2
        constants.append(np.mean(heights[labels == label] - values))
    # A gate favours the nearest centre; squared distances differ by a plane.
    places = np.array(centres) @ root
    gates = -np.vecdot(places, places) / 2, root @ places.T
    return Surrogate(np.array(constants), np.array(linear), np.array(roots), *gates, long_run)


def _root(tori: Tori, covariances: Floats, n_scenes: int) -> Floats:
    """A square root of the curvature, C_free − C_clamped.

    That is a difference of two noisy estimates, and may even be negative. In no direction is it let
    below a floor: a share of what a fully observed scene would give.
    """
    free, clamped = covariances
    ridge, share = np.diag(ridges(tori, len(free))), tori.observed_share
    root = np.linalg.cholesky(free + ridge)
    if not tori.has_latent:
        return np.asarray(root, float)
    inverse = np.linalg.inv(root)
    missing, axes = np.linalg.eigh(inverse @ (clamped + ridge * (1 - share)) @ inverse.T)
    floor = max(0.7 * share**2, min(1.5 / math.sqrt(n_scenes), share), 1e-9)
    return np.asarray(root @ axes * np.sqrt(np.maximum(1 - missing, floor)))
