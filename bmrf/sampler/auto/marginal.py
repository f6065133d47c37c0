"""The surrogate's part for the random effects, and what is left of the banks once it is made."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bmrf._base.types import Floats
from bmrf.estimate.block_sample import curvature
from bmrf.estimate.blocks import Blocks, Conditional, Marginal
from bmrf.sampler.auto.banks import Banks, Simulated
from bmrf.scene.random_effects import RandomEffects, Scales

# The gain stays within this many nats of 1, and its derivative is taken over twice so much.
_MOST_GAIN, _HALF_STEP = 1.5, 0.1
# In mean-field theory the log gain rises as the strength does. That counts as this squared run.
_DOUBT = 0.003


@dataclass(frozen=True, eq=False)
class EffectsSurrogate:
    """A quadratic in the weights about a typical point, and their sds there.

    Dependence amplifies whatever is in the field, so the data pin the weights more tightly where it
    is strong. That is what trades a trend against neighbours. So the curvature about the typical
    `weights` is multiplied by a *gain*, whose log is ``log_gain @ (θ − vector)``. At the
    typical points that curvature costs `bend` nats on average.
    """

    blocks: Blocks
    vector: Floats
    weights: Floats
    sds: Floats
    log_gain: Floats
    bend: float

    @cached_property
    def _pull(self) -> Floats:
        return np.asarray((self.blocks.information @ self.weights[..., None])[..., 0])

    def gain(self, vectors: Floats) -> Floats:
        return np.asarray(
            np.exp(np.clip((vectors - self.vector) @ self.log_gain, -_MOST_GAIN, _MOST_GAIN))
        )

    def given(self, sds: Floats, vector: Floats, gain: float | None = None) -> Conditional:
        blocks, gain = self.blocks, gain or float(self.gain(vector))
        pull = blocks.pull + (gain - 1) * self._pull
        return Blocks(blocks.information, blocks.cross, pull).given(sds, vector, gain)

    def marginal(self, sds: Floats) -> Marginal:
        """With the gain's part taken to be linear."""
        added = self.blocks.marginal(sds)
        low, high = (self.given(sds, self.vector, 1 + k * _HALF_STEP).log_integral for k in (-1, 1))
        slope = (high - low) / (2 * _HALF_STEP) - np.vdot(self.weights, self._pull) / 2
        return added._replace(linear=added.linear + (slope + self.bend) * self.log_gain)


class Integrated(NamedTuple):
    """Banks with any random effects integrated out, at their typical sds and a gain of 1.

    Their statistics are those that the effects leave, and their slopes are of the marginal
    likelihood. Its curvature is that of these statistics, plus `added` by the effects' prior.
    """

    typical: Banks
    others: Banks
    added: Floats
    effects: EffectsSurrogate | None = None


def integrated(
    prior: RandomEffects | None,
    typical: Sequence[Simulated],
    others: Sequence[Simulated],
    strength: Floats,
) -> Integrated:
    """The `strength` of a vector's dependence is its product with this one."""

    def joined(banks: Sequence[Banks]) -> tuple[Banks, Banks]:
        first = Banks.joined(banks[: len(typical)])
        return first, Banks.joined(banks[len(typical) :] or [first[np.zeros(0, int)]])

    if prior is None:
        return Integrated(*joined([part.banks for part in (*typical, *others)]), np.zeros(()))
    effects = _fit_effects(prior, typical, others, strength)
    blocks, sds = effects.blocks, effects.sds[..., None]
    # The weights fall by `shift` for each unit of θ, and their prior's slope rises by `strain`.
    root = blocks.given(effects.sds, effects.vector).root
    shift = sds * np.linalg.solve(root @ root.mT, sds * blocks.cross)
    strain, left = blocks.cross - blocks.information @ shift, []
    for part in (*typical, *others):
        weights = np.array([each.weights for each in part.effects])
        gaps, gains = weights - effects.weights, effects.gain(part.banks.vectors)[:, None]
        pulls = (blocks.information @ gaps[..., None])[..., 0]
        of_gain = np.outer((gaps * pulls).sum(axis=(1, 2)) / 2 - effects.bend, effects.log_gain)
        of_gain -= (gains - 1) * np.tensordot(pulls, shift)
        statistics = part.banks.statistics - np.tensordot(part.own, shift)
        statistics[:, 1] += (np.tensordot(weights, strain) + of_gain)[:, None]
        left.append(replace(part.banks, statistics=statistics))
    return Integrated(*joined(left), np.tensordot(shift, strain, ((0, 1), (0, 1))), effects)


def _fit_effects(
    prior: RandomEffects,
    typical: Sequence[Simulated],
    others: Sequence[Simulated],
    strength: Floats,
) -> EffectsSurrogate:
    own = np.concatenate([part.own for part in typical])
    effects = [each for part in typical for each in part.effects]
    vectors = np.vstack([part.banks.vectors for part in (*typical, *others)])
    centre = vectors[: len(own)].mean(axis=0), np.mean([each.weights for each in effects], axis=0)
    information, cross = curvature(own, np.sum([part.cross for part in typical], axis=0) / len(own))
    blocks = Blocks.about(information, cross, *centre, np.mean(own[:, 1] - own[:, 0], axis=(0, 1)))
    sds = np.sqrt(np.mean([prior.sds(each.scales) ** 2 for each in effects], axis=0))

    # Each point's variance of the weights' statistics, in the directions that the data inform.
    telling = sds + prior.sds(Scales(0.1, 0.1, prior.lengths[0]))
    whitening, variances = (
        np.linalg.inv(blocks.given(telling, centre[0]).root) * telling[:, None],
        [],
    )
    for part in (*typical, *others):
        gaps = np.moveaxis(part.own[:, 0] - part.own[:, 1], 2, 0) @ whitening.mT[:, None]
        variances += (gaps.var(axis=2, ddof=1).sum(axis=(0, 2)) + 1e-9).tolist()
    slope = _resistant_slope(vectors @ strength, np.log(variances))
    gaps = np.array([each.weights for each in effects]) - centre[1]
    bend = float(np.vdot(gaps, information @ gaps[..., None])) / (2 * len(gaps))
    return EffectsSurrogate(blocks, *centre, sds, slope * strength, bend)


def _resistant_slope(x: Floats, y: Floats) -> float:
    """Between the medians of the lowest and highest thirds. Where those are close it tends to 1."""
    third, order = len(x) // 3 + 1, np.argsort(x, kind="stable")
    run, rise = (np.median(v[order[-third:]]) - np.median(v[order[:third]]) for v in (x, y))
    return float((rise * run + _DOUBT) / (run**2 + _DOUBT))
