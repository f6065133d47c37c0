"""Our sampler: long proposals from a surrogate, corrected by the bridged exchange algorithm."""

from __future__ import annotations

import math
from functools import cached_property, partial

import numpy as np

from bmrf._base.checks import draw_seed
from bmrf.sampler import warmup
from bmrf.sampler.exchange import Effort, exchange, run_sweeps
from bmrf.sampler.guide import Guide
from bmrf.sampler.hyper import resample
from bmrf.sampler.memory import probe
from bmrf.sampler.moves.jump import Stride, jump, nudge
from bmrf.sampler.moves.proposal import pick, pick_weighted
from bmrf.sampler.paper import PaperSampler
from bmrf.sampler.start import independent_start
from bmrf.sampler.state import Law
from bmrf.sampler.surrogate.posterior import Doubtful, Surrogate, Target

# A guide is used as often as its long jumps were accepted in its pilot, plus this.
_LEAST_WEIGHT = 0.1
# A long jump walks one of these numbers of steps for each type in a typical structure.
_WALK_LENGTHS = (0.5, 2, 4)
# Where sweeps are dear a longer walk adds little to the cost: one step for this much `work`.
_WORK_PER_STEP = 4e6
# A short one leans on the surrogate as little as it can.
_SHORT = Stride(steps=3, temperature=1.25, correlation=0.95)
# The share of long jumps that trust the quadratic everywhere, in case wariness hides a true mode.
_TRUSTING = 0.1
# The variance that a bridge is planned for, at most: a longer step will be rejected anyway.
_LONGEST_SPAN = 100.0
# About how many cell updates take as long as the Python of one move.
_OVERHEAD = 1e6
_PROBE_EVERY = 10
# Work is counted in cell updates, as if no scene were larger than this.
_WORK_CELLS = 50_000


class AutoSampler(PaperSampler):
    """Each iteration is a long jump, some short ones, a nudge and one of the paper's moves.

    ``adapted`` holds the auxiliary ``sweeps``, the number of ``pilots``, the ``work`` of an
    iteration in the last one, the notes of the newest `Guide`, and those of the ``earlier`` ones.
    """

    start = staticmethod(independent_start)
    work = 0.0

    @property
    def sweeps(self) -> int:
        return self.settings.sweeps or int(self.adapted.get("sweeps", 0))

    @property
    def plain_effort(self) -> Effort:
        return Effort(self.sweeps, flips=True)

    @cached_property
    def guides(self) -> list[Guide]:
        """The newest comes last."""
        return [Guide(self.problem, n) for n in (*self.adapted.get("earlier", ()), self.adapted)]

    @property
    def surrogate(self) -> Surrogate:
        return self.guides[-1].surrogate

    def retune(self) -> None:
        """Follow a change in ``adapted``."""
        self.__dict__.pop("guides", None)

    def prepare(self) -> bool:
        return warmup.prepare(self)

    def iterate(self, iteration: int) -> None:
        # Each surrogate has its own blind spots, where a chain that knew no other would stick.
        weights = np.log([guide.notes["acceptance"] + _LEAST_WEIGHT for guide in self.guides])
        self.update(self.guides[pick_weighted(weights, self.rng)])
        sampled = iteration - self.settings.warmup
        if sampled >= 0 and sampled % (_PROBE_EVERY * self.settings.thin) == 0:
            self.memory.append(self.probe())

    def update(self, guide: Guide) -> bool:
        """Move everything once, and tell whether the long jump was accepted."""
        state, rng, notes = self.state, self.rng, guide.notes
        given = partial(guide.surrogate.given, state.hyper.sigma2)
        wary, doubtful = given(notes["ceiling"]), given(notes["ceiling"], Doubtful)
        # Where long jumps fail, the surrogate is poor far away: go less far, and more often.
        reach = min(1, 0.2 + 2 * notes["acceptance"])
        length = max(reach * (notes["types"] + 2), self.adapted.get("work", 0) / _WORK_PER_STEP)
        steps = round(pick(_WALK_LENGTHS, rng) * length)
        target = given(None) if rng.random() < _TRUSTING else wary
        jumped = self._jump("long jump", guide, target, Stride(steps, 1.0, 0.5))
        for _ in range(1 if reach == 1 else 4):
            self._jump("short jump", guide, doubtful, _SHORT)
        self.attempt("nudge", nudge(state, wary, rng), partial(self._bridge, guide))
        # The paper's moves seldom succeed, so where sweeps are dear they are seldom tried.
        if rng.random() * self.sweeps * self.torus.cells.size < 2 * _OVERHEAD:
            self.try_one_move()
        self.scan_latent(notes["time"])
        state.hyper = resample(state.hyper, self.prior, state.point, rng)
        return jumped

    def probe(self) -> tuple[float, float]:
        return probe(self.torus, self.state.cells, self.state.point.law, self.sweeps, self.rng)

    def true_fit(self, law: Law) -> float:
        """Estimate the log-likelihood, less that of the anchor."""
        anchor, cells, torus = self.surrogate.recipe.anchor, self.state.cells.copy(), self.torus
        run_sweeps(torus, torus.clamped, cells, anchor, self.sweeps, draw_seed(self.rng))
        effort = self._bridge(self.guides[-1], anchor, law)
        return exchange(torus, cells, anchor, law, effort, self.rng)[0]

    def _jump(self, name: str, guide: Guide, target: Target, stride: Stride) -> bool:
        if self.problem.fixed:
            stride = stride._replace(steps=0)
        proposal = jump(self.state, target, guide.library, stride, self.rng)
        return self.attempt(name, proposal, partial(self._bridge, guide))

    def _bridge(self, guide: Guide, old: Law, new: Law) -> Effort:
        """The effort that gives most accepted moves a second. It is the same in both directions.

        With L sweeps the log ratio's noise has variance about K / L, where K is the forgetting
        time times the variance of the change in energy. The best L is near K / 5 where sweeps
        are the whole cost, and grows as the cube root of K where the overhead is.
        """
        time, cells = guide.notes["time"], min(self.torus.cells.size, _WORK_CELLS)
        spans = np.sqrt(np.clip(guide.surrogate.likelihood.distances(old, new), 0, _LONGEST_SPAN))
        noise = time * float(spans.sum()) ** 2
        total = noise / 5 + (noise * (self.sweeps + _OVERHEAD / cells) ** 2) ** (1 / 3) / 3
        per_level = max(1, time // 8)
        free, latent = (math.ceil(total / per_level * s / (spans.sum() or 1)) for s in spans)
        self.work += (self.sweeps + total) * cells
        return Effort(self.sweeps, free, latent, per_level, flips=True)
