"""Scenes that were not fitted, made ready for the laws of those that were."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from bmrf._base.notices import notify
from bmrf._base.wording import argument, either, listing
from bmrf.geo.spacing import spacing_of
from bmrf.scene.classes import UNNAMED, coding_of, indicators_in, recoded
from bmrf.scene.design import in_regions
from bmrf.scene.scene import Scene, coordinates_of
from bmrf.scene.scenes import Scenes

# Numbers with more values than this are no codes of classes.
_MOST_CODES = 100


def like_the_fitted(given: Any, fitted: Scenes) -> Scenes:
    """A user's ``scene=``, in the fit's coding. What its model says nothing of is refused."""
    others = Scenes.named(given)
    members = []
    for k, scene in enumerate(others):
        what = others.mention(k)
        members.append(scene := _in_coding(scene, fitted, what))
        _check_layers(scene, fitted, what)
        _check_spacing(scene, fitted, what)
    others = replace(others, members=tuple(members))
    if beyond := list(beyond_range(others, fitted)):
        notify(
            f"The scene goes outside what the fit has seen: {'; '.join(beyond)}. The results "
            "there are extrapolations; check that the units are the same."
        )
    return others


def indicators_of(others: Scenes, fitted: Scenes) -> list[str | None]:
    """Each takes that of the fitted scene with its name; or, with no name, of this very scene."""
    if not fitted.levels:
        return [None] * len(others)
    known = dict(zip(fitted.labels, fitted.owns, strict=True))
    same = (
        label for label, own in zip(fitted.labels, fitted, strict=True) if own in others.members
    )
    labels = others.labels or [next(same, "")]
    if set(labels) <= known.keys():
        return [known[label].indicator for label in labels]
    names = fitted.names or ()
    how = either(
        f"give it in a dictionary, as in {{{names[0]!r}: scene}}, under one of the names",
        "read it with --by, from a table in which that column calls it one of",
    )
    raise ValueError(
        f"with {argument('own_levels', True)} each fitted scene has a level of its own, and "
        f"another scene must borrow one; {how} {listing(names)}"
    )


def _in_coding(scene: Scene, fitted: Scenes, what: str) -> Scene:
    design = fitted.design
    used = design.covariates + (design.detection.covariates if design.detection else ())
    for name, classes in coding_of(fitted.members[0]).items():
        if not any(f"{name}={label}" in used for label in classes):
            continue
        numbers = scene.covariates.get(name, np.zeros(1))
        if len(np.unique(numbers)) > _MOST_CODES or not (found := indicators_in(scene, name)):
            continue
        new = [label for label in found if label not in classes]
        if len(new) > (classes[0] == UNNAMED):
            raise ValueError(
                f"covariate {name!r} of {what} has {listing(new)}, but the fit knows only "
                f"{listing([label or 'one other' for label in classes])}, and so no effect for "
                "another class; recode those cells, or leave them out of the region"
            )
        if new:
            notify(
                f"The fit kept no name for the first class of {name!r}, and {new[0]!r} is taken to "
                "be that one. If the fit never saw it, the results there are wrong."
            )
        scene = recoded(scene, name, found, classes)
    return scene


def _check_layers(scene: Scene, fitted: Scenes, what: str) -> None:
    used, own = fitted.design.covariates, set(scene.covariates)
    # A formula picks the covariates that it needs. Without one, another would be ignored unawares.
    if not own.issuperset(used) or (fitted.terms is None and own != set(used)):
        raise ValueError(
            f"{what} must have the covariates of the fit, {listing(used) or 'which has none'}, "
            f"but it has {listing(list(scene.covariates)) or 'none'}; give it the same ones, in "
            "the same units"
        )
    layers = in_regions([scene], used)
    for factor in fitted.design.factors:
        factor.check(layers, what)
    if scene.visits is not None and (design := fitted.design.detection):
        if lacking := [name for name in design.covariates if name not in own]:
            raise ValueError(f"{what} has visits, so it needs {listing(lacking)} for detection")
        for factor in design.factors:
            factor.check(in_regions([scene], design.covariates), what)
    if scene.visits is not None and not fitted.has_visits:
        raise ValueError(
            f"{what} has visits, but the fit had none, and so knows no probability of detection; "
            f"fit the two together, or give a known one as {argument('evidence')}"
        )


def _check_spacing(scene: Scene, fitted: Scenes, what: str) -> None:
    asked = spacing_of(coordinates_of(scene))
    known = [spacing for own in fitted if (spacing := spacing_of(coordinates_of(own)))]
    if asked is None or not known:
        return
    # A single row or column says nothing of the distance to the next.
    axes = [axis for axis, side in enumerate(scene.shape) if side > 1]
    if all(asked.differs_from(own, axes) for own in known):
        raise ValueError(
            f"the cells of {what} measure {asked}, but the model was learned on cells of "
            f"{known[0]}, and holds at no other size; put the scene on such a grid. If the model "
            "counts plants and not distances, give the scene rows and columns, and no coordinates"
        )


def beyond_range(others: Scenes, fitted: Scenes) -> Iterator[str]:
    for name in fitted.design.covariates:
        # The fit's own region is no news, even where it was not observed.
        asked, own = others.covariate(name), fitted.covariate(name)
        if asked.size and (asked.min() < own.min() or asked.max() > own.max()):
            share = np.mean((asked < own.min()) | (asked > own.max()))
            amount = f"{share:.0%}" if share >= 0.01 else "under 1%"
            yield f"{name!r} is beyond {own.min():.4g} to {own.max():.4g} in {amount} of its cells"


def check_there_are_gaps(others: Scenes, fitted: Scenes) -> None:
    """Observed cells keep their values, so a scenario that has the data's would show no change."""
    blank = either("make its values NaN, as in np.full(scene.shape, np.nan)", "empty its values")
    what_if = f"for a scenario, use {either('scenario()', 'bmrf scenario')}"
    if not others.has_gaps:
        raise ValueError(
            "every cell of the scene is observed, so there is nothing to predict; "
            f"{what_if}; for another region's chances from its covariates alone, {blank}"
        )
    for scene, own in itertools.product(others, fitted):
        observed = ~np.isnan(scene.values)
        if observed.any() and np.array_equal(scene.values, own.values, equal_nan=True):
            layers = (
                (y[observed], own.covariates.get(n, y)[observed])
                for n, y in scene.covariates.items()
            )
            if not all(np.allclose(*pair, equal_nan=True) for pair in layers):
                raise ValueError(
                    "the scene has the fitted one's values but other covariates, and its observed "
                    f"cells would stay as they are; {what_if}, or {blank}"
                )
