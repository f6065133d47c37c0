"""What a quadratic misses, learned by Gaussian-process regression on its errors of slope.

In coordinates z where the quadratic's curvature is 1, the process has the covariance
exp(−|z − z'|² / (2 width)). Its posterior mean is a radial term for each design point: that
covariance times a plane through the point.
Far from all of them the quadratic is left as it was.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from bmrf._base.types import Floats

# The width, as a multiple of the median squared distance between points, and at least.
_WIDTH, _NARROWEST = 3.0, 30.0
# The prior variance of an error of slope is one of these.
_VARIANCES = (5.0, 20.0, 80.0, 320.0)
# Beyond its Monte Carlo error, a slope is doubted by this share of its squared error: one that is
# far out comes from a likelihood that is not smooth.
_DOUBT = 0.005
# Of conjugate gradients, which mostly end far sooner.
_ITERATIONS, _TOLERANCE = 200, 1e-3


def fit_correction(places: Floats, errors: Floats) -> tuple[Floats, Floats, float]:
    """The heights and slopes in z of the exponents, then of the factors; and the width."""
    centred = places - places.mean(axis=0)
    products = centred @ centred.T
    distances = products.diagonal() + products.diagonal()[:, None] - 2 * products
    width = max(_WIDTH * float(np.median(distances)), _NARROWEST)
    if not errors.size:
        return np.zeros(0), np.zeros((0, 0)), width
    correlations = np.exp(-distances / (2 * width))
    # In most directions the error is all noise, so a middling one measures it.
    noise = 2 * np.median(errors**2, axis=1) + _DOUBT * np.square(errors).sum(axis=1) + 1e-3
    towards = errors @ centred.T

    def misfit(variance: float) -> float:
        """How far each slope is from what the others foretell, on the way to those others."""
        inverse = np.linalg.inv(variance * correlations + np.diag(noise))
        along = (inverse / inverse.diagonal()[:, None]) @ towards
        return float(np.log(np.linalg.norm(along, axis=1) + 1e-9).mean())

    variance = min(_VARIANCES, key=misfit)
    nearness = variance * correlations

    def covariance_times(weights: Floats) -> Floats:
        along = centred @ weights.T
        bends = nearness * (along - along.diagonal()) / width
        bent = bends.sum(axis=1)[:, None] * centred - bends @ centred
        return np.asarray(nearness @ weights - bent + noise[:, None] * weights)

    # Without its bends the covariance is the same small matrix for every direction.
    unbent = np.linalg.inv(nearness + np.diag(noise))
    weights = variance * _conjugate_gradients(covariance_times, unbent, errors)
    heights = -np.concatenate([np.vecdot(places, places) / (2 * width), np.vecdot(places, weights)])
    return heights, np.vstack([places / width, weights]).T, width


def _conjugate_gradients(
    times: Callable[[Floats], Floats], rough_inverse: Floats, sides: Floats
) -> Floats:
    """Solve ``times(x) = sides``. Importing SciPy's would cost a worker a tenth of an easy fit."""
    solution, direction, left, before = 0 * sides, 0 * sides, sides, 1.0
    for _ in range(_ITERATIONS):
        if np.linalg.norm(left) <= _TOLERANCE * np.linalg.norm(sides):
            break
        guess = rough_inverse @ left
        size = float(np.vdot(left, guess))
        direction, before = guess + size / before * direction, size
        image = times(direction)
        step = size / np.vdot(direction, image)
        solution, left = solution + step * direction, left - step * image
    return solution
