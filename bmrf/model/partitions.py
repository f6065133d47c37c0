"""The paper's law of a partition, and of the values of its groups."""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

from bmrf._base.types import Floats


def log_partition_prior(n: int, n_groups: int) -> float:
    """log p(S given M), for one partition of `n` things into `n_groups` groups."""
    return _log_partition_priors(n)[n_groups - 1]


@lru_cache(maxsize=512)
def _log_partition_priors(n: int) -> list[float]:
    counts = _log_stirling(n)
    # Only n = 2 has a tie, and there log 1 is exact, so argmax takes the smaller.
    peak = int(counts.argmax())
    beyond = np.arange(n) - peak
    log_groups = np.where(beyond < 0, 0.0, counts - counts[peak] - beyond * math.log(2))
    return list((log_groups - np.logaddexp.reduce(log_groups) - counts).tolist())


def _log_stirling(n: int) -> Floats:
    """The log of the number of partitions of n things into 1, ..., n groups."""
    row, log_groups = np.full(n + 1, -np.inf), np.log(np.arange(1, n + 1))
    row[1] = 0
    for _ in range(1, n):
        row[1:] = np.logaddexp(row[1:] + log_groups, row[:-1])
    return row[1:]


def draw_tags(n: int, rng: np.random.Generator) -> list[int]:
    """Draw a partition of `n` things: those with equal tags share a group."""
    chances = np.exp(np.array(_log_partition_priors(n)) + _log_stirling(n))
    n_groups = 1 + int(rng.choice(n, p=chances / chances.sum()))
    return list(rng.permutation(_uniform_surjection(n, n_groups, rng)).tolist())


def _uniform_surjection(n: int, n_groups: int, rng: np.random.Generator) -> list[int]:
    """Tags with the group sizes of a uniform partition, to be shuffled.

    Those sizes are independent zero-truncated Poisson counts, conditioned to sum to n. Any rate
    will do; the one whose mean is n / n_groups needs the fewest tries.
    """
    sizes = np.ones(n_groups, int)
    rate = n / n_groups
    for _ in range(200):
        rate = n / n_groups * -math.expm1(-rate)
    while sizes.sum() != n:
        # The first event of a Poisson process that has one, then the rest.
        first = -np.log1p(rng.random(n_groups) * math.expm1(-rate))
        sizes = 1 + rng.poisson(np.maximum(rate - first, 0))
    return list(np.repeat(np.arange(n_groups), sizes).tolist())


def log_values_prior(values: Floats, sigma2: float) -> float:
    """The log density of the r − 1 differences between r independent N(0, σ²) values."""
    groups = values.tolist()
    r = len(groups)
    spread = math.hypot(*groups) ** 2 - sum(groups) ** 2 / r
    return -0.5 * (math.log(r) + (r - 1) * math.log(2 * math.pi * sigma2) + spread / sigma2)
