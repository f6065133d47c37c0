"""Choose the anchors: where the posterior is, and where the surrogate is least sure."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from bmrf._base.types import Floats
from bmrf.model.clique import Clique
from bmrf.model.structure import Partition
from bmrf.sampler.auto.guide import Guide
from bmrf.sampler.auto.logbook import Logbook
from bmrf.sampler.auto.menu import Menu
from bmrf.sampler.auto.pilot import Experience
from bmrf.sampler.auto.scouts import NEIGHBOURHOODS
from bmrf.sampler.auto.stocking import stock
from bmrf.sampler.auto.tuning import Tuning
from bmrf.sampler.problem import Problem
from bmrf.sampler.state import Point

# A chain that waited this long for a jump was stuck.
_STUCK = 10
# No prior makes up for a likelihood so many nats below that of most draws.
_RULED_OUT = 30.0
# The posterior's tails reach about so many nats below a draw's likelihood.
_TAILS = 8.0
# So many of the library's best entries are candidates for an anchor.
_SHELVED = 200


class Sites(NamedTuple):
    """A menu, and points on it. `landmarks` and `false_modes` are as in `Tuning`."""

    menu: Menu
    draws: tuple[Point, ...]
    others: tuple[Point, ...]
    landmarks: tuple[Point, ...]
    false_modes: tuple[Point, ...]


def choose_sites(
    problem: Problem,
    past: Sequence[Experience],
    earlier: Tuning | None,
    hunches: Mapping[Clique, float],
    n: int,
    rng: np.random.Generator,
) -> Sites:
    """About `n` anchors, of which a quarter are typical draws.

    The rest are where chains stuck, where proposals fell short, and as far as can be from all of
    those among the other draws, the proposals, the landmarks and the library's modes.
    """
    seen = tuple(point for chain in past for point in chain.points)
    structures = [point.structure for point in seen]
    if earlier is None:
        return Sites(stock(problem, structures, (), hunches), seen, (), seen, ())
    guide, logbooks, quarter = earlier.guide, [chain.logbook for chain in past], max(n // 4, 4)
    draws = tuple(seen[(2 * k + 1) * len(seen) // (2 * quarter)] for k in range(quarter))
    stuck = [
        Point.from_plain(b.stuck_at) for b in logbooks if b.stuck_at and b.longest_wait >= _STUCK
    ]
    # By turns from each chain, and from those that are known already.
    lists = [list(map(Point.from_plain, logbook.false_modes)) for logbook in logbooks]
    lowest = np.quantile(_levels(draws, guide), 0.25, axis=0) - _RULED_OUT
    old_modes = _in_question(earlier.false_modes, guide, lowest)
    turns = itertools.zip_longest(*lists, old_modes[::2], old_modes[1::2])
    false_modes = tuple(point for turn in turns for point in turn if point)[: n // 5]

    # The first landmarks are the climbs' ends. They hold what was found from above, and so stay.
    n_summits = len(NEIGHBOURHOODS)
    summits = earlier.landmarks[:n_summits]
    known = _in_question(earlier.landmarks[n_summits:], guide, lowest)
    proposals = _fair_proposals(logbooks, guide.menu)
    visited = [*seen, *known, *proposals]
    modes = [*draws, *_shelved(problem, past[0], guide, rng)]
    far = [*stuck, *(visited[k] for k in far_apart(visited, guide, n // 4, (*draws, *stuck)))]
    shelved = [modes[k] for k in far_apart(modes, guide, n // 3, (*draws, *far, *false_modes))]
    landmarks, others = (*summits, *far, *shelved), (*far, *false_modes, *shelved)
    if problem.law.ties == "none":
        # With no guests, the menu must hold what even a pair that is seldom on would support.
        structures += [point.structure for point in proposals]
    menu = stock(problem, structures, [p.structure for p in (*others, *summits)], hunches)
    return Sites(menu, draws, others, landmarks, false_modes)


def _in_question(points: Sequence[Point], guide: Guide, lowest: Floats) -> list[Point]:
    """Those that the surrogate finds plausible, or that its trend would without their anchors.

    The others came from a worse surrogate. Being farthest, they would be chosen for ever.
    """
    plausible = _levels(points, guide) > lowest
    return [point for point, either in zip(points, plausible, strict=True) if either.any()]


def _levels(points: Sequence[Point], guide: Guide) -> Floats:
    if not points:
        return np.zeros((0, 2))
    vectors = guide.vectors(points)
    return np.column_stack([guide.surrogate.at(vectors), guide.surrogate.trend_at(vectors)])


def _fair_proposals(logbooks: Sequence[Logbook], menu: Menu) -> list[Point]:
    """They show the posterior's tails long before a chain has been there."""
    readings = (reading for logbook in logbooks for reading in logbook.readings())
    fair = (reading.new for reading in readings if reading.log_ratio > -_TAILS)
    return [point for point in fair if menu.holds(point.structure)]


def _shelved(
    problem: Problem, chain: Experience, guide: Guide, rng: np.random.Generator
) -> Iterator[Point]:
    """The library's best partitions, each with values that the surrogate finds likely."""
    library, state = guide.library, chain.state
    start = Point(Partition.from_label("empty"), np.zeros(1), state.point.kappa)
    walk = guide.walk(start, state.hyper.sigma2, problem.law.kappa_sd, rng)
    for k in np.argsort(-library.weights, kind="stable")[:_SHELVED]:
        assert walk is not None
        walk.settle_at(library.entries[k], library.components[k], state.hyper.sigma2, draw=True)
        yield guide.point(walk)


def far_apart(
    points: Sequence[Point], guide: Guide, n: int, taken: Sequence[Point] = ()
) -> list[int]:
    """Places of `n` points, each as far as any from the middle, the `taken` and those before it.

    Distance is the variance of the change in energy, plus the squared difference in size.
    """
    vectors = guide.vectors((*points, *taken))
    sizes = [len(point.structure) for point in (*points, *taken)]
    every = np.column_stack([vectors @ guide.surrogate.roots[-1], sizes])
    places, chosen = every[: len(points)], []
    centres = (places.mean(axis=0), *every[len(points) :])
    distances = np.min([np.square(places - centre).sum(axis=1) for centre in centres], axis=0)
    for _ in range(n):
        chosen.append(int(distances.argmax()))
        distances = np.minimum(distances, np.square(places - places[chosen[-1]]).sum(axis=1))
    return chosen
