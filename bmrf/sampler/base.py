"""What the two samplers share, including the one place that accepts or rejects a move."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable

import numpy as np

from bmrf._base.checks import draw_seed
from bmrf._base.types import Plain
from bmrf.prior import law_of
from bmrf.sampler.exchange import Effort, exchange, run_sweeps
from bmrf.sampler.moves.proposal import Context, Proposal, accepts
from bmrf.sampler.problem import Problem
from bmrf.sampler.settings import Settings
from bmrf.sampler.state import Law, State


class Sampler(ABC):
    """One chain, for the length of a block.

    All that it carries from block to block is `state`, the generator, and `adapted`, which holds
    what warm-up has settled. Anything else must follow from those.
    """

    def __init__(
        self,
        problem: Problem,
        settings: Settings,
        state: State,
        adapted: Plain,
        rng: np.random.Generator,
    ) -> None:
        self.problem, self.settings = problem, settings
        self.state, self.adapted, self.rng = state, adapted, rng
        self.torus, self.prior = problem.torus, problem.prior
        self.context = Context(self.prior, settings.tuning, rng)
        self.proposed: Counter[str] = Counter()
        self.accepted: Counter[str] = Counter()
        self.memory: list[tuple[float, float]] = []

    @staticmethod
    @abstractmethod
    def start(problem: Problem, index: int, rng: np.random.Generator) -> State:
        """Where chain number `index` begins."""

    @property
    @abstractmethod
    def sweeps(self) -> int:
        """The length of an auxiliary Gibbs run."""

    @abstractmethod
    def iterate(self, iteration: int) -> None:
        """Make iteration number `iteration`, counted from 0 with warm-up included."""

    def prepare(self) -> bool:
        """Do one piece of whatever must precede the first iteration; False if none is left."""
        return False

    @property
    def plain_effort(self) -> Effort:
        """For the exchange algorithm without a bridge."""
        return Effort(self.sweeps)

    def attempt(
        self,
        name: str,
        proposal: Proposal | None,
        bridge: Callable[[Law, Law], Effort] | None = None,
    ) -> bool:
        """Accept or reject by prior ratio × proposal ratio × the exchange algorithm's ratio."""
        state = self.state
        accepted = False
        if proposal is not None:
            old, new, hyper = state.point, proposal.point, proposal.hyper or state.hyper
            log_ratio = proposal.log_ratio + new.log_prior(self.prior, hyper)
            if log_ratio > -math.inf:
                log_ratio -= old.log_prior(self.prior, state.hyper)
                log_ratio += law_of(self.prior).log_hyper_ratio(hyper, state.hyper)
                effort = bridge(old.law, new.law) if bridge else self.plain_effort
                log_likelihood, cells = exchange(
                    self.torus, state.cells, old.law, new.law, effort, self.rng
                )
                if accepted := accepts(log_ratio + log_likelihood, self.rng):
                    state.point, state.hyper, state.cells = new, hyper, cells
        self.tally(name, accepted)
        return accepted

    def tally(self, name: str, accepted: bool) -> None:
        self.proposed[name] += 1
        self.accepted[name] += accepted

    def forget_tallies(self) -> None:
        self.proposed.clear()
        self.accepted.clear()

    def scan_latent(self, sweeps: int) -> None:
        if self.torus.has_latent:
            law, seed = self.state.point.law, draw_seed(self.rng)
            run_sweeps(self.torus, self.torus.clamped, self.state.cells, law, sweeps, seed)
