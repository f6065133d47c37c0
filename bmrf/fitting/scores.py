"""Scores of probabilities against what was then seen, with standard errors."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd

from bmrf._base.types import Floats, Ints, Mask

# A prediction that was rounded to certainty must not make the whole log score infinite.
_LEAST_CHANCE = 1e-9


def scores(
    chances: Mapping[str, Floats], baseline: str, ones: Mask, cluster: Ints, fold: Ints
) -> pd.DataFrame:
    """A row for each model's P(1). Cells of different clusters are taken to be independent."""
    logs = {
        name: np.log(np.maximum(np.where(ones, p, 1 - p), _LEAST_CHANCE))
        for name, p in chances.items()
    }
    rows = []
    for name, p in chances.items():
        terms = {
            "log_score": logs[name],
            "brier": (p - ones) ** 2,
            "auc": _auc_within_folds(p, ones, fold),
            "gain": logs[name] - logs[baseline],
        }
        means = {score: float(each.mean()) for score, each in terms.items()}
        rows.append(means | {f"{score}_se": _error(each, cluster) for score, each in terms.items()})
    order = [score + end for score in terms for end in ("", "_se")]
    return pd.DataFrame(rows, pd.Index(list(chances), name="model"))[order]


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


def _error(terms: Floats, cluster: Ints) -> float:
    """Of their mean."""
    sums = np.bincount(cluster, terms - terms.mean())
    return math.sqrt(sums @ sums * len(sums) / (len(sums) - 1)) / len(terms)
