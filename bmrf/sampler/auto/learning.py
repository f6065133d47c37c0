"""One lesson: pool what the chains have seen, and make a guide that knows it."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean, median
from typing import Any, TypeVar

import numpy as np

from bmrf.field.law import Law
from bmrf.field.tori import Filling
from bmrf.sampler.auto import costs
from bmrf.sampler.auto.anchors import BATCH, Banks, simulate
from bmrf.sampler.auto.guide import Guide
from bmrf.sampler.auto.library import Library
from bmrf.sampler.auto.menu import OFF, Menu
from bmrf.sampler.auto.scouts import Experience
from bmrf.sampler.auto.search import Findings, births, search, with_findings
from bmrf.sampler.auto.spread import Spread
from bmrf.sampler.auto.stocking import stock
from bmrf.sampler.auto.surrogate import fit_surrogate
from bmrf.sampler.auto.tuning import Tuning
from bmrf.sampler.memory import forgetting_time
from bmrf.sampler.problem import Problem
from bmrf.sampler.state import Point

T = TypeVar("T")

# Each stage is cut into so many pieces, whatever the number of workers.
_PIECES = 4
# Counting costs by the anchor and the cell, so a large scene gets fewer anchors than this.
_MOST_ANCHORS, _FEWEST_ANCHORS, _ANCHOR_CELLS = 48, 4, 250_000
# The scenes of all anchors together, which give the curvature to a few per cent.
_SCENES, _FEWEST_SCENES = 6000, 512
# In nominal seconds: all those scenes, and one forgetting time.
_DEAREST_BANKS, _DEAREST_FORGETTING = 1.5, 0.02
_LONGEST_FORGETTING = 1365
# A chain that waited this long for a jump was stuck.
_STUCK = 10
_SEARCH_CYCLES = 48
_MOST_LANDMARKS = 24


@dataclass(frozen=True)
class Lesson:
    """A guide, with the `time`, `landmarks` and `false_modes` that `Tuning` describes."""

    guide: Guide
    time: int
    landmarks: tuple[Point, ...]
    false_modes: tuple[Point, ...]


def learn(
    problem: Problem, past: Sequence[Experience], earlier: Tuning | None, spread: Spread
) -> Lesson:
    doing = "fitting the surrogate"
    seen = [point for chain in past for point in chain.points]
    [(menu, sound, false_modes, landmarks)] = spread(doing, _choose, [(past, earlier)])
    laws = [point.law for point in (*sound, *false_modes)]
    cells = [past[k % len(past)].state.cells for k in range(_PIECES)]
    sweep = costs.sweep(problem.tori, fmean(len(point.structure) for point in seen))

    guess = earlier.time if earlier else 1
    most = max(min(int(_DEAREST_FORGETTING / sweep), _LONGEST_FORGETTING), 2 * guess, 32)
    tasks: list[tuple[Any, ...]]
    tasks = [(cells[k], part, guess, most) for k, part in enumerate(_cut(laws[: len(sound)]))]
    time = round(median(spread(doing, _forgetting_time, tasks)))
    time = min(time, _LONGEST_FORGETTING)

    # Scenes a third of that time apart are worth nearly as much as independent ones.
    affordable = _DEAREST_BANKS / (2 * sweep)
    scenes = int(
        np.clip(min(affordable, 8 * len(menu) + 3 * _FEWEST_SCENES), _FEWEST_SCENES, _SCENES)
    )
    spacing = max(1, min(time // 3, 16, int(affordable / scenes)))
    run = BATCH * max(4, scenes // (BATCH * len(laws))), spacing, min(2 * time + 10, 50 * spacing)
    # One probability of detection for all anchors, or their slopes would be of different surfaces.
    drawn = [chain.state.detection for chain in past if chain.state.detection is not None]
    detection = fmean(drawn) if drawn else None
    tasks = [(detection, menu, part, cells[k], *run) for k, part in enumerate(_cut(laws))]
    banks = Banks.joined(spread(doing, _simulate, tasks))
    [guide] = spread(doing, _fit, [(menu, banks, len(sound), seen)])

    if problem.fixed is None:
        sigma2 = median(chain.state.hyper.sigma2 for chain in past)
        pool = [*landmarks, *sound]
        starts = [pool[k % len(pool)] for k in range(max(_SEARCH_CYCLES, len(pool)))]
        tasks = [(guide, part, sigma2) for part in _cut(starts)]
        guide = with_findings(guide, spread("searching for modes", _search, tasks))
    return Lesson(guide, time, landmarks, false_modes)


def far_apart(points: Sequence[Point], guide: Guide, n: int) -> list[Point]:
    """`n` of the points, each as far from the middle and those before it as any is.

    Distance is the variance of the change in energy, plus the squared difference in size.
    """
    vectors = np.array([guide.menu.vector(point.law) for point in points])
    sizes = [len(point.structure) for point in points]
    places = np.column_stack([vectors @ guide.surrogate.roots[-1], sizes])
    distances, chosen = ((places - places.mean(axis=0)) ** 2).sum(axis=1), []
    for _ in range(n):
        chosen.append(int(distances.argmax()))
        distances = np.minimum(distances, ((places - places[chosen[-1]]) ** 2).sum(axis=1))
    return [points[k] for k in chosen]


def _cut(items: Sequence[T]) -> list[Sequence[T]]:
    bounds = [len(items) * k // _PIECES for k in range(_PIECES + 1)]
    return [items[start:stop] for start, stop in itertools.pairwise(bounds) if start < stop]


def _choose(
    problem: Problem, past: Sequence[Experience], earlier: Tuning | None, rng: np.random.Generator
) -> tuple[Menu, tuple[Point, ...], tuple[Point, ...], tuple[Point, ...]]:
    """The menu; the anchors, which are draws and false modes; and the landmarks.

    Half of the anchors are typical draws. The rest are where the surrogate is least sure: far out,
    where chains stuck, and where proposals fell short.
    """
    seen = [point for chain in past for point in chain.points]
    if earlier is None:
        return stock(problem, [point.structure for point in seen]), tuple(seen), (), tuple(seen)
    n = int(np.clip(_ANCHOR_CELLS // problem.tori.size, _FEWEST_ANCHORS, _MOST_ANCHORS))
    logbooks = [chain.logbook for chain in past]
    stuck = [
        Point.from_plain(b.stuck_at) for b in logbooks if b.stuck_at and b.longest_wait >= _STUCK
    ]
    typical = [seen[(2 * k + 1) * len(seen) // n] for k in range(n // 2)]
    far = far_apart(seen, earlier.guide, n // 5 + 1)
    # By turns from each chain, and from those that are known already.
    lists = [list(map(Point.from_plain, logbook.false_modes)) for logbook in logbooks]
    turns = itertools.zip_longest(*lists, earlier.false_modes[::2], earlier.false_modes[1::2])
    false_modes = tuple(point for turn in turns for point in turn if point)[: int(n * 0.5)]
    # The oldest landmarks are the first fits, which hold what was found from above.
    landmarks = (*earlier.landmarks[:_PIECES], *far, *earlier.landmarks[_PIECES:])[:_MOST_LANDMARKS]
    menu = stock(problem, [p.structure for p in (*seen, *stuck, *false_modes, *landmarks)])
    return menu, (*typical, *far, *stuck), false_modes, landmarks


def _forgetting_time(
    problem: Problem,
    cells: Filling,
    laws: Sequence[Law],
    guess: int,
    most: int,
    rng: np.random.Generator,
) -> int:
    return forgetting_time(problem.tori, cells, laws, rng, guess, most)


def _simulate(problem: Problem, detection: float | None, *arguments: Any) -> Banks:
    return simulate(problem.tori.detecting(detection), *arguments)


def _fit(
    problem: Problem,
    menu: Menu,
    banks: Banks,
    n_sound: int,
    seen: Sequence[Point],
    rng: np.random.Generator,
) -> Guide:
    vectors = np.array([menu.vector(point.law) for point in seen])
    surrogate = fit_surrogate(problem.tori, banks, n_sound, vectors)
    shares = np.mean([menu.tags(point.partition) != OFF for point in seen], axis=0)
    return Guide(menu, surrogate, births(menu, shares), Library.empty(menu))


def _search(
    problem: Problem, guide: Guide, starts: Sequence[Point], sigma2: float, rng: np.random.Generator
) -> Findings:
    return search(guide, starts, problem.law.kappa_sd, sigma2, rng)
