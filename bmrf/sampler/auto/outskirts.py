"""More anchors, at the rare large structures where a chain would otherwise stick.

With no ties, such a structure pays much in the prior and earns it back in the likelihood. A
surrogate that has no anchor there underrates that gain. No pilot is long enough to come upon it,
but a run is, and one long stay spoils its tails.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import cycle, islice

import numpy as np

from bmrf.field.tori import Filling
from bmrf.sampler.auto import costs
from bmrf.sampler.auto.anchors import SLOPE_SCENES, Banks, Simulator, anchor_cost, simulate_banks
from bmrf.sampler.auto.guide import Guide
from bmrf.sampler.auto.logbook import Logbook
from bmrf.sampler.auto.material import Material, fit_guide
from bmrf.sampler.auto.pilot import Experience, middling_sigma2
from bmrf.sampler.auto.siting import far_apart
from bmrf.sampler.auto.spread import PIECES, Spread, pieces
from bmrf.sampler.problem import Problem
from bmrf.sampler.state import Point

# Each batch of anchors is drawn from a surrogate that knows the batches before it.
_BATCHES, _ANCHORS, _STEPS = 4, 12 * PIECES, 4000
# In nominal seconds: a cheaper iteration does not repay the batches, and all of them together.
_DEAR_ITERATION, _DEAREST = 0.012, 8.0
# The walks are lured to so many orbits more than the largest tenth of the draws have.
_BEYOND = 3
# So many of the last pilots' draws become anchors too.
_FARTHEST = 16


def with_outskirts(
    problem: Problem,
    guide: Guide,
    material: Material,
    past: Sequence[Experience],
    logbooks: Sequence[Logbook],
    spread: Spread,
) -> Guide:
    """The guide, fitted anew to more anchors if they are worth their cost."""
    if not (batches := _affordable_batches(problem, material, past)):
        return guide
    doing, simulator, seen = "fitting the surrogate", material.simulator, material.seen
    sizes = [len(problem.law.leaders(point.structure.cliques)) for point in seen]
    lured_to, sigma2 = int(np.quantile(sizes, 0.9)) + _BEYOND, middling_sigma2(past)
    starts = pieces([seen[k * len(seen) // _ANCHORS] for k in range(_ANCHORS)])
    cells = [chain.state.cells for chain in islice(cycle(past), PIECES)]

    # The chains will start from the last pilots' farthest draws, which no lesson has seen.
    last = [p for chain in past for p in chain.points if guide.menu.tags(p.partition) is not None]
    laws = [last[k].law for k in far_apart(last, guide, min(len(last), _FARTHEST))] if last else []
    farthest = [(simulator, part, cells[k], SLOPE_SCENES) for k, part in enumerate(pieces(laws))]
    others = material.others + (spread(doing, simulate_banks, farthest) if laws else [])
    for _ in range(batches):
        tasks = [
            (guide, simulator, *own, sigma2, lured_to) for own in zip(starts, cells, strict=True)
        ]
        others += spread(doing, _banks, tasks)
        [guide] = spread(doing, fit_guide, [(material._replace(others=list(others)), logbooks)])
    return guide


def _affordable_batches(problem: Problem, material: Material, past: Sequence[Experience]) -> int:
    if problem.law.ties != "none" or problem.fixed is not None:
        return 0
    if np.mean([chain.iteration_work for chain in past]) < _DEAR_ITERATION:
        return 0
    menu, _, spacing, burn_in = material.simulator
    sweep = costs.sweep(problem.tori, material.seen)
    each = anchor_cost(problem.tori, sweep, len(menu.place), spacing, burn_in)
    return min(int(_DEAREST / (_ANCHORS * each)), _BATCHES)


def _banks(
    problem: Problem,
    guide: Guide,
    simulator: Simulator,
    starts: Sequence[Point],
    cells: Filling,
    sigma2: float,
    lured_to: int,
    rng: np.random.Generator,
) -> Banks:
    laws = []
    for start in starts:
        walk = guide.unwalled.walk(start, sigma2, problem.law.kappa_sd, rng)
        assert walk is not None, "the menu is stocked with every draw"
        walk.run(_STEPS, lured_to=lured_to)
        laws.append(guide.point(walk).law)
    return simulate_banks(problem, simulator, laws, cells, SLOPE_SCENES, rng)
