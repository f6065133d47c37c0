"""What a lesson has simulated, and the guide that is fitted to it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bmrf.sampler.auto.anchors import Banks, Simulator
from bmrf.sampler.auto.guide import Guide
from bmrf.sampler.auto.levelling import levelled
from bmrf.sampler.auto.library import Library
from bmrf.sampler.auto.logbook import Logbook
from bmrf.sampler.auto.menu import OFF
from bmrf.sampler.auto.search import births
from bmrf.sampler.auto.surrogate import fit_surrogate
from bmrf.sampler.problem import Problem
from bmrf.sampler.state import Point


class Material(NamedTuple):
    """The banks in pieces, and the rest that `fit_surrogate` takes."""

    simulator: Simulator
    draws: list[Banks]
    others: list[Banks]
    seen: list[Point]
    borne_out: bool
    depth: float = math.inf
    most_components: float = math.inf


def fit_guide(
    problem: Problem, material: Material, logbooks: Sequence[Logbook], rng: np.random.Generator
) -> Guide:
    """One whose library is empty."""
    menu, seen = material.simulator.menu, material.seen
    draws = Banks.joined(material.draws)
    others = Banks.joined(material.others or [draws[np.zeros(0, int)]])
    options = material.borne_out, material.depth, material.most_components
    surrogate = fit_surrogate(problem, menu, draws, others, menu.vectors(seen), *options)
    shares = np.mean([menu.tags(point.partition) != OFF for point in seen], axis=0)
    return levelled(Guide(menu, surrogate, births(menu, shares), Library.empty(menu)), logbooks)
