"""The pieces of warm-up that run side by side: climbs, and pilot runs."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bmrf._base.clock import check_time
from bmrf._base.types import Floats
from bmrf.classical.approximation import Climber, independence
from bmrf.classical.screening import screen, small_shapes
from bmrf.sampler.auto.sampler import AutoSampler, Logbook
from bmrf.sampler.auto.tuning import Tuning
from bmrf.sampler.chain import Chain
from bmrf.sampler.memory import probe
from bmrf.sampler.problem import Problem
from bmrf.sampler.start import central, starting_partition
from bmrf.sampler.state import Point, State
from bmrf.structure import closure

# Each scout climbs from its own neighbourhood, so that they may come down in different modes.
NEIGHBOURHOODS = ("xx x/x", "xx x/x x./.x .x/x.", "", "x./.x .x/x.")
# A climb adds so many shapes so many times, with so many steps before and after each.
_SHAPES, _GROWTHS, _STEPS = 3, 3, 200
# Wide enough to leave a real fit alone, but it keeps that of a scene with no zeros finite.
_VALUE_SD = 5.0
_PROBE_EVERY = 4


def climb(problem: Problem, neighbourhood: str, rng: np.random.Generator) -> State:
    """The best fit with no ties, of a structure that is grown by score tests."""
    tori, law = problem.tori, problem.law
    cells = tori.filled_at_random(rng)
    climber = Climber(tori, independence(tori), cells, rng, _VALUE_SD, law.kappa_sd)
    partition = starting_partition(problem, neighbourhood)
    climber.climb(partition, _STEPS)
    shapes = law.leaders(filter(law.allows, small_shapes(law.reach)))
    for _ in range(_GROWTHS if problem.fixed is None and not problem.uninformative else 0):
        # About what an orbit with a value of its own costs in the prior.
        added = screen(climber, partition, shapes, law.symmetry, lambda _, n: 2 + 3 * n, _SHAPES)
        if not added:
            break
        images = (image for clique in added for image in law.orbit(clique))
        partition = law.untied(closure([*partition.structure.terms, *images]))
        climber.climb(partition, _STEPS)
    return State(
        Point.of(climber.law, partition), central(law), climber.clamped, climber.tori.detection
    )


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
    """

    state: State
    points: list[Point]
    logbook: Logbook
    acceptance: float
    memory: Floats

    @classmethod
    def standing(cls, state: State) -> Experience:
        """That of a chain that has only come to this state."""
        return cls(state, [state.point], Logbook(), 0.0, np.zeros((0, 2)))


def pilot(
    problem: Problem,
    tuning: Tuning,
    start: State,
    iterations: int,
    work: float,
    rng: np.random.Generator,
) -> Experience:
    """Run a chain for so many iterations, or until it has done so much work."""
    state, logbook = start.copy(), Logbook()
    chain, memory = Chain(problem, state, rng), []
    points: list[Point] = []
    sampler = AutoSampler(chain, tuning, logbook)
    while len(points) < iterations and logbook.work < work:
        check_time()
        sampler.iterate()
        points.append(state.point)
        if len(points) % _PROBE_EVERY == 0:
            memory.append(probe(problem.tori, state.cells, state.point.law, tuning.sweeps, rng))
    acceptance = chain.accepted["long jump"] / len(points)
    # The first third may still be on its way down from the start.
    later = points[len(points) // 3 :]
    return Experience(state, later, logbook, acceptance, np.reshape(memory, (-1, 2)))
