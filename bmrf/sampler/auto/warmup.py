"""Warm-up: from what chains have seen, make the tuning for those to come."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from statistics import fmean

import numpy as np

from bmrf.sampler.auto import costs, scouts
from bmrf.sampler.auto.gait import guessed_gait, shortened_gait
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
# The bounds on the share of iterations that make a short jump.
_SHORT = 0.15, 0.4
# Auxiliary runs are not lengthened past these nominal seconds.
_DEAREST_RUN = 0.05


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
    piloting = learning = overhead = 0.0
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
        learning, overhead = learning + lesson.work, overhead + costs.REFIT
        allowed = _ALL_PILOTS_WORK * (2 if fmean(rates) < _HOPELESS else 1)
        spent = piloting > allowed or learning > _ALL_LESSONS_WORK
        if spent or (trusted and min(fmean(rates), 2 * min(rates)) >= enough):
            break
    assert tuning is not None
    guide, visiting = with_outskirts(problem, tuning, material, past, spread)
    [guide] = spread("fitting the surrogate", _level, [(guide, logbooks)])
    lesson = replace(lesson, guide=guide)
    [tuning] = spread("making pilot runs", _settle, [(lesson, sweeps, past, tuning)])
    # The last pilots may have met a mode that the library lacks, and a chain is to start there.
    firsts = [state.point for state in (*tuning.starts, *(chain.state for chain in past))]
    known = [p for p in (*tuning.landmarks, *firsts, *firsts) if guide.menu.holds(p.structure)]
    guide = explore(problem, guide, known, middling_sigma2(past), spread)
    gait = shortened_gait(guide, tuning.gait, tuning.starts, spread)
    return replace(tuning, guide=guide, gait=gait, work=overhead + piloting + learning + visiting)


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
    sweep = costs.sweep(problem.tori, seen)
    if sweeps is None:
        # Three forgetting times leave a thousandth. On a small scene more cost next to nothing.
        sweeps = max(3 * lesson.time, int(np.clip(costs.JUMP / 3 / sweep, 20, 200)))
        left, whole = np.concatenate([chain.memory for chain in past]).sum(axis=0)
        if earlier and left > _SAFE_MEMORY * whole:
            longer = min(2 * earlier.sweeps, int(_DEAREST_RUN / sweep), _MOST_SWEEPS)
            sweeps = max(sweeps, longer)

    exchange = costs.JUMP + sweep * (sweeps + 12 * lesson.time + 200)
    gait = guessed_gait(problem, [problem.law.n_orbits(p.structure) for p in seen], exchange)
    # Short jumps are for where long ones fail.
    failing = 1.2 - 2 * fmean(chain.acceptance for chain in past)
    short_share = float(np.clip(failing, *_SHORT))
    # As if one more had fallen, so that few trials are not taken for safety.
    trials, falls = np.sum([(c.logbook.unwalled, c.logbook.fallen) for c in past], axis=0) + 1
    unwalled_share = float(np.clip(_FALLS * trials / falls, *_UNWALLED))

    states = [replace(chain.state, point=point) for chain in past for point in chain.points]
    chosen = (
        far_apart(seen, lesson.guide, len(scouts.NEIGHBOURHOODS)) if earlier else range(len(seen))
    )
    starts = tuple(states[k] for k in chosen)
    return Tuning(
        *(lesson.guide, lesson.time, sweeps, gait, short_share, unwalled_share, 0.0),
        *(starts, lesson.landmarks, lesson.false_modes),
    )
