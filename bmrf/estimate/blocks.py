"""The log-likelihood as a quadratic in the weights of the random effects, which integrate out.

Let θ be κ and β, and w the weights of one block. Given θ, the blocks are independent. With
w' = w + Rθ, where R regresses the statistics of θ on the block's own, the log-likelihood falls
apart into a *profile* in θ and ``pull @ w' − w' @ information @ w' / 2`` for each block.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np

from bmrf._base.types import Floats
from bmrf.estimate.block_sample import BlockSample
from bmrf.scene.random_effects import Effects, RandomEffects, Scales

# A search of the scales steps by these factors in turn, within these bounds.
_STEPS, _SIZES = (2.0, 1.4, 1.15, 1.05), (0.01, 20.0)


@dataclass(frozen=True, eq=False)
class Blocks:
    """``[block, weight, ...]``. `cross` is the `information` times R."""

    information: Floats
    cross: Floats
    pull: Floats

    @classmethod
    def about(
        cls, information: Floats, cross: Floats, theta: Floats, weights: Floats, slopes: Floats
    ) -> Blocks:
        """With these `slopes` in the weights, at this point."""
        return cls(information, cross, slopes + _times(information, weights) + cross @ theta)

    @cached_property
    def regression(self) -> Floats:
        return np.asarray(np.linalg.solve(self.information, self.cross))

    @cached_property
    def explained(self) -> Floats:
        """The part of θ's information that the profile lacks."""
        return _flat(self.regression).T @ _flat(self.cross)

    def residual(self, shared: Floats, own: Floats) -> Floats:
        """The statistics or slopes of the profile, from those of θ and ``[..., block, weight]``."""
        return np.asarray(shared - np.tensordot(own, self.regression))

    def given(self, sds: Floats, theta: Floats, gain: float = 1.0) -> Conditional:
        """With a `gain`, as if the information were so many times as large."""
        matrices = self.information * (gain * sds[:, :, None])
        matrices *= sds[:, None]
        matrices.reshape(len(sds), -1)[:, :: sds.shape[1] + 1] += 1
        root, pull = np.linalg.cholesky(matrices), sds * (self.pull - self.cross @ theta)
        return Conditional(sds, np.asarray(root), _solved(root, pull[..., None])[..., 0])

    def normal(self, scales: Scales, sds: Floats) -> NormalWeights:
        """`given` for every θ at once."""
        lower = self.given(sds, np.zeros(self.cross.shape[-1])).root
        root = sds[:, :, None] * np.linalg.inv(lower).mT
        covariance = root @ root.mT
        inverse = np.divide(1, sds, out=np.zeros_like(sds), where=sds > 0)
        centre, slopes = _times(covariance, self.pull), -covariance @ self.cross
        return NormalWeights(scales, inverse**2, centre, slopes, root)

    def marginal(self, sds: Floats) -> Marginal:
        """What is added to the profile when weights with these `sds` are integrated out."""
        at_zero = self.given(sds, np.zeros(self.cross.shape[-1]))
        whitened = _flat(_solved(at_zero.root, sds[:, :, None] * self.cross))
        linear = self.pull.ravel() @ _flat(self.regression) - at_zero.centre.ravel() @ whitened
        return Marginal(at_zero.log_integral, linear, self.explained - whitened.T @ whitened)


class Marginal(NamedTuple):
    """``constant + linear @ θ − θ @ information @ θ / 2``."""

    constant: float
    linear: Floats
    information: Floats


class Conditional(NamedTuple):
    """The normal law of the weights given θ and their `sds`.

    In those units they are z, and their *deviates* ``z @ root − centre`` are standard.
    """

    sds: Floats
    root: Floats
    centre: Floats

    @property
    def log_det(self) -> float:
        return float(np.log(self.root.diagonal(axis1=1, axis2=2)).sum())

    @property
    def log_integral(self) -> float:
        """Over the weights' prior, but for what does not depend on the `sds`."""
        return float(np.square(self.centre).sum() / 2 - self.log_det)

    def deviates(self, z: Floats) -> Floats:
        return _times(self.root.mT, z) - self.centre

    def z(self, deviates: Floats | float) -> Floats:
        return _solved(self.root, (self.centre + deviates)[..., None], transposed=True)[..., 0]


class NormalWeights(NamedTuple):
    """Given θ, the weights are ``centre + slopes @ θ + root @ deviates`` in each block.

    `precision` is that of their prior, or 0 for one that is always 0.
    """

    scales: Scales
    precision: Floats
    centre: Floats
    slopes: Floats
    root: Floats

    @property
    def freedom(self) -> float:
        """The effective number of weights: those that the data, and not the prior, determine."""
        left = self.precision * np.square(self.root).sum(axis=2)
        return float((1 - left)[self.precision > 0].sum())

    def best(self, theta: Floats) -> Effects:
        return Effects(self.scales, self.centre + self.slopes @ theta)

    def along(self, shared: Floats, own: Floats) -> Floats:
        """The statistics or slopes of θ, when the best weights follow it."""
        return np.asarray(shared + np.tensordot(own, self.slopes))

    def tilts(self, sample: BlockSample) -> tuple[Floats, Floats]:
        """The slopes of Laplace's determinant term in θ and in the weights, from a detailed sample.

        They are third cumulants. Only the observed cells' own information is taken to change, as
        that which comes through latent cells is small beside its noise.
        """
        centred = (sample.observed - sample.observed.mean(axis=0)).swapaxes(0, 1)
        squares = np.square(centred @ self.root).sum(axis=2).T
        squares = (squares - squares.mean(axis=0)) / (2 * len(squares))
        own = np.einsum("sb,sbw->bw", squares, sample.own[1] - sample.own[0])
        return np.tensordot(squares, -sample.parts), own

    def astray(self, theta: Floats, slopes: Floats) -> Floats:
        """The deviates to which the likelihood's `slopes` at the best weights would lead."""
        return _times(self.root.mT, slopes - self.precision * self.best(theta).weights).ravel()


class Integral(NamedTuple):
    """The log of Laplace's marginal likelihood, but for a constant; and θ's normal law."""

    height: float
    theta: Floats
    covariance: Floats


def integral(blocks: Blocks, sds: Floats, linear: Floats, information: Floats) -> Integral:
    """Over θ and weights with these `sds`. The profile is as in `best_scales`."""
    added = blocks.marginal(sds)
    covariance, pull = (
        np.asarray(np.linalg.inv(information + added.information)),
        linear + added.linear,
    )
    theta, log_det = covariance @ pull, np.linalg.slogdet(covariance)[1]
    return Integral(float(added.constant + (pull @ theta + log_det) / 2), theta, covariance)


def best_scales(
    effects: RandomEffects, blocks: Blocks, linear: Floats, information: Floats, start: Scales
) -> tuple[Scales, Floats]:
    """Those at which Laplace's marginal is highest, near `start`; and the best θ under them.

    The profile, with any prior of θ, is ``linear @ θ − θ @ information @ θ / 2``.
    """

    def at(scales: Scales) -> Integral:
        return integral(blocks, effects.sds(scales), linear, information)

    best = highest(effects, lambda scales: at(scales).height, start)
    return best, at(best).theta


def highest(effects: RandomEffects, height: Callable[[Scales], float], start: Scales) -> Scales:
    """The top that is reached from `start`. A size that is 0 stays so."""
    best, height = start, cache(height)
    for factor in _STEPS:
        while (better := max(_beside(effects, best, factor), key=height)) != best:
            best = better
    return best


def _beside(effects: RandomEffects, scales: Scales, factor: float) -> list[Scales]:
    near = [scales]
    for name in (name for name in ("level_sd", "trend_sd") if getattr(scales, name)):
        sizes = (getattr(scales, name) * factor**sign for sign in (-1, 1))
        near += [scales._replace(**{name: float(np.clip(size, *_SIZES))}) for size in sizes]
    if scales.trend_sd:
        k = effects.lengths.index(scales.trend_length)
        near += [
            scales._replace(trend_length=own) for own in effects.lengths[max(k - 1, 0) : k + 2]
        ]
    return [scales, *sorted(near)]


def _times(matrices: Floats, vectors: Floats) -> Floats:
    return np.asarray((matrices @ vectors[..., None])[..., 0])


def _flat(blocks: Floats) -> Floats:
    return blocks.reshape(blocks.shape[0] * blocks.shape[1], blocks.shape[2])


def _solved(roots: Any, sides: Floats, transposed: bool = False) -> Floats:
    """With each block's lower triangular root, for which NumPy has no solver."""
    if roots.shape[1] == 1:
        return np.asarray(sides / roots)
    from scipy.linalg.lapack import dtrtrs

    pairs = zip(roots, sides, strict=True)
    return np.array([dtrtrs(root.T, side, trans=not transposed)[0] for root, side in pairs])
