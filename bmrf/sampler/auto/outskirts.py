"""More anchors, wherever the walk goes: at cliffs, and at rare large structures.

With no ties, such a structure pays much in the prior and earns it back in the likelihood. A
surrogate that has no anchor there underrates that gain. No pilot is long enough to come upon it,
but a run is, and one long stay spoils its tails.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import cycle, islice

import numpy as np

from bmrf.sampler.auto import costs
from bmrf.sampler.auto.anchors import SLOPE_SCENES, Banks, Simulator, anchor_cost, simulate_banks
from bmrf.sampler.auto.gait import Gait
from bmrf.sampler.auto.guide import Guide
from bmrf.sampler.auto.material import Material, fit_guide
from bmrf.sampler.auto.pilot import Experience, middling_sigma2
from bmrf.sampler.auto.search import explore
from bmrf.sampler.auto.siting import far_apart
from bmrf.sampler.auto.spread import PIECES, Spread, pieces
from bmrf.sampler.auto.tuning import Tuning
from bmrf.sampler.problem import Problem
from bmrf.sampler.state import Point
from bmrf.simulate.law import Law
from bmrf.simulate.tori import Filling

# Each batch of anchors is drawn from a surrogate that knows the batches before it.
_ANCHORS, _TICKS = 16 * PIECES, 2000
# In nominal seconds: a cheaper accepted jump does not repay the batches, and all of one visit's.
_DEAR_JUMP, _DEAREST = 0.012, 10.0
# Where more of the long jumps are accepted, the batches have little to mend.
_ENOUGH_ACCEPTED = 1 / 3
# Every second walk has this lure, which is about half of what the prior charges for an orbit.
_LURE = 1.5
# Between batches, a search of so many cycles lets the walks reach every mode, false or true.
_CYCLES = 8
# A lesson's walls cut as deep as they can, and so may take ground that no pilot has seen. Here each
# lowers its own anchor by at most so many nats, as the next batch finds what that leaves standing.
_DEPTH = 18.0
# So many of the last pilots' draws become anchors too.
_FARTHEST = 16
_DOING = "fitting the surrogate"


def is_hard(problem: Problem, past: Sequence[Experience]) -> bool:
    """Whether the outskirts matter, and these chains' accepted long jumps were few and dear."""
    work, accepted = sum(c.iteration_work for c in past), sum(c.acceptance for c in past)
    failing = accepted < _ENOUGH_ACCEPTED * len(past) and work > _DEAR_JUMP * accepted
    return failing and problem.law.ties == "none" and problem.fixed is None


def with_outskirts(
    problem: Problem,
    tuning: Tuning,
    material: Material,
    past: Sequence[Experience],
    batches: int,
    spread: Spread,
) -> tuple[Guide, float]:
    """The tuning's guide, fitted anew to up to so many batches of anchors; and their cost.

    It is in nominal seconds, for each piece.
    """
    guide, simulator, seen = tuning.guide, material.simulator, material.seen
    price = _batch_price(problem, material) + 2 * costs.REFIT
    batches = min(int(_DEAREST / price), batches)
    if not batches:
        return guide, 0.0
    gaits = [Gait(_TICKS, 0, lure, tuning.gait.lured_to) for lure in (_LURE, tuning.gait.lure)]
    sigma2 = middling_sigma2(past)
    starts = pieces([seen[k * len(seen) // _ANCHORS] for k in range(_ANCHORS)])
    cells = [chain.state.cells for chain in islice(cycle(past), PIECES)]
    parts = enumerate(pieces(_farthest(guide, past)))
    farthest = [(simulator, part, cells[k], SLOPE_SCENES) for k, part in parts]
    others = material.others + spread(_DOING, simulate_banks, farthest)
    for batch in range(batches):
        if batch:
            spaced = [seen[(batch + k * len(seen) // _CYCLES) % len(seen)] for k in range(_CYCLES)]
            guide = explore(problem, guide, spaced, sigma2, spread, _CYCLES)
        tasks = [(guide, simulator, *own, sigma2, gaits) for own in zip(starts, cells, strict=True)]
        others = others + spread(_DOING, _banks, tasks)
        # Trying more components is most of a fit's cost, and only the last fit repays it.
        most = guide.surrogate.n_components if batch + 1 < batches else np.inf
        grown = material._replace(others=others, depth=_DEPTH, most_components=most)
        [guide] = spread(_DOING, fit_guide, [(grown, ())])
    return guide, batches * (price + 2 * costs.REFIT) / PIECES


def _farthest(guide: Guide, past: Sequence[Experience]) -> list[Law]:
    """The chains will start from the last pilots' farthest draws, which no lesson has seen."""
    last = [point for chain in past for point in chain.points if guide.menu.holds(point.structure)]
    return [last[k].law for k in far_apart(last, guide, min(len(last), _FARTHEST))] if last else []


def _batch_price(problem: Problem, material: Material) -> float:
    menu, _, spacing, burn_in, _ = material.simulator
    sweep = costs.sweep(problem.tori, material.seen)
    return _ANCHORS * anchor_cost(problem.tori, sweep, len(menu.place), spacing, burn_in)


def _banks(
    problem: Problem,
    guide: Guide,
    simulator: Simulator,
    starts: Sequence[Point],
    cells: Filling,
    sigma2: float,
    gaits: Sequence[Gait],
    rng: np.random.Generator,
) -> Banks:
    laws = []
    for start, gait in zip(starts, cycle(gaits)):
        walk = guide.walk(start, sigma2, problem.law.kappa_sd, rng)
        assert walk is not None, "the menu is stocked with every draw"
        walk.run(*gait)
        laws.append(guide.point(walk).law)
    return simulate_banks(problem, simulator, laws, cells, SLOPE_SCENES, rng)
