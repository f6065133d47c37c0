"""Coordinates in which the likelihood's ridge is straight.

The data pin the density of ones far more tightly than anything else, so the posterior lies along
a ridge on which β_x makes up for the other values. That ridge is curved: a change in those values,
either way, gives the ones some arrangement to gain by. No quadratic follows it for long. So the
surrogate works with β_x plus a quadratic *lift* in the other values. That map has a Jacobian of 1.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bmrf._base.types import Floats
from bmrf.estimate.approximation import ridges
from bmrf.sampler.auto.anchors import Banks
from bmrf.sampler.auto.menu import in_use
from bmrf.simulate.tori import Tori

# The bend is shrunk towards 0, as if anchors with so much squared spread had shown none.
_DOUBT = 10.0
# The walk takes the values' prior to hold in its own coordinates, which a larger lift would upset.
_LARGEST_LIFT = 0.5
# An anchor counts by its variance of the number of ones, within these multiples of the median.
_WEIGHTS = 0.25, 3.0


class Shear(NamedTuple):
    """The lift is ``u @ matrix @ u / 2``, where u is a vector with 1 in the `place` of ``x``.

    It is 0 if the matrix is empty, and for a model without ``x``.
    """

    matrix: Floats = np.zeros((0, 0))
    place: int = 0

    def lift(self, vectors: Floats) -> Floats:
        """Of one vector, or of each along the last axis."""
        if not self.matrix.size:
            return np.zeros(vectors.shape[:-1])
        on = in_use(vectors)
        u = np.where(on == self.place, 1, vectors[..., on])
        lifts = np.vecdot(u @ self.matrix[on[:, None], on], u) / 2
        return np.asarray(lifts * (vectors[..., self.place] != 0))

    def straight(self, vectors: Floats) -> Floats:
        if self.matrix.size:
            vectors = vectors.copy()
            vectors[..., self.place] += self.lift(vectors)
        return vectors

    def straight_banks(self, banks: Banks) -> Banks:
        """With the statistics that go with straight coordinates, by the chain rule."""
        if not self.matrix.size or not len(banks):
            return banks
        is_x = np.arange(len(self.matrix)) == self.place
        slopes = np.where(is_x, 1, banks.vectors) @ self.matrix * ~is_x
        slopes *= banks.vectors[:, is_x] != 0
        statistics = banks.statistics - banks.statistics[..., is_x] * slopes[:, None, None]
        return Banks(self.straight(banks.vectors), statistics, banks.spacing)


def fit_shear(tori: Tori, parts: list[Banks]) -> Shear:
    """From the way that the ridge's normal turns between the anchors.

    The normal at an anchor is the regression of the free scenes' statistics on their number of
    ones. If the ones come in independent clumps, it turns in proportion to the covariance that this
    regression leaves. So one factor is all that has to be learned.
    """
    x = len(tori.names)
    parts = [part[np.flatnonzero(part.vectors[:, x : x + 1])] for part in parts]
    vectors = np.vstack([part.vectors for part in parts])
    free = [scenes - scenes.mean(axis=0) for part in parts for scenes in part.statistics[:, 0]]
    if len(free) < 2:
        return Shear()
    with_ones = np.array([scenes[:, x] @ scenes / len(scenes) for scenes in free])
    usual = np.median(with_ones[:, x])
    if not usual:
        return Shear()
    weights = np.clip(with_ones[:, x] / usual, *_WEIGHTS)
    normals = with_ones / np.maximum(with_ones[:, [x]], _WEIGHTS[0] * usual)
    left = np.vstack([s - np.outer(s[:, x], n) for s, n in zip(free, normals, strict=True)])
    covariance = left.T @ left / len(left) + np.diag(ridges(tori, left.shape[1]))
    covariance[x] = covariance[:, x] = 0

    centre = np.average(vectors, axis=0, weights=weights)
    steps, turns = vectors - centre, normals - np.average(normals, axis=0, weights=weights)
    steps[:, x] = 0
    squares = np.vecdot(steps @ covariance, steps)
    bend = weights @ np.vecdot(steps, turns) / (weights @ squares + _DOUBT)
    most = 2 * _LARGEST_LIFT / (np.median(squares) + 1e-9)
    matrix = np.clip(bend, -most, most) * covariance
    pull = matrix @ centre
    matrix[x] = matrix[:, x] = -pull
    matrix[x, x] = pull @ centre
    return Shear(matrix, x)
