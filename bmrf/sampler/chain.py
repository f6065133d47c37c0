"""One chain, and the one place that accepts or rejects a move."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from bmrf._base.types import Floats
from bmrf.sampler.exchange import Effort, exchange
from bmrf.sampler.problem import Problem
from bmrf.sampler.proposal import Proposal, accepts
from bmrf.sampler.state import State
from bmrf.simulate.law import Law
from bmrf.simulate.tori import Tori

Plan = Callable[[Law, Law], Effort]

# The chance of detection and the number of missed ones hold each other back.
_TURNS = 3


@dataclass
class Chain:
    """What a sampler moves. Only `state` and `rng` bear on what comes next."""

    problem: Problem
    state: State
    rng: np.random.Generator
    proposed: Counter[str] = field(default_factory=Counter)
    accepted: Counter[str] = field(default_factory=Counter)

    def __post_init__(self) -> None:
        self._tori = self.problem.tori

    @property
    def tori(self) -> Tori:
        """With the evidence of the state's probability of detection."""
        self._tori = self._tori.detecting(self.state.detection)
        return self._tori

    def attempt(self, name: str, proposal: Proposal | None, plan: Plan) -> None:
        """Accept or reject by prior ratio × proposal ratio × the exchange algorithm's ratio."""
        state, prior, accepted = self.state, self.problem.law, False
        if proposal is not None:
            old, new, hyper = state.point, proposal.point, proposal.hyper or state.hyper
            log_ratio = proposal.log_ratio + new.log_prior(prior, hyper)
            if log_ratio > -math.inf:
                log_ratio -= old.log_prior(prior, state.hyper)
                log_ratio += prior.log_hyper_ratio(hyper, state.hyper)
                effort = plan(old.law, new.law)
                by_torus, cells = exchange(
                    self.tori, state.cells, old.law, new.law, effort, self.rng
                )
                if accepted := accepts(log_ratio + float(by_torus.sum()), self.rng):
                    state.point, state.hyper, state.cells = new, hyper, cells
        self.tally(name, accepted)

    def attempt_blocks(self, weights: Floats, log_ratios: Floats, plan: Plan) -> None:
        """New weights of the random effects, with each block's prior ratio × proposal ratio.

        No scene joins two blocks, so each is accepted or rejected by itself.
        """
        state, old = self.state, self.state.point
        assert old.effects is not None
        if np.array_equal(weights, old.effects.weights):
            return
        new = replace(old, effects=old.effects._replace(weights=weights)).law
        by_torus, cells = exchange(
            self.tori, state.cells, old.law, new, plan(old.law, new), self.rng
        )
        blocks = [torus.basis.block for torus in self.tori if torus.basis]
        log_ratios = log_ratios + np.bincount(blocks, by_torus)
        taken = np.array([accepts(log_ratio, self.rng) for log_ratio in log_ratios.tolist()])
        weights = np.where(taken[:, None], weights, old.effects.weights)
        state.point = replace(old, effects=old.effects._replace(weights=weights))
        state.cells = tuple((cells if taken[b] else state.cells)[k] for k, b in enumerate(blocks))
        for accepted in taken.tolist():
            self.tally("random effects", accepted)

    def tally(self, name: str, accepted: bool) -> None:
        self.proposed[name] += 1
        self.accepted[name] += accepted

    def forget_tallies(self) -> None:
        self.proposed.clear()
        self.accepted.clear()

    def scan_latent(self, sweeps: int) -> None:
        """Gibbs updates of the latent cells and, by turns with them, of the chance of detection."""
        state = self.state
        turns = 1 if self.tori.detection is None else _TURNS
        for _ in range(turns):
            each = math.ceil(sweeps / turns)
            self.tori.sweep(state.cells, state.point.law, each, self.rng, clamped=True)
            self._tori = self.tori.redrawn(state.cells, self.problem.law.kappa_sd, self.rng)
            state.detection = self._tori.detection
