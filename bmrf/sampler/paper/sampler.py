"""The paper's sampler."""

from __future__ import annotations

import itertools
import math
from bisect import bisect

import numpy as np

from bmrf.estimate.pseudolikelihood import rough_fit
from bmrf.sampler.chain import Chain
from bmrf.sampler.exchange import Effort
from bmrf.sampler.hyper import LogDensity, conditional
from bmrf.sampler.paper.birth_death import birth_or_death_alone, birth_or_death_tied
from bmrf.sampler.paper.context import Context, Move
from bmrf.sampler.paper.effects import move_effects
from bmrf.sampler.paper.random_walk import shift_kappa, shift_value
from bmrf.sampler.paper.replace import replace_type
from bmrf.sampler.paper.split_merge import split_or_merge
from bmrf.sampler.paper.switch_group import switch_group
from bmrf.sampler.problem import Problem
from bmrf.sampler.proposal import accepts
from bmrf.sampler.settings import PaperTuning, Settings
from bmrf.sampler.start import central, starting_partition
from bmrf.sampler.state import Point, State

# In the order of PaperTuning.move_weights.
MOVES: dict[str, Move] = {
    "value": shift_value,
    "switch cell": switch_group,
    "split or merge": split_or_merge,
    "replace type": replace_type,
    "birth or death, tied": birth_or_death_tied,
    "birth or death, alone": birth_or_death_alone,
    "kappa": shift_kappa,
}
_WEIGHTS = (0.1, 0.15, 0.15, 0.15, 0.2, 0.25)
_WEIGHTS_WITH_KAPPA = (0.1, 0.1, 0.15, 0.15, 0.2, 0.25, 0.05)
# From far off, the paper's small steps take on types that do nothing and cannot shed them again.
_NEIGHBOURHOODS = ("xx x/x", "xx x/x x./.x .x/x.", "xx x/x x./.x", "xx x/x .x/x.")


def start(problem: Problem, index: int, rng: np.random.Generator) -> State:
    """Near the pseudo-likelihood's fit, since this sampler cannot climb there by itself."""
    partition = starting_partition(problem, _NEIGHBOURHOODS[index % len(_NEIGHBOURHOODS)])
    cells = problem.tori.filled_at_random(rng)
    effects = problem.rough_effects
    values, kappa = rough_fit(
        problem.tori.holding(effects), partition, cells, problem.prior.kappa_sd
    )
    return State(Point(partition, values, kappa, effects), central(problem.law), cells)


class PaperSampler:
    """Each iteration tries one move, scans the latent cells, and updates the hyper-parameters."""

    def __init__(self, chain: Chain, settings: Settings) -> None:
        assert settings.sweeps is not None
        self.sweeps, self.work = settings.sweeps, 0.0
        self._chain, self._effort = chain, Effort(settings.sweeps)
        self._context = Context(chain.problem.law, settings.tuning, chain.rng)
        has_kappa = bool(chain.problem.tori.names)
        default = _WEIGHTS_WITH_KAPPA if has_kappa else _WEIGHTS
        weights = dict(zip(MOVES, settings.tuning.move_weights or default, strict=False))
        # Without its move κ would silently stay at its start.
        weights["kappa"] = weights.get("kappa") or sum(weights.values()) / 19
        self._names = ["value"] if chain.problem.fixed else list(MOVES)[:-1]
        self._names += ["kappa"] if has_kappa else []
        self._cumulative = list(itertools.accumulate(weights[name] for name in self._names))

    def iterate(self) -> None:
        chain, context, state = self._chain, self._context, self._chain.state
        name = self._names[bisect(self._cumulative, chain.rng.random() * self._cumulative[-1])]
        chain.attempt(name, MOVES[name](state.point, context), lambda old, new: self._effort)
        move_effects(chain, lambda old, new: self._effort)
        chain.scan_latent(1)
        for name, x in zip(state.hyper._fields, state.hyper, strict=True):
            if target := conditional(name, context.prior, state.point):
                updated = metropolis_update(name, x, target, context.tuning, chain.rng)
                chain.tally(name, updated != x)
                if updated != x:
                    state.hyper = state.hyper._replace(**{name: updated})


def metropolis_update(
    name: str, x: float, target: LogDensity, tuning: PaperTuning, rng: np.random.Generator
) -> float:
    """The paper's update: a uniform proposal for p*, and a Gaussian step for the others."""
    if name == "p_star":
        proposed = rng.random()
    else:
        step = tuning.sigma_eta if name == "eta" else tuning.sigma_sigma2
        proposed = x + step * rng.standard_normal()
    log_new = target(proposed)
    return proposed if log_new > -math.inf and accepts(log_new - target(x), rng) else x
