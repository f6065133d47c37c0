"""Find a model that fits the scene well enough to anchor the first surrogate.

Each round expands the log-likelihood around the anchor, lets the surrogate's walk change the
structure a little, and steps toward the fit that it predicts, within a trust region. Far from the
fit every shape looks useful, so the structure may grow only once a step was not cut short.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from bmrf._checks import draw_seed
from bmrf.prior import Hyper
from bmrf.sampler.moves.jump import MAX_TYPES
from bmrf.sampler.problem import Problem
from bmrf.sampler.start import independence
from bmrf.sampler.state import Law, Plain, Point
from bmrf.sampler.surrogate.moments import Recipe
from bmrf.sampler.surrogate.posterior import Surrogate
from bmrf.sampler.surrogate.walk import walk
from bmrf.structure import Partition

_BANK_SIZE = 400
_MAX_ROUNDS = 40
_GROWTH = 3
_WALK_STEPS = 40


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
        recipe = Recipe(independence(problem.torus), _BANK_SIZE, 3, draw_seed(rng))
        return cls(recipe, radius=0.02 * problem.torus.cells.size + 4)

    @property
    def done(self) -> bool:
        return self.settled >= 3 or self.rounds >= _MAX_ROUNDS

    def to_plain(self) -> Plain:
        return {**vars(self), "recipe": self.recipe.to_plain()}

    @classmethod
    def from_plain(cls, plain: Plain) -> Climb:
        return cls(**{**plain, "recipe": Recipe.from_plain(plain["recipe"])})


def climb_once(
    climb: Climb,
    here: Surrogate,
    problem: Problem,
    partition: Partition,
    hyper: Hyper,
    rng: np.random.Generator,
) -> tuple[Climb, Surrogate, Point | None]:
    """Return the search, its surrogate, and the point that it stepped toward, if it did."""
    size = len(partition.structure)
    if problem.fixed is None and climb.may_grow:
        partition = walk(here, partition, hyper, _WALK_STEPS, rng, min(size + _GROWTH, MAX_TYPES))
    gaussian = here.gaussian(partition, hyper)
    goal, anchor = gaussian.mode(), climb.recipe.anchor
    distance, _ = here.likelihood.distances(anchor, goal.law)
    share = min(1.0, math.sqrt(climb.radius / max(distance, 1e-12)))

    both = anchor.structure.union(goal.structure)
    step = share * (goal.law.vector_on(both) - anchor.vector_on(both))
    moved = goal.law if share == 1 else Law.from_vector(both, anchor.vector_on(both) + step)
    recipe = replace(climb.recipe, anchor=moved, seed=draw_seed(rng))
    there = Surrogate(problem, recipe)

    free, clamped = here.likelihood.covariances(both)
    curvature = float((free - clamped) @ step @ step)
    slope, slope_there = (float(s.likelihood.slope(both) @ step) for s in (here, there))
    surprise = abs(slope - curvature - slope_there) / 2
    length = share**2 * distance
    climb = replace(climb, rounds=climb.rounds + 1)
    if surprise > 2 + 0.4 * abs(curvature) and slope_there < slope - curvature:
        return replace(climb, radius=length / 4), here, None
    small = share == 1 and curvature < 3 * len(gaussian) + 6
    climb = replace(
        climb,
        recipe=recipe,
        radius=max(climb.radius, 2 * length),
        may_grow=share == 1 or climb.rounds >= 8,
        settled=climb.settled + 1 if small and climb.may_grow else 0,
    )
    return climb, there, goal
