"""Simulate at some models, the anchors, to learn the likelihood's slope and curvature there."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bmrf._base.checks import draw_seed
from bmrf._base.types import Floats
from bmrf.field.law import Law
from bmrf.field.phases import free_run
from bmrf.field.tori import Filling, Tori, copied
from bmrf.sampler.auto.menu import Menu

# So many scenes in a row span several times the correlation time.
BATCH = 8


@dataclass(frozen=True)
class Banks:
    """The statistics of scenes simulated at each anchor, `spacing` sweeps apart.

    Attributes
    ----------
    vectors
        ``[anchor, statistic]``: the anchors, on the menu.
    statistics
        ``[anchor, (free, clamped), scene, statistic]``.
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
        """The log-likelihood's gradient at each anchor."""
        means = self.statistics.mean(axis=2)
        return np.asarray(means[:, 1] - means[:, 0])

    def covariances(self) -> tuple[Floats, Floats]:
        """Free and clamped, on average: of one scene, and L times that of a mean over L sweeps."""
        _, _, n, size = self.statistics.shape
        centred = self.statistics - self.statistics.mean(axis=2, keepdims=True)
        scenes = centred.transpose(1, 0, 2, 3).reshape(2, self.n_scenes, size)
        batches = scenes.reshape(2, self.n_scenes // BATCH, BATCH, size).mean(axis=2)
        between = batches.mT @ batches / (batches.shape[1] - len(self))
        # The second term is the variance of the means that were taken off.
        single = scenes.mT @ scenes / self.n_scenes + between * BATCH / n
        return single, between * BATCH * self.spacing


def squared_distances(places: Floats) -> Floats:
    centred = places - places.mean(axis=0)
    products = centred @ centred.T
    return np.asarray(products.diagonal() + products.diagonal()[:, None] - 2 * products)


def simulate(
    tori: Tori,
    menu: Menu,
    laws: Sequence[Law],
    start: Filling,
    n: int,
    spacing: int,
    burn_in: int,
    rng: np.random.Generator,
) -> Banks:
    """Simulate `n` scenes at each of the `laws`."""
    shapes, statistics = menu.shapes(), []
    for law in laws:
        held = copied(start)
        tori.sweep(held, law, burn_in, rng, clamped=True)
        # As in an auxiliary run, so that the bank shows the phase that the chain would meet.
        runs = zip(tori, held, strict=True)
        free = tuple(free_run(torus, cells, law, burn_in, rng, flips=True) for torus, cells in runs)
        seed = draw_seed(rng)
        for cells, clamped in ((free, False), (held, True)):
            counts = tori.simulate(cells, law, shapes, n, spacing, seed, clamped=clamped)
            statistics.append(menu.by_orbit(counts))
    vectors = np.array([menu.vector(law) for law in laws])
    return Banks(vectors, np.reshape(statistics, (len(laws), 2, n, vectors.shape[1])), spacing)
