"""What warm-up hands to the chains."""

from __future__ import annotations

from dataclasses import dataclass

from bmrf.model.clique import Clique
from bmrf.sampler.auto.jump import Guide
from bmrf.sampler.state import Point, State


@dataclass(frozen=True, eq=False)
class Tuning:
    """Everything that the default sampler's kernel depends on. It never changes during a round.

    Attributes
    ----------
    time
        The sweeps in which a Gibbs run forgets nine tenths of its start.
    sweeps
        The length of an auxiliary run.
    steps
        Those of a long jump's walk.
    work
        The nominal seconds that warm-up took, for each of its pieces.
    starts
        States far apart, for the chains to begin from.
    design, surrogate_draws, leads
        For the next window: the points that were simulated at; draws from the surrogate; and rough
        chances of the orbits that did well in score tests.
    """

    guide: Guide
    time: int
    sweeps: int
    steps: int
    work: float
    starts: tuple[State, ...]
    design: tuple[Point, ...]
    surrogate_draws: tuple[Point, ...]
    leads: dict[Clique, float]
