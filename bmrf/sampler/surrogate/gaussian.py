"""The surrogate posterior of κ and the cells' values, given a partition and σ²."""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

from bmrf.sampler.state import Point
from bmrf.sampler.surrogate.likelihood import Directions, Quadratic, row_dot
from bmrf.structure import Floats, Partition

# Proposals come from Student's t with this many more degrees of freedom than dimensions. A chain
# sticks wherever the proposal's tails are lighter than the posterior's.
_EXTRA_FREEDOM = 8


class Gaussian:
    """Its coordinates are κ, then the value of each cell but the first.

    Attributes
    ----------
    log_evidence
        The surrogate likelihood, integrated over the prior of those coordinates.
    """

    def __init__(
        self, partition: Partition, quadratic: Quadratic, sigma2: float, kappa_sd: float
    ) -> None:
        self.partition = partition
        self._sigma2 = sigma2
        self._n_kappa = n_kappa = len(quadratic.linear) - len(partition.structure.terms)
        prior_precision, log_prior_root = _prior(n_kappa, partition.n_cells, sigma2, kappa_sd)
        # From the coordinates to κ and β.
        self._design = design = np.eye(len(quadratic.linear), len(prior_precision))
        design[n_kappa:, n_kappa:] = partition.to_beta[:, 1:]

        self._root = np.linalg.cholesky(design.T @ quadratic.information @ design + prior_precision)
        self._spread = np.linalg.inv(self._root).T
        whitened = quadratic.linear @ design @ self._spread
        self._mean = self._spread @ whitened
        self._log_root = sum(map(math.log, self._root.diagonal().tolist()))
        self.log_evidence = (
            quadratic.constant + float(whitened @ whitened) / 2 + log_prior_root - self._log_root
        )

    def __len__(self) -> int:
        return len(self._mean)

    def _point(self, coordinates: Floats) -> Point:
        values = np.concatenate([[0.0], coordinates[self._n_kappa :]])
        return Point(self.partition, values, coordinates[: self._n_kappa].copy())

    @staticmethod
    def _coordinates(point: Point) -> Floats:
        return np.concatenate([point.kappa, point.values[1:]])

    def mode(self) -> Point:
        return self._point(self._mean)

    def draw(self, rng: np.random.Generator) -> Point:
        freedom = len(self) + _EXTRA_FREEDOM
        noise = rng.standard_normal(len(self)) * math.sqrt(freedom / rng.chisquare(freedom))
        return self._point(self._mean + self._spread @ noise)

    def log_density(self, point: Point) -> float:
        """The density of `draw`."""
        size, freedom = len(self), len(self) + _EXTRA_FREEDOM
        whitened = (self._coordinates(point) - self._mean) @ self._root
        return (
            math.lgamma((freedom + size) / 2)
            - math.lgamma(freedom / 2)
            - size / 2 * math.log(freedom * math.pi)
            + self._log_root
            - (freedom + size) / 2 * math.log1p(float(whitened @ whitened) / freedom)
        )

    def nudge(self, point: Point, scale: float, rng: np.random.Generator) -> Point:
        """A symmetric step from a point, shaped like this Gaussian."""
        step = self._spread @ rng.normal(0, scale, len(self))
        return self._point(self._coordinates(point) + step)

    def placements(self, directions: Directions, phi: Floats) -> Floats:
        """The gain in `log_evidence` from putting some types in each cell, or in a new one.

        Each direction raises the φ of its types by t, from ``phi @ values``. A cell fixes t so
        that they take its value, and a new cell draws that value from the prior. Either way t is
        Gaussian jointly with the coordinates, so the integral is a rank-two update.

        Returns ``[direction, cell]``, with the new cell last.
        """
        n_cells = self.partition.n_cells
        targets = _cell_values(self._n_kappa, n_cells)
        target_noise = targets @ self._spread
        own_noise = phi[:, 1:] @ self._spread[self._n_kappa :]
        cross = directions.cross @ self._design
        cross_noise = cross @ self._spread

        t_mean = targets @ self._mean - (phi[:, 1:] @ self._mean[self._n_kappa :])[:, None]
        t_variance = row_dot(target_noise - own_noise[:, None])
        t_variance[:, -1] += self._sigma2 * (1 + 1 / n_cells)
        coupling = cross_noise @ target_noise.T + (1 - row_dot(cross_noise, own_noise))[:, None]
        slope = (directions.linear - cross @ self._mean)[:, None]
        curvature = np.maximum(directions.information - row_dot(cross_noise), 0)[:, None]

        determinant = coupling * coupling + t_variance * curvature + 1e-300
        gain = slope * (slope * t_variance + 2 * coupling * t_mean) - t_mean * t_mean * curvature
        return np.asarray((gain / determinant - np.log(determinant)) / 2)


@lru_cache(maxsize=512)
def _prior(n_kappa: int, n_cells: int, sigma2: float, kappa_sd: float) -> tuple[Floats, float]:
    """The coordinates' precision matrix, and half the log of its determinant."""
    precision = np.eye(n_kappa + n_cells - 1) / kappa_sd**2
    precision[n_kappa:, n_kappa:] = (np.eye(n_cells - 1) - 1 / n_cells) / sigma2
    log_values = math.log(n_cells) + (n_cells - 1) * math.log(sigma2)
    return precision, -n_kappa * math.log(kappa_sd) - log_values / 2


@lru_cache(maxsize=128)
def _cell_values(n_kappa: int, n_cells: int) -> Floats:
    """From the coordinates to each cell's value, and then to the prior mean of a new cell's."""
    values = np.zeros((n_cells + 1, n_kappa + n_cells - 1))
    values[1:-1, n_kappa:] = np.eye(n_cells - 1)
    values[-1, n_kappa:] = 1 / n_cells
    return values
