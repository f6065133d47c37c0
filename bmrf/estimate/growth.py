"""Choose a structure: forward by score tests, then backward by Wald tests."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from bmrf.estimate.approximation import RIDGE, Climber, independence
from bmrf.estimate.coordinates import Coordinates
from bmrf.estimate.laplace import MarginalClimber
from bmrf.estimate.paired_runs import MOSTLY_OBSERVED
from bmrf.estimate.screening import informed_shares, screen
from bmrf.model.clique import SINGLE, Clique, orbit
from bmrf.model.structure import Partition, closure, structure_of
from bmrf.simulate.law import Law
from bmrf.simulate.prices import sweep_cost

# A score test is only good near the model that it is made at, so few shapes are added at a time.
_MOST_ADDED = 4
# In each stage. By then an image has dozens of types, and more make it no better.
_MOST_GROWTHS = 6
# The steps that follow each growth, and the scenes behind a Wald test.
_STEPS, _SCENES = 250, 512
# The Newton steps of any random effects after a growth, and before the Wald tests.
_EFFECT_STEPS = 1, 4
# In reserve are the last few stages of pairs; and, as tests are weak on an image of few large
# features, all the pairs within these ranges, given so many cells for each.
_STAGES, _WHOLE_NEIGHBOURHOODS, _CELLS_A_PAIR = 4, (2, 3), 200
# The most `sweep_cost` × cells, so that the runs can be long; but any scene gets a dozen triples.
_DEAREST, _ALWAYS_AFFORDED = 5e6, 100


class Growth(NamedTuple):
    """A structure, and the log-likelihood that each shape would have added to the one before."""

    partition: Partition
    gains: dict[Clique, float]


def growths(
    climber: Climber,
    partition: Partition,
    shapes: Sequence[Clique],
    symmetry: str,
    cost: Callable[[Clique, int], float],
    most: int,
    steps: int,
    dearest: float = math.inf,
) -> Iterator[Growth]:
    """Add up to `most` orbits that are worth their `cost`, climb so many `steps`, and repeat.

    No shape is added that takes `sweep_cost` past `dearest`. The last growth adds nothing.
    """
    while True:
        before = structure = partition.structure
        chosen, gains = screen(climber, partition, shapes, symmetry, cost, most)
        for clique in chosen:
            larger = closure([*structure.terms, *orbit(clique, symmetry)])
            structure = larger if sweep_cost(larger) <= dearest else structure
        if structure == before:
            yield Growth(partition, gains)
            return
        partition = Partition.untied(structure, symmetry)
        climber.climb(partition, steps)
        yield Growth(partition, gains)


def grow(
    climber: MarginalClimber, shapes: Sequence[Clique], symmetry: str
) -> list[tuple[Partition, Law]]:
    """From independence, add pairs and then any of the `shapes`, while they are worth it.

    The criterion is BIC with a charge for the search: a shape must gain ½ log(observed cells) for
    each parameter that it brings, plus the log of its place among `shapes`. No shape is added that
    would make the sweeps too dear.

    Returns the choice with its rough fit, and then some in reserve, all of pairs alone.
    """
    dearest = max(_ALWAYS_AFFORDED, _DEAREST / climber.tori.size)
    each = math.log(max(climber.tori.n_observed, math.e**2)) / 2
    place = {SINGLE: 1} | {clique: k for k, clique in enumerate(shapes, 1)}

    informed: dict[int, float] = {}

    def cost(clique: Clique, parameters: int) -> float:
        charge = each * parameters + math.log(place.get(clique, len(place)))
        return charge * informed.get(clique.order, 1)

    partition = Partition.untied(structure_of([SINGLE]), symmetry)
    climber.climb(partition, _STEPS)
    pairs, passed = [clique for clique in shapes if clique.order == 2], {}
    # Until the nearest pairs are in, farther ones would stand in for them; and larger shapes too.
    for offered in ([pair for pair in pairs if pair.reach == 1], pairs, shapes):
        search = growths(climber, partition, offered, symmetry, cost, _MOST_ADDED, _STEPS, dearest)
        for _ in range(_MOST_GROWTHS):
            if shapes and climber.tori.observed_share <= MOSTLY_OBSERVED:
                informed |= informed_shares(climber, shapes)
            if partition.structure.cliques[-1].order == 2:
                passed[partition] = climber.law
            before, partition = partition, next(search).partition
            if partition == before:
                break
            climber.refit(partition, _EFFECT_STEPS[0])
    law = _pruned(climber, partition, each / informed.get(2, 1))
    choice, reserves = Partition.untied(law.structure, symmetry), dict([*passed.items()][-_STAGES:])
    for reach in _WHOLE_NEIGHBOURHOODS:
        whole = [pair for pair in pairs if pair.reach <= reach]
        if passed and climber.tori.n_observed >= _CELLS_A_PAIR * len(whole):
            within = [rough for rough in passed.values() if rough.structure.reach <= reach]
            start = within[-1] if within else independence(climber.tori)
            reserves[Partition.untied(closure(whole), symmetry)] = start
    reserves.pop(choice, None)
    return [(choice, law), *reserves.items()]


def _pruned(climber: MarginalClimber, partition: Partition, least: float) -> Law:
    """Drop, one by one, the orbits that nothing rests on and that later ones left with no use."""
    structure, n_kappa = partition.structure, len(climber.tori.names)
    orbits = dict(enumerate(partition.groups[1:], n_kappa))
    tied = np.eye(n_kappa + len(orbits))[
        [*range(n_kappa), *(n_kappa + group - 1 for group in partition.group_of[1:])]
    ]
    means = tied / tied.sum(axis=0)
    if profile := climber.refit(partition, _EFFECT_STEPS[1]):
        # The score tests held the random effects. Here those may take a type's place.
        design = means.T @ Coordinates(climber.tori, partition, climber.value_sd).design
        covariance = design @ profile.marginal.covariance @ design.T
    else:
        gaps = climber.loose_gaps(_SCENES) @ tied
        covariance = np.linalg.inv(np.cov(gaps.T) + RIDGE * np.eye(gaps.shape[1]))
    estimate = climber.law.vector_on(structure) @ means
    while True:
        leaves = [k for k, (c, *_) in orbits.items() if c.order > 1 and c in structure.leaves]
        losses = {k: estimate[k] ** 2 / (2 * covariance[k, k]) for k in leaves}
        if min(losses.values(), default=least) >= least:
            break
        k = min(losses, key=losses.__getitem__)
        structure = structure_of(structure.members - set(orbits[k]))
        # The others move to where they would be with this one held at 0.
        slopes = covariance[k] / covariance[k, k]
        estimate = estimate - slopes * estimate[k]
        covariance = covariance - np.outer(slopes, covariance[k])
    beta = estimate[[n_kappa + partition.group(clique) - 1 for clique in structure.terms]]
    return Law(structure, beta, estimate[:n_kappa])
