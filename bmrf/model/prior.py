"""The prior on structure, partition and values."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from bmrf._base.checks import RngLike, positive_number, whole_number
from bmrf._base.wording import subject
from bmrf.model.clique import MAX_ORDER, SYMMETRIES, length
from bmrf.model.hyper import HyperLike, describe
from bmrf.model.model import Model
from bmrf.model.prior_law import TIES, PriorLaw

MAX_RANGE = 50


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
    symmetry : {"none", "mirror", "full"}
        With "mirror", a type and its images in the two axes are on together and share one value.
        "full" adds the images in the diagonals, so that rows are like columns.
    ties : {"any", "order", "none"}
        Which other types may come to share a value: any, those with as many nodes, or none.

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
        symmetry: str = "none",
        ties: str = "any",
    ) -> None:
        self._arguments = {
            "max_range": _limit("max_range", max_range, MAX_RANGE),
            "max_order": _limit("max_order", max_order, MAX_ORDER),
            "eta": eta,
            "p_star": p_star,
            "sigma2": sigma2,
            "kappa_sd": positive_number("kappa_sd", kappa_sd),
            "symmetry": _choice("symmetry", symmetry, SYMMETRIES),
            "ties": _choice("ties", ties, TIES),
        }
        self._law = PriorLaw(**self._arguments)

    @classmethod
    def isotropic(cls, **arguments: Any) -> Prior:
        """The prior in which all directions are alike, and nothing else is tied.

        It asks how far and how strongly cells depend on each other, and whether anything beyond
        pairs is needed. It is ``Prior(symmetry="full", ties="none", **arguments)``.

        Examples
        --------
        >>> bmrf.Prior.isotropic(max_range=3)
        Prior(max_range=3, symmetry='full', ties='none')
        """
        for name in {"symmetry", "ties"} & arguments.keys():
            raise TypeError(
                f"Prior.isotropic sets {name} itself; to choose it, use Prior(symmetry=, ties=)"
            )
        return cls(symmetry="full", ties="none", **arguments)

    max_range = property(lambda self: self._arguments["max_range"], doc="As it was given.")
    max_order = property(lambda self: self._arguments["max_order"], doc="As it was given.")
    eta = property(lambda self: self._arguments["eta"], doc="As it was given.")
    p_star = property(lambda self: self._arguments["p_star"], doc="As it was given.")
    sigma2 = property(lambda self: self._arguments["sigma2"], doc="As it was given.")
    kappa_sd = property(lambda self: self._arguments["kappa_sd"], doc="As it was given.")
    symmetry = property(lambda self: self._arguments["symmetry"], doc="As it was given.")
    ties = property(lambda self: self._arguments["ties"], doc="As it was given.")

    def sample(self, rng: RngLike = None) -> Model:
        """Draw a model: the hyper-parameters, the structure, its partition, then the values."""
        generator = np.random.default_rng(rng)
        hyper = self._law.draw_hyper(generator)
        partition = self._law.draw_partition(self._law.draw_structure(hyper, generator), generator)
        values = generator.normal(0, math.sqrt(hyper.sigma2), partition.n_groups)
        phi = values.take(partition.group_of) - values[0]
        return Model.from_phi(dict(zip(partition.structure.cliques, phi, strict=True)))

    def expected_neighbours(self, eta: float) -> float:
        """The expected number of neighbours of a cell, given η.

        Examples
        --------
        >>> round(bmrf.Prior(max_range=1).expected_neighbours(1.0), 2)
        2.44
        """
        eta = positive_number("eta", eta)
        return 2 * sum((math.exp(-eta * length(pair)) for pair in self._law.pairs), 0.0)

    def __repr__(self) -> str:
        defaults = Prior()._arguments
        changed = {k: v for k, v in self._arguments.items() if v != defaults[k]}
        return f"Prior({', '.join(f'{k}={describe(v)}' for k, v in changed.items())})"

    def __getstate__(self) -> dict[str, HyperLike]:
        return self._arguments

    def __setstate__(self, arguments: dict[str, HyperLike]) -> None:
        Prior.__init__(self, **arguments)


def law_of(prior: Prior) -> PriorLaw:
    """The densities and draws behind a prior."""
    return prior._law


def arguments_of(prior: Prior) -> dict[str, Any]:
    """What makes the same prior again."""
    return dict(prior._arguments)


def with_range(prior: Prior, reach: int) -> Prior:
    return Prior(**{**prior._arguments, "max_range": reach})


def _limit(name: str, value: int | None, largest: int) -> int | None:
    if value is not None and whole_number(name, value, 1) > largest:
        raise ValueError(f"{subject(name)} can be at most {largest}, not {value}")
    return None if value is None else int(value)


def _choice(name: str, value: str, choices: tuple[str, ...]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(
            f"{subject(name)} must be one of {', '.join(map(repr, choices))}, not {value!r}"
        )
    return str(value)
