"""What every move shares."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from bmrf._base.types import Floats
from bmrf.model.hyper import Hyper
from bmrf.sampler.state import Point

T = TypeVar("T")


class Proposal(NamedTuple):
    """A new point, and log q(old given new) − log q(new given old).

    A move may propose new η and p* along with it.
    """

    point: Point
    log_ratio: float
    hyper: Hyper | None = None


def pick(options: Sequence[T], rng: np.random.Generator) -> T:
    """Choose uniformly; much quicker than ``rng.choice``."""
    return options[int(rng.random() * len(options))]


def pick_weighted(log_weights: Floats, rng: np.random.Generator) -> int:
    """Choose a flat index, with chances in proportion to the weights."""
    cumulative = np.exp(log_weights - log_weights.max()).cumsum()
    return int(cumulative.searchsorted(rng.random() * cumulative[-1], side="right"))


def accepts(log_ratio: float, rng: np.random.Generator) -> bool:
    """The Metropolis–Hastings decision."""
    if math.isnan(log_ratio):
        raise FloatingPointError("an acceptance ratio is NaN; this is a fault in bmrf")
    return bool(log_ratio >= 0) or rng.random() < math.exp(log_ratio)


def log_normal(x: float, sd: float) -> float:
    return -0.5 * (x / sd) ** 2 - math.log(sd * math.sqrt(2 * math.pi))
