"""Several scenes under one law. A single scene is a list of one."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from bmrf._base.checks import draw_seed
from bmrf._base.clock import check_time
from bmrf._base.types import Cells, Floats
from bmrf._core import gibbs
from bmrf._core.lattice import Lattice, Shapes
from bmrf._core.statistics import count
from bmrf.field.law import Law
from bmrf.scene.torus import Torus

# The cells of each torus, with no gap.
Filling = tuple[Cells, ...]


def copied(cells: Filling) -> Filling:
    return tuple(part.copy() for part in cells)


class Tori:
    """Independent tori that share their covariates' names, as they were observed.

    A *free* run samples every cell. A *clamped* one keeps the observed cells, and heeds the
    evidence on the others. Statistics are the covariates' sums over the ones, then clique counts.
    """

    def __init__(self, tori: Sequence[Torus]) -> None:
        self._tori = tuple(tori)
        self._evidence: tuple[Floats | None, ...] = (None,) * len(tori)
        self.names = tori[0].names
        self.size = sum(torus.cells.size for torus in tori)
        self.has_latent = any(torus.has_latent for torus in tori)
        self.n_observed = sum(int(torus.observed.sum()) for torus in tori)
        self.observed_share = self.n_observed / sum(int(torus.sampled.sum()) for torus in tori)

    def __iter__(self) -> Iterator[Torus]:
        return iter(self._tori)

    def __len__(self) -> int:
        return len(self._tori)

    @property
    def prevalence(self) -> float:
        return (sum(int(torus.cells.sum()) for torus in self) + 0.5) / (self.n_observed + 1)

    def filled_at_random(self, rng: np.random.Generator) -> Filling:
        """The scenes, with each latent cell 1 as often as the observed cells are."""
        filling = copied(tuple(torus.cells for torus in self))
        for torus, cells in zip(self, filling, strict=True):
            cells[torus.latent] = rng.random(int(torus.latent.sum())) < self.prevalence
        return filling

    def with_evidence(self, k: int, field: Floats | None) -> Floats | None:
        """The field of a clamped run on torus number `k`, given that of a free one."""
        evidence = self._evidence[k]
        return field if evidence is None else evidence if field is None else field + evidence

    def _setting(self, k: int, law: Law, clamped: bool) -> tuple[Lattice, Floats | None]:
        torus = self._tori[k]
        field = torus.field(law.kappa)
        return (torus.clamped, self.with_evidence(k, field)) if clamped else (torus.free, field)

    def sweep(
        self, cells: Filling, law: Law, n: int, rng: np.random.Generator, *, clamped: bool = False
    ) -> None:
        for k, torus in enumerate(self):
            if torus.has_latent or not clamped:
                lattice, field = self._setting(k, law, clamped)
                shapes = law.structure.shapes
                gibbs.sweep(lattice, cells[k], shapes, law.beta, field, n, draw_seed(rng))

    def statistics(self, cells: Filling, shapes: Shapes) -> Floats:
        total = np.zeros(len(self.names) + len(shapes))
        for torus, part in zip(self, cells, strict=True):
            sums = (
                torus.covariates.reshape(len(self.names), part.size)
                @ (part & torus.sampled).ravel()
            )
            total += np.concatenate([sums, count(torus.free, part, shapes)])
        return total

    def simulate(
        self,
        cells: Filling,
        law: Law,
        shapes: Shapes,
        n: int,
        spacing: int,
        seed: int,
        *,
        clamped: bool = False,
    ) -> Floats:
        """Advance the cells; give ``[scene, statistic]`` for `n` scenes, `spacing` sweeps apart.

        With one seed, a free run and a clamped one agree far from the observed cells.
        """
        check_time()
        total = np.zeros((n, len(self.names) + len(shapes)))
        for k, torus in enumerate(self):
            lattice, field = self._setting(k, law, clamped)
            runs = (n, spacing) if torus.has_latent or not clamped else (1, 0)
            model = law.structure.shapes, law.beta, field
            bank = gibbs.collect(lattice, cells[k], *model, *runs, (seed + k) % 2**64)
            total += np.column_stack([*map(bank.dot, torus.covariates), bank.count(shapes)])
        return total
