"""The prior on structure, partition and values."""

from __future__ import annotations

import math
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from bmrf._checks import RngLike, positive_number, whole_number
from bmrf._hyperprior import NAMES, HyperLike, Hyperprior, describe, hyperprior
from bmrf._types import Floats
from bmrf.clique import MAX_ORDER, SINGLE, Clique
from bmrf.model import Model
from bmrf.structure import Partition, Structure, pairs_within, structure_of

DEFAULT_RANGE = 5
MAX_RANGE = 50
# Prior.sample refuses to go on past this many types.
_MAX_SAMPLED_TYPES = 20_000


class Hyper(NamedTuple):
    """Values of the three hyper-parameters."""

    eta: float
    p_star: float
    sigma2: float


class Prior:
    """Arnesen and Tjelmeland's prior on a Markov random field.

    Each of `eta`, `p_star` and `sigma2` is None for the paper's hyper-prior, a number to fix it,
    or a frozen SciPy distribution.

    Parameters
    ----------
    max_range : int, optional
        Neighbours lie within this many rows and columns, at most 50. By default 5, or less where
        a small torus allows no more.
    max_order : int, optional
        The most nodes in a clique: 2 allows pairs only. By default the limit, 12.
    eta
        Two cells at distance d are neighbours with probability exp(−η d). By default Gamma(3, 1).
    p_star
        The probability that a type of order 3 or more is on, once all its sub-shapes are.
        By default uniform.
    sigma2
        The variance of the values φ. By default exponential with mean 10.
    kappa_sd : float
        The standard deviation of each covariate's κ, for the standardised covariate.

    Examples
    --------
    >>> prior = bmrf.Prior(max_range=2, max_order=2, sigma2=1.0)
    >>> all(bmrf.Clique(label).order <= 2 for label in prior.sample(rng=1).beta)
    True
    """

    def __init__(
        self,
        *,
        max_range: int | None = None,
        max_order: int | None = None,
        eta: HyperLike = None,
        p_star: HyperLike = None,
        sigma2: HyperLike = None,
        kappa_sd: float = 10.0,
    ) -> None:
        self._arguments = {
            "max_range": _limit("max_range", max_range, MAX_RANGE),
            "max_order": _limit("max_order", max_order, MAX_ORDER),
            "eta": eta,
            "p_star": p_star,
            "sigma2": sigma2,
            "kappa_sd": positive_number("kappa_sd", kappa_sd),
        }
        self._laws: dict[str, Hyperprior] = {
            name: hyperprior(name, self._arguments[name]) for name in NAMES
        }
        self._range: int = self.max_range or DEFAULT_RANGE
        self._order: int = self.max_order or MAX_ORDER

    max_range = property(lambda self: self._arguments["max_range"], doc="As it was given.")
    max_order = property(lambda self: self._arguments["max_order"], doc="As it was given.")
    eta = property(lambda self: self._arguments["eta"], doc="As it was given.")
    p_star = property(lambda self: self._arguments["p_star"], doc="As it was given.")
    sigma2 = property(lambda self: self._arguments["sigma2"], doc="As it was given.")
    kappa_sd = property(lambda self: self._arguments["kappa_sd"], doc="As it was given.")

    def sample(self, rng: RngLike = None) -> Model:
        """Draw a model: the hyper-parameters, the structure, its partition, then the values."""
        generator = np.random.default_rng(rng)
        hyper = self._draw_hyper(generator)
        partition = draw_partition(self._draw_structure(hyper, generator), generator)
        values = generator.normal(0, math.sqrt(hyper.sigma2), partition.n_cells)
        phi = values.take(partition.cell_of) - values[0]
        return Model.from_phi(dict(zip(partition.structure.cliques, phi, strict=True)))

    def expected_neighbours(self, eta: float) -> float:
        """The expected number of neighbours of a cell, given η.

        Examples
        --------
        >>> round(bmrf.Prior(max_range=1).expected_neighbours(1.0), 2)
        2.44
        """
        return 2 * float(np.exp(-positive_number("eta", eta) * self._lengths).sum())

    def __repr__(self) -> str:
        defaults = Prior()._arguments
        changed = {k: v for k, v in self._arguments.items() if v != defaults[k]}
        return f"Prior({', '.join(f'{k}={describe(v)}' for k, v in changed.items())})"

    def __getstate__(self) -> dict[str, HyperLike]:
        return self._arguments

    def __setstate__(self, arguments: dict[str, HyperLike]) -> None:
        Prior.__init__(self, **arguments)

    def _with_range(self, reach: int) -> Prior:
        return Prior(**{**self._arguments, "max_range": reach})

    @cached_property
    def _pairs(self) -> tuple[Clique, ...]:
        return pairs_within(self._range) if self._order >= 2 else ()

    @cached_property
    def _lengths(self) -> Floats:
        return np.array([pair._length for pair in self._pairs])

    def _log_off(self, eta: Floats | float) -> Floats:
        """The log chance that each of `_pairs` is off, with a further axis for an array of η."""
        return np.asarray(np.log(-np.expm1(np.multiply.outer(self._lengths, -eta))))

    def _allows(self, clique: Clique) -> bool:
        order = min(self._order, 2) if self.p_star == 0 else self._order
        return clique.order <= order and clique.reach <= self._range

    def _draw_hyper(self, rng: np.random.Generator) -> Hyper:
        return Hyper(*(law.draw(rng) for law in self._laws.values()))

    def _draw_structure(self, hyper: Hyper, rng: np.random.Generator) -> Structure:
        on = rng.random(len(self._pairs)) < np.exp(-hyper.eta * self._lengths)
        cliques = [pair for pair, chosen in zip(self._pairs, on, strict=True) if chosen]
        if cliques or rng.random() < 0.5:
            cliques.append(SINGLE)
        for order in range(3, self._order + 1):
            eligible = sorted(c for c in structure_of(cliques).higher if c.order == order)
            cliques += [clique for clique in eligible if rng.random() < hyper.p_star]
            if len(cliques) > _MAX_SAMPLED_TYPES:
                raise ValueError(
                    f"this draw, with eta={hyper.eta:.3g} and p_star={hyper.p_star:.3g}, has over "
                    f"{_MAX_SAMPLED_TYPES:,} clique types; raise eta or lower max_order"
                )
        return structure_of(cliques)

    def _log_structure(self, structure: Structure, hyper: Hyper) -> float:
        """log p(M given η and p*), for a structure whose types are all allowed."""
        single = -math.log(2) if not structure.pairs else 0.0
        return (
            self._log_pairs(structure, hyper.eta)
            + self._log_higher(structure, hyper.p_star)
            + single
        )

    def _log_pairs(self, structure: Structure, eta: float) -> float:
        on = (eta * pair._length for pair in structure.pairs)
        return _log_no_pairs(self, eta) - sum([x + math.log(-math.expm1(-x)) for x in on])

    def _log_higher(self, structure: Structure, p_star: float) -> float:
        on, off = self._count_higher(structure)
        return _times_log(on, p_star) + _times_log(off, 1 - p_star)

    def _count_higher(self, structure: Structure) -> tuple[int, int]:
        """How many of the eligible types of order 3 or more are on, and how many are off."""
        on = max(len(structure) - len(structure.pairs) - 2, 0)
        eligible = len(structure.higher)
        if self._order < MAX_ORDER:
            eligible = sum(clique.order <= self._order for clique in structure.higher)
        return on, eligible - on

    def _log_hyper_ratio(self, new: Hyper, old: Hyper) -> float:
        return sum(
            law.log_density(after) - law.log_density(before)
            for law, after, before in zip(self._laws.values(), new, old, strict=True)
            if law.log_density and after != before
        )


def _limit(name: str, value: int | None, largest: int) -> int | None:
    if value is not None and whole_number(name, value, 1) > largest:
        raise ValueError(f"{name} can be at most {largest}, not {value}")
    return None if value is None else int(value)


def _times_log(count: int, probability: float) -> float:
    if count == 0:
        return 0.0
    return count * math.log(probability) if probability > 0 else -math.inf


@lru_cache(maxsize=8)
def _log_no_pairs(prior: Prior, eta: float) -> float:
    return float(prior._log_off(eta).sum())


def log_partition_prior(n_cliques: int, n_cells: int) -> float:
    """log p(S given M), for one partition of `n_cliques` types into `n_cells` cells."""
    return _log_partition_priors(n_cliques)[n_cells - 1]


@lru_cache(maxsize=512)
def _log_partition_priors(n: int) -> list[float]:
    counts = _log_stirling(n)
    # Only n = 2 has a tie, and there log 1 is exact, so argmax takes the smaller.
    peak = int(counts.argmax())
    beyond = np.arange(n) - peak
    log_cells = np.where(beyond < 0, 0.0, counts - counts[peak] - beyond * math.log(2))
    return list((log_cells - np.logaddexp.reduce(log_cells) - counts).tolist())


def _log_stirling(n: int) -> Floats:
    """The log of the number of partitions of n things into 1, ..., n cells."""
    row = np.zeros(1)
    for size in range(1, n):
        joins = np.append(row + np.log(np.arange(1, size + 1)), -np.inf)
        row = np.logaddexp(joins, np.insert(row, 0, -np.inf))
    return row


def draw_partition(structure: Structure, rng: np.random.Generator) -> Partition:
    """Draw from p(S given M)."""
    n = len(structure)
    chances = np.exp(np.array(_log_partition_priors(n)) + _log_stirling(n))
    n_cells = 1 + int(rng.choice(n, p=chances / chances.sum()))
    return Partition.from_tags(structure, rng.permutation(_uniform_surjection(n, n_cells, rng)))


def _uniform_surjection(n: int, n_cells: int, rng: np.random.Generator) -> list[int]:
    """Tags with the cell sizes of a uniform partition, to be shuffled.

    Those sizes are independent zero-truncated Poisson counts, conditioned to sum to n. Any rate
    will do; the one whose mean is n / n_cells needs the fewest tries.
    """
    sizes = np.ones(n_cells, int)
    rate = n / n_cells
    for _ in range(200):
        rate = n / n_cells * -math.expm1(-rate)
    while sizes.sum() != n:
        # The first event of a Poisson process that has one, then the rest.
        first = -np.log1p(rng.random(n_cells) * math.expm1(-rate))
        sizes = 1 + rng.poisson(np.maximum(rate - first, 0))
    return list(np.repeat(np.arange(n_cells), sizes).tolist())


def log_values_prior(values: Floats, sigma2: float) -> float:
    """The log density of the r − 1 differences between r independent N(0, σ²) values."""
    cells = values.tolist()
    r = len(cells)
    spread = math.hypot(*cells) ** 2 - sum(cells) ** 2 / r
    return -0.5 * (math.log(r) + (r - 1) * math.log(2 * math.pi * sigma2) + spread / sigma2)
