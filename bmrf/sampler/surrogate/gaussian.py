"""The surrogate posterior of κ and the cells' values, given a partition and σ²."""

from __future__ import annotations

import math
from functools import cached_property, lru_cache

import numpy as np

from bmrf._base.types import Floats
from bmrf.sampler.state import Point
from bmrf.sampler.surrogate.likelihood import Directions, Quadratic, row_dot
from bmrf.sampler.surrogate.wall import Wall
from bmrf.structure import Partition

# Proposals come from Student's t, with these degrees of freedom. A chain sticks wherever the
# proposal's tails are lighter than the posterior's.
_FREEDOM = 12
# Directions that two partitions share less than this are hardly coupled.
_SLIGHT_OVERLAP = 0.03


class Gaussian:
    """Its coordinates are κ, then the value of each cell but the first.

    The surrogate likelihood, integrated over their prior, is ``exp(fit + log_occam)``: the height
    of the peak, cut down by any wall, times the share of the prior that the peak takes up.
    """

    def __init__(
        self,
        partition: Partition,
        quadratic: Quadratic,
        wall: Wall | None,
        sigma2: float,
        kappa_sd: float,
    ) -> None:
        self.partition, self._wall, self._sigma2 = partition, wall, sigma2
        self._n_kappa = n_kappa = len(quadratic.linear) - len(partition.structure.terms)
        prior_precision, log_prior_root = _prior(n_kappa, partition.n_groups, sigma2, kappa_sd)
        # From the coordinates to κ and β.
        self._design = design = np.eye(len(quadratic.linear), len(prior_precision))
        design[n_kappa:, n_kappa:] = partition.to_beta[:, 1:]

        # The coordinates are spread @ (centre + standard normal noise).
        precision = design.T @ quadratic.information @ design + prior_precision
        self._root: Floats = np.asarray(np.linalg.cholesky(precision), float)
        self._spread: Floats = np.asarray(np.linalg.inv(self._root), float).T
        self._centre = quadratic.linear @ design @ self._spread
        self._log_root = sum(map(math.log, self._root.diagonal().tolist()))
        self.log_occam = log_prior_root - self._log_root
        self._peak = self.fit = quadratic.constant + float(self._centre @ self._centre) / 2
        if wall:
            self._tilt = tilt = design[n_kappa:].sum(axis=0) @ self._spread
            self._tilt_moments = float(tilt @ self._centre), float(tilt @ tilt)
            self.fit += float(wall.log_inside(*self._tilt_moments))

    def __len__(self) -> int:
        return len(self._centre)

    @cached_property
    def _shape(self) -> tuple[Floats, Floats, Floats, float]:
        """The mean, spread, root and log determinant of the root, once the wall has had its say."""
        if not self._wall or self._tilt_moments[1] == 0:
            return self._spread @ self._centre, self._spread, self._root, self._log_root
        shift, scale = self._wall.squeeze(*self._tilt_moments)
        axis = self._tilt / math.sqrt(self._tilt_moments[1])
        return (
            self._spread @ (self._centre + shift * axis),
            self._spread + np.outer(self._spread @ axis, (scale - 1) * axis),
            self._root + np.outer(self._root @ axis, (1 / scale - 1) * axis),
            self._log_root - math.log(scale),
        )

    def _point(self, coordinates: Floats) -> Point:
        values = np.concatenate([[0.0], coordinates[self._n_kappa :]])
        return Point(self.partition, values, coordinates[: self._n_kappa].copy())

    @staticmethod
    def _coordinates(point: Point) -> Floats:
        return np.concatenate([point.kappa, point.values[1:]])

    def mean(self) -> Point:
        return self._point(self._shape[0])

    @cached_property
    def loadings(self) -> Floats:
        """From `_whitened` coordinates to changes in κ and β."""
        return self._design @ self._shape[1]

    def _whitened(self, point: Point) -> Floats:
        mean, _, root, _ = self._shape
        return (self._coordinates(point) - mean) @ root

    def draw(self, rng: np.random.Generator) -> Point:
        mean, spread, _, _ = self._shape
        noise = rng.standard_normal(len(self)) * math.sqrt(_FREEDOM / rng.chisquare(_FREEDOM))
        return self._point(mean + spread @ noise)

    def draw_near(
        self,
        source: Gaussian,
        point: Point,
        overlap: Floats,
        correlation: float,
        rng: np.random.Generator,
    ) -> Point:
        """Draw a point that is off centre here as `point` is in `source`.

        The two points are jointly Student's t, with the law of `draw` on each side, so the
        proposal ratio is that of independent draws. `overlap` holds the inner products of our
        `loadings` with the source's; its orthogonal factor changes the model least.
        """
        old = source._whitened(point)
        left, sizes, right = np.linalg.svd(overlap, full_matrices=False)
        kept = correlation * sizes / np.hypot(sizes, _SLIGHT_OVERLAP)
        scale = math.sqrt((_FREEDOM + old @ old) / rng.chisquare(_FREEDOM + len(old)))
        noise = scale * rng.standard_normal(len(self))
        noise += left @ (kept * (right @ old) + (np.sqrt(1 - kept**2) - 1) * (noise @ left))
        mean, spread, _, _ = self._shape
        return self._point(mean + spread @ noise)

    def log_density(self, point: Point) -> float:
        """The density of `draw`."""
        size, whitened = len(self), self._whitened(point)
        return (
            math.lgamma((_FREEDOM + size) / 2)
            - math.lgamma(_FREEDOM / 2)
            - size / 2 * math.log(_FREEDOM * math.pi)
            + self._shape[3]
            - (_FREEDOM + size) / 2 * math.log1p(float(whitened @ whitened) / _FREEDOM)
        )

    def nudge(self, point: Point, scale: float, rng: np.random.Generator) -> Point:
        """A symmetric step from a point, shaped like this Gaussian."""
        step = self._shape[1] @ rng.normal(0, scale, len(self))
        return self._point(self._coordinates(point) + step)

    def placements(self, directions: Directions, phi: Floats) -> tuple[Floats, Floats]:
        """`fit`, and the change in `log_occam`, if some types join each cell or a new one.

        Each direction raises the φ of its types by t, from ``phi @ values``. A cell fixes t so
        that they take its value, and a new cell draws that value from the prior. Either way t is
        Gaussian jointly with the coordinates, so the integral is a rank-two update.

        Both results are ``[direction, cell]``, with the new cell last.
        """
        n_cells = self.partition.n_groups
        # t and cross @ θ, as functions of centre + noise.
        own = phi[:, 1:] @ self._spread[self._n_kappa :]
        t = _cell_values(self._n_kappa, n_cells) @ self._spread - own[:, None]
        cross = directions.cross @ self._design @ self._spread

        t_variance = row_dot(t)
        t_variance[:, -1] += self._sigma2 * (1 + 1 / n_cells)
        coupling = 1 + row_dot(t, cross[:, None])
        curvature = np.maximum(directions.information - row_dot(cross), 0)[:, None]
        determinant = coupling * coupling + t_variance * curvature + 1e-300

        def respond(linear: Floats, centre: Floats) -> tuple[Floats, Floats, Floats, Floats]:
            """The slope along t and t's prior mean, then the gain's derivative by each."""
            slope, t_mean = (linear - cross @ centre)[:, None], t @ centre
            by_slope = (slope * t_variance + coupling * t_mean) / determinant
            return slope, t_mean, by_slope, (slope * coupling - t_mean * curvature) / determinant

        slope, t_mean, by_slope, by_mean = respond(directions.linear, self._centre)
        fits = self._peak + (slope * by_slope + t_mean * by_mean) / 2
        if self._wall:
            # The tilt's mean and variance are the fit's derivatives as the tilt is rewarded.
            d_slope, d_mean, d_by_slope, d_by_mean = respond(directions.tilt, self._tilt)
            mean, variance = self._tilt_moments
            fits += self._wall.log_inside(
                mean + d_slope * by_slope + d_mean * by_mean,
                variance + d_slope * d_by_slope + d_mean * d_by_mean,
            )
        return fits, np.log(determinant) / -2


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
