"""What a quadratic misses, learned by Gaussian-process regression on its errors of slope.

In coordinates z where the quadratic's curvature is 1, the process has the covariance
exp(−|z − z'|² / (2 width)). Its posterior mean is a bump at each anchor, which is that covariance
times a plane through the anchor. Far from all of them the quadratic is left as it was.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bmrf._base.types import Floats
from bmrf.sampler.auto.anchors import squared_distances

# The width, as a multiple of the median squared distance between anchors, and at least.
_WIDTH, _NARROWEST = 1.2, 30.0
# The prior variance of an error of slope. It is generous: too little costs more than too much.
_VARIANCE = 15.0
# Beyond its Monte Carlo error, a slope is doubted by this share of its squared error: one that is
# far out comes from a likelihood that is not smooth.
_DOUBT = 0.002
# Of conjugate gradients, which mostly end far sooner.
_ITERATIONS = 200


class Bumps(NamedTuple):
    """The planes of the exponents and then of the factors, for a vector on the menu."""

    heights: Floats
    slopes: Floats
    width: float


def fit_bumps(vectors: Floats, slopes: Floats, linear: Floats, root: Floats) -> Bumps:
    from scipy.sparse.linalg import LinearOperator, cg

    places = vectors @ root
    errors = np.linalg.solve(root, (slopes - linear).T).T + places
    distances = squared_distances(places)
    width = max(_WIDTH * float(np.median(distances)), _NARROWEST)
    if not errors.size:
        return Bumps(np.zeros(0), np.zeros((0, 0)), width)
    nearness = _VARIANCE * np.exp(-distances / (2 * width))
    # In most directions the error is all noise, so a middling one measures it.
    noise = 2 * np.median(errors**2, axis=1) + _DOUBT * np.square(errors).sum(axis=1) + 1e-3
    centred = places - places.mean(axis=0)

    def covariance_times(flat: Floats) -> Floats:
        weights = flat.reshape(errors.shape)
        along = centred @ weights.T
        bends = nearness * (along - along.diagonal()) / width
        bent = bends.sum(axis=1)[:, None] * centred - bends @ centred
        return np.ravel(nearness @ weights - bent + noise[:, None] * weights)

    # Without its bends the covariance is the same small matrix for every direction.
    unbent = np.linalg.inv(nearness + np.diag(noise))
    covariance, rough_inverse = (
        LinearOperator((errors.size, errors.size), times, dtype=float)
        for times in (covariance_times, lambda flat: np.ravel(unbent @ flat.reshape(errors.shape)))
    )
    solution = cg(covariance, errors.ravel(), rtol=1e-3, maxiter=_ITERATIONS, M=rough_inverse)[0]
    weights = _VARIANCE * solution.reshape(errors.shape)
    heights = -np.concatenate([np.vecdot(places, places) / (2 * width), np.vecdot(places, weights)])
    return Bumps(heights, root @ np.vstack([places / width, weights]).T, width)
