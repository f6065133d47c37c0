"""One lesson: pool what the chains have seen, and make a guide that knows it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from statistics import fmean, median_high
from typing import Any

import numpy as np

from bmrf.model.clique import Clique
from bmrf.sampler.auto import costs
from bmrf.sampler.auto.anchors import (
    BATCH,
    SLOPE_SCENES,
    Simulator,
    anchor_cost,
    burning,
    simulate_banks,
)
from bmrf.sampler.auto.guide import Guide
from bmrf.sampler.auto.logbook import Logbook
from bmrf.sampler.auto.material import Material, fit_guide
from bmrf.sampler.auto.pilot import Experience, middling_sigma2
from bmrf.sampler.auto.search import explore
from bmrf.sampler.auto.siting import choose_sites
from bmrf.sampler.auto.spread import PIECES, Spread, pieces
from bmrf.sampler.auto.tuning import Tuning
from bmrf.sampler.memory import EAGER_TIME, forgetting_time
from bmrf.sampler.problem import Problem
from bmrf.sampler.state import Point
from bmrf.simulate.law import Law
from bmrf.simulate.tori import Filling

# Past the first of these the surrogate gains little, and every step of the walk pays for each.
_MOST_ANCHORS, _FEWEST_ANCHORS = 120, 6
# The scenes at all the draws together, which give the curvature to a few per cent.
_MOST_SCENES, _FEWEST_SCENES = 6000, 512
# In nominal seconds: the scenes at the draws, the other anchors, and one forgetting time.
_DEAREST_BANKS, _DEAREST_ANCHORS, _DEAREST_FORGETTING = 0.8, 2.5, 0.015
# However dear, so many sweeps are allowed to that time; and at most these, whatever they cost.
_FORGETTING_SWEEPS = 32, 1400
# The most sweeps between two scenes of a bank. Slower models get rougher slopes instead.
_WIDEST = 48
# Measuring a forgetting time takes about so many of them.
_SWEEPS_TO_TIME = 50


@dataclass(frozen=True)
class Lesson:
    """A guide, with the `time`, `landmarks` and `false_modes` that `Tuning` describes.

    `work` is the nominal seconds of each piece of the lesson's simulations.
    """

    guide: Guide
    time: int
    landmarks: tuple[Point, ...]
    false_modes: tuple[Point, ...]
    work: float


def learn(
    problem: Problem,
    past: Sequence[Experience],
    logbooks: Sequence[Logbook],
    earlier: Tuning | None,
    hunches: Mapping[Clique, float],
    spread: Spread,
) -> tuple[Lesson, Material]:
    """The `logbooks` are of all chains so far: their readings hold under any surrogate."""
    doing = "fitting the surrogate"
    seen = [point for chain in past for point in chain.points]
    sweep = costs.sweep(problem.tori, seen)
    guess = earlier.time if earlier else 1
    n_types = len(earlier.guide.menu.place) if earlier else 1
    spacing, burn_in = _spacing_and_burn_in(guess)
    each = anchor_cost(problem.tori, sweep, n_types, spacing, burn_in)
    n = int(np.clip(_DEAREST_ANCHORS / each, _FEWEST_ANCHORS, _MOST_ANCHORS))
    [sites] = spread(doing, choose_sites, [(past, earlier, hunches, n)])
    draws, others = ([point.law for point in some] for some in (sites.draws, sites.others))
    cells = [past[k % len(past)].state.cells for k in range(PIECES)]

    most = int(np.clip(_DEAREST_FORGETTING / sweep, *_FORGETTING_SWEEPS))
    tasks: list[tuple[Any, ...]]
    tasks = [(cells[k], part, guess, most) for k, part in enumerate(pieces(draws))]
    time = median_high(spread(doing, _forgetting_time, tasks))

    affordable = _DEAREST_BANKS / (2 * sweep)
    # A larger menu needs more scenes, or noise would bend its curvature.
    scenes = np.clip(min(affordable, 8 * len(sites.menu) + 1500), _FEWEST_SCENES, _MOST_SCENES)
    spacing, burn_in = _spacing_and_burn_in(time, widest=min(int(affordable / scenes), _WIDEST))
    # One probability of detection for all anchors, or their slopes would be of different surfaces.
    drawn = [chain.state.detection for chain in past if chain.state.detection is not None]
    detection = fmean(drawn) if drawn else None
    simulator = Simulator(sites.menu, detection, spacing, burn_in, time >= EAGER_TIME)
    # The banks at the draws also give `Banks.bridge_noise`, which is gauged for Gibbs's rule.
    plain, size = simulator._replace(eager=False), max(4, int(scenes) // (BATCH * len(draws)))
    at_draws = [(plain, part, cells[k], BATCH * size) for k, part in enumerate(pieces(draws))]
    at_others = [(simulator, part, cells[k], SLOPE_SCENES) for k, part in enumerate(pieces(others))]
    banks = spread(doing, simulate_banks, at_draws + at_others)
    borne_out = earlier is not None and earlier.guide.surrogate.borne_out
    material = Material(simulator, banks[: len(at_draws)], banks[len(at_draws) :], seen, borne_out)
    [guide] = spread(doing, fit_guide, [(material, logbooks)])

    # Half the starts will do here: warm-up ends with a search from all the landmarks.
    starts = [*sites.landmarks[::2], *sites.draws[::2]]
    guide = explore(problem, guide, starts, middling_sigma2(past), spread)
    sweeps = sum(len(b) * burning(burn_in) + 2 * b.n_scenes * spacing for b in banks) / PIECES
    work = (sweeps + _SWEEPS_TO_TIME * time) * sweep
    return Lesson(guide, time, sites.landmarks, sites.false_modes, work), material


def _spacing_and_burn_in(time: int, widest: int = _WIDEST) -> tuple[int, int]:
    """Scenes a quarter of a forgetting time apart are worth half as much as independent ones."""
    spacing = max(1, min(time // 4, widest))
    return spacing, min(4 * time // 3 + 10, 32 * spacing)


def _forgetting_time(
    problem: Problem,
    cells: Filling,
    laws: Sequence[Law],
    guess: int,
    most: int,
    rng: np.random.Generator,
) -> int:
    return forgetting_time(problem.tori, cells, laws, rng, guess, most)
