"""Scenes' levels and places' trends: Gaussian weights in the field, whose scales are learned."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from bmrf._base.types import Floats
from bmrf._base.wording import argument
from bmrf.geo.spacing import spacing_of
from bmrf.scene.scene import Scene, contents_of, coordinates_of
from bmrf.scene.surfaces import Cosines, Surface

# A trend's length lies on a grid from so many cells up, with about this ratio.
_SHORTEST, _RATIO = 3.0, 1.4
# The places share so many cosines, and each needs a few.
_MOST_COSINES, _FEWEST_EACH = 2400, 8
# A trend is born with this median size, and this share of its proposals are deaths.
_BIRTH_SIZE, _DEATHS = 0.15, 0.25
# The standard deviation of a step along the grid of lengths.
_LENGTH_STEP = 1.8


class Scales(NamedTuple):
    """Each is 0 where the model lacks it. `trend_sd` is also 0 where the trend is off."""

    level_sd: float
    trend_sd: float
    trend_length: float


class Effects(NamedTuple):
    """One value of the scales, and of the weights ``[block, weight]``, in log odds."""

    scales: Scales
    weights: Floats


class RandomEffects:
    """The weights of some scenes, and their prior.

    They come in *blocks* that no scene joins: with a trend one for each place, or else one for each
    scene. A block is padded to the common width with weights that are always 0.

    Attributes
    ----------
    learned
        The names of the scales that the model has.
    surfaces
        For each scene.
    lengths
        The values that ``trend_length`` may take, in cells.
    """

    def __init__(self, scenes: Sequence[Scene], levels: bool, trend: bool) -> None:
        self.levels, self.trend = levels, trend
        self.learned = Scales._fields[1 - levels : 1 + 2 * trend]
        numbers: dict[Hashable, int] = {}
        keys = [place_of(scene) if trend else None for scene in scenes]
        blocks = [numbers.setdefault(key or k, len(numbers)) for k, key in enumerate(keys)]
        self._cosines = _cosines_of(scenes, blocks) if trend else []
        first_level = max((len(own.waves) for own in self._cosines), default=0)
        self.shape = len(numbers), max(first_level + levels * max(Counter(blocks).values()), 1)

        self._is_level, self.surfaces = np.zeros(self.shape, bool), []
        for block in blocks:
            level = first_level + int(self._is_level[block].sum()) if levels else None
            if level is not None:
                self._is_level[block, level] = True
            cosines = self._cosines[block] if trend else None
            self.surfaces.append(Surface(block, self.shape[1], level, cosines))
        self._unit_sds: dict[float, Floats] = {}
        longest = max([_SHORTEST, *(own.extent for own in self._cosines)])
        count = 1 + round(math.log(longest / _SHORTEST) / math.log(_RATIO))
        self.lengths: list[float] = np.geomspace(_SHORTEST, longest, count).tolist()

    def sds(self, scales: Scales) -> Floats:
        """Of each weight, given the scales."""
        if (length := scales.trend_length) not in self._unit_sds:
            self._unit_sds[length] = np.zeros(self.shape)
            for row, own in zip(self._unit_sds[length], self._cosines, strict=False):
                row[: len(own.waves)] = np.sqrt(own.shares(length))
        return scales.level_sd * self._is_level + scales.trend_sd * self._unit_sds[length]

    def draw(self, scales: Scales, rng: np.random.Generator) -> Effects:
        return Effects(scales, self.sds(scales) * rng.standard_normal(self.shape))

    def standardised(self, effects: Effects, rng: np.random.Generator) -> Floats:
        """The weights in their own standard deviations; any normal numbers where that is 0."""
        sds = self.sds(effects.scales)
        return np.divide(effects.weights, sds, out=rng.standard_normal(self.shape), where=sds > 0)

    def draw_scales(self, rng: np.random.Generator) -> Scales:
        """From the prior. Both sizes are exponential with mean 1, and the trend is on by a coin."""
        level_sd, trend_sd = rng.exponential(size=2).tolist()
        length = self.lengths[int(rng.random() * len(self.lengths))]
        on = self.trend and rng.random() < 0.5
        return Scales(level_sd * self.levels, trend_sd * on, length * self.trend)

    def propose_scales(self, scales: Scales, rng: np.random.Generator) -> tuple[Scales, float]:
        """Change those of the levels or of the trend. Gives the prior ratio times the proposal's.

        A size takes a normal step in its logarithm, and a trend's length may step along its grid.
        But a trend that is off is born, with any length; and one that is on dies now and then.
        """
        log_step = rng.normal(0, 10 ** rng.uniform(-1.1, 0))
        if not self.trend or (self.levels and rng.random() < 0.5):
            size = scales.level_sd * math.exp(log_step)
            return scales._replace(level_sd=size), scales.level_sd - size + log_step
        old, length = scales.trend_sd, self.lengths[int(rng.random() * len(self.lengths))]
        if not old:
            size = _BIRTH_SIZE * math.exp(rng.logistic())
            return Scales(scales.level_sd, size, length), _log_birth_ratio(size)
        if rng.random() < _DEATHS:
            return Scales(scales.level_sd, 0.0, length), -_log_birth_ratio(old)
        k = self.lengths.index(scales.trend_length) + round(rng.normal(0, _LENGTH_STEP))
        if not 0 <= k < len(self.lengths):
            return scales, 0.0
        # The data pin the sds near some frequency, so the size shifts to keep them at a random one.
        square = math.exp(2 * rng.uniform(math.log(3 / self.lengths[-1]), 0))
        before, after = (_log_share(square, own) for own in (scales.trend_length, self.lengths[k]))
        log_step += (before - after) / 2
        size = old * math.exp(log_step)
        return Scales(scales.level_sd, size, self.lengths[k]), old - size + log_step


def _log_share(square: float, length: float) -> float:
    """Of a Matérn field's variance, at this squared frequency, but for a constant."""
    return 2 * math.log(length / (1 + square * length**2 / 2))


def _log_birth_ratio(size: float) -> float:
    log_density = math.log(_BIRTH_SIZE) - 2 * math.log(_BIRTH_SIZE + size)
    return math.log(_DEATHS) - size - log_density


def place_of(scene: Scene) -> Hashable | None:
    """Equal for scenes of one place: the dates of a plot, or those on one grid of a known map."""
    contents, coordinates = contents_of(scene), coordinates_of(scene)
    if contents.place is None and not (coordinates.crs or coordinates.in_degrees):
        return None
    return contents.place, scene.shape, coordinates.transform, coordinates.crs


def _cosines_of(scenes: Sequence[Scene], blocks: Sequence[int]) -> list[Cosines]:
    places: dict[int, list[Scene]] = {}
    for scene, block in zip(scenes, blocks, strict=True):
        places.setdefault(block, []).append(scene)
    if (most := _MOST_COSINES // len(places)) < _FEWEST_EACH:
        raise ValueError(
            f"{argument('trend', True)} gives each place a surface of its own, and the limit is "
            f"{_MOST_COSINES // _FEWEST_EACH} places, not {len(places):,}; leave it out, as the "
            "scenes' levels still differ, or fit fewer"
        )
    cosines = []
    for dates in places.values():
        spacing = spacing_of(coordinates_of(dates[0]))
        region = np.logical_or.reduce([scene.region for scene in dates])
        cosines.append(Cosines.over(region, spacing.down / spacing.across if spacing else 1, most))
    return cosines
