"""Quadratics that follow the slopes and the curvatures of some anchors."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bmrf._base.types import Floats, Ints
from bmrf.estimate.approximation import ridges
from bmrf.sampler.auto.anchors import Banks
from bmrf.simulate.tori import Tori

# More components are tried until their error at the draws is typically within the first of these,
# and none underrates any anchor by more than the second. A walk stands still at such a place.
_COUNTS, _TYPICAL, _WORST = (1, 2, 3, 5, 8), 1.5, 8.0
# Their matrices together hold no more numbers than this.
_MOST_NUMBERS = 700_000
# A component's covariances lean on those of the trend as if they were so many more scenes.
_BORROWED = 150
# Chance alone lifts a quadratic's peak half a nat for each statistic. It may promise so many more.
_TRUSTED_GAIN = 20.0
# The mean curvature counts as anchors with so much squared spread would, and keeps this share.
_DOUBT, _FLATTEST = 10.0, 0.1
# That spread grows by this multiple of an anchor's squared misfit. Over hundreds of noisy slopes
# the regression would otherwise flatten some directions by chance.
_NOISY = 4.0
_REWEIGHTINGS = 4


class Quadratic(NamedTuple):
    """``linear @ θ − |θ @ root|² / 2``, with the covariances that its curvature came from."""

    linear: Floats
    root: Floats
    centre: Floats
    covariances: Floats

    def at(self, vectors: Floats) -> Floats:
        return np.asarray(vectors @ self.linear - np.square(vectors @ self.root).sum(axis=1) / 2)


def fitted_quadratic(
    tori: Tori,
    curved: Sequence[Banks],
    others: Sequence[Banks] = (),
    trend: Quadratic | None = None,
) -> Quadratic:
    """With the mean curvature of the `curved`, mended by how the slope changes between all anchors.

    Each anchor curves most towards its own cliff, so their mean curvature is far too high for the
    posterior as a whole, and would cut its tails off. The slopes show that, in the directions along
    which the anchors lie apart.
    """
    weighted = [(part.n_scenes, part.covariances()[0]) for part in curved if len(part)]
    weighted += [(_BORROWED, trend.covariances)] if trend else []
    total = sum(weight for weight, _ in weighted)
    covariances = np.sum([weight / total * matrices for weight, matrices in weighted], axis=0)
    own = np.vstack([part.vectors for part in curved])
    slopes = np.vstack([part.slopes for part in (*curved, *others)])
    root = _damped(_root(tori, covariances, own, total), slopes[: len(own)].mean(axis=0))

    vectors = np.vstack([own, *(part.vectors for part in others)])
    places = vectors @ root
    errors = np.linalg.solve(root, slopes.T).T + places
    sizes, axes, weights = _excess_curvature(places, errors)
    root = root + (root @ axes * (np.sqrt(np.maximum(1 - sizes, _FLATTEST)) - 1)) @ axes.T
    centre, slope = (np.average(each, axis=0, weights=weights) for each in (vectors, slopes))
    root = _damped(root, slope)
    return Quadratic(slope + root @ (centre @ root), root, own.mean(axis=0), covariances)


def _excess_curvature(places: Floats, errors: Floats) -> tuple[Floats, Floats, Floats]:
    """A robust regression of errors of slope on places, by a symmetric matrix.

    Gives that matrix's eigenvalues and axes, and the weight of each anchor.
    """
    basis = np.linalg.qr(np.vstack([places, errors]).T)[0]
    places, errors, weights = places @ basis, errors @ basis, np.ones(len(places))
    doubt = _DOUBT
    for _ in range(_REWEIGHTINGS):
        z, e = (each - np.average(each, axis=0, weights=weights) for each in (places, errors))
        spreads, axes = np.linalg.eigh(z.T * weights @ z)
        cross = axes.T @ (z.T * weights @ e) @ axes
        excess = axes @ ((cross + cross.T) / (spreads[:, None] + spreads + 2 * doubt)) @ axes.T
        misfits = np.square(e - z @ excess).sum(axis=1) + 1e-9
        weights = 2 / (1 + misfits / np.median(misfits))
        doubt = _DOUBT + _NOISY * float(np.median(misfits))
    sizes, axes = np.linalg.eigh(excess)
    return sizes, basis @ axes, weights


def _damped(root: Floats, slope: Floats) -> Floats:
    """Bend the quadratic along its slope, until its peak is little higher than chance makes it.

    Scenes in another phase than the data give a steep slope and next to no curvature, and noise
    does the same where few cells are observed. The peak would be a false mode that takes every
    jump. A true one that lies further off is reached over several lessons.
    """
    most_gain, whitened = len(slope) / 2 + _TRUSTED_GAIN, np.linalg.solve(root, slope)
    square = float(whitened @ whitened)
    if square <= 2 * most_gain:
        return root
    stretch = math.sqrt(square / (2 * most_gain))
    return root + (stretch - 1) / square * np.outer(slope, whitened)


def components(
    tori: Tori, draws: Banks, others: Banks, levels: Floats, trend: Quadratic, most: float
) -> list[tuple[float, Quadratic]]:
    """The fewest quadratics, with their constants, that follow the `levels` at these anchors."""
    vectors = np.vstack([draws.vectors, others.vectors])
    # Anchors go together if they lie close, and if their slopes depart alike from the trend's.
    places, slopes = vectors @ trend.root, np.vstack([draws.slopes, others.slopes])
    features = np.hstack([places, np.linalg.solve(trend.root, slopes.T).T + places])
    best: tuple[float, list[tuple[float, Quadratic]]] = math.inf, []
    most = min(most, len(vectors))
    for count in _COUNTS:
        labels, fitted, errors = _clusters(features, count), [], np.empty(len(vectors))
        for own in (labels == label for label in np.unique(labels)):
            parts = draws[own[: len(draws)]], others[own[len(draws) :]]
            quadratic = trend if own.all() else fitted_quadratic(tori, parts, trend=trend)
            gaps = levels[own] - quadratic.at(vectors[own])
            # Where a cluster has draws, they are where the walk will be.
            fitted.append((float(np.mean(gaps[: len(parts[0]) or None])), quadratic))
            errors[own] = gaps - fitted[-1][0]
        # One wild anchor that no count can follow must not hide what a count does for the draws.
        fault = max(errors[: len(draws)].std() / _TYPICAL, min(errors.max() / _WORST, 1.5))
        best = min(best, (fault, fitted), key=lambda pair: pair[0])
        if fault <= 1 or count >= most or 2 * count * trend.root.size > _MOST_NUMBERS:
            break
    return best[1]


def _clusters(features: Floats, count: int) -> Ints:
    if count == 1:
        return np.zeros(len(features), int)
    from scipy.cluster.hierarchy import fcluster, ward

    return np.asarray(fcluster(ward(features), count, "maxclust"))


def _root(tori: Tori, covariances: Floats, vectors: Floats, n_scenes: int) -> Floats:
    """A square root of the curvature, C_free − C_clamped.

    That is a difference of two noisy estimates, and may even be negative. In no direction is it let
    below a floor: a share of what a fully observed scene would give. Among hundreds of statistics
    noise alone would put many directions there. So the few that the anchors use are mended first,
    by themselves, and then what the others add to them. Those get the higher floor: too little
    curvature there would lure the walk into large structures.
    """
    used = vectors.any(axis=0)
    order, n = np.argsort(~used, kind="stable"), int(used.sum())
    free, clamped = covariances[:, order[:, None], order]
    ridge, share = np.diag(ridges(tori, len(free))[order]), tori.observed_share
    root = np.linalg.cholesky(free + ridge)
    if tori.has_latent:
        floor = max(0.5 * share**2, min(1.5 / math.sqrt(n_scenes), share / 2), 1e-9)
        inverse = np.linalg.inv(root)
        kept = np.eye(len(root)) - inverse @ (clamped + ridge * (1 - share)) @ inverse.T
        factor = np.zeros_like(root)
        factor[:n, :n] = _floored_root(kept[:n, :n], floor)
        factor[n:, :n] = np.linalg.solve(factor[:n, :n], kept[:n, n:]).T
        added = kept[n:, n:] - factor[n:, :n] @ factor[n:, :n].T
        factor[n:, n:] = _floored_root(added, max(floor, share / 2))
        root = root @ factor
    return np.asarray(root[np.argsort(order)], float)


def _floored_root(matrix: Floats, floor: float) -> Floats:
    sizes, axes = np.linalg.eigh(matrix)
    return np.asarray(axes * np.sqrt(np.maximum(sizes, floor)))
