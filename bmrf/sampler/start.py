"""Where the chains start."""

from __future__ import annotations

import math

import numpy as np

from bmrf._torus import Torus
from bmrf.clique import SINGLE, Clique
from bmrf.prior import Hyper
from bmrf.sampler.problem import Problem
from bmrf.sampler.state import Cells, Law, Point, State
from bmrf.structure import Partition, structure_of

# Chains start from different neighbourhoods, so that R-hat can see a mode that some of them miss.
_NEIGHBOURHOODS = ("", "xx x/x", "x./.x .x/x.", "xx x/x x./.x .x/x.", "xx .x/x.", "x/x x./.x")


def initial_state(problem: Problem, index: int, rng: np.random.Generator) -> State:
    """Independent cells at the scene's prevalence, or as near to that as fixed ties allow."""
    pairs = map(Clique, _NEIGHBOURHOODS[index % len(_NEIGHBOURHOODS)].split())
    structure = structure_of([SINGLE, *filter(problem.prior._allows, pairs)])
    partition = problem.fixed or Partition.untied(structure)
    orders = np.array([np.mean([clique.order for clique in cell]) for cell in partition.cells])
    independent = independence(problem.torus)
    point = Point(partition, (orders - orders[0]) * independent.beta[0], independent.kappa)
    hyper = Hyper(*(law.centre for law in problem.prior._laws.values()))
    return State(point, hyper, filled_at_random(problem.torus, rng))


def independence(torus: Torus) -> Law:
    share = _prevalence(torus)
    log_odds = np.array([math.log(share / (1 - share))])
    return Law(structure_of([SINGLE]), log_odds, np.zeros(len(torus.names)))


def filled_at_random(torus: Torus, rng: np.random.Generator) -> Cells:
    """The scene, with each latent cell 1 as often as the observed cells are."""
    cells = torus.cells.copy()
    cells[torus.latent] = rng.random(int(torus.latent.sum())) < _prevalence(torus)
    return cells


def _prevalence(torus: Torus) -> float:
    return (int(torus.cells.sum()) + 0.5) / (int(torus.observed.sum()) + 1)
