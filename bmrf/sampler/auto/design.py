"""Choose where to simulate: where the posterior is, and where the surrogate thinks that it is."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from bmrf.model.clique import Clique
from bmrf.sampler.auto.candidates import Candidates
from bmrf.sampler.auto.jump import Guide
from bmrf.sampler.auto.selection import select
from bmrf.sampler.auto.tuning import Tuning
from bmrf.sampler.problem import Problem
from bmrf.sampler.state import Point

# No prior makes up for a likelihood so many nats below that of most draws.
_RULED_OUT = 30.0


class Design(NamedTuple):
    """Points that the candidates hold. The `typical` ones give the curvature, and all a slope."""

    candidates: Candidates
    typical: list[Point]
    outlying: list[Point]


def choose_design(
    problem: Problem,
    draws: Sequence[Point],
    earlier: Tuning | None,
    leads: Mapping[Clique, float],
    n: int,
    rng: np.random.Generator,
) -> Design:
    """About `n` points, of which a quarter are typical `draws` of chains.

    Another quarter are the draws that lie farthest from those, as where a chain has stuck. The rest
    lie as far as can be from all of these, among the surrogate's own draws and the last design.
    """
    if earlier is None:
        return Design(select(problem, draws, draws, leads), list(draws), [])
    guide, quarter = earlier.guide, max(n // 4, 4)
    typical = [draws[(2 * k + 1) * len(draws) // (2 * quarter)] for k in range(quarter)]
    outlying = [draws[k] for k in far_apart(draws, guide, n // 4, typical)]
    # An old point stays in question unless even the quadratic rules it out.
    usual, old = (
        guide.surrogate.levels(guide.candidates.vectors(p)) for p in (typical, earlier.design)
    )
    in_question = np.any(old > np.quantile(usual, 0.25, axis=0) - _RULED_OUT, axis=1)
    rest = [*earlier.surrogate_draws, *(earlier.design[k] for k in np.flatnonzero(in_question))]
    outlying += [rest[k] for k in far_apart(rest, guide, n // 2, [*typical, *outlying])]
    sample = [*draws, *earlier.surrogate_draws]
    return Design(select(problem, sample, [*draws, *outlying], leads), typical, outlying)


def far_apart(
    points: Sequence[Point], guide: Guide, n: int, taken: Sequence[Point] = ()
) -> list[int]:
    """Places of `n` points, each as far as any from the middle, the `taken` and those before it.

    Distance is the variance of the change in energy, plus the squared difference in size.
    """
    both = (*points, *taken)
    sizes = [len(point.structure) for point in both]
    every = np.column_stack(
        [guide.candidates.vectors(both) @ guide.surrogate.quadratic.root, sizes]
    )
    every -= every[: len(points)].mean(axis=0)
    products, chosen = every @ every[: len(points)].T, []
    squares = np.vecdot(every, every)
    between = squares[:, None] + squares[: len(points)] - 2 * products
    distances = np.vstack([squares[: len(points)], between[len(points) :]]).min(axis=0)
    for _ in range(n):
        chosen.append(int(distances.argmax()))
        distances = np.minimum(distances, between[chosen[-1]])
    return chosen
