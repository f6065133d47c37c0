"""Logistic regression, and the two ways in which it can lack an estimate."""

from __future__ import annotations

import numpy as np

from bmrf._base.types import Floats, Mask
from bmrf.estimate.regressors import Regressors

# In log odds.
_TOLERANCE = 1e-8
# The curvature is at most 1/4 in an orthonormal basis. Under separation it falls by a factor of
# about e at each Newton step, and so reaches this long before the steps run out.
_FLAT = 1e-11
_MOST_STEPS = 200
_COLLINEAR = 1e-10


class NoEstimateError(Exception):
    """The likelihood is flat along some columns, or rises for ever if they are `separating`."""

    def __init__(self, directions: Floats, separating: bool) -> None:
        sizes = np.abs(directions).reshape(len(directions), -1)
        self.involved: Mask = (sizes > sizes.max(axis=0) / 100).any(axis=1)
        self.separating = separating


def logistic_regression(
    design: Regressors, ones: Mask, offset: Floats | float = 0.0
) -> tuple[Floats, float]:
    """The maximiser and the maximum, by Newton's method in an orthonormal basis."""

    def score(margins: Floats) -> float:
        return -float(np.logaddexp(0, -margins).sum())

    signs = np.where(ones, 1.0, -1.0)
    margins = signs * offset
    if not design.width:
        return np.zeros(0), score(margins)
    norms = np.linalg.norm(root := design.root(), axis=0)
    norms[norms == 0] = 1
    _, spreads, rotation = np.linalg.svd(root / norms)
    if spreads[-1] < _COLLINEAR:
        raise NoEstimateError(rotation[-1], separating=False)
    from_basis = rotation.T / spreads / norms[:, None]

    position = np.zeros(design.width)
    for _ in range(_MOST_STEPS):
        misses = np.exp(-np.logaddexp(0, margins))
        root = design.root(misses * (1 - misses)) @ from_basis
        curvatures, directions = np.linalg.eigh(root.T @ root)
        if curvatures[0] < _FLAT:
            break
        step = directions @ (design.sums(signs * misses) @ from_basis @ directions / curvatures)
        change = signs * design.times(from_basis @ step)
        if np.abs(change).max() < _TOLERANCE:
            return from_basis @ (position + step), score(margins + change)
        # A short step is safe, and near the top rounding would hide its gain.
        while np.abs(change).max() > 0.5 and score(margins + change) < score(margins):
            step, change = step / 2, change / 2
        position, margins = position + step, margins + change
    flat = curvatures <= max(curvatures[0], _FLAT**0.5)
    raise NoEstimateError(norms[:, None] * from_basis @ directions[:, flat], separating=True)
