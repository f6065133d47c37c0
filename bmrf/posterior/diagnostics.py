"""R-hat, effective sample sizes and Monte Carlo errors."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from bmrf._base.types import Floats, Ints, Mask
from bmrf.posterior.pool import Pool

# Each half of a chain needs two draws for a variance.
_SHORTEST = 4
# More are thinned, which saves time and memory, and can only understate the ESS.
_MOST = 100_000
_TAILS = (0.05, 0.95)


class Diagnosis(NamedTuple):
    r_hat: float
    ess_bulk: float
    ess_tail: float
    mcse: float


def array_stats() -> Any:
    """ArviZ's functions on plain arrays, which take over a second to import."""
    from arviz_stats.base import array_stats

    return array_stats


def quantities(pool: Pool, rows: Ints) -> Iterator[tuple[str, Floats]]:
    """Each quantity whose convergence is watched, by name, in these ascending rows."""
    for clique in pool.likely():
        yield f"phi[{clique}]", pool.phi(clique, rows)
    for name in pool.covariates:
        yield f"kappa[{name}]", pool.kappa(name)[rows]
    for name in pool.learned_hypers:
        yield name, pool.hyper(name)[rows]
    yield "n_cliques", pool.n_cliques[pool.partition[rows]].astype(float)
    yield "n_cells", pool.n_cells[pool.partition[rows]].astype(float)


def diagnose_all(pool: Pool) -> dict[str, Diagnosis]:
    rows = _judged_rows(pool)
    diagnoses = {}
    for name, draws in quantities(pool, rows.ravel()):
        # Only a count, or a φ that is tied with empty or off, has a value of positive probability.
        may_be_certain = name.startswith("n_") or (name.startswith("phi[") and not draws.any())
        diagnoses[name] = diagnose(draws.reshape(rows.shape), may_be_certain)
    return diagnoses


def even_chains(pool: Pool) -> tuple[Ints, int]:
    """The chains and the length that keep most draws, with longer chains cut to it."""
    lengths = np.array(pool.lengths)
    length = max(pool.lengths, key=lambda n: (n * np.sum(lengths >= n), -n))
    return np.flatnonzero(lengths >= length), length


def _judged_rows(pool: Pool) -> Ints:
    """``[chain, draw]`` with an even number of draws; a lone chain is cut in two."""
    chains, length = even_chains(pool)
    starts = pool.bounds[chains]
    if len(chains) == 1:
        length //= 2
        starts = starts + np.array([0, length])
    draws = np.arange(0, length, max(1, math.ceil(len(starts) * length / _MOST)))
    return np.asarray(starts[:, None] + draws[len(draws) % 2 :])


def diagnose(draws: Floats, may_be_certain: bool) -> Diagnosis:
    """Draws that are too few to judge, or that should vary and do not, count as a single one."""
    unusable = Diagnosis(math.inf, min(draws.size, 1.0), min(draws.size, 1.0), math.inf)
    if draws.shape[1] < _SHORTEST:
        return unusable
    low, high = draws.min(), draws.max()
    if low == high and may_be_certain:
        return Diagnosis(1.0, float(draws.size), float(draws.size), 0.0)
    if not np.ptp(draws.reshape(2 * len(draws), -1), axis=1).any():
        return unusable

    stats = array_stats()
    # ArviZ takes a range below 1e-15 for a constant, and a κ may be in any unit.
    draws = (draws - low) / (high - low)
    # Folding a two-valued quantity about its median can leave a constant, which ArviZ passes over.
    with np.errstate(invalid="ignore", divide="ignore"):
        r_hat = float(stats.rhat(draws))
    bulk = float(stats.ess(draws, method="bulk"))
    # Where both tails' indicators are constant, they would pass for independent draws.
    has_tails = np.quantile(draws, _TAILS[0]) < 1
    tail = float(stats.ess(draws, method="tail", prob=_TAILS)) if has_tails else bulk
    return Diagnosis(r_hat, bulk, tail, float(stats.mcse(draws) * (high - low)))


def probability_error(pool: Pool, event: Mask) -> float:
    """The Monte Carlo standard error of `Pool.probability`."""
    draws = event[pool.partition[_judged_rows(pool)]].astype(float)
    if draws.shape[1] < _SHORTEST:
        return math.inf
    return float(array_stats().mcse(draws)) if np.ptp(draws) else 0.0
