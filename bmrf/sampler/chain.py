"""One chain, and the one place that accepts or rejects a move."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from bmrf.field.law import Law
from bmrf.sampler.exchange import Effort, exchange
from bmrf.sampler.problem import Problem
from bmrf.sampler.proposal import Proposal, accepts
from bmrf.sampler.state import State


class Decision(NamedTuple):
    accepted: bool
    log_ratio: float


@dataclass
class Chain:
    """What a sampler moves. Only `state` and `rng` bear on what comes next."""

    problem: Problem
    state: State
    rng: np.random.Generator
    proposed: Counter[str] = field(default_factory=Counter)
    accepted: Counter[str] = field(default_factory=Counter)

    def attempt(
        self, name: str, proposal: Proposal | None, plan: Callable[[Law, Law], Effort]
    ) -> Decision:
        """Accept or reject by prior ratio × proposal ratio × the exchange algorithm's ratio."""
        state, prior = self.state, self.problem.law
        accepted, log_ratio = False, -math.inf
        if proposal is not None:
            old, new, hyper = state.point, proposal.point, proposal.hyper or state.hyper
            log_ratio = proposal.log_ratio + new.log_prior(prior, hyper)
            if log_ratio > -math.inf:
                log_ratio -= old.log_prior(prior, state.hyper)
                log_ratio += prior.log_hyper_ratio(hyper, state.hyper)
                effort = plan(old.law, new.law)
                log_likelihood, cells = exchange(
                    self.problem.tori, state.cells, old.law, new.law, effort, self.rng
                )
                log_ratio += log_likelihood
                if accepted := accepts(log_ratio, self.rng):
                    state.point, state.hyper, state.cells = new, hyper, cells
        self.tally(name, accepted)
        return Decision(accepted, log_ratio)

    def tally(self, name: str, accepted: bool) -> None:
        self.proposed[name] += 1
        self.accepted[name] += accepted

    def forget_tallies(self) -> None:
        self.proposed.clear()
        self.accepted.clear()

    def scan_latent(self, sweeps: int) -> None:
        state = self.state
        self.problem.tori.sweep(state.cells, state.point.law, sweeps, self.rng, clamped=True)
