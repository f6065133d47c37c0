"""How the default sampler moves the random effects: by their deviates under the surrogate.

Given κ, β and the scales, the surrogate makes the weights normal. A jump holds their standard
deviates, so that the weights make up for whatever else it changes. A second move changes those.
"""

from __future__ import annotations

import math

import numpy as np

from bmrf._base.types import Floats
from bmrf.estimate.blocks import Conditional
from bmrf.sampler.auto.marginal import EffectsSurrogate
from bmrf.sampler.proposal import accepts
from bmrf.scene.random_effects import Effects, RandomEffects, Scales

# The steps of the scales before a walk, and after it; fewer where the surrogate is less trusted.
_SCALE_STEPS = 3


class Carried:
    """Random effects on their way through a jump, which sets out from a vector θ.

    The scales take Metropolis steps on their surrogate posterior given θ, with the weights
    integrated out and the likelihood to a `power`. So do they again where the walk ends, which
    makes the whole path reversible.
    """

    def __init__(
        self,
        prior: RandomEffects,
        surrogate: EffectsSurrogate,
        effects: Effects,
        theta: Floats,
        power: float,
        rng: np.random.Generator,
    ) -> None:
        self._power = power
        self._prior, self._surrogate, self.scales = prior, surrogate, effects.scales
        law, z = self._law(self.scales, theta), prior.standardised(effects, rng)
        self._deviates, self._log_ratio = law.deviates(z), _log_volume(law, z)
        self._step_scales(law, theta, rng)

    def set_down(self, theta: Floats, rng: np.random.Generator) -> tuple[Effects, float]:
        """The effects at a new θ; and the log of their prior ratio times their proposal ratio."""
        law = self._step_scales(self._law(self.scales, theta), theta, rng)
        z = law.z(self._deviates)
        return Effects(self.scales, law.sds * z), self._log_ratio - _log_volume(law, z)

    def at(self, theta: Floats) -> Effects:
        law = self._law(self.scales, theta)
        return Effects(self.scales, law.sds * law.z(self._deviates))

    def _law(self, scales: Scales, theta: Floats) -> Conditional:
        return self._surrogate.given(self._prior.sds(scales), theta)

    def _step_scales(
        self, law: Conditional, theta: Floats, rng: np.random.Generator
    ) -> Conditional:
        self._log_ratio += self._power * law.log_integral
        for _ in range(max(round(_SCALE_STEPS * self._power), 1)):
            scales, log_ratio = self._prior.propose_scales(self.scales, rng)
            proposed = self._law(scales, theta)
            if accepts(log_ratio + self._power * (proposed.log_integral - law.log_integral), rng):
                self.scales, law = scales, proposed
        self._log_ratio -= self._power * law.log_integral
        return law


def _log_volume(law: Conditional, z: Floats) -> float:
    """Less the log of the prior density of z's deviates."""
    return float(np.square(z).sum() / 2 + law.log_det)


def new_weights(
    prior: RandomEffects,
    surrogate: EffectsSurrogate,
    effects: Effects,
    theta: Floats,
    step: float,
    rng: np.random.Generator,
) -> tuple[Floats, Floats]:
    """A Crank–Nicolson `step` of the deviates; and each block's log prior and proposal ratio."""
    law, old = surrogate.given(prior.sds(effects.scales), theta), prior.standardised(effects, rng)
    before = law.deviates(old)
    after = math.sqrt(1 - step**2) * before + step * rng.standard_normal(before.shape)
    new = law.z(after)
    return law.sds * new, (old**2 - new**2 + after**2 - before**2).sum(axis=1) / 2
