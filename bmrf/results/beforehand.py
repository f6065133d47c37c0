"""The prior probabilities of the events whose posterior probabilities are reported."""

from __future__ import annotations

from collections import Counter
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.special import expit, softmax

from bmrf._base.types import Floats, Plain
from bmrf.model.clique import SINGLE, Clique, length
from bmrf.model.hyper import Hyperprior
from bmrf.model.prior import Prior, arguments_of, law_of
from bmrf.model.prior_law import PriorLaw
from bmrf.model.structure import Structure, closure, structure_of
from bmrf.results import findings
from bmrf.results.catalogue import Catalogue

# Partitions are drawn until there are this many, or until they hold this many types in all.
_DRAWS, _TYPES = 800, 6000
# A structure is cut to about this many types, and this many pairs. By then it has answered each
# question, unless its types fall into very few groups.
_LARGE, _MOST_PAIRS = 80, 24


def prior_findings(prior: Prior) -> Plain:
    """`findings.probabilities` under the prior, with ``mcse``, a bound on their standard errors.

    That there is a neighbour at all is integrated exactly, and the rest simulated given that.
    """
    return _prior_findings(tuple(arguments_of(prior).items()))


@lru_cache(maxsize=32)
def _prior_findings(arguments: tuple[tuple[str, Any], ...]) -> Plain:
    law = law_of(Prior(**dict(arguments)))
    etas, weights = _quadrature(law.hypers["eta"])
    weights = weights * -np.expm1(law.log_no_pairs(etas))
    some = float(weights.sum())
    none = findings.probabilities(Catalogue(["empty"], np.ones(1, int)))
    if not some:
        return none | {"mcse": 0.0}

    rng, n_types = np.random.default_rng(0), 0
    drawn: Counter[str] = Counter()
    for eta in rng.choice(etas, _DRAWS, p=weights / some):
        structure, share = _draw_structure(law, eta, rng)
        # The chance of very few groups falls about as one over the number of types.
        tied = law.ties != "none" and rng.random() < share
        drawn[str(law.draw_partition(structure, rng) if tied else law.untied(structure))] += 1
        if (n_types := n_types + len(structure)) > _TYPES:
            break
    given = findings.probabilities(Catalogue(list(drawn), np.array(list(drawn.values()))))
    reach = some * np.array(given.pop("reach"))
    reach[0] += 1 - some
    found = {name: none[name] + some * (p - none[name]) for name, p in given.items()}
    return found | {"reach": reach.tolist(), "mcse": some / 2 / drawn.total() ** 0.5}


def _draw_structure(law: PriorLaw, eta: float, rng: np.random.Generator) -> tuple[Structure, float]:
    """From the prior, given η and that some pair is on. With the share of it that was kept."""
    leaders, lengths = _pair_orbits(law)
    chances = np.exp(-eta * lengths)
    firsts = np.cumsum(chances * np.cumprod(np.append(1, 1 - chances[:-1])))
    first = int(np.searchsorted(firsts, rng.random() * firsts[-1]))
    later = np.flatnonzero(rng.random(len(chances)) < chances)
    on = [leaders[k] for k in (first, *later[later > first])]
    kept = {*on[: _MOST_PAIRS // len(law.orbit(on[-1]))], max(on, key=lambda pair: pair.reach)}
    cliques = [SINGLE, *(image for pair in kept for image in law.orbit(pair))]

    p_star, lost = law.hypers["p_star"].draw(rng), 0
    for order in range(3, law.order + 1):
        if len(cliques) >= _LARGE or cliques[-1].order < order - 1 or len(cliques) < 3:
            break
        for leader in law.leaders(sorted(structure_of(cliques).higher)):
            if leader.order == order and rng.random() < p_star:
                if len(cliques) < _LARGE:
                    cliques += law.orbit(leader)
                else:
                    lost += len(law.orbit(leader))
    # Types of k nodes grow in number about as the pairs do, to the power k − 1.
    share = (len(kept) / len(on)) ** (2 if cliques[-1].order > 2 else 1)
    return structure_of(cliques), share * len(cliques) / (len(cliques) + lost)


@lru_cache(maxsize=4)
def _pair_orbits(law: PriorLaw) -> tuple[list[Clique], Floats]:
    leaders = law.leaders(law.pairs)
    return leaders, np.array([length(pair) for pair in leaders])


def prior_inclusion(prior: Prior, clique: Clique) -> float:
    """P(on), exactly: a type is on if its coin and those of all its sub-shapes say so."""
    law = law_of(prior)
    etas, weights = _quadrature(law.hypers["eta"])
    if clique is SINGLE:
        return float(1 - weights @ np.exp(law.log_no_pairs(etas)) / 2)
    if not law.allows(clique):
        return 0.0
    orbits = {law.orbit(part)[0] for part in closure([clique]).cliques}
    distance = sum(length(part) for part in orbits if part.order == 2)
    p_stars, p_weights = _quadrature(law.hypers["p_star"])
    higher = p_weights @ p_stars ** sum(part.order > 2 for part in orbits)
    return float(weights @ np.exp(-etas * distance) * higher)


@lru_cache(maxsize=16)
def _quadrature(law: Hyperprior) -> tuple[Floats, Floats]:
    """Points and their weights. They crowd towards both ends, where a density may be infinite."""
    if law.log_density is None:
        return np.array([law.centre]), np.ones(1)
    low, high = law.bulk
    steps = np.linspace(-30, 30, 601)
    points = low + (high - low) * expit(steps)
    log_weights = [law.log_density(x) for x in points] + np.log(expit(steps) * expit(-steps))
    return points, softmax(np.where(np.isfinite(log_weights), log_weights, -np.inf))
