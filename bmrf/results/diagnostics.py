"""R-hat, effective sample sizes and Monte Carlo errors."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Iterator
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from bmrf._base.types import Floats, Ints, Mask
from bmrf.model.clique import Clique
from bmrf.results.pool import Pool

# Each half of a chain needs two draws for a variance.
_SHORTEST = 4
# More are thinned, which saves time and memory, and can only understate the ESS.
_MOST = 100_000
_TAILS = (0.05, 0.95)
# A type is watched unless its probability is within this of 0 or 1, by so many standard errors.
NEGLIGIBLE, _ERRORS = 0.02, 2
# Quantities are ranked by how much the means of so many stretches of each chain differ.
_BATCHES = 4


class Diagnosis(NamedTuple):
    r_hat: float
    ess_bulk: float
    ess_tail: float
    mcse: float


def array_stats() -> Any:
    """ArviZ's functions on plain arrays, which take over a second to import."""
    from arviz_stats.base import array_stats

    return array_stats


def quantities(pool: Pool, rows: Ints, cliques: list[Clique]) -> Iterator[tuple[str, Floats]]:
    """Each quantity that is watched, by name, with φ of these types, in these ascending rows."""
    for clique in cliques:
        yield f"phi[{clique}]", pool.phi(clique, rows)
    for name in pool.covariates:
        yield f"kappa[{name}]", pool.kappa(name)[rows]
    for name, draws in pool.scalars().items():
        yield name, draws[rows]
    yield "n_cliques", pool.n_cliques[pool.partition[rows]].astype(float)
    yield "n_cells", pool.n_groups[pool.partition[rows]].astype(float)


_known: WeakKeyDictionary[Pool, dict[tuple[bytes, bool], Diagnosis]] = WeakKeyDictionary()


def diagnoses(pool: Pool, slowest: int | None = None) -> dict[str, Diagnosis]:
    """Of `quantities` and of the types in doubt; or of only so many, those that look `slowest`."""
    rows, known = _judged_rows(pool), _known.setdefault(pool, {})
    keys, series = {}, {}
    for name, draws in _watched(pool, rows.ravel()):
        # Only a count, or a φ that is tied with empty or off, has a value of positive probability.
        may_be_certain = name.startswith(("n_", "inclusion[", "trend_length")) or (
            name.startswith(("phi[", "trend_sd")) and not draws.any()
        )
        # The types of an orbit, and others that are always tied, have the very same draws.
        keys[name] = hashlib.blake2b(draws.tobytes()).digest(), may_be_certain
        series[keys[name]] = draws.reshape(rows.shape)
    ranked = sorted(series, key=lambda key: -_unevenness(series[key]))[:slowest]
    known |= {key: diagnose(series[key], key[1]) for key in ranked if key not in known}
    return {name: known[key] for name, key in keys.items() if key in ranked}


def _watched(pool: Pool, rows: Ints) -> Iterator[tuple[str, Floats]]:
    yield from quantities(pool, rows, pool.likely())
    for clique in pool.likely(NEGLIGIBLE / (1 + _ERRORS)):
        on = pool.on(clique, rows)
        if on.size and _upper_limit(on if on.mean() < 0.5 else ~on) >= NEGLIGIBLE:
            yield f"inclusion[{clique}]", on.astype(float)


def _upper_limit(event: Mask) -> float:
    """Of a rare event's probability. A long stay, once, shows that a few more could have come.

    Were that ignored, the runs that had seen least of such an event would be the first to stop.
    """
    stays = np.diff(np.flatnonzero(np.diff(event, prepend=False, append=False)))[::2]
    return float(stays.sum() + _ERRORS * np.linalg.norm(stays)) / len(event)


def _unevenness(draws: Floats) -> float:
    """The share of the variance that lies between stretches of the chains."""
    length = draws.shape[1] // _BATCHES
    if not length or not np.ptp(draws):
        return 0.0
    stretches = draws[:, : _BATCHES * length].reshape(-1, length) / np.ptp(draws)
    return float(stretches.mean(axis=1).var() / (stretches.var() or 1))


def even_chains(pool: Pool) -> tuple[Ints, int]:
    """The chains and the length that keep most draws, with longer chains cut to it."""
    lengths = np.array(pool.lengths)
    length = max(pool.lengths, key=lambda n: (n * np.sum(lengths >= n), -n))
    return np.flatnonzero(lengths >= length), length


def _judged_rows(pool: Pool) -> Ints:
    """``[chain, draw]``; a lone chain is cut in two."""
    chains, length = even_chains(pool)
    starts = pool.bounds[chains]
    if len(chains) == 1:
        length //= 2
        starts = starts + np.array([0, length])
    draws = np.arange(0, length, max(1, math.ceil(len(starts) * length / _MOST)))
    return np.asarray(starts[:, None] + draws)


def diagnose(draws: Floats, may_be_certain: bool) -> Diagnosis:
    """Draws that are too few to judge, or that should vary and do not, count as a single one."""
    unusable = Diagnosis(math.inf, min(draws.size, 1.0), min(draws.size, 1.0), math.inf)
    if draws.shape[1] < _SHORTEST:
        return unusable
    low, high = draws.min(), draws.max()
    if low == high and may_be_certain:
        return Diagnosis(1.0, float(draws.size), float(draws.size), 0.0)
    half = draws.shape[1] // 2
    if not np.ptp([draws[:, :half], draws[:, -half:]], axis=2).any():
        return unusable

    stats = array_stats()
    # ArviZ takes a range below 1e-15 for a constant, and a κ may be in any unit. Only a power
    # of two scales without rounding, which would split the ties among a count's folded values.
    unit = 2.0 ** math.frexp(high - low)[1]
    draws = draws / unit
    # Folding a two-valued quantity about its median can leave a constant, which ArviZ passes over.
    with np.errstate(invalid="ignore", divide="ignore"):
        r_hat = float(stats.rhat(draws))
    bulk = float(stats.ess(draws, method="bulk"))
    # Where both tails' indicators are constant, they would pass for independent draws.
    has_tails = np.quantile(draws, _TAILS[0]) < high / unit
    tail = float(stats.ess(draws, method="tail", prob=_TAILS)) if has_tails else bulk
    return Diagnosis(r_hat, bulk, tail, float(stats.mcse(draws) * unit))


def probability_error(pool: Pool, event: Mask) -> float:
    """The Monte Carlo standard error of `Pool.probability`."""
    draws = event[pool.partition[_judged_rows(pool)]].astype(float)
    if draws.shape[1] < _SHORTEST:
        return math.inf
    return float(array_stats().mcse(draws)) if np.ptp(draws) else 0.0
