"""The quadratic that follows the slopes and the curvatures at the design points."""

from __future__ import annotations

import math

import numpy as np

from bmrf._base.types import Floats
from bmrf.estimate.approximation import ridges
from bmrf.sampler.auto.banks import Banks
from bmrf.simulate.tori import Tori

# Chance alone lifts a quadratic's peak half a nat for each statistic. It may promise so many more.
_TRUSTED_GAIN = 20.0
# The mean curvature counts as points with so much squared spread would, and keeps this share.
_DOUBT, _FLATTEST = 10.0, 0.1
# That spread grows by this multiple of a point's squared misfit. Over hundreds of noisy slopes
# the regression would otherwise flatten some directions by chance.
_NOISY = 4.0
_REWEIGHTINGS = 4
# Where next to nothing was seen, rounding could make the flattest direction negative.
_JITTER = 1e-8


def fit_quadratic(
    tori: Tori, typical: Banks, added: Floats, vectors: Floats, slopes: Floats
) -> tuple[Floats, Floats]:
    """The `linear` and `root` of ``linear @ θ − |θ @ root|² / 2``.

    It has the mean curvature at the `typical` points and any that is `added`, mended by how the
    `slopes` change between all `vectors`. Each point curves most towards its own phase transition,
    so the mean is far too high for the posterior as a whole, and would cut its tails off. The
    slopes show that, in the directions along which the points lie apart.
    """
    root = _root(tori, typical.covariances[0], typical.vectors, typical.n_scenes)
    curvature = root @ root.T + added
    root = np.asarray(np.linalg.cholesky(curvature + _JITTER * np.diag(curvature.diagonal())))
    root = _damped(root, typical.slopes.mean(axis=0))
    places = vectors @ root
    sizes, axes, weights = _excess_curvature(places, np.linalg.solve(root, slopes.T).T + places)
    root = root + (root @ axes * (np.sqrt(np.maximum(1 - sizes, _FLATTEST)) - 1)) @ axes.T
    centre, slope = (np.average(each, axis=0, weights=weights) for each in (vectors, slopes))
    root = _damped(root, slope)
    return slope + root @ (centre @ root), root


def _excess_curvature(places: Floats, errors: Floats) -> tuple[Floats, Floats, Floats]:
    """A robust regression of errors of slope on places, by a symmetric matrix.

    Gives that matrix's eigenvalues and axes, and the weight of each point.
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
    jump. A true one that lies further off is reached over several windows.
    """
    most_gain, whitened = len(slope) / 2 + _TRUSTED_GAIN, np.linalg.solve(root, slope)
    square = float(whitened @ whitened)
    if square <= 2 * most_gain:
        return root
    stretch = math.sqrt(square / (2 * most_gain))
    return root + (stretch - 1) / square * np.outer(slope, whitened)


def _root(tori: Tori, covariances: Floats, vectors: Floats, n_scenes: int) -> Floats:
    """A square root of the curvature, C_free − C_clamped.

    That is a difference of two noisy estimates, and may even be negative. In no direction is it let
    below a floor: a share of what a fully observed scene would give. Among hundreds of statistics
    noise alone would put many directions there. So the few that the points use are mended first,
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
