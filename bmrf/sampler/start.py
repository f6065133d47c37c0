"""What the samplers' starting points share."""

from __future__ import annotations

from bmrf.model.clique import SINGLE, Clique
from bmrf.model.hyper import Hyper
from bmrf.model.prior_law import PriorLaw
from bmrf.model.structure import Partition, structure_of
from bmrf.sampler.problem import Problem


def starting_partition(problem: Problem, neighbourhood: str) -> Partition:
    """The fixed partition, or else these pairs with no more ties than the prior demands."""
    law = problem.law
    pairs = [c for label in neighbourhood.split() for c in law.orbit(Clique(label))]
    return problem.fixed or law.untied(structure_of([SINGLE, *filter(law.allows, pairs)]))


def central(law: PriorLaw) -> Hyper:
    return Hyper(*(hyper.centre for hyper in law.hypers.values()))
