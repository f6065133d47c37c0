"""Integrate the random effects out of the likelihood, by Laplace's method.

A climb holds them in the tori's offsets. Between climbs, Newton steps on simulated scenes move them
together with κ and β, and their scales to where the marginal likelihood is highest.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from bmrf._base.checks import draw_seed
from bmrf._base.types import Floats
from bmrf.estimate.approximation import Climber
from bmrf.estimate.block_sample import RIDGE, curvature, simulate_blocks
from bmrf.estimate.blocks import Blocks, NormalWeights
from bmrf.estimate.coordinates import Coordinates
from bmrf.estimate.scales import Profile, Tilt, Weighed, weigh_scales
from bmrf.model.structure import Partition
from bmrf.scene.random_effects import Effects, RandomEffects, Scales
from bmrf.simulate.law import Law
from bmrf.simulate.prices import sweep_price
from bmrf.simulate.tori import Tori, copied

# A step has at least so many scenes, and so many for each weight of a block, so many sweeps apart.
_SCENES, _SCENES_EACH, _SPACING = 256, 5, 4
# The sweeps in which a scene leaves the data.
_BURN_IN = 50
# No step changes any value, or any seen cell's random effect, by more than this in log odds.
_LONGEST = 1.0
# While steps are longer than this, in squared standard errors and with so much more for each
# parameter's noise, or while new scales gain so many nats, the climb is still on its way. It gets
# up to so many times as many such steps.
_ARRIVED, _NOISE, _GAIN, _ON_THE_WAY = 0.05, 0.02, 0.5, 2
# The profile is taken to have at least this share of the information that its noise would allow.
_LEAST_KEPT = 0.05


class _Reading(NamedTuple):
    """The log-likelihood's slopes and curvature, at a position and at some weights.

    `residual` holds the profile's covariances, as `_information` takes them. `tilt` and `tilts` are
    the slopes of Laplace's determinant, for so many degrees of `freedom`.
    """

    position: Floats
    weights: Floats
    slope: Floats
    slopes: Floats
    own: Floats
    cross: Floats
    residual: Floats
    tilt: Floats
    tilts: Floats
    freedom: Floats

    def blocks(self) -> Blocks:
        return Blocks.about(self.own, self.cross, self.position, self.weights, self.slopes)


@dataclass
class MarginalClimber(Climber):
    """A climber that holds the `effects` of any `prior`. `unheld` are its tori without them."""

    prior: RandomEffects | None = None
    effects: Effects | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self.unheld, self.tori = self.tori, self.tori.holding(self.effects)

    def restart(self, tori: Tori, law: Law) -> None:
        held = self.tori if tori is self.unheld else tori.holding(self.effects)
        self.unheld = tori
        super().restart(held, law)

    def refit(self, partition: Partition, steps: int) -> Profile | None:
        """Move `law` and any `effects` to the summit, and then by so many pooled Newton steps."""
        if self.prior is None or self.effects is None:
            return None
        coordinates = Coordinates(self.tori, partition, self.value_sd)
        position, (scales, weights) = coordinates.nearest(self.law), self.effects
        readings, normal, spare = list[_Reading](), None, _ON_THE_WAY * steps
        while len(readings) < steps:
            readings.append(self._read(coordinates, position, Effects(scales, weights), normal))
            profile = _pooled(readings, self.prior, coordinates.penalty, scales).best_from(scales)
            gap = profile.marginal.theta - position
            length = gap @ np.linalg.solve(profile.marginal.covariance, gap)
            gain, scales = profile.marginal.height - profile.at(scales).height, profile.scales
            far = length > _ARRIVED + _NOISE * len(gap) or gain > _GAIN
            # The first reading has no tilt.
            if normal is None or (far and spare > 0):
                readings, spare = [], spare - 1
            aim, normal = profile.marginal.theta, profile.weights
            change = aim - position, normal.best(aim).weights - weights
            longest = max(float(coordinates.in_log_odds(change[0])), self._felt(change[1]))
            share = _LONGEST / max(longest, _LONGEST)
            position, weights = position + share * change[0], weights + share * change[1]
        self._move(coordinates.law_at(position), Effects(scales, weights))
        return profile

    def integrate(self, partition: Partition, steps: int) -> tuple[Coordinates, Weighed | None]:
        """`refit`, and settle the scales. In the coordinates, the best weights follow κ and β."""
        coordinates = Coordinates(self.tori, partition, self.value_sd)
        if (profile := self.refit(partition, steps)) is None:
            return coordinates, None
        without = self._without_trend(coordinates, profile) if profile.prior.trend else None
        weighed = weigh_scales(profile, without)
        position = (
            coordinates.nearest(self.law) + weighed.profile.marginal.theta - profile.marginal.theta
        )
        normal = weighed.profile.weights
        self._move(coordinates.law_at(position), normal.best(position))
        return coordinates.carrying(normal), weighed

    def _without_trend(self, coordinates: Coordinates, profile: Profile) -> Profile:
        """Measured where the neighbours make up for the trend, too far off for one quadratic.

        Simpson's rule, on the slopes along the way there, says how much lower that is.
        """
        guess = profile.without_trend()
        (theta, weights), far, normal = profile.summit, guess.summit, guess.weights
        step = far[0] - theta, far[1] - weights

        def at(share: float) -> tuple[Floats, Floats]:
            return theta + share * step[0], weights + share * step[1]

        middle, end = (
            self._read(coordinates, there[0], Effects(guess.scales, there[1]), normal)
            for there in (at(0.5), far)
        )
        slopes = [each.slope @ step[0] + np.vdot(each.slopes, step[1]) for each in (middle, end)]
        first = (profile.value(*at(1)) - profile.value(*at(-1))) / 2
        level = profile.value(*at(0)) + float(first + 4 * slopes[0] + slopes[1]) / 6
        found = _pooled([end], profile.prior, coordinates.penalty, guess.scales)
        return replace(found, lift=level - found.value(*far)).without_trend()

    def _move(self, law: Law, effects: Effects) -> None:
        self.law, self.effects, self.tori = law, effects, self.unheld.holding(effects)

    def _felt(self, weights: Floats) -> float:
        fields = (t.basis.field(weights)[t.seen] for t in self.unheld if t.basis)
        return max(float(np.abs(field).max(initial=0)) for field in fields)

    def _read(
        self,
        coordinates: Coordinates,
        position: Floats,
        effects: Effects,
        normal: NormalWeights | None,
    ) -> _Reading:
        """The free scenes set out from the data, so that a poor step cannot lose them for good."""
        tori, design = self.unheld, coordinates.design
        law = replace(coordinates.law_at(position), effects=effects)
        n, seed = max(_SCENES, _SCENES_EACH * effects.weights.shape[1]), draw_seed(self.rng)
        cells = copied(self.clamped), self.clamped
        for own, is_clamped in zip(cells, (False, True), strict=True):
            tori.sweep(own, law, _BURN_IN, np.random.default_rng(seed), clamped=is_clamped)
        run = law, law.structure.shapes, n, _SPACING, seed
        sample = simulate_blocks(tori, cells, *run, detailed=True)
        self.work += (1 + tori.has_latent) * n * _SPACING * sweep_price(tori, law.structure)

        shared = sample.shared @ design
        slope, slopes = ((part[1] - part[0]).mean(axis=0) for part in (shared, sample.own))
        tilt, tilts = normal.tilts(sample) if normal else (np.zeros(len(design)), 0 * slopes)
        information, cross = curvature(sample.own[None], sample.cross @ design)
        left = Blocks(information, cross, slopes).residual(shared, sample.own)
        left -= left.mean(axis=1, keepdims=True)
        left = np.array([*left, left[0] - left[1]])
        return _Reading(
            *(
                position,
                effects.weights,
                slope,
                slopes,
                information,
                cross,
                left.mT @ left / (n - 1),
            ),
            *(tilt @ design, tilts, np.array(normal.freedom if normal else 0.0)),
        )


def _information(free: Floats, clamped: Floats, paired: Floats) -> Floats:
    """The difference of two noisy covariances, kept between 0 and that of the `paired` gaps."""
    root = np.linalg.cholesky(paired + RIDGE * np.eye(len(paired)))
    inverse = np.linalg.inv(root)
    shares, axes = np.linalg.eigh(inverse @ (free - clamped) @ inverse.T)
    root = root @ axes * np.sqrt(np.clip(shares, _LEAST_KEPT, 1))
    return np.asarray(root @ root.T)


def _pooled(
    readings: Sequence[_Reading], prior: RandomEffects, penalty: Floats, scales: Scales
) -> Profile:
    mean = _Reading(*(np.mean(column, axis=0) for column in zip(*readings, strict=True)))
    blocks, information = mean.blocks(), _information(*mean.residual)
    linear = blocks.residual(mean.slope, mean.slopes) + information @ mean.position
    shared, own = (slopes / (mean.freedom or 1) for slopes in (mean.tilt, mean.tilts))
    tilt = Tilt(-float(shared @ mean.position + np.vdot(own, mean.weights)), shared, own)
    return Profile(prior, blocks, linear, information + penalty, tilt, scales)
