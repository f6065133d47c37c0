"""Warm-up: in each window, fit a surrogate to what chains have seen, and try it in pilot runs."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from statistics import fmean, pstdev

import numpy as np

from bmrf.sampler.auto import climbs, costs
from bmrf.sampler.auto.design import far_apart
from bmrf.sampler.auto.jump import Guide
from bmrf.sampler.auto.pilot import Experience, pilot
from bmrf.sampler.auto.tuning import Tuning
from bmrf.sampler.auto.window import PIECES, Spread, Window, learn
from bmrf.sampler.problem import Problem
from bmrf.sampler.state import State

# The iterations of a pilot: after the first window, which knows only the climbs' ends, and later.
_FIRST_PILOT, _PILOT = 15, 40
# The windows end once this share of long jumps is accepted; or after so many, or so much work.
_ENOUGH_ACCEPTED, _MOST_WINDOWS, _MOST_WORK = 0.4, 7, 4.0
# Chains that accept less than this are not sampling, so only the next window heeds their draws.
_HOPELESS = 0.1
# In nominal seconds: the time to cross a posterior whose sizes vary by one orbit, as seen on real
# surveys; and the longest walk.
_CROSSING, _DEAREST_WALK = 0.0003, 0.02
# With a fixed structure the walk only moves the values, but the correction turns some steps back.
_FIXED_STEPS = 24


def warm_up(
    problem: Problem,
    sweeps: int | None,
    past: Sequence[Experience],
    tuning: Tuning | None,
    spread: Spread,
) -> Tuning:
    """Tune from the `past` of some chains under an earlier `tuning`, or else from the beginning.

    The auxiliary runs make `sweeps`, if that is given.
    """
    leads = tuning.leads if tuning else {}
    if tuning is None:
        tasks = [(neighbourhood,) for neighbourhood in climbs.NEIGHBOURHOODS]
        summits = spread("finding a first fit", climbs.climb, tasks)
        past = [*(Experience(start, [start.point]) for start in climbs.contenders(summits)), *past]
        leads = climbs.leads(summits)
    remembered, work = list[Experience](), 0.0
    for _ in range(_MOST_WINDOWS):
        chains, is_first = [*past, *remembered], tuning is None
        window = learn(problem, chains, tuning, leads, spread)
        lengths, starts = _lengths(problem, window, sweeps, chains), _starts(chains, window.guide)
        guide, design, draws = window.guide, window.design, window.draws
        tuning = Tuning(guide, window.time, *lengths, window.work, starts, design, draws, leads)
        remembered += [chain for chain in past if chain.acceptance > _HOPELESS]
        runs = [(tuning, start, _FIRST_PILOT if is_first else _PILOT) for start in tuning.starts]
        past = spread("making pilot runs", pilot, runs)
        work += window.work + fmean(chain.work for chain in past)
        rates = [chain.acceptance for chain in past]
        went_well = not is_first and min(fmean(rates), 2 * min(rates)) >= _ENOUGH_ACCEPTED
        if went_well or work > _MOST_WORK:
            break
    assert tuning is not None
    return replace(tuning, work=work, starts=_starts(past, tuning.guide))


def _starts(past: Sequence[Experience], guide: Guide) -> tuple[State, ...]:
    """The draws that lie farthest apart. So if a place held a chain, another will start there."""
    states = [replace(chain.state, point=point) for chain in past for point in chain.points]
    return tuple(states[k] for k in far_apart([state.point for state in states], guide, PIECES))


def _lengths(
    problem: Problem, window: Window, sweeps: int | None, past: Sequence[Experience]
) -> tuple[int, int]:
    """Of an auxiliary run, in sweeps, and of a walk, in steps.

    A jump costs c + w and moves about w / t of the way, if the walk takes t to cross the posterior.
    So the best w is near √(c t). And t grows with the variance of the sizes.
    """
    draws = [point for chain in past for point in chain.points]
    sweep = costs.sweep(problem.tori, draws)
    # Two forgetting times leave a hundredth, and with their eager start about a thousandth. The
    # rest cost next to nothing, and allow for a time that was measured too short.
    sweeps = sweeps or 2 * window.time + int(np.clip(costs.JUMP / 3 / sweep, 20, 200))
    if problem.fixed is not None:
        return sweeps, _FIXED_STEPS
    sizes = [problem.law.n_orbits(point.structure) for point in draws]
    usual, deviation = math.sqrt(fmean(n * n for n in sizes)), max(pstdev(sizes), 0.9)
    rest = costs.JUMP + sweep * (sweeps + 2 * window.time + 200)
    seconds = min(math.sqrt(rest * _CROSSING) * deviation, _DEAREST_WALK)
    return sweeps, math.ceil(seconds / costs.step(usual))
