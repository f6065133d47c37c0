"""One iteration of the default sampler."""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from bmrf.sampler.auto import costs
from bmrf.sampler.auto.gait import Gait
from bmrf.sampler.auto.jump import jump
from bmrf.sampler.auto.logbook import Logbook, Reading
from bmrf.sampler.auto.stray import chance_to_stray, stray
from bmrf.sampler.auto.tuning import Tuning
from bmrf.sampler.auto.walk import pace
from bmrf.sampler.chain import Chain, Decision
from bmrf.sampler.exchange import Effort
from bmrf.sampler.hyper import resample
from bmrf.sampler.memory import EAGER_TIME, latent_sweeps
from bmrf.sampler.proposal import pick
from bmrf.simulate.law import Law
from bmrf.simulate.prices import sweep_price

# A short jump has one of these stiffnesses, and walks this share of a long one's steps.
_STIFFNESSES = (2.0, 4.0, 8.0)
_SHORT_WALK = 0.25
# On the menu an iteration tries so many stray moves; off it, as many as take these nominal seconds.
_STRAYS, _OFF_THE_MENU = 0.12, 0.06
# A proposal whose log acceptance ratio is below this lay in a false mode. The last few are kept.
_FALSE_MODE, _KEPT = -5.0, 6
# No bridge is planned for more than this variance of the observed cells' change in energy, nor for
# more nominal seconds: so long a step would be rejected anyway.
_LONGEST_SPAN, _DEAREST_BRIDGE = 100.0, 0.06
# A bridge of one span needs sweeps by about this power of the forgetting time.
_SLOWING = 0.75
# A stray move refits no other value, so it can succeed only over a far shorter span.
_STRAY_SPAN = 10.0
# Past so many times its longest span a step is hopeless, and its bridge shrinks again.
_HOPELESS = 10.0
# On real surveys eager sweeps divide the variance of a bridge's noise by about so much.
_EAGER_GAIN = 1.5


class AutoSampler:
    """A long jump, perhaps a short one and a stray move, the latent cells, the hyper-parameters."""

    def __init__(self, chain: Chain, tuning: Tuning, logbook: Logbook) -> None:
        self.sweeps = tuning.sweeps
        self._chain, self._tuning, self._logbook = chain, tuning, logbook
        sweep = costs.sweep(chain.problem.tori, [start.point for start in tuning.starts])
        self._scan = latent_sweeps(tuning.time)
        self._turns = math.ceil(_OFF_THE_MENU / (costs.JUMP + 3 * tuning.sweeps * sweep))

    def iterate(self) -> None:
        chain, tuning, logbook = self._chain, self._tuning, self._logbook
        state, rng, prior = chain.state, chain.rng, chain.problem.law
        logbook.wait = 0 if self._jump("long jump", tuning.gait, 0).accepted else logbook.wait + 1
        # Noted only now and then, as a chain that is about to leave has left the worst behind.
        if logbook.wait.bit_count() == 1 and 2 * logbook.wait > logbook.longest_wait:
            logbook.stuck_at = state.point.to_plain()
        logbook.longest_wait = max(logbook.longest_wait, logbook.wait)
        if rng.random() < tuning.short_share:
            brief = Gait(max(_SHORT_WALK * tuning.gait.ticks, 1), tuning.gait.usual)
            self._jump("short jump", brief, pick(_STIFFNESSES, rng))
        if chain.problem.fixed is None:
            self._stray()
        chain.scan_latent(self._scan)
        state.hyper = resample(state.hyper, prior, state.point, rng)

    def _jump(self, name: str, gait: Gait, stiffness: float) -> Decision:
        chain, logbook = self._chain, self._logbook
        prior = chain.problem.law
        size = prior.n_orbits(chain.state.point.structure)
        steps = gait.ticks * pace(size, gait.usual)
        logbook.work += costs.JUMP + steps * costs.step(chain.tori, size)
        unwalled = not stiffness and chain.rng.random() < self._tuning.unwalled_share
        logbook.unwalled += unwalled
        guide = self._tuning.guide.unwalled if unwalled else self._tuning.guide
        proposal = jump(chain.state, prior, guide, gait, stiffness, chain.rng)
        old = chain.state.point
        decision = chain.attempt(name, proposal, self._plan)
        if proposal and math.isfinite(decision.log_ratio):
            logbook.note(Reading(old, proposal.point, decision.log_likelihood_ratio), chain.rng)
        if proposal and not stiffness and -math.inf < decision.log_ratio < _FALSE_MODE:
            logbook.fallen += unwalled
            logbook.false_modes = [proposal.point.to_plain(), *logbook.false_modes][:_KEPT]
        return decision

    def _stray(self) -> None:
        chain, menu, share = self._chain, self._tuning.guide.menu, _STRAYS / self._turns
        chance = chance_to_stray(chain.state.point, menu, share)
        for u in chain.rng.random(self._turns).tolist():
            if u < chance:
                self._logbook.work += costs.JUMP
                proposal = stray(chain.state.point, chain.problem.law, menu, share, chain.rng)
                chain.attempt("birth or death", proposal, partial(self._plan, span=_STRAY_SPAN))
                chance = chance_to_stray(chain.state.point, menu, share)

    def _plan(self, old: Law, new: Law, span: float = _LONGEST_SPAN) -> Effort:
        """The effort that gives most accepted moves a second. It is the same in both directions.

        With L sweeps the log ratio's noise has variance about K / L. The best L is near K / 6 where
        the bridge is the whole cost, and grows as the cube root of K where the rest is.
        """
        tuning, tori = self._tuning, self._chain.problem.tori
        step = tuning.guide.vector(new) - tuning.guide.vector(old)
        on = np.flatnonzero(step)
        variances = tuning.guide.surrogate.long_run[:, on[:, None], on] @ step[on] @ step[on]
        longest = span * tuning.time**_SLOWING / max(tori.observed_share, 0.1)
        spans = np.sqrt(np.clip(variances, 0, longest))
        eager, excess = tuning.time >= EAGER_TIME, variances.max() / (_HOPELESS * longest)
        noise = float(spans.sum() ** 2 / max(excess, 1)) / (_EAGER_GAIN if eager else 1)
        sweep = sweep_price(tori, old.structure.union(new.structure))
        # The rest of an iteration has as much Python again as its long jump.
        rest = tuning.sweeps + (2 * costs.JUMP + tuning.gait.ticks * costs.step(tori, 0)) / sweep
        total = min(noise / 6 + (noise * rest**2) ** (1 / 3) / 3.3, _DEAREST_BRIDGE / sweep)
        free, latent = (math.ceil(total * s / (spans.sum() or 1)) for s in spans)
        self._logbook.work += (tuning.sweeps + self._scan + total) * sweep
        return Effort(tuning.sweeps, free, latent, flips=True, eager=eager)
