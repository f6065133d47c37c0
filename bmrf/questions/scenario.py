"""What the map would be like under other covariates: one change, or one covariate's whole range."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from bmrf._base.checks import RngLike, draw_seed
from bmrf._base.notices import notify
from bmrf._base.types import Mask
from bmrf._base.waiting import with_progress
from bmrf._base.wording import listing
from bmrf.questions.altering import altered, as_given, known_name
from bmrf.questions.ensemble import Ensemble
from bmrf.questions.others import beyond_range
from bmrf.questions.tally import estimate_of, estimates, tally
from bmrf.scene.classes import coding_of
from bmrf.scene.scene import Scene
from bmrf.scene.scenes import Scenes

# A curve has so many values by default, and at most.
_VALUES, _MOST_VALUES = 13, 1000


@dataclass(frozen=True, eq=False)
class Scenario:
    """The answer of `Posterior.scenario`. With several scenes, each array is a dictionary.

    Attributes
    ----------
    before, after : ndarray
        P(1) in each cell, with NaN outside the region.
    table : DataFrame
        The number of ones. The intervals of ``before`` and ``after`` are for the count on one new
        map. That of ``change`` is for the change in the expected count.
    outside : ndarray
        True where a covariate has left the range that it has in the fitted scenes.
    """

    before: Any
    after: Any
    table: pd.DataFrame
    outside: Any
    _scenes: Scenes = field(repr=False)

    def __repr__(self) -> str:
        return f"The number of ones\n{self.table.to_string(float_format='{:z,.1f}'.format)}"


def scenario(
    ensemble: Ensemble, fitted: Scenes, changes: Any, n: int | None, rng: RngLike
) -> Scenario:
    if not isinstance(changes, Mapping):
        raise TypeError(
            "changes must map covariates to their new values, as in "
            f"{{'temperature': lambda t: t + 2}}, and not be of type {type(changes).__name__}"
        )
    changes = {known_name(name, fitted): change for name, change in changes.items()}
    scenes, places = ensemble.scenes, ensemble.some(n, 300)
    changed = altered(scenes, changes, fitted)
    if beyond := list(beyond_range(changed, fitted)):
        notify(
            f"The scenario goes outside what the fit has seen: {'; '.join(beyond)}. The results "
            "there are extrapolations."
        )
    margin = replace(ensemble, scenes=changed, least_margin=ensemble.margin).margin
    seed = draw_seed(np.random.default_rng(rng))
    before, after = (
        tally(ensemble, ensemble.tori_of(own, margin), places, seed, doing)
        for own, doing in ((scenes, "as it is"), (changed, "as it would be"))
    )
    change = estimate_of(np.subtract(after.expected, before.expected))
    rows = pd.Index(["before", "after", "change"])
    return Scenario(
        scenes.by_name(before.maps()),
        scenes.by_name(after.maps()),
        estimates([before.counts()[0], after.counts()[0], change], rows),
        scenes.by_name(_outside(scene, fitted) for scene in changed),
        scenes,
    )


def _outside(scene: Scene, fitted: Scenes) -> Mask:
    outside = np.zeros(scene.shape, bool)
    for name in fitted.design.covariates:
        layer, known = scene.covariates[name], fitted.covariate(name)
        outside |= (layer < known.min()) | (layer > known.max())
    return outside & scene.region


def response(
    ensemble: Ensemble, name: str, values: Iterable[Any] | None, n: int | None, rng: RngLike
) -> pd.DataFrame:
    """All the values share their laws and random numbers, so the curve is smooth."""
    scenes, name = ensemble.scenes, known_name(name, ensemble.scenes)
    values = usual_values(scenes, name) if values is None else _checked(values, name, scenes)
    # Every value is checked before any is simulated, and only one's scenes are held at a time.
    for value in values:
        altered(scenes, {name: value}, scenes)
    places, seed, rows = ensemble.some(n, 80), draw_seed(np.random.default_rng(rng)), []
    for value in with_progress(values, f"the response to {name}"):
        tori = ensemble.tori_of(altered(scenes, {name: value}, scenes), ensemble.margin)
        expected = tally(ensemble, tori, places, seed, f"at {value}").expected
        rows.append(estimate_of(np.divide(expected, scenes.n_cells)))
    return estimates(rows, pd.Index(values, name=name))


def has_classes(scenes: Scenes, name: str) -> bool:
    coded = (factor.uses for factor in scenes.design.factors if factor.codes)
    return name not in scenes.design.covariates or (name,) in coded


def usual_values(scenes: Scenes, name: str) -> list[Any]:
    """Its classes; or its values, if they are few; or else even steps over its range."""
    if name not in scenes.design.covariates:
        return as_given(coding_of(scenes.members[0])[name])
    known = np.unique(scenes.covariate(name))
    if len(known) > _VALUES and not has_classes(scenes, name):
        known = np.linspace(known[0], known[-1], _VALUES)
    return list(known.tolist())


def _checked(given: Any, name: str, scenes: Scenes) -> list[Any]:
    values = [given] if np.isscalar(given) else list(given)
    if not 0 < len(values) <= _MOST_VALUES or not all(map(np.isscalar, values)):
        raise ValueError(f"values must be a list of 1 to {_MOST_VALUES:,} numbers or classes")
    if not has_classes(scenes, name):
        low, high = scenes.covariate(name).min(), scenes.covariate(name).max()
        if beyond := [v for v in values if not isinstance(v, str) and not low <= v <= high]:
            notify(
                f"The fit has seen {name!r} from {low:.4g} to {high:.4g}, so the response at "
                f"{listing(beyond)} is an extrapolation."
            )
    return values
