"""Scores of probabilities against what was then seen, with standard errors."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping, Sequence

import numpy as np
import pandas as pd

from bmrf._base.types import Floats, Ints, Mask

# A prediction that was rounded to certainty must not make the whole log score infinite.
_LEAST_CHANCE = 1e-9
# Covariances are added up to so many cells past a square, and over at most this share of all pairs.
_FARTHEST, _WIDEST_WINDOW = 50, 0.4
# Each fold is fitted to the others' cells. That moves a total log score by about so many nats,
# which the spread of the cells' own scores misses where two models predict almost alike.
_REFITTING = 1.0


class Layout:
    """Where the scored cells lie in each scene. They were held out in squares of side `block`."""

    def __init__(self, scored: Sequence[Mask], block: int) -> None:
        self._scored, self._block = scored, block
        self._farthest = min(block + _FARTHEST, max(max(mask.shape) for mask in scored))
        n = sum(int(mask.sum()) for mask in scored)
        # The share of all pairs of cells that lie within each distance.
        self._shares = self._products(np.ones(n)).cumsum() / n**2

    def error(self, terms: Floats) -> float:
        """Of their mean. Near cells share their neighbours, so their terms go together.

        Covariances are added distance by distance, over a square and then for as long as they are
        positive, as Geyer (1992) does along a chain.
        """
        if np.isnan(terms).any():
            return math.nan
        products = self._products(terms - terms.mean())
        last = max(int(np.sum(self._shares <= _WIDEST_WINDOW)) - 1, 0)
        within = min(self._block, last)
        while within < last and products[within + 1] > 0:
            within += 1
        # Taking off the mean has taken this share of the variance with it.
        variance = max(products[: within + 1].sum(), products[0]) / (1 - self._shares[within])
        return math.sqrt(variance) / len(terms)

    def _products(self, terms: Floats) -> Floats:
        """The sum over the pairs of cells at each distance, in rows or columns, from 0 up."""
        from scipy.signal import fftconvolve

        total, ends = np.zeros(self._farthest + 1), np.cumsum([m.sum() for m in self._scored])
        for mask, own in zip(self._scored, np.split(terms, ends[:-1]), strict=True):
            grid = np.zeros(mask.shape)
            grid[mask] = own
            down, across = (np.abs(np.arange(1 - side, side)) for side in mask.shape)
            near = np.ix_(down <= self._farthest, across <= self._farthest)
            distance = np.maximum(down[near[0]], across[near[1]])
            products = fftconvolve(grid, grid[::-1, ::-1])[near]
            total += np.bincount(distance.ravel(), products.ravel(), len(total))
        return total


def scores(
    chances: Mapping[str, Floats], baseline: str, ones: Mask, fold: Ints, layout: Layout
) -> pd.DataFrame:
    """A row for each model's P(1)."""
    logs = {name: _log_scores(p, ones) for name, p in chances.items()}
    rows = []
    for name, p in chances.items():
        terms = {
            "log_score": logs[name],
            "brier": (p - ones) ** 2,
            "auc": _auc_within_folds(p, ones, fold),
            "gain": logs[name] - logs[baseline],
        }
        means = {score: float(each.mean()) for score, each in terms.items()}
        rows.append(means | {f"{score}_se": layout.error(each) for score, each in terms.items()})
    order = [score + end for score in terms for end in ("", "_se")]
    return pd.DataFrame(rows, pd.Index(list(chances), name="model"))[order]


def ranking(chances: Mapping[Hashable, Floats], ones: Mask, layout: Layout) -> pd.DataFrame:
    """A row for each model's P(1), best first."""
    logs = {name: _log_scores(p, ones) for name, p in chances.items()}
    order = sorted(logs, key=lambda name: -logs[name].mean())
    rows = []
    for name in order:
        gaps = logs[name] - logs[order[0]]
        error = math.hypot(layout.error(gaps), _REFITTING / len(gaps)) if gaps.any() else 0.0
        rows.append([logs[name].mean(), gaps.mean(), error])
    index = pd.Index(order, name="model", tupleize_cols=False)
    return pd.DataFrame(rows, index, ["log_score", "difference", "difference_se"])


def _log_scores(chances: Floats, ones: Mask) -> Floats:
    return np.log(np.maximum(np.where(ones, chances, 1 - chances), _LEAST_CHANCE))


def _auc_within_folds(chances: Floats, ones: Mask, fold: Ints) -> Floats:
    """A fold with many ones leaves few to train on, so across folds even a constant would lose.

    Only where no fold has both values are they pooled.
    """
    terms = np.empty(len(ones))
    for k in np.unique(fold):
        terms[fold == k] = _auc_terms(chances[fold == k], ones[fold == k])
    if np.isnan(terms).all():
        return _auc_terms(chances, ones)
    return np.where(np.isnan(terms), np.nanmean(terms), terms)


def _auc_terms(chances: Floats, ones: Mask) -> Floats:
    """Numbers with the AUC's mean and, to first order, its variance (DeLong and others, 1988)."""
    if ones.all() or not ones.any():
        return np.full(len(ones), math.nan)

    def share_below(own: Floats, others: Floats) -> Floats:
        others = np.sort(others)
        places = np.searchsorted(others, own, "left") + np.searchsorted(others, own, "right")
        return places / (2 * len(others))

    wins = np.empty(len(ones))
    wins[ones] = share_below(chances[ones], chances[~ones])
    wins[~ones] = 1 - share_below(chances[~ones], chances[ones])
    auc = wins[ones].mean()
    return np.asarray(auc + (wins - auc) / np.where(ones, ones.mean(), 1 - ones.mean()))
