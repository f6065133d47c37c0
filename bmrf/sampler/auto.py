"""Our sampler: long proposals from a surrogate, corrected by the bridged exchange algorithm."""

from __future__ import annotations

import math, os
E=lambda k,d: float(os.environ.get(k,d))
from functools import cached_property

from bmrf._checks import draw_seed
from bmrf.sampler import warmup
from bmrf.sampler.exchange import Effort, exchange, run_sweeps
from bmrf.sampler.hyper import resample
from bmrf.sampler.memory import probe
from bmrf.sampler.moves.jump import Stride, jump, nudge
from bmrf.sampler.moves.proposal import pick
from bmrf.sampler.paper import PaperSampler
from bmrf.sampler.state import Law
from bmrf.sampler.surrogate.cache import surrogate_for
from bmrf.sampler.surrogate.library import Library
from bmrf.sampler.surrogate.posterior import Surrogate, Target

# A walk takes one of these numbers of steps for each type in a typical structure.
_WALK_LENGTHS = (0.5, 2, 4)
# The share of jumps that trust the quadratic everywhere, in case wariness hides a true mode.
_TRUSTING = 0.1
# A bridge takes this many forgetting times for each unit of variance that it spans, up to a cap.
_BRIDGE_LENGTH = E('BL',2.0)
_LONGEST_SPAN = 60.0
_PROBE_EVERY = 10
# Work is counted in cell updates, as if no scene were larger than this.
_WORK_CELLS = 50_000


class AutoSampler(PaperSampler):
    """Each iteration is a jump, a nudge and one of the paper's moves; then the easy updates.

    ``adapted`` holds the surrogate's ``recipe``, the ``library``, the forgetting ``time``, the
    auxiliary ``sweeps``, the typical number of ``types``, and the ``work`` of an iteration.
    """

    work = 0

    @property
    def sweeps(self) -> int:
        return self.settings.sweeps or int(self.adapted.get("sweeps", 0))

    @property
    def plain_effort(self) -> Effort:
        return Effort(self.sweeps, flips=True)

    @cached_property
    def surrogate(self) -> Surrogate:
        return surrogate_for(self.problem, self.adapted["recipe"])

    @cached_property
    def library(self) -> Library:
        return Library(self.adapted.get("library", {}))

    def retune(self) -> None:
        """Follow a change in ``adapted``."""
        for name in ("surrogate", "library"):
            self.__dict__.pop(name, None)

    def prepare(self) -> bool:
        return warmup.prepare(self)

    def iterate(self, iteration: int) -> None:
        self.update()
        sampled = iteration - self.settings.warmup
        if sampled >= 0 and sampled % (_PROBE_EVERY * self.settings.thin) == 0:
            self.memory.append(self.probe())

    def update(self) -> bool:
        """Move everything once, and tell whether the jump was accepted."""
        state, rng = self.state, self.rng
        wary = self.surrogate.given(state.hyper.sigma2, self.adapted["ceiling"])
        trusting = rng.random() < _TRUSTING
        target = self.surrogate.given(state.hyper.sigma2, None) if trusting else wary
        acceptance = self.adapted["acceptance"]
        steps = round(pick(_WALK_LENGTHS, rng) * (self.adapted["types"] + 2) * min(1, 0.2 + 2 * acceptance))
        jumped = self._jump("jump", target, Stride(steps, 1.0, E('RHO0',.5)))
        for _ in range(1 if acceptance > 0.4 else 4):
            self._jump("hop", wary, Stride(int(E('ST',3)), E('TEMP',1.5), E('RHO',.95)))
        self.attempt("nudge", nudge(state, wary, rng), self._bridge)
        self.try_one_move()
        self.scan_latent(self.adapted["time"])
        state.hyper = resample(state.hyper, self.prior, state.point, rng)
        return jumped

    def probe(self) -> tuple[float, float]:
        return probe(self.torus, self.state.cells, self.state.point.law, self.sweeps, self.rng)

    def true_fit(self, law: Law) -> float:
        """Estimate the log-likelihood, less that of the anchor."""
        anchor, cells, torus = self.surrogate.recipe.anchor, self.state.cells.copy(), self.torus
        run_sweeps(torus, torus.clamped, cells, anchor, self.sweeps, draw_seed(self.rng))
        return exchange(torus, cells, anchor, law, self._bridge(anchor, law), self.rng)[0]

    def _jump(self, name: str, target: Target, stride: Stride) -> bool:
        if self.problem.fixed:
            stride = stride._replace(steps=0)
        proposal = jump(self.state, target, self.library, stride, self.rng)
        return self.attempt(name, proposal, self._bridge)

    def _bridge(self, old: Law, new: Law) -> Effort:
        """Long enough that its noise is small. The span is the same in both directions."""
        time = self.adapted["time"]
        per_level = max(1, time // 4)
        free, latent = (
            math.ceil(_BRIDGE_LENGTH * time / per_level * min(span, _LONGEST_SPAN))
            for span in self.surrogate.likelihood.distances(old, new)
        )
        sweeps = self.sweeps + (free + latent) * per_level
        self.work += sweeps * min(self.torus.cells.size, _WORK_CELLS)
        return Effort(self.sweeps, free, latent, per_level, flips=True)
