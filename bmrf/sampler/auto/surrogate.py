"""A stand-in for the log-likelihood, from its slopes and curvatures at the design points."""

from __future__ import annotations

import os
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bmrf._base.types import Floats, Mask
from bmrf.sampler.auto.banks import Banks
from bmrf.sampler.auto.correction import fit_correction
from bmrf.sampler.auto.quadratic import fit_quadratic
from bmrf.sampler.problem import Problem

# Where the count of ones varies or strays this many times more than usual, scenes change phase.
_SCATTER = 7


@dataclass(frozen=True, eq=False)
class Surrogate:
    """A quadratic plus a correction, for the log of the likelihood times the prior of κ.

    Under the quadratic, κ given β is normal. So it is replaced by its standard deviates, the
    *weights* u, and the quadratic falls apart into ``linear @ β − β @ information @ β / 2`` and
    ``−u @ u / 2``. The first is what is left when κ is integrated out.

    Attributes
    ----------
    root, peak
        The quadratic is ``−|vector @ root − peak|² / 2``, and its root is lower triangular.
    heights, slopes, width
        The correction in u and β, as `bmrf._core.algebra.Quadratic` takes it.
    long_run
        Free and clamped: L times the covariance of the statistics' mean over L sweeps.
    """

    n_kappa: int
    root: Floats
    peak: Floats
    heights: Floats
    slopes: Floats
    width: float
    long_run: Floats
    n_terms: int

    @cached_property
    def beta_root(self) -> Floats:
        return np.ascontiguousarray(self.root[self.n_kappa :, self.n_kappa :])

    @cached_property
    def information(self) -> Floats:
        return self.beta_root @ self.beta_root.T

    @cached_property
    def linear(self) -> Floats:
        return self.beta_root @ self.peak[self.n_kappa :]

    @cached_property
    def _to_kappa(self) -> Floats:
        return np.linalg.inv(self.root[: self.n_kappa, : self.n_kappa])

    def weights(self, vectors: Floats) -> Floats:
        return vectors @ self.root[:, : self.n_kappa] - self.peak[: self.n_kappa]

    def kappa(self, weights: Floats, beta: Floats) -> Floats:
        k = self.n_kappa
        return (weights + self.peak[:k] - beta @ self.root[k:, :k]) @ self._to_kappa

    def levels(self, vectors: Floats) -> Floats:
        """``[vector, 2]``: the quadratic alone, and with the correction."""
        places, k = vectors @ self.root, self.n_kappa
        quadratic = -np.square(places - self.peak).sum(axis=1) / 2
        places[:, :k] -= self.peak[:k]
        planes = self.heights + np.hstack([places[:, :k], vectors[:, k:]]) @ self.slopes
        exponents, factors = np.split(planes[:, : 2 * self.n_terms], 2, axis=1)
        exponents -= np.square(places).sum(axis=1, keepdims=True) / (2 * self.width)
        return np.column_stack([quadratic, quadratic + np.vecdot(np.exp(exponents), factors)])


def fit_surrogate(
    problem: Problem, typical: Banks, others: Banks, seen: Floats, rng: np.random.Generator
) -> Surrogate:
    """Fit banks at `typical` draws from the posterior, and `others` that lie about it."""
    k = len(problem.tori.names)
    smooth = _in_phase(typical, others, k)
    all_vectors = np.vstack([typical.vectors, others.vectors])
    all_slopes = np.vstack([typical.slopes, others.slopes])
    vectors, slopes = all_vectors[smooth], all_slopes[smooth]
    typical = typical[smooth[: len(typical)]]
    linear, root = fit_quadratic(problem.tori, typical, vectors, slopes)
    errors = slopes - linear + vectors @ root @ root.T
    prior_root = np.eye(k, len(root)) / problem.law.kappa_sd
    root = np.linalg.qr(np.vstack([root.T, prior_root]), mode="r").T
    peak = np.linalg.solve(root, linear)
    places = vectors @ root
    places[:, :k] -= peak[:k]
    heights, planes, width = fit_correction(places, np.linalg.solve(root, errors.T).T)
    planes = np.vstack([planes[:k], root[k:, k:] @ planes[k:]])
    made = Surrogate(k, root, peak, heights, np.ascontiguousarray(planes), width, typical.bridge_noise(), len(heights) // 2)
    if os.environ.get("WALLS") and not smooth.all():
        from dataclasses import replace
        cleared, cliffs = np.vstack([vectors, seen]), all_slopes[~smooth].T
        levels = made.levels(cleared)[:, 1] + peak[k:] @ peak[k:] / 2
        walls = (levels[:, None] - cleared @ cliffs).max(axis=0) + 2
        along = made._to_kappa @ cliffs[:k]
        walls += peak[:k] @ along
        extra = np.vstack([along, cliffs[k:] - root[k:, :k] @ along])
        made = replace(made, heights=np.append(heights, walls), slopes=np.ascontiguousarray(np.hstack([planes, extra])))
    return made


def _in_phase(typical: Banks, others: Banks, place_of_x: int) -> Mask:
    """The points whose scenes stayed in the data's phase. No smooth function would fit the rest."""
    if place_of_x == typical.vectors.shape[1]:
        return np.ones(len(typical) + len(others), bool)
    usual = np.median(typical.slopes[:, place_of_x])
    scatters = [
        banks.statistics[:, 0, :, place_of_x].var(axis=1)
        + (banks.slopes[:, place_of_x] - usual) ** 2 / 4
        for banks in (typical, others)
    ]
    return np.asarray(np.concatenate(scatters) <= _SCATTER * np.median(scatters[0]))
