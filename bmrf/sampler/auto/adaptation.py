"""Warm-up: in each window, fit a surrogate to what chains have seen, and try it in pilot runs."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from statistics import fmean, median, median_high, pstdev
from typing import Any, Protocol, TypeVar

import numpy as np

from bmrf.model.clique import Clique
from bmrf.sampler.auto import climbs, costs
from bmrf.sampler.auto.banks import BATCH, Simulator, simulate_banks
from bmrf.sampler.auto.design import choose_design, far_apart
from bmrf.sampler.auto.jump import Guide
from bmrf.sampler.auto.modes import Modes
from bmrf.sampler.auto.pilot import Experience, pilot
from bmrf.sampler.auto.search import search
from bmrf.sampler.auto.surrogate import fit_surrogate
from bmrf.sampler.auto.tuning import Tuning
from bmrf.sampler.memory import EAGER_TIME, forgetting_time, latent_sweeps
from bmrf.sampler.problem import Problem
from bmrf.sampler.state import Point
from bmrf.simulate.law import Law
from bmrf.simulate.tori import Filling

Item = TypeVar("Item")
Result = TypeVar("Result")

# Each stage is cut into so many pieces, whatever the number of workers.
_PIECES = 4
# The iterations of a pilot: after the first window, which knows only the climbs' ends, and later.
_FIRST_PILOT, _PILOT = 15, 30
# The windows end once this share of long jumps is accepted; or after so many, or so much work.
_ENOUGH_ACCEPTED, _MOST_WINDOWS, _MOST_WORK = 0.4, 7, 4.0
# Chains that accept less than this are not sampling, so only the next window heeds their draws.
_HOPELESS = 0.1
# Past the first of these the surrogate gains little, and every step of the walk pays for each.
_MOST_POINTS, _FEWEST_POINTS = 120, 6
# The scenes at all typical points together, which give the curvature; and at each other point.
_MOST_SCENES, _FEWEST_SCENES, _SLOPE_SCENES = 6000, 512, 3 * BATCH
# In nominal seconds: the scenes at the typical points, the other points, and one forgetting time.
_DEAREST_BANKS, _DEAREST_POINTS, _DEAREST_FORGETTING = 0.8, 2.5, 0.015
# However dear, so many sweeps are allowed to that time; and at most these, whatever they cost.
_FORGETTING_SWEEPS = 32, 1400
# The most sweeps between two scenes of a bank. Slower models get rougher slopes instead.
_WIDEST = 48
# The starts of a search.
_CYCLES = 24
# In nominal seconds: the time to cross a posterior whose sizes vary by one orbit, as seen on real
# surveys; and the longest walk.
_CROSSING, _DEAREST_WALK = 0.0003, 0.02
# With a fixed structure the walk only moves the values, but the correction turns some steps back.
_FIXED_DURATION = 24


class Spread(Protocol):
    """Calls ``function(problem, *task, rng)`` for each task, anywhere and in any order.

    Each call gets a generator of its own, which depends only on how many came before it. `doing`
    is for the progress bar.
    """

    def __call__(
        self, doing: str, function: Callable[..., Result], tasks: Sequence[tuple[Any, ...]]
    ) -> list[Result]: ...


def warm_up(
    problem: Problem,
    sweeps: int | None,
    past: Sequence[Experience],
    tuning: Tuning | None,
    spread: Spread,
) -> Tuning:
    """Tune from the `past` of some chains under an earlier `tuning`, or else from the beginning."""
    leads = tuning.leads if tuning else {}
    if tuning is None:
        tasks = [(neighbourhood,) for neighbourhood in climbs.NEIGHBOURHOODS]
        summits = spread("finding a first fit", climbs.climb, tasks)
        past = [*(Experience(s, [s.point]) for s in climbs.contenders(summits)), *past]
        leads = climbs.leads(summits)
    remembered, work = list[Experience](), 0.0
    for _ in range(_MOST_WINDOWS):
        first = tuning is None
        tuning = _adapted(problem, sweeps, [*past, *remembered], tuning, leads, spread)
        remembered += [chain for chain in past if chain.acceptance > _HOPELESS]
        runs = [(tuning, start, _FIRST_PILOT if first else _PILOT) for start in tuning.starts]
        past = spread("making pilot runs", pilot, runs)
        work += tuning.work + fmean(chain.work for chain in past)
        rates = [chain.acceptance for chain in past]
        if TRACE:
            print(
                "window",
                len(tuning.guide.candidates),
                tuning.guide.surrogate.n_terms,
                len(tuning.design),
                tuning.time,
                round(tuning.duration),
                np.round(rates, 2),
                round(work, 2),
                [len(p.structure) for p in tuning.surrogate_draws][::12],
            )
        if work > _MOST_WORK or (
            not first and min(fmean(rates), 2 * min(rates)) >= _ENOUGH_ACCEPTED
        ):
            break
    assert tuning is not None
    return replace(tuning, work=work, starts=_starts(past, tuning.guide))


import os

TRACE = os.environ.get("TRACE")


def _adapted(
    problem: Problem,
    sweeps: int | None,
    past: Sequence[Experience],
    earlier: Tuning | None,
    leads: Mapping[Clique, float],
    spread: Spread,
) -> Tuning:
    """One window's tuning."""
    doing, draws = "fitting the surrogate", [point for chain in past for point in chain.points]
    sweep, cells = costs.sweep(problem.tori, draws), [c.state.cells for c in past] * _PIECES
    guess = earlier.time if earlier else 1
    n_types = len(earlier.guide.candidates.place) if earlier else 1
    each = _sweeps_of_bank(_SLOPE_SCENES, *_spacing_and_burn_in(guess)) * sweep
    each += 2 * costs.count(problem.tori, n_types)
    n = int(np.clip(_DEAREST_POINTS / each, _FEWEST_POINTS, _MOST_POINTS))
    [design] = spread(doing, choose_design, [(draws, earlier, leads, n)])
    typical, outlying = ([p.law for p in some] for some in (design.typical, design.outlying))

    most = int(np.clip(_DEAREST_FORGETTING / sweep, *_FORGETTING_SWEEPS))
    tasks = [(cells[k], part, guess, most) for k, part in enumerate(_pieces(typical))]
    time = median_high(spread(doing, _forgetting_time, tasks))

    affordable = _DEAREST_BANKS / (2 * sweep)
    # More statistics need more scenes, or noise would bend their curvature.
    size = len(design.candidates) + len(problem.tori.names) + 2 * _width(problem)
    scenes = np.clip(min(affordable, 8 * size + 1500), _FEWEST_SCENES, _MOST_SCENES)
    spacing, burn_in = _spacing_and_burn_in(time, widest=min(int(affordable / scenes), _WIDEST))
    # One probability of detection for all points, or their slopes would be of different surfaces.
    drawn = [chain.state.detection for chain in past if chain.state.detection is not None]
    # The typical banks also give `Banks.bridge_noise`, which is gauged for Gibbs's rule.
    plain = Simulator(design.candidates, fmean(drawn) if drawn else None, spacing, burn_in, False)
    eager, many = (
        plain._replace(eager=time >= EAGER_TIME),
        max(4, int(scenes) // (BATCH * len(typical))),
    )
    curved = [(plain, part, cells[k], BATCH * many) for k, part in enumerate(_pieces(typical))]
    sloped = [(eager, part, cells[k], _SLOPE_SCENES) for k, part in enumerate(_pieces(outlying))]
    banks = spread(doing, simulate_banks, curved + sloped)
    first, rest = banks[: len(curved)], banks[len(curved) :]
    seen = design.candidates.vectors(draws)
    [surrogate] = spread(doing, fit_surrogate, [(first, rest, seen)])

    candidates, points = design.candidates, (*design.typical, *design.outlying)
    tags = np.array([candidates.tags(point.partition) for point in points])
    guide = Guide(candidates, surrogate, Modes(candidates, tags, np.zeros(len(tags))))
    sigma2 = median(chain.state.hyper.sigma2 for chain in past)
    cycles = _CYCLES if earlier else _CYCLES // 2
    starts = [
        points[(k * 7919) % len(points) if k % 2 else k % len(design.typical)]
        for k in range(cycles)
    ]
    found = spread("searching for modes", search, [(guide, p, sigma2) for p in _pieces(starts)])
    tags, log_masses = (np.concatenate([part[k] for part in found]) for k in range(2))
    guide = guide._replace(modes=Modes(candidates, tags, log_masses))

    # Two forgetting times leave a hundredth, and with their eager start about a thousandth. The
    # rest cost next to nothing, and allow for a time that was measured too short.
    sweeps = sweeps or 2 * time + int(np.clip(costs.JUMP / 3 / sweep, 20, 200))
    exchange = costs.JUMP + sweep * (sweeps + 2 * time + 200)
    simulated = sum(
        len(b) * _sweeps_of_bank(b.n_scenes // len(b), spacing, burn_in) for b, *_ in banks
    )
    return Tuning(
        *(guide, time, sweeps, *_walk(problem, draws, exchange)),
        work=(simulated / _PIECES + 50 * time) * sweep + costs.REFIT,
        starts=_starts(past, guide),
        design=points,
        surrogate_draws=tuple(point for part in found for point in part.points),
        leads=dict(leads),
    )


def _pieces(items: Sequence[Item]) -> list[Sequence[Item]]:
    bounds = [len(items) * k // _PIECES for k in range(_PIECES + 1)]
    return [items[start:stop] for start, stop in itertools.pairwise(bounds) if start < stop]


def _spacing_and_burn_in(time: int, widest: int = _WIDEST) -> tuple[int, int]:
    """Scenes a quarter of a forgetting time apart are worth half as much as independent ones."""
    spacing = max(1, min(time // 4, widest))
    return spacing, min(4 * time // 3 + 10, 32 * spacing)


def _sweeps_of_bank(n_scenes: int, spacing: int, burn_in: int) -> int:
    return burn_in + latent_sweeps(burn_in) + 2 * n_scenes * spacing


def _forgetting_time(
    problem: Problem,
    cells: Filling,
    laws: Sequence[Law],
    guess: int,
    most: int,
    rng: np.random.Generator,
) -> int:
    return forgetting_time(problem.tori, cells, laws, rng, guess, most)


def _starts(past, guide):
    states = [replace(chain.state, point=point) for chain in past for point in chain.points]
    return tuple(states[k] for k in far_apart([state.point for state in states], guide, _PIECES))


def _walk(problem: Problem, draws: Sequence[Point], exchange: float) -> tuple[float, float]:
    """Its duration and usual size, given the nominal seconds of the rest of a jump.

    A jump costs c + w and moves about w / t of the way, if the walk takes t to cross the posterior.
    So the best w is near √(c t). And t grows with the variance of the sizes.
    """
    if problem.fixed is not None:
        return _FIXED_DURATION, 0
    sizes = [problem.law.n_orbits(point.structure) for point in draws]
    usual, deviation = math.sqrt(fmean(n * n for n in sizes)), max(pstdev(sizes), 0.9)
    seconds = min(math.sqrt(exchange * _CROSSING) * deviation, _DEAREST_WALK)
    return seconds / costs.step(usual), usual


def _width(problem: Problem) -> int:
    effects = problem.scenes.random_effects
    return effects.shape[1] if effects else 0
