"""How a jump walks: for how long, and with what leaning towards large structures."""

from __future__ import annotations

import math
from collections.abc import Sequence
from statistics import fmean, pstdev
from typing import NamedTuple

import numpy as np

from bmrf._base.clock import check_time
from bmrf._base.types import Floats
from bmrf.sampler.auto import costs
from bmrf.sampler.auto.guide import Guide
from bmrf.sampler.auto.menu import OFF
from bmrf.sampler.auto.spread import Spread
from bmrf.sampler.problem import Problem
from bmrf.sampler.state import State

# In nominal seconds: the time to cross a posterior whose sizes vary by one orbit, as seen on real
# surveys; and the longest walk.
_CROSSING, _DEAREST_WALK = 0.001, 0.02
# With a fixed structure the walk only moves the values, but a wall may turn some steps back.
_FIXED_TICKS = 24
# The lure, in nats: for one standard deviation of the sizes, and at most for one orbit.
_LURE, _STRONGEST_LURE = 0.6, 0.5
# It ends so many orbits past the largest tenth of the draws.
_BEYOND = 3
# A stroll is noted so many times in the length of a guessed walk, and so many times in all.
_NOTES_A_WALK, _NOTES = 10, 100
# A feature is forgotten once its correlation is below the first of these. One whose variance is
# below the second, as of an orbit that is seldom on, has too few turns to be judged by.
_FORGOTTEN, _STEADY = 0.25, 0.08


class Gait(NamedTuple):
    """As `Walk.run` takes it.

    Attributes
    ----------
    ticks, usual
        The walk's steps among structures of the usual size; and that, in orbits. With a `usual` of
        0 every walk has that many, whatever its structures.
    lure, lured_to
        The nats by which it favours each orbit that is on, until there are so many. The surrogate
        is least sure of rare large structures, and a chain sticks where it is too low. To propose
        them too often costs far less.
    """

    ticks: float
    usual: float = 0.0
    lure: float = 0.0
    lured_to: int = 0

    def favour(self, n_orbits: int) -> float:
        return self.lure * min(n_orbits, self.lured_to)


def guessed_gait(problem: Problem, sizes: Sequence[int], exchange: float) -> Gait:
    """From the `sizes` of some draws, and the nominal seconds of the rest of a jump.

    A jump costs c + w and moves about w / t of the way, if the walk takes t to cross the posterior.
    So the best w is near √(c t). And t grows with the variance of the sizes.
    """
    if problem.fixed is not None:
        return Gait(_FIXED_TICKS)
    usual, deviation = math.sqrt(fmean(n * n for n in sizes)), max(pstdev(sizes), 0.9)
    seconds = min(math.sqrt(exchange * _CROSSING) * deviation, _DEAREST_WALK)
    ticks = seconds / costs.step(problem.tori, usual)
    lured_to = int(np.quantile(sizes, 0.9)) + _BEYOND
    return Gait(ticks, usual, min(_LURE / deviation, _STRONGEST_LURE), lured_to)


def shortened_gait(guide: Guide, guess: Gait, starts: Sequence[State], spread: Spread) -> Gait:
    """Cut to the length in which strolls from these starts forget where they were, if they do."""
    stride = guess._replace(ticks=guess.ticks / _NOTES_A_WALK)
    tasks = [(guide, stride, start) for start in starts if guide.menu.holds(start.point.structure)]
    if guide.menu.tables.fixed or not tasks:
        return guess
    notes = np.array(spread("searching for modes", _stroll, tasks))
    return guess._replace(ticks=stride.ticks * forgetting_lag(notes))


def forgetting_lag(notes: Floats) -> int:
    """Of the slowest feature in ``[stroll, note, feature]``, and at most a whole walk's notes.

    One in which the strolls differ from each other is not forgotten, however each of them moves.
    """
    variances = notes.var(axis=(0, 1))
    notes = notes[..., variances > _STEADY] / np.sqrt(variances[variances > _STEADY])
    for lag in range(1, _NOTES_A_WALK):
        changes = np.square(notes[:, lag:] - notes[:, :-lag]).mean(axis=(0, 1)) / 2
        if np.all(changes > 1 - _FORGOTTEN):
            return lag
    return _NOTES_A_WALK


def _stroll(
    problem: Problem, guide: Guide, stride: Gait, start: State, rng: np.random.Generator
) -> Floats:
    """After each stride: which orbits are on, how many, in how many groups, and log σ²."""
    walk = guide.walk(start.point, start.hyper.sigma2, problem.law.kappa_sd, rng)
    assert walk is not None
    notes = []
    for _ in range(_NOTES_A_WALK + _NOTES):
        check_time()
        walk.run(*stride)
        on = (tags := walk.tags()) != OFF
        notes.append(np.append(on, [on.sum(), len(set(tags[on])), math.log(walk.sigma2)]))
    return np.array(notes[_NOTES_A_WALK:])
