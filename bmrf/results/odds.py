"""How the odds of a 1 change with a neighbour at each offset, over all structures."""

from __future__ import annotations

import itertools
from collections import Counter
from functools import cache

import numpy as np
import pandas as pd

from bmrf._base.types import Floats
from bmrf.geo.spacing import Steps, bearing_of, shared_steps
from bmrf.model.clique import Clique, from_nodes
from bmrf.model.prior import law_of
from bmrf.model.structure import pair_offsets, pairs_within
from bmrf.results.sample import Sample
from bmrf.scene.scene import coordinates_of

_COLUMNS = ["rows", "cols", "probability", "odds_ratio", "2.5%", "97.5%"]
# Beside the nearest, the summary lists the likeliest pairs that reach this probability.
_WORTH_LISTING, _MOST_LISTED = 0.05, 12


def listed_pairs(sample: Sample) -> list[Clique]:
    """One for each orbit, nearest first."""
    law = law_of(sample.problem.prior)
    likely = (c for c, p in sample.inclusion.items() if c.order == 2 and p >= _WORTH_LISTING)
    return sorted({*law.leaders(pairs_within(1)[:2]), *law.leaders(likely)[:_MOST_LISTED]})


def steps_in(sample: Sample) -> Steps | None:
    return shared_steps(map(coordinates_of, sample.scenes))


def neighbour_odds(sample: Sample, pairs: list[Clique] | None = None) -> pd.DataFrame:
    """For these pairs; by default for the nearest two, and every one that was ever on."""
    sample.require_draws("find odds from")
    if pairs is None:
        pairs = sorted({*pairs_within(1)[:2], *(c for c in sample.inclusion if c.order == 2)})
    law = law_of(sample.problem.prior)
    log_ratios = _log_ratios(sample, {image for pair in pairs for image in law.orbit(pair)})
    rows = []
    for pair in pairs:
        # The scene is a little unlike in each direction, even where the model is not.
        draws = np.mean([log_ratios[image] for image in law.orbit(pair)], axis=0)
        ratios = np.exp([draws.mean(), *np.quantile(draws, [0.025, 0.975])])
        rows.append([*pair_offsets(pair)[0], sample.inclusion.get(pair, 0.0), *ratios])
    table = pd.DataFrame(rows, pd.Index(list(map(str, pairs)), dtype=str, name="clique"), _COLUMNS)
    if steps := steps_in(sample):
        ways = [steps.to(*pair_offsets(pair)[0]) for pair in pairs]
        table = table.assign(distance=np.abs(ways), bearing=[bearing_of(way) for way in ways])
    return table


def _log_ratios(sample: Sample, pairs: set[Clique]) -> dict[Clique, Floats]:
    """A type adds its β for each two of its nodes that form the pair, where the rest are 1."""
    rows = sample.thinned()
    share_of = cache(lambda rest: _share_all_ones(sample.seen, rest))
    log_ratios = {pair: np.zeros(len(rows)) for pair in pairs}
    for clique in sample.inclusion:
        weights: dict[Clique, float] = {}
        splits = Counter(
            (from_nodes(two), from_nodes(set(clique.offsets) - set(two)))
            for two in itertools.combinations(clique.offsets, 2)
        )
        for (pair, rest), number in splits.items():
            if pair in pairs:
                weights[pair] = weights.get(pair, 0) + number * share_of(rest)
        if weights:
            beta = sample.beta(clique, rows)
            for pair, weight in weights.items():
                log_ratios[pair] += weight * beta
    return log_ratios


def _share_all_ones(scenes: list[Floats], shape: Clique) -> float:
    """Of the shape's translates that are wholly observed; of coin tosses if there is none."""
    if not shape.order:
        return 1.0
    seen = np.concatenate([_products(values, shape) for values in scenes])
    return float(seen.mean()) if seen.size else 0.5**shape.order


def _products(values: Floats, shape: Clique) -> Floats:
    rows, cols = np.maximum(np.subtract(values.shape, shape.shape) + 1, 0)
    products = np.ones((rows, cols))
    for i, j in shape.offsets:
        products *= values[i : i + rows, j : j + cols]
    return np.asarray(products[~np.isnan(products)])
