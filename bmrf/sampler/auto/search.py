"""Search the surrogate for its modes, and draw from it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bmrf._base.checks import draw_seed
from bmrf._base.clock import check_time
from bmrf._base.types import Floats
from bmrf.sampler.auto.candidates import OFF, Candidates, Indices
from bmrf.sampler.auto.jump import Guide, Jumper
from bmrf.sampler.auto.surrogate import Factored
from bmrf.sampler.auto.walk import Walk
from bmrf.sampler.problem import Problem
from bmrf.sampler.state import Point

# Each cycle flattens the likelihood to the next of these powers, and then lets the walk settle.
_POWERS = (1.0, 0.6, 0.4)
# Together about as many steps as cross a posterior that has a few modes.
_HEATED_STEPS, _STAGES, _STAGE_STEPS = 2500, 10, 400
# So many cycles start from above. They are ranked as if ties would save so many nats an orbit.
_FROM_ABOVE, _TIES_SAVE = 3, 3.0
# One stage in so many gives a draw.
_THINNING = 2


class Findings(NamedTuple):
    """The partition after each stage of each cycle, its log posterior, and some of the points."""

    tags: Indices
    log_masses: Floats
    points: list[Point]


def search(
    problem: Problem, guide: Guide, starts: Sequence[Point], sigma2: float, rng: np.random.Generator
) -> Findings:
    """Make a cycle from each start, and some from above the last."""
    jumper, tags, log_masses, points = Jumper(problem, guide), [], [], list[Point]()
    walk, effort = jumper.walk, 0.05 if problem.fixed else 1

    def aim(power: float) -> None:
        here, values, weights = walk.where()
        walk.aim(quadratic, draw_seed(rng), power)
        walk.go_to(here, walk.sigma2, weights, values)

    def cycle(power: float) -> None:
        for stage in range(_STAGES + 1):
            check_time()
            if stage == 1 and power < 1:
                aim(power)
                walk.run(round(effort * _HEATED_STEPS))
                aim(1)
            walk.run(round(effort * _STAGE_STEPS) * bool(stage))
            tags.append(walk.where()[0])
            log_masses.append(walk.log_mass() + offset)
            if stage and stage % _THINNING == 0:
                point = jumper.point(quadratic)
                effects = carried.at(jumper.vector(point.law)) if carried else None
                points.append(replace(point, effects=effects))

    for k, start in enumerate(starts):
        carried, quadratic = jumper.carry(start, 1, rng)
        walk.aim(quadratic, draw_seed(rng))
        jumper.go_to(start, sigma2, quadratic, rng)
        # Each quadratic has a level of its own, so it is set to the usual one's at the start.
        beta = jumper.vector(start.law)[len(start.kappa) :]
        offset = _height(guide.surrogate.quadratic, beta) - _height(quadratic, beta)
        cycle(_POWERS[k % len(_POWERS)])
    base, weights = guide.candidates.tags(starts[-1].partition) != OFF, 0 * starts[-1].kappa
    for above in _from_above(guide.candidates, walk, base, sigma2, weights):
        walk.go_to(above, sigma2, weights)
        cycle(1)
    return Findings(np.array(tags), np.array(log_masses), points)


def _height(quadratic: Factored, beta: Floats) -> float:
    return float(beta @ (quadratic.linear - quadratic.information @ beta / 2))


def _from_above(
    candidates: Candidates, walk: Walk, base: Indices, sigma2: float, weights: Floats
) -> list[Indices]:
    """The best of the structures that hold `base` and one more shape with its sub-shapes, untied.

    The way up to such a mode may lead through sub-shapes that gain nothing. The way down, by ties
    and deaths, is easy.
    """
    tables, ranked = candidates.tables, []
    for orbit in np.flatnonzero((tables.orders > 2) & ~base):
        on = base.copy()
        on[tables.parts[tables.part_starts[orbit] : tables.part_starts[orbit + 1]]] = True
        if (size := int(on.sum())) <= candidates.most_on:
            tags = np.where(on, on.cumsum() - 1, OFF).astype(np.intc)
            walk.go_to(tags, sigma2, weights)
            ranked.append((walk.log_mass() + _TIES_SAVE * size, tags))
    ranked.sort(key=lambda pair: -pair[0])
    return [tags for _, tags in ranked[:_FROM_ABOVE]]
