"""What Laplace's marginal likelihood says of the random effects' scales."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bmrf._base.types import Floats
from bmrf.estimate.blocks import Blocks, Integral, NormalWeights, highest, integral
from bmrf.scene.random_effects import RandomEffects, Scales

# A grid has this ratio between sizes, and ends where the log posterior has fallen so far.
_RATIO, _DEPTH = 1.6, 6.0
# A profile holds near the scales that it was measured at, and far from them may have a false top.
# So one step changes none by more than this ratio, though any may grow to this size; and a grid
# leaves out what seems better than the best by so many nats.
_TRUSTED, _SMALL, _FALSE_TOP = 1.6, 0.3, 1.0


class Tilt(NamedTuple):
    """The log of Laplace's determinant term, for each of the weights' degrees of freedom.

    It is about ``constant + shared @ θ + own @ weights`` more than where it was measured. Without
    it the scales come out too small, and the neighbours make up for them.
    """

    constant: float
    shared: Floats
    own: Floats


@dataclass(frozen=True, eq=False)
class Profile:
    """The log-likelihood as `best_scales` takes it, with a `tilt`, at some `scales`.

    `lift` is added to it, to put it on a level with one that was measured elsewhere.
    """

    prior: RandomEffects
    blocks: Blocks
    linear: Floats
    information: Floats
    tilt: Tilt
    scales: Scales
    lift: float = 0.0

    def value(self, theta: Floats, weights: Floats) -> float:
        """With nothing integrated out."""
        blocks = self.blocks
        shifted = weights + blocks.regression @ theta
        pulled = blocks.pull - (blocks.information @ shifted[..., None])[..., 0] / 2
        own = theta @ (self.linear - self.information @ theta / 2)
        return float(self.lift + own + np.vdot(shifted, pulled))

    def without_trend(self) -> Profile:
        return self.best_from(Scales(self.scales.level_sd, 0.0, self.prior.lengths[0]))

    @property
    def summit(self) -> tuple[Floats, Floats]:
        return self.marginal.theta, self.weights.best(self.marginal.theta).weights

    def at(self, scales: Scales) -> Integral:
        sds = self.prior.sds(scales)
        normal, (constant, shared, own) = self.blocks.normal(scales, sds), self.tilt
        linear = self.linear + normal.freedom * normal.along(shared, own)
        found = integral(self.blocks, sds, linear, self.information)
        constant += float(np.vdot(own, normal.centre))
        return found._replace(height=found.height + self.lift + normal.freedom * constant)

    def best_from(self, start: Scales) -> Profile:
        least, most = np.divide(start, _TRUSTED), np.maximum(np.multiply(start, _TRUSTED), _SMALL)

        def height(scales: Scales) -> float:
            near = ((least <= scales) & (most >= scales)).all()
            return self.at(scales).height if near else -math.inf

        return replace(self, scales=highest(self.prior, height, start))

    @cached_property
    def marginal(self) -> Integral:
        return self.at(self.scales)

    @property
    def weights(self) -> NormalWeights:
        return self.blocks.normal(self.scales, self.prior.sds(self.scales))


class Weighed(NamedTuple):
    """A profile at its best scales, with no trend unless one is more probable than not.

    `widening` is what doubt about the scales adds to the covariance of θ. With a few scenes it is
    the difference between a normal interval and Student's.
    """

    profile: Profile
    trend_probability: float | None
    widening: Floats


def weigh_scales(profile: Profile, without: Profile | None) -> Weighed:
    """Sum the posterior over grids about the best scales, and the best `without` a trend."""
    from scipy.special import softmax

    points, probability = _grid(profile), None
    if without:
        n_on, points = len(points), points + _grid(without)
    shares = softmax([point.height for point in points])
    if without:
        probability = min(float(shares[:n_on].sum()), 1.0)
        profile = profile if probability > 0.5 else without

    gaps = np.array([point.theta for point in points]) - profile.marginal.theta
    mixed = np.tensordot(shares, [point.covariance for point in points], 1) + gaps.T * shares @ gaps
    # No direction is made narrower than it is at the best scales.
    root = np.linalg.cholesky(profile.marginal.covariance)
    ratios, axes = np.linalg.eigh(np.linalg.solve(root, np.linalg.solve(root, mixed).T))
    root = root @ axes * np.sqrt(np.maximum(ratios - 1, 0))
    return Weighed(profile, probability, root @ root.T)


def _grid(profile: Profile) -> list[Integral]:
    """The points that matter, each with its prior mass. A size that is 0 stays so."""
    lengths, (*sizes, length) = profile.prior.lengths, profile.scales
    moving = np.flatnonzero([*sizes, sizes[1]]).tolist()
    found: dict[tuple[int, ...], Integral] = {}
    waiting, top = [(0, 0, lengths.index(length) if sizes[1] else 0)], -math.inf
    while waiting:
        if (place := waiting.pop(0)) in found or not 0 <= place[2] < len(lengths):
            continue
        level_sd, trend_sd = (size * _RATIO**k for size, k in zip(sizes, place, strict=False))
        point = profile.at(Scales(level_sd, trend_sd, lengths[place[2]]))
        if point.height > profile.marginal.height + _FALSE_TOP:
            continue
        # The sizes are exponential with mean 1, and the lengths equally likely.
        mass = sum(
            math.log(size * math.log(_RATIO)) - size for size in (level_sd, trend_sd) if size
        )
        mass -= math.log(len(lengths)) if trend_sd else 0
        found[place] = point = point._replace(height=point.height + mass)
        if point.height > (top := max(top, point.height)) - _DEPTH:
            steps = [sign * np.eye(3, dtype=int)[axis] for axis in moving for sign in (-1, 1)]
            waiting += [tuple((place + step).tolist()) for step in steps]
    return list(found.values())
