"""How many ones there are, in all and in each zone."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from bmrf._base.checks import RngLike, draw_seed
from bmrf._base.notices import notify
from bmrf._base.types import Ints
from bmrf._base.wording import argument, listing
from bmrf.io.overlay import labels_on
from bmrf.questions.ensemble import Ensemble
from bmrf.questions.forecast import latest, stepped
from bmrf.questions.tally import estimates, tally
from bmrf.scene.scene import contents_of
from bmrf.scene.scenes import Scenes

_MOST_ZONES = 10_000


def total(ensemble: Ensemble, zones: Any, steps: int, n: int | None, rng: RngLike) -> pd.DataFrame:
    """Now, or so many `steps` past the last date."""
    ensemble, ahead = latest(ensemble) if steps else (ensemble, ensemble)
    scenes, seed = ensemble.scenes, draw_seed(np.random.default_rng(rng))
    labels, numbers = ([], None) if zones is None else _zones_on(scenes, zones)
    names = [f"{'plot' if steps else 'scene'}={label}" for label in scenes.labels]
    rows = pd.Index(["all", *names * (len(scenes) > 1), *labels], name="zone")
    if rows.has_duplicates:
        raise ValueError(f"the table has a row {rows[rows.duplicated()][0]!r}; rename that zone")
    places = ensemble.some(n, 400)
    if steps:
        found = stepped(ensemble, ahead, steps, places, seed, numbers)
    elif scenes.has_gaps:
        found = tally(
            ensemble, ensemble.tori, places, seed, "counting", clamped=True, zones=numbers
        )
    else:
        tori = ensemble.tori_of(scenes, 0)
        found = tally(ensemble, tori, places[:1], seed, "counting", clamped=True, zones=numbers)
    return estimates(np.delete(found.counts(), [1] * (len(scenes) == 1), axis=0), rows)


def _zones_on(scenes: Scenes, zones: Any) -> tuple[list[Hashable], list[Ints]]:
    """The labels in order, and for each scene the zone of each cell, as `Tally` takes it."""
    given = zip(scenes, scenes.for_each("zones", zones), strict=True)
    layers = [labels_on(contents_of(scene), "zones", own) for scene, own in given]
    each = [(p[scene.region], own) for (p, own), scene in zip(layers, scenes, strict=True)]
    used = {own[k] for places, own in each for k in np.unique(places).tolist() if k >= 0}
    if not used:
        raise ValueError(
            f"{argument('zones')} gives no cell of the region a label; check that it covers the "
            "scene, and has the right projection"
        )
    if len(used) > _MOST_ZONES:
        raise ValueError(
            f"{argument('zones')} has {len(used):,} labels, and the limit is {_MOST_ZONES:,}; "
            "give classes, and not measurements"
        )
    if beyond := sorted({label for _, own in each for label in own} - used, key=str):
        notify(f"No cell of the region is in {listing(beyond)}, which the table leaves out.")
    labels = sorted(used, key=lambda label: (isinstance(label, str), label))
    number = {label: k for k, label in enumerate(labels, 1)}
    return labels, [np.array([*(number.get(k, 0) for k in own), 0])[places] for places, own in each]
