"""What varies over the map: the trend, the scenes' levels, and what the model leaves of either."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from bmrf._base.types import Floats, Plain
from bmrf._base.wording import argument
from bmrf.questions.leftovers import leftovers
from bmrf.results.findings import estimate
from bmrf.results.odds import steps_in
from bmrf.results.sample import Sample


def mean_trends(sample: Sample) -> list[Floats]:
    """For each scene, over all the draws: those in which the trend is off count as 0."""
    effects = sample.scenes.random_effects
    if effects is None or not effects.trend:
        raise ValueError(f"the fit has no trend; fit again with {argument('trend', True)}")
    sample.require_draws("take a trend from")
    drawn = (chain.weights for chain in sample.chains if chain.weights is not None)
    weights = np.sum([each.sum(axis=0, dtype=float) for each in drawn], axis=0) / sample.size
    return [
        np.where(scene.region, replace(surface, level=None).on(scene.shape).field(weights), np.nan)
        for scene, surface in zip(sample.scenes, effects.surfaces, strict=True)
    ]


def digest(sample: Sample) -> Plain:
    """A part that the model lacks is empty."""
    scales = sample.scales()
    return {
        "level_sd": estimate(scales["level_sd"]) if "level_sd" in scales else {},
        "trend": _trend(sample, scales) if sample.scenes.trend else {},
        "leftovers": leftovers(sample.ensemble)._asdict(),
    }


def _trend(sample: Sample, scales: dict[str, Floats]) -> Plain:
    """Its size and its length are given that it is on."""
    rows, on = sample.thinned(), scales["trend_sd"] > 0
    # What a cell's log odds gain if all its neighbours go from 0 to 1.
    parts = (c.order * sample.beta(c, rows) for c in sample.inclusion if c.order > 1)
    found: Plain = {
        "probability": sample.trend_probability,
        "neighbours": estimate(sum(parts, np.zeros(len(rows)))),
        **{name: {} for name in ("sd", "length", "length_on_map")},
    }
    if on.any():
        lengths = scales["trend_length"][on]
        found |= {"sd": estimate(scales["trend_sd"][on]), "length": estimate(lengths)}
        if steps := steps_in(sample):
            # A cell that is not square counts as a square of the same area.
            found["length_on_map"] = estimate(lengths * abs(steps.down * steps.across) ** 0.5)
    return found
