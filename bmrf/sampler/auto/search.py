"""Search the surrogate for its modes, and learn how to walk on it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bmrf._base.clock import check_time
from bmrf._base.types import Floats
from bmrf.model.clique import length
from bmrf.sampler.auto.guide import Guide
from bmrf.sampler.auto.library import SHIFTED, Library, tally
from bmrf.sampler.auto.menu import OFF, Indices, Menu
from bmrf.sampler.auto.spread import Spread, pieces
from bmrf.sampler.auto.walk import Walk
from bmrf.sampler.problem import Problem
from bmrf.sampler.state import Point

# Each cycle heats the walk to the next of these, and then lets it settle in stages.
_TEMPERATURES = (1.0, 1.6, 2.5)
# Together about as many steps as cross a posterior that has a few modes.
_HEATED_STEPS, _STAGES, _STAGE_STEPS = 3000, 12, 500
# The fewest cycles; and the most entries, which is about as many as they find.
_CYCLES, _LIBRARY_SIZE = 28, 800
# Each piece of a search adds so many cycles from above. They are ranked as if ties would save so
# many nats an orbit.
_FROM_ABOVE, _TIES_SAVE = 4, 3.0
# An entry is drawn by this power of its posterior: a minor mode is then found often enough.
_FLATTENING = 0.5
# That posterior is an average over so many draws of the values.
_TRIES = 24
# The best entries get a shift, in so many rounds of so many draws, unless half of those count.
_SHIFTED_ENTRIES, _ROUNDS, _ROUND_TRIES = 48, 5, 96


@dataclass(frozen=True)
class Findings:
    """Where the walk stood after each stage of each cycle."""

    tags: Indices
    components: Indices
    scores: Floats


def explore(
    problem: Problem,
    guide: Guide,
    starts: Sequence[Point],
    sigma2: float,
    spread: Spread,
    fewest: int = _CYCLES,
) -> Guide:
    """The guide with a new library and new weights of birth, from searches about these points.

    There is one cycle for each start, and no fewer than `fewest`.
    """
    if problem.fixed is not None:
        return guide
    cycles = [starts[k % len(starts)] for k in range(max(fewest, len(starts)))]
    tasks = [(guide, part, sigma2) for part in pieces(cycles)]
    guide = _with_findings(guide, spread("searching for modes", _search, tasks))
    [shifts] = spread("searching for modes", _shifts, [(guide, starts[0], sigma2)])
    return replace(guide, library=guide.library.shifted(shifts))


def _search(
    problem: Problem, guide: Guide, starts: Sequence[Point], sigma2: float, rng: np.random.Generator
) -> Findings:
    """Make a cycle from each start, and some from above the last."""
    tags, components, scores = [], [], []

    def cycle(walk: Walk, temperature: float) -> None:
        check_time()
        for stage in range(_STAGES + 1):
            if stage == 1 and temperature > 1:
                walk.run(_HEATED_STEPS, temperature=temperature)
            walk.run(_STAGE_STEPS if stage else 0)
            tags.append(walk.tags())
            components.append(walk.component)
            scores.append(_log_posterior(walk, _TRIES))

    for k, start in enumerate(starts):
        walk = guide.walk(start, sigma2, problem.law.kappa_sd, rng)
        assert walk is not None, "the menu is stocked with every start"
        base, component = walk.tags(), walk.component
        cycle(walk, _TEMPERATURES[k % len(_TEMPERATURES)])
    assert walk is not None
    for above in _from_above(guide.menu, walk, base, component):
        walk.settle_at(above, component, sigma2, draw=True)
        cycle(walk, 1.0)
    return Findings(np.array(tags), np.array(components, np.intc), np.array(scores))


def _log_posterior(walk: Walk, tries: int) -> float:
    """By draws of the values. The quadratic's own peak is no judge: it may lie behind a wall."""
    return float(np.logaddexp.reduce(walk.trials(tries, np.zeros(0))[1]))


def _from_above(menu: Menu, walk: Walk, base: Indices, component: int) -> list[Indices]:
    """The best of the structures that hold `base` and one more shape with its sub-shapes, untied.

    The way up to such a mode may lead through sub-shapes that gain nothing. The way down, by ties
    and deaths, is easy.
    """
    tables, ranked = menu.tables, []
    for orbit in np.flatnonzero((tables.orders > 2) & (base == OFF)):
        on = base != OFF
        on[tables.parts[tables.part_starts[orbit] : tables.part_starts[orbit + 1]]] = True
        if (size := int(on.sum())) <= menu.most_on:
            tags = np.where(on, on.cumsum() - 1, OFF).astype(np.intc)
            walk.settle_at(tags, component, walk.sigma2)
            ranked.append((_log_posterior(walk, _TRIES // 4) + _TIES_SAVE * size, tags))
    ranked.sort(key=lambda pair: -pair[0])
    return [tags for _, tags in ranked[:_FROM_ABOVE]]


def _with_findings(guide: Guide, parts: Sequence[Findings]) -> Guide:
    """Shelve the best of what was found, and favour the births of the orbits that were on."""
    menu = guide.menu
    tags = np.concatenate([part.tags for part in parts])
    components = np.concatenate([part.components for part in parts])
    scores = np.concatenate([part.scores for part in parts])
    # Of equal entries a library keeps the first, so each is weighed at its best σ².
    order = np.argsort(-scores, kind="stable")
    weights = np.exp(_FLATTENING * (scores[order] - scores.max())) + 1e-300
    found = Library(menu, tags[order], components[order], weights)
    best = np.argsort(-found.weights, kind="stable")[:_LIBRARY_SIZE]
    library = Library(menu, found.entries[best], found.components[best], found.weights[best])
    return replace(guide, library=library, births=births(menu, np.mean(tags != OFF, axis=0)))


def _shifts(
    problem: Problem, guide: Guide, start: Point, sigma2: float, rng: np.random.Generator
) -> Floats:
    library, shifts = guide.library, np.zeros_like(guide.library.shifts)
    walk = guide.walk(start, sigma2, problem.law.kappa_sd, rng)
    assert walk is not None
    for k in np.argsort(-library.weights, kind="stable")[:_SHIFTED_ENTRIES]:
        walk.settle_at(library.entries[k], library.components[k], sigma2)
        shifts[k] = _shift(walk)
    return shifts


def _shift(walk: Walk) -> Floats:
    """The mean of the deviates where a walk stands, by adaptive importance sampling."""
    shift = np.zeros(SHIFTED)
    for _ in range(_ROUNDS):
        deviates, log_weights = walk.trials(_ROUND_TRIES, shift)
        weights = np.exp(log_weights - np.logaddexp.reduce(log_weights))
        n, noise = min(deviates.shape[1], SHIFTED), float(weights @ weights)
        step = weights @ deviates[:, :n] - shift[:n]
        # James and Stein's estimate leaves a shift of 0 alone where the quadratic is right.
        shift[:n] += step * max(1 - (n - 2) * noise / float(step @ step), 0)
        if noise < 2 / _ROUND_TRIES:
            break
    return shift


def births(menu: Menu, shares: Floats) -> Indices:
    """The orbits to propose, given the share of the time that each is on.

    The root of that share strikes a balance between orbits that often change and the many that
    seldom do. One that was never on still has its turn: a pair by its distance, and the rest
    freely, since trying them costs nothing until their sub-shapes are on.
    """
    floors = [0.03 + math.exp(-length(c) / 1.5) if c.order == 2 else 0.13 for c in menu.leaders]
    weights = np.array(floors) + 2 * np.sqrt(np.minimum(shares, 0.1))
    weights[0] = 0
    return tally(weights) if len(menu) > 1 else np.zeros(1, np.intc)
