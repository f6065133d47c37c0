"""Several scenes under one law. A single scene is a list of one."""

from __future__ import annotations

import copy
from collections.abc import Iterator, Sequence

import numpy as np

from bmrf._base.clock import check_time
from bmrf._base.types import Cells, Floats
from bmrf._core.lattice import Shapes
from bmrf._core.statistics import Bank, count
from bmrf.scene.random_effects import Effects
from bmrf.scene.scenes import Scenes
from bmrf.simulate.detection import redrawn, rough_rates, updated, worth
from bmrf.simulate.gibbs_run import GibbsRun
from bmrf.simulate.law import Energy, Law
from bmrf.simulate.torus import Detection, Torus

# The cells of each torus, with no gap.
Filling = tuple[Cells, ...]
_PIECE = 2**20


def copied(cells: Filling) -> Filling:
    return tuple(part.copy() for part in cells)


class Tori:
    """Independent tori that share their covariates' names, as they were observed.

    A clamped run heeds the evidence on the latent cells.
    Statistics are the covariates' sums over the ones, then clique counts.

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
        self.size_with_halves = sum(torus.cells.size for torus in tori if torus.half.any())
        self.has_field = any(t.names or t.basis or t.offset is not None for t in tori)
        self.has_latent = any(torus.has_latent for torus in tori)
        self.prevalence, self.detection = rough_rates(tori)
        self._evidence = tuple(torus.log_ratios(self.detection) for torus in tori)
        self.n_observed = sum(map(worth, tori, self._evidence))
        self.observed_share = self.n_observed / (sum(int(t.sampled.sum()) for t in tori) or 1)

    @classmethod
    def of(cls, scenes: Scenes, reach: int, margin: int = 0) -> Tori:
        """Each scene in its `Torus`, to be fitted."""
        each = zip(scenes, scenes.owns, strict=True)
        return cls([Torus(one, reach, scenes.design, own, margin=margin) for one, own in each])

    def holding(self, effects: Effects | None) -> Tori:
        """With these random effects as part of each one's offset, so that no law need have any."""
        if effects is None:
            return self
        tori = copy.copy(self)
        tori._tori = tuple(torus.holding(effects.weights) for torus in self)
        return tori

    def detecting(self, detection: Detection | None) -> Tori:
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

    def best_guesses(self) -> list[Floats]:
        """For each scene, the value that each cell's own data favour, or NaN if it has none."""
        guesses = []
        for torus, evidence in zip(self, self._evidence, strict=True):
            guess = np.where(torus.observed, torus.cells, 0 if evidence is None else evidence > 0)
            guesses.append(np.where(torus.seen, guess, np.nan)[torus.window])
        return guesses

    def filled_at_random(self, rng: np.random.Generator) -> Filling:
        """The scenes, with the latent cells drawn as if all cells were independent."""
        filling = copied(tuple(torus.cells for torus in self))
        for torus, cells, evidence in zip(self, filling, self._evidence, strict=True):
            chances = updated(self.prevalence, 0.0 if evidence is None else evidence[torus.latent])
            n = int(np.count_nonzero(torus.latent))
            # In pieces, as a thin scene's margin can be so large that one call overruns a deadline.
            pieces = np.array_split(np.broadcast_to(chances, n), n // _PIECE + 1)
            cells[torus.latent] = np.concatenate([rng.random(len(p)) < p for p in pieces])
        return filling

    def heeding(self, k: int, energy: Energy) -> Energy:
        """That of a clamped run on torus number `k`, given that of a free one."""
        return energy.plus(self._evidence[k])

    def runs(self, cells: Filling, law: Law, clamped: bool = False) -> Iterator[GibbsRun]:
        for k, torus in enumerate(self):
            energy = law.on(torus)
            yield GibbsRun(torus, cells[k], self.heeding(k, energy) if clamped else energy, clamped)

    def sweep(
        self, cells: Filling, law: Law, n: int, rng: np.random.Generator, *, clamped: bool = False
    ) -> None:
        if self.has_latent or not clamped:
            for run in self.runs(cells, law, clamped):
                run.sweep(n, rng)

    def redrawn(self, cells: Filling, slope_sd: float, rng: np.random.Generator) -> Tori:
        """With a probability of detection that is drawn given the cells, if there are visits."""
        if self.detection is None:
            return self
        return self.detecting(redrawn(self.detection, self._tori, cells, slope_sd, rng))

    def statistics(self, cells: Filling, shapes: Shapes) -> Floats:
        total = np.zeros(len(self.names) + len(shapes))
        for torus, part in zip(self, cells, strict=True):
            if len(torus.acting):
                layers = torus.covariates.reshape(len(torus.acting), part.size)
                total[torus.acting] += layers @ (part & torus.sampled).ravel()
            total[len(self.names) :] += count(torus.free, part, shapes)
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
        eager: bool = False,
    ) -> Floats:
        """Advance the cells; give ``[scene, statistic]`` for `n` scenes, `spacing` sweeps apart.

        With one seed, a free run and a clamped one agree far from the observed cells, unless
        they are `eager`. Even so, eager runs give the difference of their means with less noise.
        """
        total = np.zeros((n, len(self.names) + len(shapes)))
        for _, statistics in self.banks(cells, law, shapes, n, spacing, seed, clamped, eager):
            total += statistics
        return total

    def banks(
        self,
        cells: Filling,
        law: Law,
        shapes: Shapes,
        n: int,
        spacing: int,
        seed: int,
        clamped: bool,
        eager: bool,
    ) -> Iterator[tuple[Bank, Floats]]:
        """What `simulate` adds up: each torus's scenes, or its only one, and their statistics."""
        for k, run in enumerate(self.runs(cells, law, clamped)):
            check_time()
            bank = run.collect(n, spacing, (seed + k) % 2**64, eager)
            sums = np.zeros((len(bank), len(self.names)))
            for place, layer in zip(run.torus.acting, run.torus.covariates, strict=True):
                sums[:, place] = bank.dot(layer)
            yield bank, np.hstack([sums, bank.count(shapes)])
