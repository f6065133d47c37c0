"""Find where to anchor the surrogate: at its own posterior mean.

Each round expands the log-likelihood around the anchor, samples the surrogate posterior, and steps
toward its mean, within a trust region. The mean matters. From an anchor that lacks some useful
types, a quadratic overrates them all and invents a mode that holds every one.

Far from the fit every shape looks useful, so the structure grows by a few types a round at most,
and only once the steps are no longer cut short.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bmrf._base.checks import draw_seed
from bmrf._base.types import Plain
from bmrf.clique import SINGLE
from bmrf.prior import law_of
from bmrf.sampler.hyper import resample
from bmrf.sampler.memory import forgetting_time
from bmrf.sampler.problem import Problem
from bmrf.sampler.start import independence
from bmrf.sampler.state import Law, State
from bmrf.sampler.surrogate.cache import surrogate_for
from bmrf.sampler.surrogate.library import Library
from bmrf.sampler.surrogate.likelihood import Likelihood
from bmrf.sampler.surrogate.moments import Recipe
from bmrf.sampler.surrogate.posterior import CEILING, Surrogate, Target
from bmrf.sampler.surrogate.walk import MAX_TYPES, walk
from bmrf.structure import Partition, Structure, closure, pairs_within

_BANK_SIZE = 400
_MAX_SPACING = 30
_MAX_ROUNDS = 40
_SETTLED_ROUNDS = 6
_GROWTH = 3
_WALKS = 10
# The anchor keeps at most this many types, which keeps its sweeps cheap.
_ANCHOR_TYPES = 40


@dataclass(frozen=True)
class Climb:
    """The search between two rounds.

    Attributes
    ----------
    radius
        The largest variance of the change in energy that a step may have.
    settled
        For how many rounds in a row the step was no longer than the posterior is wide.
    """

    recipe: Recipe
    radius: float
    rounds: int = 0
    may_grow: bool = False
    settled: int = 0

    @classmethod
    def begin(cls, problem: Problem, rng: np.random.Generator) -> Climb:
        radius = 0.02 * problem.torus.cells.size + 4
        anchor = independence(problem.torus)
        return cls(Recipe(anchor, _BANK_SIZE, 1, draw_seed(rng)), radius)

    @property
    def done(self) -> bool:
        return self.settled >= _SETTLED_ROUNDS or self.rounds >= _MAX_ROUNDS

    @property
    def ceiling(self) -> float | None:
        """None until the fit is near, as every gain is large before that."""
        return CEILING + self.radius if self.may_grow else None

    def to_plain(self) -> Plain:
        return {**vars(self), "recipe": self.recipe.to_plain()}

    @classmethod
    def from_plain(cls, plain: Plain) -> Climb:
        return cls(**{**plain, "recipe": Recipe.from_plain(plain["recipe"])})


def climb_once(climb: Climb, problem: Problem, state: State, rng: np.random.Generator) -> Climb:
    """Make one round, and move `state` along."""
    here = surrogate_for(problem, climb.recipe.to_plain())
    trial = replace(state)
    goal = mean_law(_explore(here, problem, trial, climb, rng))
    anchor = climb.recipe.anchor
    if problem.fixed is None:
        target = here.given(trial.hyper.sigma2, climb.ceiling)
        goal = mean_law([goal, _untied_fit(target, trial.point.structure)])
    both = anchor.structure.union(goal.structure)
    origin = anchor.vector_on(both)
    way = goal.vector_on(both) - origin
    free, clamped = here.likelihood.distances(goal, anchor)
    within_reach = free <= climb.radius
    # Once near, average the rounds' goals, as each is a short sample.
    share = min(math.sqrt(climb.radius / max(free, 1e-12)), 1 / (climb.settled + 1))

    moved = pruned(Law.from_vector(both, origin + share * way), here.likelihood)
    time = forgetting_time(problem.torus, state.cells, moved, rng, 2 * _MAX_SPACING)
    radius = max(climb.radius, 2 * share**2 * free)
    recipe = Recipe(moved, _BANK_SIZE, spacing_for(time), draw_seed(rng))
    there = surrogate_for(problem, recipe.to_plain())

    slope, slope_there = (share * float(s.likelihood.slope(both) @ way) for s in (here, there))
    expected_drop = share**2 * abs(free - clamped)
    climb = replace(climb, rounds=climb.rounds + 1)
    if slope - slope_there > 4 + 1.8 * expected_drop:
        return replace(climb, radius=share**2 * free / 4)
    state.point, state.hyper = trial.point, trial.hyper
    near = climb.may_grow and free - clamped < 2 * len(origin) + 6
    return replace(
        climb,
        recipe=recipe,
        radius=radius,
        may_grow=bool(within_reach or climb.may_grow or climb.rounds >= 8),
        settled=climb.settled + 1 if near else climb.settled // 2,
    )


def spacing_for(time: int) -> int:
    """The sweeps between a bank's scenes, given the time that it takes to forget a start."""
    return min(max(1, time // 2), _MAX_SPACING)


def _explore(
    surrogate: Surrogate, problem: Problem, state: State, climb: Climb, rng: np.random.Generator
) -> list[Law]:
    """Run the surrogate's own chain, and return the best fit of each partition on the way."""
    partition = state.point.partition
    size = len(partition.structure)
    steps = size + 4 if climb.may_grow and problem.fixed is None else 0
    fits = []
    for _ in range(_WALKS if steps else 1):
        limit = min(size + _GROWTH, MAX_TYPES)
        target = surrogate.given(state.hyper.sigma2, climb.ceiling)
        partition = walk(target, Library({}), partition, steps, rng, limit=limit)
        state.point = target.gaussian(partition).mean()
        fits.append(state.point.law)
        draw = target.gaussian(partition).draw(rng)
        state.hyper = resample(state.hyper, problem.prior, draw, rng)
    return fits[len(fits) // 4 :]


def _untied_fit(target: Target, structure: Structure) -> Law:
    """The best fit with a value for each type, and the nearest neighbours among them.

    Ties can drag the anchor to an odd corner, such as a model of separate sublattices, from
    which the surrogate sees nothing else.
    """
    nearest = filter(law_of(target.surrogate.prior).allows, pairs_within(1))
    structure = closure([SINGLE, *nearest, *structure.terms])
    untied = Partition.untied(structure)
    return target.gaussian(untied).mean().law


def mean_law(laws: Sequence[Law]) -> Law:
    structure = closure([SINGLE, *(clique for law in laws for clique in law.structure.terms)])
    return Law.from_vector(structure, np.mean([law.vector_on(structure) for law in laws], axis=0))


def pruned(law: Law, likelihood: Likelihood) -> Law:
    """Drop the types that do next to nothing, and let the others make up for them."""
    structure, vector = law.structure, law.vector_on(law.structure)
    covariance = likelihood.covariances(structure)[0]
    n_kappa = len(law.kappa)
    # The variance of the energy that nothing else can supply.
    loss = (vector**2 / np.linalg.inv(covariance).diagonal())[n_kappa:]
    kept = [structure.terms[k] for k in np.argsort(-loss)[:_ANCHOR_TYPES] if loss[k] > 0.02]
    smaller = closure([*kept, SINGLE])
    own = [*range(n_kappa), *(n_kappa - 1 + structure.index[c] for c in smaller.terms)]
    projected = np.linalg.solve(covariance[own][:, own], covariance[own] @ vector)
    return Law.from_vector(smaller, projected)
