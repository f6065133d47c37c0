"""The margin of a fit, from a rough estimate of how far its dependence reaches."""

from __future__ import annotations

import itertools
import math

import numpy as np

from bmrf.estimate.approximation import Climber, independence
from bmrf.estimate.growth import growths
from bmrf.model.structure import Partition, closure, pairs_within
from bmrf.scene.random_effects import Effects
from bmrf.scene.scenes import Scenes
from bmrf.simulate.law import Law
from bmrf.simulate.margin import NO_INFLUENCE, influence, telling_pieces, widths_for

# Of a prior on each value, in log odds, which keeps a scene that says little from looking strong.
_VALUE_SD = 3.0
_STEPS, _GROWTHS, _MOST_ADDED = 200, 2, 4


def margin_for(
    scenes: Scenes,
    reach: int,
    fixed: Partition | None,
    law: Law | None = None,
    effects: Effects | None = None,
) -> int:
    """For cliques of up to this `reach`, from any rough `law` and `effects`. It needs no seed."""
    reach = reach if fixed is None else fixed.structure.reach
    widths = widths_for(scenes.members, reach)
    if not widths or (fixed is not None and not fixed.structure.pairs):
        return 0
    pieces = telling_pieces(scenes.members, scenes.owns, scenes.design)
    rng, partition = np.random.default_rng(0), fixed
    for width in widths[:-1]:
        # Edges that feel each other bias the estimate, so it is made again at each width.
        tori = pieces.tori(reach, width).holding(effects)
        if not tori.n_observed:
            return width
        climber = Climber(
            tori, law or independence(tori), tori.filled_at_random(rng), rng, _VALUE_SD
        )
        if partition is None:
            partition = _likely_pairs(climber, reach)
        climber.climb(partition, _STEPS)
        if influence(climber.tori, [law := climber.law], width, rng) <= NO_INFLUENCE:
            return width
    return widths[-1]


def _likely_pairs(climber: Climber, reach: int) -> Partition:
    partition = Partition.untied(closure(pairs_within(1)[:2]))
    climber.climb(partition, _STEPS)
    cost = math.log(max(climber.tori.n_observed, math.e)) / 2 + math.log(len(pairs_within(reach)))
    search = growths(
        climber, partition, pairs_within(reach), "none", lambda c, n: n * cost, _MOST_ADDED, _STEPS
    )
    return list(itertools.islice(search, _GROWTHS))[-1].partition
