"""Orbits that are no candidates. A jump drops them before its walk, and draws them anew after it.

A tie often makes an orbit's β nearly 0. It then costs nothing in the likelihood, so there are far
more such orbits than any surrogate could hold, and none is needed to propose them. Any orbit can be
drawn, in any group or a new one, so every structure can be reached.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from bmrf._base.types import Floats
from bmrf.model.clique import SINGLE, Clique, length, sort_key
from bmrf.model.prior_law import PriorLaw
from bmrf.model.structure import Structure, structure_of
from bmrf.sampler.auto.candidates import Candidates
from bmrf.sampler.auto.summed_prior import summed_prior
from bmrf.sampler.state import Point


def eligible(prior: PriorLaw, structure: Structure) -> list[Clique]:
    """The orbits of order 2 or more whose sub-shapes are all on."""
    pairs = prior.pairs if SINGLE in structure else ()
    return prior.leaders([*pairs, *sorted(filter(prior.allows, structure.higher), key=sort_key)])


class Outsiders:
    """The data are taken to pin the β of each to 0, with this `precision`."""

    def __init__(self, prior: PriorLaw, candidates: Candidates, precision: float) -> None:
        self._prior, self._candidates, self._precision = prior, candidates, precision
        self._eligible = lru_cache(maxsize=None)(self._find_eligible)

    def _find_eligible(self, structure: Structure) -> list[Clique]:
        if self._candidates.tables.fixed:
            return []
        return [c for c in eligible(self._prior, structure) if c not in self._candidates.place]

    def dropped(self, point: Point) -> Point:
        inside = [clique for clique in point.structure.cliques if clique in self._candidates.place]
        return (
            point if len(inside) == len(point.structure) else point.edited(structure_of(inside), {})
        )

    def added(
        self, point: Point, sigma2: float, source: np.random.Generator | Point
    ) -> tuple[Point, float]:
        """A point of candidates with outsiders added, and the log density of drawing just those.

        They are drawn by the `source`, or read from it. Each may make more of them eligible. The
        density is 0 once there are more orbits than `Candidates.most_on`.
        """
        prior, log_density, asked = self._prior, 0.0, set[Clique]()
        spread = math.sqrt(1 / (self._precision + 1 / sigma2))
        while leaders := [c for c in self._eligible(point.structure) if c not in asked]:
            phi_off = point.structure.subshape_counts(leaders) @ point.law.beta
            log_chances = self._log_chances(leaders, phi_off, point, sigma2)
            choices, new = _choices(leaders, log_chances, point, source), len(point.values)
            # Those after one that opens a group are asked again, so that they may join it.
            count = choices.index(new) + 1 if new in choices else len(leaders)
            asked.update(leaders[:count])
            log_density += float(log_chances[np.arange(count), choices[:count]].sum())
            value = 0.0
            if choices[count - 1] == new:
                # Where the data say little, the prior draws a new value towards the others.
                pulls = self._precision * phi_off[count - 1] + point.values.mean() / sigma2
                centre = pulls * spread**2
                if isinstance(source, Point):
                    value = float(source.values[source.partition.group(leaders[count - 1])])
                else:
                    value = source.logistic(centre, spread)
                distance = abs(value - centre) / spread
                log_density -= distance + 2 * math.log1p(math.exp(-distance)) + math.log(spread)

            structure, groups = point.structure, {}
            for leader, choice in zip(leaders[:count], choices, strict=False):
                for image in prior.orbit(leader) if choice <= new else ():
                    structure, groups[image] = structure.plus(image), choice
            if prior.n_orbits(structure) > self._candidates.most_on:
                return point, -math.inf
            if groups:
                point = point.edited(structure, groups, value)
        return point, log_density

    def _log_chances(
        self, leaders: Sequence[Clique], phi_off: Floats, point: Point, sigma2: float
    ) -> Floats:
        """``[orbit, choice]``, where the choices are each group, a new one, and to stay off."""
        prior, summed, precision = self._prior, summed_prior(self._prior), self._precision
        kinds = [prior.kind(group[0]) for group in point.partition.groups]
        kindred = np.equal.outer(list(map(prior.kind, leaders)), kinds) & (prior.ties != "none")
        tied = -precision * np.subtract.outer(phi_off, point.values) ** 2 / 2
        apart = (phi_off - point.values.mean()) ** 2 / (sigma2 + 1 / precision)
        alone = -(math.log1p(precision * sigma2) + apart) / 2
        fits = np.column_stack([np.where(kindred, tied, -np.inf), alone])
        # The prior gives an orbit about the same chance of joining each group.
        fits -= np.log(kindred.sum(axis=1, keepdims=True).clip(1))
        lengths, on, off = prior.census(point.structure)
        # An orbit that fits tells nothing of p* until it is known to be on or off.
        p_star = summed.p_star_given(on, max(off - round(np.exp(fits).sum()), 0)).mean
        eta = summed.eta_given(lengths).mean
        shares = np.array([math.exp(-eta * length(c)) if c.order == 2 else p_star for c in leaders])
        shares = shares.clip(1e-300, 1 - 1e-9)
        chances = np.column_stack([fits + np.log(shares)[:, None], np.log1p(-shares)])
        return np.asarray(chances - np.logaddexp.reduce(chances, axis=1, keepdims=True))


def _choices(
    leaders: Sequence[Clique],
    log_chances: Floats,
    point: Point,
    source: np.random.Generator | Point,
) -> list[int]:
    if not isinstance(source, Point):
        return list(np.argmax(log_chances + source.gumbel(size=log_chances.shape), axis=1).tolist())
    group, new = source.partition.group, len(point.values)
    known = {group(members[0]): k for k, members in enumerate(point.partition.groups)}
    return [known.get(group(c), new) if c in source.structure else new + 1 for c in leaders]
