"""Pilot runs, and what warm-up may learn from any run."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bmrf._base.clock import check_time
from bmrf.sampler.auto.sampler import AutoSampler
from bmrf.sampler.auto.tuning import Tuning
from bmrf.sampler.chain import Chain
from bmrf.sampler.problem import Problem
from bmrf.sampler.state import Point, State

# The nominal seconds at which a pilot ends.
_MOST_WORK = 0.5
# After so many long jumps in a row have failed, a pilot has shown what is wrong.
_PATIENCE = 12


class Experience(NamedTuple):
    """A chain's state, some draws, the acceptance rate of its long jumps, and its `work`."""

    state: State
    points: list[Point]
    acceptance: float = 0.0
    work: float = 0.0


def pilot(
    problem: Problem, tuning: Tuning, start: State, iterations: int, rng: np.random.Generator
) -> Experience:
    """Run a chain for so many iterations, or until it has cost too much or is stuck."""
    chain, points, wait = Chain(problem, start.copy(), rng), list[Point](), 0
    sampler = AutoSampler(chain, tuning)
    while len(points) < iterations and sampler.work < _MOST_WORK and wait < _PATIENCE:
        check_time()
        accepted = chain.accepted["long jump"]
        sampler.iterate()
        wait = 0 if chain.accepted["long jump"] > accepted else wait + 1
        points.append(chain.state.point)
    # The first third may still be on its way down from the start.
    later = points[len(points) // 3 :]
    return Experience(chain.state, later, chain.accepted["long jump"] / len(points), sampler.work)
