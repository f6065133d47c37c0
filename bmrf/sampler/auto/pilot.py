"""Pilot runs, and what warm-up may learn from any run."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import median

import numpy as np

from bmrf._base.clock import check_time
from bmrf._base.types import Floats
from bmrf.sampler.auto.logbook import Logbook
from bmrf.sampler.auto.sampler import AutoSampler
from bmrf.sampler.auto.tuning import Tuning
from bmrf.sampler.chain import Chain
from bmrf.sampler.memory import probe
from bmrf.sampler.problem import Problem
from bmrf.sampler.state import Point, State

# More often than when sampling, since a short pilot has to show whether the runs forget.
_PROBE_EVERY = 4
# After so many long jumps in a row have failed, a pilot has shown what is wrong. A long one waits
# for this share of its iterations, lest it hand an outlying start on to the chains.
_PATIENCE, _PATIENT_SHARE = 12, 1 / 3


@dataclass(frozen=True)
class Experience:
    """What one chain went through under a tuning.

    Attributes
    ----------
    points
        Evenly spaced draws.
    acceptance
        Of its long jumps.
    memory
        Its probes, as in `Draws`.
    iteration_work
        The nominal seconds of one iteration.
    """

    state: State
    points: list[Point]
    logbook: Logbook
    acceptance: float
    memory: Floats
    iteration_work: float = 0.0

    @classmethod
    def standing(cls, state: State) -> Experience:
        """That of a chain that has only come to this state."""
        return cls(state, [state.point], Logbook(), 0.0, np.zeros((0, 2)))


def middling_sigma2(past: Sequence[Experience]) -> float:
    return median(chain.state.hyper.sigma2 for chain in past)


def pilot(
    problem: Problem,
    tuning: Tuning,
    start: State,
    iterations: int,
    work: float,
    probing: bool,
    rng: np.random.Generator,
) -> Experience:
    """Run a chain for so many iterations, or until it has done so much work or is stuck.

    Probes of the auxiliary runs' memory are dear, and serve only to lengthen those runs.
    """
    state, logbook = start.copy(), Logbook()
    chain, memory = Chain(problem, state, rng), []
    points: list[Point] = []
    # At its full pace, one walk into a false mode of a hundred orbits would take seconds.
    sampler = AutoSampler(chain, replace(tuning, gait=tuning.gait._replace(usual=0)), logbook)
    patience = max(_PATIENCE, _PATIENT_SHARE * iterations)
    while len(points) < iterations and logbook.work < work and logbook.wait < patience:
        check_time()
        sampler.iterate()
        points.append(state.point)
        if probing and len(points) % _PROBE_EVERY == 0:
            memory.append(probe(problem.tori, state.cells, state.point.law, tuning.sweeps, rng))
    acceptance = chain.accepted["long jump"] / len(points)
    # The first third may still be on its way down from the start.
    later = points[len(points) // 3 :]
    probes = np.reshape(memory, (-1, 2))
    return Experience(state, later, logbook, acceptance, probes, logbook.work / len(points))
