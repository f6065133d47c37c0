"""The observed information, with the latent cells summed out.

It is the covariance of the free statistics less that of the clamped ones. Where most cells are
unseen those two are large and nearly equal, and the slope of the gradient measures it far better.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bmrf._base.types import Floats
from bmrf.estimate.paired_runs import PairedRuns, Round

# A slope is taken over a standard error each way, or over this many log odds if that is less.
_LONGEST = 0.5
# Fewer batches would say little of their own scatter.
FEWEST_BATCHES = 4


class Information(NamedTuple):
    """With the penalty's. In no direction is it less than its own Monte Carlo error.

    `errors` are the Monte Carlo errors of the coordinates' standard errors, as shares of those.
    """

    matrix: Floats
    errors: Floats
    batches: int

    @property
    def covariance(self) -> Floats:
        return np.asarray(np.linalg.inv(self.matrix), float)

    @property
    def noise(self) -> float:
        """For comparing two measurements."""
        return float(np.minimum(self.errors, 0.5).mean())


def from_covariances(rounds: Sequence[Round], penalty: Floats) -> Information:
    def covariances(parts: list[Floats]) -> Floats:
        centred = np.concatenate([part - part.mean(axis=(0, 1)) for part in parts])
        return np.asarray(centred.transpose(0, 2, 1) @ centred / centred.shape[1])

    free, clamped = covariances([r.free for r in rounds]), covariances([r.clamped for r in rounds])
    gaps = covariances([r.clamped - r.free for r in rounds]).mean(axis=0)
    return _pooled(free - clamped, penalty, gaps + penalty)


def from_slopes(
    runs: PairedRuns, position: Floats, rough: Information, sweeps: int, most: int, enough: float
) -> Information:
    """From up to `most` batches, in runs of so many `sweeps`, until the errors are `enough`."""
    steps = np.asarray(np.linalg.cholesky(rough.covariance).T, float)
    steps /= np.maximum(runs.coordinates.in_log_odds(steps) / _LONGEST, 1)[:, None]
    back, batches = np.linalg.inv(steps), []
    for k in range(most):
        along = runs.falls(k, position, steps, sweeps) @ steps.T
        batches.append(back @ (along + along.T) @ back.T / 2)
        if len(batches) >= FEWEST_BATCHES:
            found = _pooled(np.array(batches), runs.coordinates.penalty, rough.matrix)
            hopeless = found.noise * np.sqrt(len(batches) / most) > rough.noise
            if hopeless or found.errors.max() * (1 + 2 / np.sqrt(len(batches))) <= enough:
                break
    return found


def _pooled(batches: Floats, penalty: Floats, yardstick: Floats) -> Information:
    """The mean of independent estimates. Its directions are those that whiten the `yardstick`."""

    def scatter(directions: Floats) -> Floats:
        along = np.einsum("bjk,jk->bk", batches @ directions, directions)
        return np.asarray(along.std(axis=0, ddof=1) / np.sqrt(len(batches)))

    root = np.linalg.cholesky(yardstick)
    whiten = np.linalg.inv(root)
    sizes, axes = np.linalg.eigh(whiten @ (batches.mean(axis=0) + penalty) @ whiten.T)
    directions = whiten.T @ axes
    least = np.maximum(scatter(directions), np.vecdot(directions.T @ penalty, directions.T))
    matrix = (root @ axes * np.maximum(sizes, least)) @ (root @ axes).T
    covariance = np.linalg.inv(matrix)
    return Information(matrix, scatter(covariance) / np.diag(covariance) / 2, len(batches))
