"""Warm-up: from what chains have seen, make the tuning for those to come."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from statistics import fmean

import numpy as np

from bmrf.sampler.auto import costs, scouts
from bmrf.sampler.auto.gait import shortened_gait
from bmrf.sampler.auto.guide import Guide
from bmrf.sampler.auto.learning import Lesson, learn
from bmrf.sampler.auto.levelling import levelled
from bmrf.sampler.auto.logbook import Logbook
from bmrf.sampler.auto.material import Material
from bmrf.sampler.auto.outskirts import is_hard, with_outskirts
from bmrf.sampler.auto.pilot import Experience, middling_sigma2, pilot
from bmrf.sampler.auto.search import explore
from bmrf.sampler.auto.settling import may_lengthen, settle
from bmrf.sampler.auto.spread import Spread
from bmrf.sampler.auto.tuning import Tuning
from bmrf.sampler.problem import Problem

# The iterations of each pilot in turn, and the share of its long jumps at which no more is tried.
_PILOTS = ((36, 0.47), (36, 0.4), (36, 0.4), *[(36, 0.3)] * 3)
# The first surrogate is anchored at the climbs' ends, where the posterior may not be.
_FIRST_PILOTS = ((20, 0.7), (36, 0.53), *_PILOTS)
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
# A hard fit turns to its outskirts after so many lessons, which alone would never be enough.
_PLAIN_LESSONS = 3
# Its batches of anchors there, before and after a long pilot of so many iterations or seconds.
_FIRST_BATCHES, _LAST_BATCHES, _LONG_PILOT = 4, 6, (260, 2.5)


def warm_up(
    problem: Problem,
    sweeps: int | None,
    past: Sequence[Experience],
    earlier: Tuning | None,
    spread: Spread,
) -> Tuning:
    """Tune from the `past` of some chains under an `earlier` tuning, or else from the beginning.

    In a hard fit the chains move freely only once the outskirts are known. So its last lesson is
    from runs that knew them: a long pilot, or the chains that it is to replace.
    """
    course = _Course(problem, sweeps, past, earlier, spread)
    # Only a hard fit has a lure. It may look easy since, but only thanks to its outskirts.
    if earlier is None or not (earlier.gait.lure or is_hard(problem, past)):
        course.take_turns()
        if not (is_hard(problem, course.past) and course.visit_outskirts(_FIRST_BATCHES)):
            return course.polish()
        course.make_pilots(course.polish(), *_LONG_PILOT)
    course.learn()
    course.visit_outskirts(_LAST_BATCHES)
    return course.polish()


class _Course:
    """What one warm-up knows so far, and what that has cost in nominal seconds."""

    _lesson: Lesson
    _material: Material

    def __init__(
        self,
        problem: Problem,
        sweeps: int | None,
        past: Sequence[Experience],
        earlier: Tuning | None,
        spread: Spread,
    ) -> None:
        self._problem, self._sweeps, self._tuning, self._spread = problem, sweeps, earlier, spread
        self.past, self._hunches = list(past), {}
        if earlier is None:
            tasks = [(neighbourhood,) for neighbourhood in scouts.NEIGHBOURHOODS]
            summits = spread("finding a first fit", scouts.climb, tasks)
            self.past = [*map(Experience.standing, scouts.contenders(summits)), *past]
            self._hunches = scouts.hunches(summits)
        self._remembered: list[Experience] = []
        self._logbooks = [chain.logbook for chain in self.past]
        self._piloting = self._learning = self._overhead = 0.0
        self._knows_outskirts = False

    def take_turns(self) -> None:
        """Lessons and pilot runs take turns, until the pilots go well or have cost enough."""
        for turn, (iterations, enough) in enumerate(_PILOTS if self._tuning else _FIRST_PILOTS, 1):
            trusted = self._tuning is not None or self._problem.tori.n_observed >= _NEAR_NORMAL
            self.make_pilots(self.learn(), iterations, _PILOT_WORK)
            rates = [chain.acceptance for chain in self.past]
            allowed = _ALL_PILOTS_WORK * (2 if fmean(rates) < _HOPELESS else 1)
            spent = self._piloting > allowed or self._learning > _ALL_LESSONS_WORK
            went_well = trusted and min(fmean(rates), 2 * min(rates)) >= enough
            if spent or went_well or (turn >= _PLAIN_LESSONS and is_hard(self._problem, self.past)):
                return

    def learn(self) -> Tuning:
        chains = [*self.past, *self._remembered]
        self._lesson, self._material = learn(
            self._problem, chains, self._logbooks, self._tuning, self._hunches, self._spread
        )
        self._learning += self._lesson.work
        self._overhead += costs.REFIT
        return self._settle()

    def make_pilots(self, tuning: Tuning, iterations: int, work: float) -> None:
        self._remembered += [chain for chain in self.past if chain.acceptance > _HOPELESS]
        probing = self._sweeps is None and may_lengthen(tuning.sweeps)
        runs = [(tuning, start, iterations, work, probing) for start in tuning.starts]
        self.past = self._spread("making pilot runs", pilot, runs)
        self._logbooks += [chain.logbook for chain in self.past]
        self._piloting += fmean(chain.logbook.work for chain in self.past)

    def visit_outskirts(self, batches: int) -> bool:
        """Add up to so many batches of anchors to the last lesson; say if any are known now."""
        assert self._tuning is not None, "a lesson comes first"
        guide, work = with_outskirts(
            self._problem, self._tuning, self._material, self.past, batches, self._spread
        )
        self._lesson = replace(self._lesson, guide=guide)
        self._overhead += work
        self._knows_outskirts |= work > 0
        return self._knows_outskirts

    def polish(self) -> Tuning:
        """The last lesson's tuning, levelled and searched anew, with its walk shortened."""
        problem, spread = self._problem, self._spread
        [guide] = spread("fitting the surrogate", _level, [(self._lesson.guide, self._logbooks)])
        self._lesson = replace(self._lesson, guide=guide)
        tuning = self._settle()
        # The last pilots may have met a mode that the library lacks, and a chain is to start there.
        firsts = [state.point for state in (*tuning.starts, *(chain.state for chain in self.past))]
        known = [p for p in (*tuning.landmarks, *firsts, *firsts) if guide.menu.holds(p.structure)]
        guide = explore(problem, guide, known, middling_sigma2(self.past), spread)
        gait = shortened_gait(guide, tuning.gait, tuning.starts, spread)
        self._tuning = replace(tuning, guide=guide, gait=gait)
        return self._tuning

    def _settle(self) -> Tuning:
        work = self._piloting + self._learning + self._overhead
        # A hard fit may look easy once its outskirts are known.
        lured = self._knows_outskirts or is_hard(self._problem, self.past)
        task = self._lesson, self._sweeps, self.past, self._tuning, work, lured
        [tuning] = self._spread("making pilot runs", settle, [task])
        self._tuning = tuning
        return tuning


def _level(
    problem: Problem, guide: Guide, logbooks: Sequence[Logbook], rng: np.random.Generator
) -> Guide:
    return levelled(guide, logbooks)
