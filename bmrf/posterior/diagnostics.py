"""R-hat, effective sample sizes and Monte Carlo errors."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bmrf.posterior.pool import Pool
from bmrf.structure import Floats

# Each half of a chain needs two draws for a variance.
_SHORTEST = 4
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


def quantities(pool: Pool) -> Iterator[tuple[str, Floats]]:
    """The name and the draws of each quantity whose convergence is watched."""
    for clique in pool.likely():
        yield f"phi[{clique}]", pool.phi(clique)
    for name in pool.covariates:
        yield f"kappa[{name}]", pool.kappa(name)
    for name in pool.learned_hypers:
        yield name, pool.hyper(name)
    yield "n_cliques", pool.n_cliques.astype(float)[pool.partition]
    yield "n_cells", pool.n_cells.astype(float)[pool.partition]


def diagnose_all(pool: Pool) -> dict[str, Diagnosis]:
    diagnoses = {}
    for name, draws in quantities(pool):
        # Only a count, or a φ that is tied with empty or off, has a value of positive probability.
        may_be_certain = name.startswith("n_") or (name.startswith("phi[") and not draws.any())
        diagnoses[name] = diagnose(rectangle(pool, draws), may_be_certain)
    return diagnoses


def common_length(lengths: list[int]) -> int:
    """The length that keeps most draws, if longer chains are cut and shorter ones left out."""
    return max(lengths, key=lambda n: (n * sum(other >= n for other in lengths), -n))


def rectangle(pool: Pool, draws: NDArray[Any]) -> Floats:
    """``[chain, draw]`` with an even number of draws; a lone chain is cut in two."""
    n = common_length(pool.lengths)
    chains = [draws[rows][:n] for rows in pool.chain_rows if rows.stop - rows.start >= n]
    if len(chains) == 1:
        n //= 2
        chains = [chains[0][:n], chains[0][n : 2 * n]]
    return np.array([chain[n % 2 :] for chain in chains], float)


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


def probability_error(pool: Pool, event: NDArray[np.bool_]) -> float:
    """The Monte Carlo standard error of the share of rows in which `event` is true."""
    draws = rectangle(pool, event)
    if draws.shape[1] < _SHORTEST:
        return math.inf
    return float(array_stats().mcse(draws)) if np.ptp(draws) else 0.0
