"""Several scenes under one law. A single scene is a list of one."""

from __future__ import annotations

import copy
from collections.abc import Iterator, Sequence

import numpy as np

from bmrf._base.checks import draw_seed
from bmrf._base.clock import check_time
from bmrf._base.types import Cells, Floats
from bmrf._core import gibbs
from bmrf._core.lattice import Lattice, Shapes
from bmrf._core.statistics import count
from bmrf.field.detection import rough_rates, updated, worth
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

    Attributes
    ----------
    detection
        The probability of detection that sets the evidence of visits, or None if there are none.
        It is a rough estimate, unless `detecting` gave another.
    prevalence
        The share of ones, were the cells independent.
    n_observed, observed_share
        How many observed cells all that was seen is worth, and their share of those sampled.
    """

    def __init__(self, tori: Sequence[Torus]) -> None:
        self._tori = tuple(tori)
        self.names = tori[0].names
        self.size = sum(torus.cells.size for torus in tori)
        self.has_latent = any(torus.has_latent for torus in tori)
        self.prevalence, self.detection = rough_rates(tori)
        self._evidence = tuple(torus.log_ratios(self.detection) for torus in tori)
        self.n_observed = sum(map(worth, tori, self._evidence))
        self.observed_share = self.n_observed / sum(int(torus.sampled.sum()) for torus in tori)

    def detecting(self, detection: float | None) -> Tori:
        """The same tori, with the evidence of this probability of detection."""
        if detection is None or detection == self.detection:
            return self
        tori = copy.copy(self)
        tori.detection = detection
        tori._evidence = tuple(torus.log_ratios(detection) for torus in self)
        return tori

    def __iter__(self) -> Iterator[Torus]:
        return iter(self._tori)

    def __len__(self) -> int:
        return len(self._tori)

    def __getitem__(self, k: int) -> Torus:
        return self._tori[k]

    def filled_at_random(self, rng: np.random.Generator) -> Filling:
        """The scenes, with the latent cells drawn as if all cells were independent."""
        filling = copied(tuple(torus.cells for torus in self))
        for torus, cells, evidence in zip(self, filling, self._evidence, strict=True):
            chances = updated(self.prevalence, 0.0 if evidence is None else evidence[torus.latent])
            cells[torus.latent] = rng.random(int(torus.latent.sum())) < chances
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
