"""A fit's random effects, carried over to the scenes that it is asked about."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from bmrf.questions.kinship import Kin
from bmrf.scene.random_effects import Effects, RandomEffects
from bmrf.scene.scene import Scene
from bmrf.scene.surfaces import Surface


class Transfer:
    """A level or a surface that was fitted is kept. Any other is drawn anew, given the scales.

    Attributes
    ----------
    surfaces
        For each scene. It has a block to itself, with its cosines first and its level last.
    """

    def __init__(self, scenes: Sequence[Scene], kin: Iterable[Kin], fitted: RandomEffects) -> None:
        self._new = RandomEffects(scenes, fitted.levels, fitted.trend)
        # For a scene's level and then its surface: whether it is kept, and where its weights are.
        self._sources = [
            [(False, new) if k is None else (True, fitted.surfaces[k]) for k in own]
            for own, new in zip(kin, self._new.surfaces, strict=True)
        ]
        self._width = max(fitted.shape[1], self._new.shape[1]) + 1
        self.surfaces = [
            Surface(k, self._width, self._width - 1, surface.cosines)
            for k, (_, (_, surface)) in enumerate(self._sources)
        ]

    def draw(self, fitted: Effects, rng: np.random.Generator) -> Effects:
        weights = np.zeros((len(self.surfaces), self._width))
        given = {True: fitted.weights, False: self._new.draw(fitted.scales, rng).weights}
        for row, ((same, scene), (there, place)) in zip(weights, self._sources, strict=True):
            if scene.level is not None:
                row[-1] = given[same][scene.block, scene.level]
            if place.cosines is not None:
                n = len(place.cosines.waves)
                row[:n] = given[there][place.block, :n]
        return Effects(fitted.scales, weights)
