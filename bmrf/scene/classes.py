"""Covariates of classes, put in one coding however many of the classes each scene holds."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from bmrf._base.types import Floats
from bmrf.scene.scene import Scene, contents_of, scene_of

# For each covariate its classes. Each but the first has an indicator, named as in ``soil=clay``.
Coding = Mapping[str, Sequence[str]]

# Stands for a first class whose name was not kept, as when the user made the indicators.
UNNAMED = ""


def coding_of(scene: Scene) -> dict[str, list[str]]:
    kept = contents_of(scene).classes
    coding = {name: list(classes) for name, classes in kept.items()}
    named = {f"{name}={label}" for name, classes in kept.items() for label in classes}
    layers = {name: y for name, y in scene.covariates.items() if "=" in name and name not in named}
    for indicator in layers:
        name, _, label = indicator.partition("=")
        coding.setdefault(name, [UNNAMED]).append(label)
    return {
        name: classes
        for name, classes in coding.items()
        if name in kept or _exclusive([layers[f"{name}={label}"] for label in classes[1:]])
    }


def _exclusive(layers: Sequence[Floats]) -> bool:
    return all(np.isin(np.nan_to_num(y), (0, 1)).all() for y in (*layers, np.nansum(layers, 0)))


def shared_coding(scenes: Iterable[Scene]) -> Coding:
    """Every class that was read in any of the scenes, in the order of first appearance."""
    coding: dict[str, dict[str, None]] = {}
    for scene in scenes:
        for name, classes in contents_of(scene).classes.items():
            coding.setdefault(name, {}).update(dict.fromkeys(classes))
    return {name: list(classes) for name, classes in coding.items()}


def indicators_in(scene: Scene, name: str) -> dict[str, Floats] | None:
    """For each class that a covariate has in the region, where it is; None if it is not there.

    Plain numbers are taken for the codes of classes.
    """
    covariates, classes = scene.covariates, contents_of(scene).classes.get(name)
    if classes is not None:
        later = {label: covariates[f"{name}={label}"] for label in classes[1:]}
        found = {classes[0]: 1 - sum(later.values(), np.zeros(scene.shape)), **later}
    elif name in covariates:
        codes = covariates[name]
        used = np.unique(codes[scene.region & ~np.isnan(codes)])
        found = {f"{code:.12g}": np.where(np.isnan(codes), np.nan, codes == code) for code in used}
    else:
        return None
    return {label: layer for label, layer in found.items() if (layer[scene.region] == 1).any()}


def recoded(
    scene: Scene, name: str, indicators: Mapping[str, Floats], classes: Sequence[str]
) -> Scene:
    """With an indicator of each later one of `classes`. Any other class counts as the first."""
    contents = contents_of(scene)
    old = {name, *(f"{name}={label}" for label in contents.classes.get(name, ()))}
    nothing = 0 * sum(indicators.values(), np.zeros(scene.shape))
    new = {f"{name}={label}": indicators.get(label, nothing) for label in classes[1:]}
    covariates: dict[str, Floats] = {}
    for own, layer in contents.covariates.items():
        covariates |= new if own in old else {own: layer}
    coding = {**contents.classes, name: list(classes)}
    return scene_of(dataclasses.replace(contents, covariates=covariates | new, classes=coding))
