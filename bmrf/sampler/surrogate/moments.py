"""Means and covariances of any statistics under one model, from banks of simulated scenes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bmrf._base.checks import draw_seed
from bmrf._base.types import Floats, Plain
from bmrf._core import gibbs
from bmrf._core.statistics import Bank
from bmrf.clique import Clique
from bmrf.sampler.exchange import run_sweeps
from bmrf.sampler.start import filled_at_random
from bmrf.sampler.state import Law
from bmrf.scene.torus import Torus
from bmrf.structure import shapes_of

# Added to each count's variance, so that a shape too rare for the bank does not look free.
_RIDGE = 0.05
# Past this many statistics the tables start afresh, which bounds memory and changes no result.
_CAPACITY = 1200
_GRID = 2**14
_BURN_IN = 10


@dataclass(frozen=True)
class Recipe:
    """All that it takes to simulate the same banks again, in any process."""

    anchor: Law
    size: int
    spacing: int
    seed: int

    def to_plain(self) -> Plain:
        return {**vars(self), "anchor": self.anchor.to_plain()}

    @classmethod
    def from_plain(cls, plain: Plain) -> Recipe:
        return cls(**{**plain, "anchor": Law.from_plain(plain["anchor"])})


class Moments:
    """The moments of the covariates' sums and of clique counts, at the recipe's anchor.

    Index 0 of each result is the free bank, where every cell is sampled, and index 1 the clamped
    bank, where the observed cells stay. A statistic is counted when it is first asked for.

    Statistics are kept as 16-bit whole numbers, so their sums of products are exact. A
    covariance is then the same to the last bit whatever else was asked for with it, or before it,
    which a resumed chain relies on.
    """

    def __init__(self, torus: Torus, recipe: Recipe) -> None:
        self._torus = torus
        law, spacing = recipe.anchor, recipe.spacing
        rng = np.random.default_rng(recipe.seed)
        cells = filled_at_random(torus, rng)
        # One stream for both banks: their noise then cancels far from the observed cells.
        burn_seed, bank_seed = draw_seed(rng), draw_seed(rng)
        self._banks: list[Bank] = []
        for lattice in (torus.clamped, torus.free):
            size = recipe.size if lattice is torus.free or torus.has_latent else 1
            scene = cells.copy()
            run_sweeps(torus, lattice, scene, law, _BURN_IN * spacing, burn_seed)
            model = law.structure.shapes, law.beta, torus.field(law.kappa)
            self._banks.insert(0, gibbs.collect(lattice, scene, *model, size, spacing, bank_seed))
        self._start_afresh()

    def _start_afresh(self) -> None:
        self._rows: dict[Clique, int] = {}
        self._steps: tuple[list[NDArray[np.int16]], ...] = ([], [])
        self._means, self._units, self._variances = np.empty((3, 2, 0))
        self._covariances = np.empty((2, 0, 0))
        covariates = self._torus.covariates
        sums = [np.array([b.dot(y) for y in covariates]).reshape(-1, len(b)) for b in self._banks]
        self._append(sums, _RIDGE * np.mean(covariates**2, axis=(1, 2)))

    def _append(self, statistics: Sequence[Floats], ridge: Floats) -> None:
        added = np.empty((3, 2, len(ridge)))
        ridges = ridge, ridge * (1 - self._torus.observed_share)
        for bank, values in enumerate(statistics):
            means = values.mean(axis=1)
            centred = values - means[:, None]
            units = np.maximum(np.abs(centred).max(axis=1), 1e-300) / _GRID
            steps = np.rint(centred / units[:, None])
            self._steps[bank].extend(steps.astype(np.int16))
            variances = (steps * steps).mean(axis=1) * (units * units) + ridges[bank]
            added[:, bank] = means, units, variances
        first = self._means.shape[1]
        self._means, self._units, self._variances = np.concatenate(
            [[self._means, self._units, self._variances], added], axis=2
        )
        rows = np.arange(first, first + len(ridge))
        if (missing := first + len(ridge) - self._covariances.shape[1]) > 0:
            room = (0, missing + 64)
            self._covariances = np.pad(
                self._covariances, ((0, 0), room, room), constant_values=np.nan
            )
        self._covariances[:, rows, rows] = added[2]

    def rows(self, cliques: Sequence[Clique]) -> NDArray[np.intp]:
        """Where the covariates are, and then these types. Valid until the next call."""
        new = [clique for clique in dict.fromkeys(cliques) if clique not in self._rows]
        if new and len(self._rows) > max(_CAPACITY, 2 * len(cliques)):
            self._start_afresh()
            return self.rows(cliques)
        if new:
            self._rows.update((c, row) for row, c in enumerate(new, self._means.shape[1]))
            shapes = shapes_of(new)
            counts = [np.ascontiguousarray(bank.count(shapes).T) for bank in self._banks]
            self._append(counts, np.full(len(new), _RIDGE))
        return np.array([*range(len(self._torus.names)), *map(self._rows.get, cliques)], np.intp)

    def means(self, rows: NDArray[np.intp]) -> Floats:
        return self._means.take(rows, axis=1)

    def variances(self, rows: NDArray[np.intp]) -> Floats:
        return self._variances.take(rows, axis=1)

    def covariances(self, rows: NDArray[np.intp], columns: NDArray[np.intp]) -> Floats:
        block = self._covariances[:, rows[:, None], columns]
        unknown = np.isnan(block[0])
        if unknown.any():
            # New statistics make whole rows unknown, and a new member one column: take them apart.
            whole = unknown.sum(axis=1) > 2
            for part in (unknown & whole[:, None], unknown & ~whole[:, None]):
                if part.any():
                    self._fill(rows[part.any(axis=1)], columns[part.any(axis=0)])
            block = self._covariances[:, rows[:, None], columns]
        return np.ascontiguousarray(block)

    def _fill(self, rows: NDArray[np.intp], columns: NDArray[np.intp]) -> None:
        for bank, steps in enumerate(self._steps):
            left, right = (np.array([steps[k] for k in part], float) for part in (rows, columns))
            units = np.outer(self._units[bank, rows], self._units[bank, columns])
            block = (left @ right.T) / left.shape[1] * units
            self._covariances[bank, rows[:, None], columns] = block
            self._covariances[bank, columns[:, None], rows] = block.T
        self._covariances[:, rows, rows] = self._variances[:, rows]
