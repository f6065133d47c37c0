"""From a lesson to a tuning: how much work goes where, and where the chains start."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from statistics import fmean

import numpy as np

from bmrf.sampler.auto import costs, scouts
from bmrf.sampler.auto.gait import guessed_gait
from bmrf.sampler.auto.learning import Lesson
from bmrf.sampler.auto.pilot import Experience
from bmrf.sampler.auto.siting import far_apart
from bmrf.sampler.auto.tuning import Tuning
from bmrf.sampler.problem import Problem

# A wall may cut off true ground, which only jumps that ignore the walls can enter or leave. So as
# many do as lets this share of all jumps fall into false modes, within these bounds.
_FALLS, _UNWALLED = 0.08, (0.2, 0.9)
# Auxiliary runs are lengthened if they remember more than this, half of what a fit warns of.
_SAFE_MEMORY = 0.05
# They are not lengthened past so many sweeps, or these nominal seconds.
_MOST_SWEEPS, _DEAREST_RUN = 3000, 0.04
# The bounds on the share of iterations that make a short jump.
_SHORT = 0.15, 0.4


def may_lengthen(sweeps: int) -> bool:
    """Whether probes could still earn the auxiliary runs more than a sweep."""
    return sweeps + 1 < _MOST_SWEEPS


def settle(
    problem: Problem,
    lesson: Lesson,
    sweeps: int | None,
    past: Sequence[Experience],
    earlier: Tuning | None,
    work: float,
    lured: bool,
    rng: np.random.Generator,
) -> Tuning:
    """The tuning after so much `work`. Its auxiliary runs make `sweeps` if that is given."""
    seen = [point for chain in past for point in chain.points]
    sweep = costs.sweep(problem.tori, seen)
    if sweeps is None:
        # Two forgetting times leave a hundredth, and with their eager start about a thousandth.
        # The rest cost next to nothing, and allow for a time that was measured too short.
        sweeps = 2 * lesson.time + int(np.clip(costs.JUMP / 3 / sweep, 20, 200))
        left, whole = np.concatenate([chain.memory for chain in past]).sum(axis=0)
        if earlier and left > _SAFE_MEMORY * whole:
            longer = min(2 * earlier.sweeps, int(_DEAREST_RUN / sweep), _MOST_SWEEPS)
            sweeps = max(sweeps, longer)

    exchange = costs.JUMP + sweep * (sweeps + 2 * lesson.time + 200)
    gait = guessed_gait(problem, [problem.law.n_orbits(p.structure) for p in seen], exchange)
    if not lured:
        # With no anchors in the outskirts, a lure only wastes jumps on dear walks.
        gait = gait._replace(lure=0.0)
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
        *(lesson.guide, lesson.time, sweeps, gait, short_share, unwalled_share, work),
        *(starts, lesson.landmarks, lesson.false_modes),
    )
