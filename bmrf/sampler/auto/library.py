"""Good partitions, through which the walk leaps between modes that no path joins."""

from __future__ import annotations

import copy

import numpy as np

from bmrf._base.types import Floats
from bmrf.sampler.auto.menu import OFF, Indices, Menu

# Weights are rounded up to whole parts in so many.
_PARTS = 4096
# So many deviates can be shifted. A shift of more would be mostly noise.
SHIFTED = 24


def tally(weights: Floats) -> Indices:
    """Each index about in proportion to its weight, and at least once if that is positive.

    A uniform draw from the result is a draw by weight, at a chance that is known exactly.
    """
    counts = np.ceil(_PARTS * weights / (weights.sum() or 1)).astype(int)
    return np.repeat(np.arange(len(weights)), counts).astype(np.intc)


class Library:
    """Partitions as tags, each with a component of the surrogate and a weight to be drawn by.

    An entry's values may lie far from its component's peak, as they do beside a cliff. Its row of
    `shifts` is where the walk's first deviates lie there, on average.

    The walk knows that it stands on an entry by its key, which does not depend on how the groups
    are numbered. Two partitions share a key with a chance of about 2**−48.
    """

    def __init__(
        self,
        menu: Menu,
        entries: Indices,
        components: Indices,
        weights: Floats,
        shifts: Floats | None = None,
    ) -> None:
        # The sum of a partition's marks stays under 2**31, so its key fits in 64 bits.
        bound = 2**31 // menu.most_on
        self.marks = np.random.default_rng(0).integers(1, bound, len(menu), np.longlong)
        keys = np.array([self._key(tags) for tags in entries], np.longlong) + components
        self.keys, first = np.unique(keys, return_index=True)
        self.entries, self.components = entries[first], components[first]
        self.weights = weights[first]
        self.shifts = np.zeros((len(first), SHIFTED)) if shifts is None else shifts[first]
        self.shelf = tally(self.weights)
        self.copies = np.bincount(self.shelf).astype(float)

    @classmethod
    def empty(cls, menu: Menu) -> Library:
        return cls(menu, np.zeros((0, len(menu)), np.intc), np.zeros(0, np.intc), np.zeros(0))

    def shifted(self, shifts: Floats) -> Library:
        library = copy.copy(self)
        library.shifts = shifts
        return library

    def _key(self, tags: Indices) -> int:
        on = tags != OFF
        return sum(int(total) ** 2 for total in np.bincount(tags[on], self.marks[on]))
