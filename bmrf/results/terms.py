"""What the terms of a formula say, taken together, of each of the user's covariates."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from scipy.linalg import orth

from bmrf._base.types import Floats, Plain
from bmrf.questions.changes import Change
from bmrf.results.sample import Sample
from bmrf.scene.classes import coding_of
from bmrf.scene.design import Design
from bmrf.scene.factors import own_names

_STEPS = 201


def basis_columns(design: Design) -> list[str]:
    """Those that hold a piece of a spline or a polynomial."""
    each = zip(design.measured, design.products, strict=True)
    return [name for name, product in each if any(f.kind == "basis" for f, _ in product)]


def findings(sample: Sample, changes: Mapping[str, Change]) -> Plain:
    """For each covariate whose effect is not simply the κ of its name.

    ``rises`` and ``falls`` are the rough shares of cells whose log odds clearly do so with it.
    ``curved`` is whether its terms allow a curve, and ``bends`` tells of one that the data show.
    """
    design, rows, found = sample.scenes.design, sample.thinned(), {}
    kappas = {name: sample.kappa(name)[rows] for name in design.measured}
    coding = coding_of(sample.scenes.members[0])
    for name, change in changes.items():
        columns = change.columns(design)
        if columns == [name] and len(change.places) == 1:
            continue
        factors = [f for column in columns for f, _ in design.products[design.names.index(column)]]
        own = [f for f in factors if not change.low.keys().isdisjoint(f.uses)]
        others = (other for f in factors for other in f.uses if other not in change.low)
        draws = np.reshape([kappas[column] for column in columns], (len(columns), len(rows))).T
        low, high = np.quantile(change.log_odds(design, kappas, len(rows)), [0.025, 0.975], axis=0)
        found[name] = {
            "columns": columns,
            "offset": len(change.places) > len(columns),
            "matters": bool(columns) and _excludes_zero(draws, change.slopes[: len(columns)]),
            "rises": float(np.mean(low > 0)),
            "falls": float(np.mean(high < 0)),
            "curved": not (change.switch or change.even)
            and any(f.kind != "covariate" for f in own),
            "with": own_names(others, coding),
        }
        slopes = change.slopes[: len(columns)]
        slopes = slopes - slopes.mean(axis=1, keepdims=True)
        alone = found[name]["curved"] and all(f.uses == (name,) for f in factors)
        varies = np.ptp(slopes, axis=1) > 1e-6 * np.abs(change.slopes[: len(columns)]).max(axis=1)
        alone = alone and not found[name]["offset"] and varies.any()
        bends = alone and _excludes_zero(draws[:, varies], slopes[varies])
        found[name]["bends"] = _turn(sample, name, change, draws.mean(axis=0)) if bends else {}
    return found


def _turn(sample: Sample, name: str, change: Change, kappa: Floats) -> Plain:
    """Where the log odds are farthest beyond those at both ends of the covariate's range."""
    known = sample.scenes.covariate(name)
    values = np.linspace(known.min(), known.max(), _STEPS)
    curve = kappa @ np.array(sample.scenes.design.evaluate_at(change.places, {name: values}))
    above, below = np.nanmax(curve) - curve[[0, -1]].max(), curve[[0, -1]].min() - np.nanmin(curve)
    peak = bool(above >= below)
    return {"peak": peak, "at": float(values[np.nanargmax(curve if peak else -curve)])}


def _excludes_zero(kappas: Floats, slopes: Floats) -> bool:
    """Whether no effect in any cell is outside the ellipsoid that holds 95% of the draws."""
    sizes = np.abs(slopes).max(axis=1)
    # Only some sums of the κ may count, as when a class is switched off and another on.
    draws = (kappas * sizes) @ orth(slopes / sizes[:, None], 1e-9)
    mean = draws.mean(axis=0)
    precision = np.linalg.pinv(np.atleast_2d(np.cov(draws.T, ddof=0)), hermitian=True)
    distances = np.vecdot((draws - mean) @ precision, draws - mean)
    return bool(mean @ precision @ mean > np.quantile(distances, 0.95))
