"""The laws of η, p* and σ²: the paper's, a fixed value, or a SciPy distribution."""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from bmrf._base.checks import finite_number
from bmrf._base.wording import subject

# None, a number, or a frozen SciPy distribution.
HyperLike = Any


class Hyper(NamedTuple):
    """Values of the three hyper-parameters."""

    eta: float
    p_star: float
    sigma2: float


@dataclass(frozen=True)
class Hyperprior:
    """The law of one hyper-parameter. ``log_density`` is None if it is fixed, at ``centre``.

    ``bulk`` is an interval that holds all but about a millionth of it.
    """

    centre: float
    bulk: tuple[float, float]
    log_density: Callable[[float], float] | None
    draw: Callable[[np.random.Generator], float]


# Written out because scipy.stats is slow to import, and slow to call on one number.
_PAPER = {
    "eta": Hyperprior(
        3.0, (0.015, 20.0), lambda x: 2 * math.log(x) - x - math.log(2), lambda rng: rng.gamma(3)
    ),
    "p_star": Hyperprior(0.5, (0.0, 1.0), lambda x: 0.0, lambda rng: rng.random()),
    "sigma2": Hyperprior(
        10.0, (0.0, 140.0), lambda x: -x / 10 - math.log(10), lambda rng: rng.exponential(10)
    ),
}
NAMES = tuple(_PAPER)
UPPER = {"eta": math.inf, "p_star": 1.0, "sigma2": math.inf}


def hyperprior(name: str, given: HyperLike) -> Hyperprior:
    """Check what a user gave for a hyper-parameter."""
    if given is None:
        return _PAPER[name]
    domain = "between 0 and 1" if name == "p_star" else "positive"
    if isinstance(given, numbers.Real) and not isinstance(given, bool):
        value = finite_number(name, given)
        if not (0 <= value <= 1 if name == "p_star" else value > 0):
            raise ValueError(f"{subject(name)} must be {domain}, not {given}")
        return Hyperprior(value, (value, value), None, lambda rng: value)
    if not hasattr(given, "dist") or not hasattr(given.dist, "logpdf"):
        raise TypeError(
            f"{subject(name)} must be None, a number, or a frozen continuous SciPy distribution "
            f"such as scipy.stats.gamma(3), not {given!r}"
        )
    low, high = given.support()
    if np.ndim(low) or not 0 <= low < high <= UPPER[name]:
        raise ValueError(
            f"{subject(name)} must be {domain}, but its distribution runs from {low} to "
            f"{high}; give one distribution, with valid parameters, that stays inside that range"
        )
    return Hyperprior(
        float(given.median()),
        (float(given.ppf(1e-6)), float(given.ppf(1 - 1e-6))),
        lambda x: float(given.logpdf(x)),
        lambda rng: float(given.rvs(random_state=rng)),
    )


def describe(given: HyperLike) -> str:
    if not hasattr(given, "dist"):
        return repr(given)
    arguments = [*map(repr, given.args), *(f"{k}={v!r}" for k, v in given.kwds.items())]
    return f"{given.dist.name}({', '.join(arguments)})"
