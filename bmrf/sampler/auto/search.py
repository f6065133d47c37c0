"""Search the surrogate for its modes, and learn how to walk on it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bmrf._base.clock import check_time
from bmrf._base.types import Floats
from bmrf.clique import length
from bmrf.sampler.auto.guide import Guide
from bmrf.sampler.auto.library import Library, tally
from bmrf.sampler.auto.menu import OFF, Indices, Menu
from bmrf.sampler.state import Point

# Each cycle heats the walk to the next of these, and then lets it settle in stages.
_TEMPERATURES = (1.0, 1.3, 1.6)
_HEATED_STEPS, _STAGES, _STAGE_STEPS = 3000, 12, 500
_LIBRARY_SIZE = 600
# An entry is drawn by this power of its posterior: a minor mode is then found often enough.
_FLATTENING = 0.5


@dataclass(frozen=True)
class Findings:
    """Where the walk stood after each stage of each cycle."""

    tags: Indices
    components: Indices
    scores: Floats


def search(
    guide: Guide, starts: Sequence[Point], kappa_sd: float, sigma2: float, rng: np.random.Generator
) -> Findings:
    """Make a cycle from each start, which is itself stage 0."""
    tags, components, scores = [], [], []
    for cycle, start in enumerate(starts):
        check_time()
        walk = guide.walk(start, sigma2, kappa_sd, rng)
        assert walk is not None, "the menu is stocked with every start"
        for stage in range(_STAGES + 1):
            if stage == 1:
                walk.run(_HEATED_STEPS, _TEMPERATURES[cycle % len(_TEMPERATURES)])
            walk.run(_STAGE_STEPS if stage else 0)
            tags.append(walk.tags())
            components.append(walk.component)
            scores.append(walk.log_posterior())
    return Findings(np.array(tags), np.array(components, np.intc), np.array(scores))


def with_findings(guide: Guide, parts: Sequence[Findings]) -> Guide:
    """Shelve the best of what was found, and favour the births of the orbits that were on."""
    menu = guide.menu
    tags = np.concatenate([part.tags for part in parts])
    components = np.concatenate([part.components for part in parts])
    scores = np.concatenate([part.scores for part in parts])
    found = Library(menu, tags, components, np.exp(_FLATTENING * (scores - scores.max())) + 1e-300)
    best = np.argsort(-found.weights, kind="stable")[:_LIBRARY_SIZE]
    library = Library(menu, found.entries[best], found.components[best], found.weights[best])
    return replace(guide, library=library, births=births(menu, np.mean(tags != OFF, axis=0)))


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
