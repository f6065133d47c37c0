"""A scene with some of its covariates changed, as a user describes the change."""

from __future__ import annotations

import dataclasses
import os
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bmrf._base.types import Floats, Mask
from bmrf._base.wording import listing
from bmrf.io.building.sources import as_file
from bmrf.io.overlay import labels_on, numbers_on
from bmrf.scene.classes import Coding, coding_of
from bmrf.scene.design import in_regions
from bmrf.scene.factors import composed, guess, own_names
from bmrf.scene.past import gaps_in
from bmrf.scene.scene import Scene, contents_of, scene_of
from bmrf.scene.scenes import Scenes


def known_name(name: Any, fitted: Scenes) -> str:
    """That of a covariate which the fit uses, or of one of its classes."""
    used, coding = fitted.design.covariates, coding_of(fitted.members[0])
    own = own_names(used, coding)
    known = {composed(each): each for each in (*own, *used)}
    if (text := composed(str(name))) in known:
        return known[text]
    if text in map(composed, own_names(fitted.members[0].covariates, coding)):
        raise ValueError(
            f"no term of the fit uses {name!r}, so it has no effect; fit again with it"
        )
    raise ValueError(
        f"the fit has no covariate {name!r}{guess(text, own)}; it has {listing(own) or 'none'}"
    )


def altered(scenes: Scenes, changes: Mapping[str, Any], fitted: Scenes) -> Scenes:
    """The `changes` are by `known_name`."""
    coding = coding_of(fitted.members[0])
    each = {name: scenes.for_each(f"the change in {name!r}", c) for name, c in changes.items()}
    members = []
    for k, scene in enumerate(scenes):
        members.append(new := _altered(scene, {name: own[k] for name, own in each.items()}, coding))
        layers = in_regions([new], fitted.design.covariates)
        for factor in fitted.design.factors:
            factor.check(layers, "the scenario")
    return dataclasses.replace(scenes, members=tuple(members))


def _altered(scene: Scene, changes: Mapping[str, Any], coding: Coding) -> Scene:
    contents = contents_of(scene)
    if changes.keys() & contents.lagged:
        # The covariates no longer follow from one past, so its gaps cannot be drawn.
        if gaps := gaps_in(contents.past, scene.region, scene.boundary):
            contents = contents.after(gaps.chances)
        contents = dataclasses.replace(contents, past=None)
    layers = dict(contents.covariates)
    for name, change in changes.items():
        if name in layers:
            layers[name] = _numbers(name, change, layers[name], scene)
        else:
            layers.update(_indicators(name, change, coding[name], scene))
    for name, classes in coding.items():
        later = [f"{name}={label}" for label in classes[1:]]
        if changes.keys() & later and np.nanmax(sum(layers.get(own, 0) for own in later)) > 1:
            raise ValueError(f"the scenario puts a cell in two classes; change {name!r} itself")
    return scene_of(dataclasses.replace(contents, covariates=layers))


def _applied(change: Any, old: NDArray[Any], classes: Sequence[str] = ()) -> Any:
    """An array, or a file. A class is no file, even if some file has its name."""
    if callable(change):
        with np.errstate(all="ignore"):
            change = change(old.copy())
    if isinstance(change, str | os.PathLike) and change not in classes and as_file(change):
        return change
    return np.full(old.shape, change) if np.ndim(change) == 0 else change


def _check_filled(name: str, gaps: Mask, old: Floats, scene: Scene) -> None:
    if lost := int(np.sum(gaps & scene.region & ~np.isnan(old))):
        raise ValueError(
            f"the scenario's {name!r} has no finite value in {lost:,} cells of the region; give "
            "one for each, such as the value that it has now"
        )


def _numbers(name: str, change: Any, old: Floats, scene: Scene) -> Floats:
    source = _applied(change, old)
    if np.ndim(change) == 0 and isinstance(source, np.ndarray) and source.dtype.kind in "OUS":
        raise TypeError(
            f"{name!r} holds numbers, so its change must be a number, an array, a raster that "
            f"exists, or a function of its array; not {change!r}"
        )
    new = numbers_on(contents_of(scene), f"the scenario's {name!r}", source)
    _check_filled(name, np.isnan(new), old, scene)
    return new


def _indicators(
    name: str, change: Any, classes: Sequence[str], scene: Scene
) -> Iterator[tuple[str, Floats]]:
    later = np.array([scene.covariates[f"{name}={label}"] for label in classes[1:]])
    places = np.tensordot(np.arange(1, len(classes)), later, 1)
    labels = np.array([*as_given(classes), np.nan], object)
    old = labels[np.where(np.isnan(places), -1, places).astype(int)]
    if not any(isinstance(label, str) for label in labels):
        old = old.astype(float)
    source = _applied(change, old, classes)
    codes, found = labels_on(contents_of(scene), f"the scenario's {name!r}", source)
    _check_filled(name, codes < 0, places, scene)
    texts = [label if isinstance(label, str) else f"{label:.12g}" for label in found]
    for code in np.unique(codes[scene.region & (codes >= 0)]):
        if texts[code] not in classes:
            raise ValueError(
                f"the fit knows no class {texts[code]!r} of {name!r}, only "
                f"{listing([label or 'one with no name' for label in classes])}"
            )
    for label in classes[1:]:
        by_code = [float(text == label) if text in classes else np.nan for text in texts]
        yield f"{name}={label}", np.array([*by_code, np.nan])[codes]


def as_given(classes: Sequence[str]) -> list[Any]:
    """Their codes, if they were numbers, and else their names."""
    try:
        codes = [float(label) for label in classes]
    except ValueError:
        return list(classes)
    return codes if [f"{code:.12g}" for code in codes] == list(classes) else list(classes)
