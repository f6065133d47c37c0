"""Which fitted scene, and which fitted place, another scene is."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bmrf.geo.crs import differ
from bmrf.scene.random_effects import place_of
from bmrf.scene.scene import Scene, contents_of, coordinates_of
from bmrf.scene.scenes import Scenes


class Kin(NamedTuple):
    """The numbers of the fitted scenes whose level and whose surface it has; None for a new one."""

    level: int | None
    surface: int | None


def kin_of(others: Scenes, fitted: Scenes, listed: bool) -> Iterator[Kin]:
    """The names of scenes that were `listed` are only their positions, and say little."""
    numbers = {label: k for k, label in enumerate(fitted.labels)}
    for scene, label in zip(others, others.labels or [""], strict=True):
        grids = [k for k, own in enumerate(fitted) if _on_one_grid(scene, own)]
        copies = [k for k in grids if _made_from(scene, fitted.members[k])]
        named = numbers.get(label) if others.names else None
        if named is not None and (not listed or (len(others) == len(fitted) and named in copies)):
            yield Kin(named, named if named in grids else None)
            continue
        same = [k for k in copies if scene == fitted.members[k]]
        copies = same or copies
        dates = [k for k in grids if place_of(scene) and place_of(fitted.members[k])] or copies
        places = {place_of(fitted.members[k]) or k for k in dates}
        is_new = bool(numbers) and bool(others.names) and not listed and not same
        level = copies[0] if len(copies) == 1 and not is_new else None
        yield Kin(level, dates[0] if level is None and len(places) == 1 else level)


def _on_one_grid(scene: Scene, own: Scene) -> bool:
    """As far as both tell: a scene that is built from another's arrays has lost its coordinates."""
    plots = {contents_of(scene).place, contents_of(own).place} - {None}
    if scene.shape != own.shape or len(plots) > 1:
        return False
    mine, theirs = coordinates_of(scene), coordinates_of(own)
    if mine.transform and theirs.transform:
        cell = np.hypot(theirs.transform.a, theirs.transform.d)
        if not np.allclose(mine.transform, theirs.transform, rtol=0, atol=1e-3 * cell):
            return False
    return not differ(mine.crs, theirs.crs)


def _made_from(scene: Scene, own: Scene) -> bool:
    """It has the same region, and no cell that both have seen differs."""
    contradicts = np.abs(scene.values - own.values) == 1
    return np.array_equal(scene.region, own.region) and not contradicts.any()
