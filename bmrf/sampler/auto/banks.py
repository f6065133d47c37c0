"""Simulate at some models, the design points, to learn the likelihood's slope and curvature."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bmrf._base.checks import draw_seed
from bmrf._base.types import Floats
from bmrf.estimate.block_sample import simulate_blocks
from bmrf.sampler.auto.candidates import Candidates
from bmrf.sampler.memory import latent_sweeps
from bmrf.sampler.problem import Problem
from bmrf.scene.random_effects import Effects
from bmrf.simulate.gibbs_run import auxiliary_scene
from bmrf.simulate.law import Law
from bmrf.simulate.tori import Filling, copied
from bmrf.simulate.torus import Detection

# So many scenes in a row span several times the correlation time.
BATCH = 8


@dataclass(frozen=True)
class Banks:
    """The statistics of scenes simulated at each point, `spacing` sweeps apart.

    Attributes
    ----------
    vectors
        ``[point, statistic]``: the vectors of the design points.
    statistics
        ``[point, (free, clamped), scene, statistic]``. They are most of what workers send, so
        they are stored in single precision.
    """

    vectors: Floats
    statistics: Floats
    spacing: int

    def __len__(self) -> int:
        return len(self.vectors)

    def __getitem__(self, chosen: np.ndarray) -> Banks:
        return Banks(self.vectors[chosen], self.statistics[chosen], self.spacing)

    @classmethod
    def joined(cls, parts: Sequence[Banks]) -> Banks:
        vectors = np.concatenate([part.vectors for part in parts])
        return cls(vectors, np.concatenate([part.statistics for part in parts]), parts[0].spacing)

    @property
    def n_scenes(self) -> int:
        return len(self) * int(self.statistics.shape[2])

    @property
    def slopes(self) -> Floats:
        """The log-likelihood's gradient at each point."""
        means = self.statistics.mean(axis=2, dtype=float)
        return np.asarray(means[:, 1] - means[:, 0])

    @cached_property
    def covariances(self) -> tuple[Floats, Floats]:
        """Free and clamped, on average: of one scene, and L times that of a mean over L sweeps."""
        _, _, n, size = self.statistics.shape
        centred = self.statistics.transpose(1, 0, 2, 3).astype(float, order="C")
        centred -= centred.mean(axis=2, keepdims=True)
        scenes = centred.reshape(2, self.n_scenes, size)
        batches = scenes.reshape(2, self.n_scenes // BATCH, BATCH, size).mean(axis=2)
        between = batches.mT @ batches / (batches.shape[1] - len(self))
        # The second term is the variance of the means that were taken off.
        single = scenes.mT @ scenes / self.n_scenes + between * BATCH / n
        return single, between * BATCH * self.spacing

    def bridge_noise(self) -> Floats:
        """Free and clamped: about L times the covariance of the mean over L sweeps in a row.

        Scenes that lie far apart overstate that, by as much for every statistic that is quick to
        forget. Most of it is taken off. What is left still overstates the noise on real surveys,
        since each point is slow in directions of its own: by about the spacing's fourth root.
        Where one slow direction is all there is, the result is up to four times too low.
        """
        single, spaced = self.covariances
        noise = spaced - 0.9 * (self.spacing - 1) * single
        if self.spacing > 1:
            # By chance that difference may be 0 or less, and a bridge would get no levels at all.
            noise = np.array(list(map(_at_least, noise, single * (1 + 0.1 * (self.spacing - 1)))))
        return np.asarray(noise / self.spacing**0.25)


def _at_least(matrix: Floats, floor: Floats) -> Floats:
    """A symmetric matrix, raised in each direction in which it lies below the floor."""
    sizes, axes = np.linalg.eigh(floor)
    varies = sizes > 1e-10 * sizes.max(initial=0)
    whitening, root = (axes[:, varies] * sizes[varies] ** power for power in (-0.5, 0.5))
    ratios, directions = np.linalg.eigh(whitening.T @ matrix @ whitening)
    root = root @ directions * np.sqrt(np.maximum(ratios, 1))
    return np.asarray(root @ root.T)


class Simulator(NamedTuple):
    """How the banks of one window are made. Their scenes lie `spacing` sweeps apart."""

    candidates: Candidates
    detection: Detection | None
    spacing: int
    burn_in: int
    eager: bool


class Simulated(NamedTuple):
    """Banks, and what they show of any random effects.

    Attributes
    ----------
    effects, own
        Those at each point, and their sums ``[point, (free, clamped), scene, block, weight]``.
    cross
        `BlockSample.cross`, summed over the points.
    """

    banks: Banks
    effects: list[Effects]
    own: Floats
    cross: Floats


def simulate_banks(
    problem: Problem,
    simulator: Simulator,
    laws: Sequence[Law],
    start: Filling,
    n: int,
    rng: np.random.Generator,
) -> Simulated:
    """Simulate `n` scenes at each of the `laws`."""
    candidates, detection, spacing, burn_in, eager = simulator
    tori = problem.tori.detecting(detection)
    shapes, statistics, own, cross = candidates.shapes(), [], [], np.zeros(())
    for law in laws:
        held = copied(start)
        tori.sweep(held, law, latent_sweeps(burn_in), rng, clamped=True)
        # As in an auxiliary run, so that the bank shows the phase that the chain would meet.
        runs = zip(tori, held, strict=True)
        free = tuple(
            auxiliary_scene(torus, cells, law, burn_in, rng, flips=True) for torus, cells in runs
        )
        sample = simulate_blocks(
            tori, (free, held), law, shapes, n, spacing, draw_seed(rng), eager=eager
        )
        statistics.append(candidates.by_orbit(sample.shared))
        own.append(sample.own)
        cross = cross + sample.cross
    vectors = np.array([candidates.vector(law) for law in laws])
    banks = Banks(vectors, np.array(statistics, np.float32), spacing)
    effects = [law.effects for law in laws if law.effects]
    return Simulated(banks, effects, np.array(own), candidates.by_orbit(cross))
