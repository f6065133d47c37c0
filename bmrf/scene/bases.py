"""The functions of a formula that learn from the fitted scenes: centres, polynomials and splines.

Each takes the values that the fit saw, and returns a function from any values to ``[..., column]``.
That pickles, and needs only NumPy and SciPy, so a worker starts no slower for it.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.polynomial.polynomial import polyvander

from bmrf._base.types import Floats

Basis = Callable[[Floats], Floats]

_MOST_DEGREE, _MOST_DF = 10, 30


def center(x: Floats) -> Basis:
    return partial(_polynomials, x.mean(), 1.0, np.array([[0.0], [1.0]]))


def scale(x: Floats) -> Basis:
    _check_values(x, 1)
    return partial(_polynomials, x.mean(), x.std(ddof=1), np.array([[0.0], [1.0]]))


def poly(x: Floats, degree: Any = 1, raw: Any = False) -> Basis:
    """R's: orthonormal over the fitted cells, unless `raw`."""
    degree = _count("degree", degree, 1, _MOST_DEGREE)
    _check_values(x, degree)
    if np.any(raw):
        return partial(_polynomials, 0.0, 1.0, np.eye(degree + 1)[:, 1:])
    weights = _orthonormal(polyvander((x - x.mean()) / x.std(), degree))
    return partial(_polynomials, x.mean(), x.std(), weights[:, 1:])


def ns(x: Floats, df: Any = None, knots: Any = None) -> Basis:
    """A natural cubic spline with R's knots. Past the outer ones it is straight."""
    return _uncorrelated(partial(_natural, _knots(x, x, df, knots, 1)), x, centred=False)


def cr(x: Floats, df: Any = None, knots: Any = None) -> Basis:
    """The same with mgcv's knots, which ties do not move, and centred as mgcv's is."""
    if df is None and knots is None:
        raise ValueError("give it a number of columns, as in df=4")
    return _uncorrelated(partial(_natural, _knots(x, np.unique(x), df, knots, 1)), x, centred=True)


def bs(x: Floats, df: Any = None, knots: Any = None, degree: Any = 3) -> Basis:
    """R's B-splines. Past the outer knots their polynomials go on."""
    degree = _count("degree", degree, 1, _MOST_DEGREE)
    repeated = np.pad(_knots(x, x, df, knots, degree), degree, "edge")
    return _uncorrelated(partial(_b_splines, repeated, degree), x, centred=False)


def _uncorrelated(spline: Basis, x: Floats, centred: bool) -> Basis:
    """The same curves, from columns that suit both independent priors and a walk in one κ."""
    columns = spline(x)
    means = columns.mean(axis=0)
    return partial(_mixed, spline, means * centred, _orthonormal(columns - means) * len(x) ** 0.5)


def _orthonormal(columns: Floats) -> Floats:
    """The weights that make them so, each from those before it."""
    upper = np.asarray(np.linalg.qr(columns, mode="r"))
    if (np.abs(np.diag(upper)) <= 1e-9 * np.linalg.norm(columns, axis=0)).any():
        raise ValueError("the values are too few, or too bunched, for its columns; ask for fewer")
    return np.asarray(np.linalg.inv(upper) * np.sign(np.diag(upper)))


def _mixed(spline: Basis, centre: Floats, weights: Floats, x: Floats) -> Floats:
    return np.asarray((spline(x) - centre) @ weights)


def _polynomials(centre: float, spread: float, weights: Floats, x: Floats) -> Floats:
    return np.asarray(polyvander((x - centre) / spread, len(weights) - 1) @ weights)


def _natural(knots: Floats, x: Floats) -> Floats:
    from scipy.interpolate import CubicSpline

    spline = CubicSpline(knots, np.eye(len(knots))[:, 1:], bc_type="natural")
    within = np.clip(x, knots[0], knots[-1])
    return np.asarray(spline(within) + spline(within, 1) * (x - within)[..., None])


def _b_splines(knots: Floats, degree: int, x: Floats) -> Floats:
    from scipy.interpolate import BSpline

    return np.asarray(BSpline(knots, np.eye(len(knots) - degree - 1)[:, 1:], degree)(x))


def _knots(x: Floats, spread_over: Floats, df: Any, inner: Any, least_df: int) -> Floats:
    """With the two ends of `x`. A spline that has no others has `least_df` columns."""
    if inner is None:
        df = least_df if df is None else _count("df", df, least_df, _MOST_DF)
        inner = np.quantile(spread_over, np.linspace(0, 1, df - least_df + 2)[1:-1])
        fault = "so many values are equal that its knots coincide; use cr(), or a lower df"
    elif df is not None:
        raise ValueError("give it df or knots, but not both")
    else:
        fault = f"its knots must differ, and lie between {x.min():.6g} and {x.max():.6g}"
    knots = np.concatenate([[x.min()], np.sort(np.ravel(inner)), [x.max()]])
    _check_values(x, len(knots) - 2 + least_df)
    if not (np.diff(knots) > 0).all():
        raise ValueError(fault)
    return knots


def _count(name: str, given: Any, least: int, most: int) -> int:
    if np.ndim(given) or given not in range(least, most + 1):
        raise ValueError(f"its {name} must be a whole number from {least} to {most}")
    return int(given)


def _check_values(x: Floats, n_columns: int) -> None:
    if (n := len(np.unique(x))) == 1:
        raise ValueError("it is constant; leave it out")
    if n <= n_columns:
        raise ValueError(f"{n} distinct values are too few for {n_columns} columns; ask for fewer")
