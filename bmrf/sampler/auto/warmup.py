"""Warm-up: from what chains have seen, make the tuning for those to come."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from statistics import fmean, pvariance

import numpy as np

from bmrf.sampler.auto import costs, scouts
from bmrf.sampler.auto.guide import Guide
from bmrf.sampler.auto.learning import Lesson, learn
from bmrf.sampler.auto.levelling import levelled
from bmrf.sampler.auto.logbook import Logbook
from bmrf.sampler.auto.outskirts import with_outskirts
from bmrf.sampler.auto.pilot import Experience, middling_sigma2, pilot
from bmrf.sampler.auto.search import explore
from bmrf.sampler.auto.siting import far_apart
from bmrf.sampler.auto.spread import Spread
from bmrf.sampler.auto.tuning import Tuning
from bmrf.sampler.problem import Problem

# The iterations of each pilot in turn, and the share of its long jumps at which no more is tried.
_PILOTS = ((36, 0.52), (36, 0.45), (36, 0.45), *[(36, 0.3)] * 3)
# The first surrogate is anchored at the climbs' ends, where the posterior may not be.
_FIRST_PILOTS = ((20, 0.75), (36, 0.58), *_PILOTS)
# With fewer observed cells the likelihood's tails are far from a quadratic's, however many jumps
# are accepted. Only a second lesson has anchors there.
_NEAR_NORMAL = 400
# The nominal seconds at which a scout's pilot ends, and all of its pilots.
_PILOT_WORK, _ALL_PILOTS_WORK = 0.7, 1.9
# Chains that accept less than this are not sampling: only the next lesson heeds their draws, and
# the pilots may cost twice as much.
_HOPELESS = 0.1
# Lessons end too once they have cost this much. Those of a large scene cost more than its pilots.
_ALL_LESSONS_WORK = 3.0
# A wall may cut off true ground, which only jumps that ignore the walls can enter or leave. So as
# many do as lets this share of all jumps fall into false modes, within these bounds.
_FALLS, _UNWALLED = 0.08, (0.2, 0.9)
# Auxiliary runs are lengthened if they remember more than this, half of what a fit warns of.
_SAFE_MEMORY = 0.05
_MOST_SWEEPS = 4096
# In nominal seconds: the walk's time to cross a posterior whose sizes vary by one orbit, as seen on
# real surveys; the longest walk; and a jump so dear that extras are cut back.
_CROSSING, _DEAREST_WALK, _DEAR_JUMP = 0.001, 0.02, 0.05
# With a fixed structure the walk only moves the values, but a wall may turn some steps back.
_FIXED_STEPS = 24


def warm_up(
    problem: Problem,
    sweeps: int | None,
    past: Sequence[Experience],
    earlier: Tuning | None,
    spread: Spread,
) -> Tuning:
    """Tune from the `past` of some chains under an `earlier` tuning, or else from the beginning.

    Lessons and pilot runs take turns, until the pilots go well or have cost enough.
    """
    hunches = {}
    if earlier is None:
        tasks = [(neighbourhood,) for neighbourhood in scouts.NEIGHBOURHOODS]
        summits = spread("finding a first fit", scouts.climb, tasks)
        past = [*map(Experience.standing, scouts.contenders(summits)), *past]
        hunches = scouts.hunches(summits)
    tuning, logbooks = earlier, [chain.logbook for chain in past]
    remembered: list[Experience] = []
    piloting = learning = 0.0
    for iterations, enough in _PILOTS if earlier else _FIRST_PILOTS:
        trusted = tuning is not None or problem.tori.n_observed >= _NEAR_NORMAL
        lesson, material = learn(problem, [*past, *remembered], logbooks, tuning, hunches, spread)
        remembered += [chain for chain in past if chain.acceptance > _HOPELESS]
        [tuning] = spread("making pilot runs", _settle, [(lesson, sweeps, past, tuning)])
        runs = [(tuning, start, iterations, _PILOT_WORK) for start in tuning.starts]
        past = spread("making pilot runs", pilot, runs)
        logbooks += [chain.logbook for chain in past]
        rates = [chain.acceptance for chain in past]
        piloting += fmean(chain.logbook.work for chain in past)
        learning += lesson.work
        allowed = _ALL_PILOTS_WORK * (2 if fmean(rates) < _HOPELESS else 1)
        spent = piloting > allowed or learning > _ALL_LESSONS_WORK
        if spent or (trusted and min(fmean(rates), 2 * min(rates)) >= enough):
            break
    [guide] = spread("fitting the surrogate", _level, [(lesson.guide, logbooks)])
    lesson = replace(lesson, guide=with_outskirts(problem, guide, material, past, logbooks, spread))
    [tuning] = spread("making pilot runs", _settle, [(lesson, sweeps, past, tuning)])
    # The last pilots may have met a mode that the library lacks, and a chain is to start there.
    firsts = [state.point for state in (*tuning.starts, *(chain.state for chain in past))]
    menu, points = tuning.guide.menu, (*tuning.landmarks, *firsts, *firsts)
    known = [point for point in points if menu.tags(point.partition) is not None]
    guide = explore(problem, tuning.guide, known, middling_sigma2(past), spread)
    return replace(tuning, guide=guide)


def _level(
    problem: Problem, guide: Guide, logbooks: Sequence[Logbook], rng: np.random.Generator
) -> Guide:
    return levelled(guide, logbooks)


def _settle(
    problem: Problem,
    lesson: Lesson,
    sweeps: int | None,
    past: Sequence[Experience],
    earlier: Tuning | None,
    rng: np.random.Generator,
) -> Tuning:
    """Decide how much work goes where, and where the chains start."""
    seen = [point for chain in past for point in chain.points]
    sizes = [len(problem.law.leaders(point.structure.cliques)) for point in seen]
    sweep = costs.sweep(problem.tori, seen)
    if sweeps is None:
        # Three forgetting times leave a thousandth. On a small scene more cost next to nothing.
        sweeps = max(3 * lesson.time, int(np.clip(costs.JUMP / 3 / sweep, 20, 200)))
        left, whole = np.concatenate([chain.memory for chain in past]).sum(axis=0)
        if earlier and left > _SAFE_MEMORY * whole:
            longer = min(2 * earlier.sweeps, int(_DEAR_JUMP / sweep), _MOST_SWEEPS)
            sweeps = max(sweeps, longer)

    # A jump costs c + w and moves about w / t of the way, if the walk takes t to cross the
    # posterior; the best w is near √(c t). And t grows with the variance of the structures' sizes.
    exchange = costs.JUMP + sweep * (sweeps + 12 * lesson.time + 200)
    crossing = _CROSSING * (max(pvariance(sizes), 0.8) if earlier else 1)
    walk = min(math.sqrt(exchange * crossing), _DEAREST_WALK)
    size = math.sqrt(fmean(n * n for n in sizes))
    step = costs.step(problem.tori, size)
    steps = math.ceil(walk / step) if problem.fixed is None else _FIXED_STEPS
    # Short jumps are for where long ones fail, and are dear where those are.
    failing = 1.2 - 2 * fmean(chain.acceptance for chain in past)
    short_share = float(np.clip(failing, 0.15, 1 if exchange < _DEAR_JUMP else 0.3))
    # As if one more had fallen, so that few trials are not taken for safety.
    trials, falls = np.sum([(c.logbook.unwalled, c.logbook.fallen) for c in past], axis=0) + 1
    unwalled_share = float(np.clip(_FALLS * trials / falls, *_UNWALLED))

    states = [replace(chain.state, point=point) for chain in past for point in chain.points]
    chosen = (
        far_apart(seen, lesson.guide, len(scouts.NEIGHBOURHOODS)) if earlier else range(len(seen))
    )
    starts = tuple(states[k] for k in chosen)
    return Tuning(
        *(lesson.guide, lesson.time, sweeps, steps, size, short_share, unwalled_share),
        *(starts, lesson.landmarks, lesson.false_modes),
    )
