"""The whole record of a fit."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from bmrf.sampler.auto.tuning import Tuning
from bmrf.sampler.draws import Draws
from bmrf.sampler.problem import Problem
from bmrf.sampler.settings import Settings


@dataclass(frozen=True, eq=False)
class Run:
    """Everything that a posterior is worked out from.

    Attributes
    ----------
    chains
        The draws of each chain. They differ in length if the run was cut short.
    sweeps
        The length of each chain's auxiliary Gibbs runs.
    seed
        The entropy that the chains' generators come from.
    versions
        Of bmrf and the libraries that it ran on.
    finished
        False if the run was interrupted, was killed, or is still going.
    states
        What each chain needs to go on, or None where that is not known.
    draws
        How many draws a chain were asked for; None for as many as it takes to converge.
    goal
        How many the chains were making for: `draws`, or else the next check of convergence.
    tuning, round
        What warm-up gave the default sampler, and how many times the chains had started afresh.
    """

    problem: Problem
    settings: Settings
    chains: tuple[Draws, ...]
    sweeps: tuple[int, ...]
    seed: int
    versions: dict[str, str]
    finished: bool
    states: tuple[dict[str, Any] | None, ...] = ()
    draws: int | None = None
    goal: int = 0
    tuning: Tuning | None = None
    round: int = 0
