"""The whole record of a fit."""

from __future__ import annotations

from dataclasses import dataclass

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
    """

    problem: Problem
    settings: Settings
    chains: tuple[Draws, ...]
    sweeps: tuple[int, ...]
    seed: int
    versions: dict[str, str]
    finished: bool
