"""Where the chains start."""

from __future__ import annotations

import math

import numpy as np

from bmrf._base.types import Cells
from bmrf.classical.pseudolikelihood import rough_fit
from bmrf.clique import SINGLE, Clique
from bmrf.prior import Prior, law_of
from bmrf.prior.hyper import Hyper
from bmrf.sampler.problem import Problem
from bmrf.sampler.state import Law, Point, State
from bmrf.scene.torus import Torus
from bmrf.structure import Partition, structure_of

# Chains start from different neighbourhoods, so that R-hat can see a mode that some of them miss.
_NEIGHBOURHOODS = ("", "xx x/x", "x./.x .x/x.", "xx x/x x./.x .x/x.", "xx .x/x.", "x/x x./.x")
# From far off, the paper's small steps take on types that do nothing and cannot shed them again.
_FITTED_NEIGHBOURHOODS = ("xx x/x", "xx x/x x./.x .x/x.", "xx x/x x./.x", "xx x/x .x/x.")


def independent_start(problem: Problem, index: int, rng: np.random.Generator) -> State:
    """Independent cells at the scene's prevalence, or as near to that as fixed ties allow."""
    partition = _partition(problem, _NEIGHBOURHOODS, index)
    orders = np.array([np.mean([clique.order for clique in cell]) for cell in partition.groups])
    independent = independence(problem.torus)
    point = Point(partition, (orders - orders[0]) * independent.beta[0], independent.kappa)
    return State(point, _central(problem.prior), filled_at_random(problem.torus, rng))


def fitted_start(problem: Problem, index: int, rng: np.random.Generator) -> State:
    """Near the pseudo-likelihood's fit, for a sampler that cannot climb there by itself."""
    partition = _partition(problem, _FITTED_NEIGHBOURHOODS, index)
    cells = filled_at_random(problem.torus, rng)
    values, kappa = rough_fit(problem.torus, partition, cells, problem.prior.kappa_sd)
    return State(Point(partition, values, kappa), _central(problem.prior), cells)


def _partition(problem: Problem, neighbourhoods: tuple[str, ...], index: int) -> Partition:
    pairs = map(Clique, neighbourhoods[index % len(neighbourhoods)].split())
    structure = structure_of([SINGLE, *filter(law_of(problem.prior).allows, pairs)])
    return problem.fixed or Partition.untied(structure)


def _central(prior: Prior) -> Hyper:
    return Hyper(*(law.centre for law in law_of(prior).hypers.values()))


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
