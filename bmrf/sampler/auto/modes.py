"""What a search of the surrogate tells the walk: which orbits to try, and where its modes are."""

from __future__ import annotations

import math

import numpy as np

from bmrf._base.types import Floats
from bmrf.model.clique import length
from bmrf.sampler.auto.candidates import OFF, Candidates, Indices

# Weights are rounded up to whole parts in so many.
_PARTS = 4096
# A mode is drawn by this power of its posterior: a minor one is then found often enough.
_FLATTENING = 0.5


class Modes:
    """Good partitions, between which the walk moves in one step where no path joins them.

    Attributes
    ----------
    tags, log_masses
        Of each distinct one, in the order of the `keys` by which the walk knows them.
    listed, births
        The modes, and the orbits for birth, each listed as often as it is to be favoured.
    """

    def __init__(self, candidates: Candidates, tags: Indices, log_masses: Floats) -> None:
        marks, best_first = candidates.tables.marks, np.argsort(-log_masses, kind="stable")
        sums = (np.bincount(row[row != OFF], marks[row != OFF]) for row in tags[best_first])
        keys = np.array([np.square(each.astype(np.longlong)).sum() for each in sums], np.longlong)
        self.keys, first = np.unique(keys, return_index=True)
        self.tags, self.log_masses = tags[best_first[first]], log_masses[best_first[first]]
        weights = np.exp(_FLATTENING * (self.log_masses - log_masses.max())) + 1e-300
        self.listed = _listed(weights)
        self.births = _births(candidates, np.mean(self.tags != OFF, axis=0))


def _births(candidates: Candidates, shares: Floats) -> Indices:
    """Given the share of the modes in which each orbit is on.

    The root of that share strikes a balance between orbits that often change and the many that
    seldom do. One that was never on still has its turn: a pair by its distance, and the rest
    freely, since trying them costs nothing until their sub-shapes are on.
    """
    leaders = candidates.leaders
    floors = [0.03 + math.exp(-length(c) / 1.5) if c.order == 2 else 0.13 for c in leaders]
    weights = np.array(floors) + 2 * np.sqrt(np.minimum(shares, 0.1))
    # ``empty`` is never born and never dies. If it is alone, the structure is fixed.
    weights[0] = len(leaders) == 1
    return _listed(weights)


def _listed(weights: Floats) -> Indices:
    """A uniform draw from the result is a draw by weight, at a chance that is known exactly."""
    counts = np.ceil(_PARTS * weights / weights.sum()).astype(int)
    return np.repeat(np.arange(len(weights)), counts).astype(np.intc)
