"""Draws of a model, end to end, indexed for questions about clique types."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bmrf._base.checks import RngLike
from bmrf._base.types import Floats, Ints, Mask
from bmrf.model.clique import EMPTY, Clique, CliqueLike, subshapes
from bmrf.model.structure import Partition, StructureLike
from bmrf.questions import prediction
from bmrf.questions.effects import effects
from bmrf.questions.ensemble import Ensemble
from bmrf.results.catalogue import OFF, Catalogue
from bmrf.sampler.draws import Draws
from bmrf.sampler.problem import Problem
from bmrf.scene.random_effects import Effects, Scales
from bmrf.scene.scenes import Scenes
from bmrf.simulate.detection import mean_chances
from bmrf.simulate.law import Law

# The types that a user asks about; None leaves the choice to us.
Cliques = CliqueLike | Iterable[CliqueLike] | None

_ALL = slice(None)
_PIECE = 125_000
_ENOUGH_ROWS = 10_000


class Sample(Catalogue):
    """A row for each draw. Python loops over distinct partitions and types, never over draws.

    It is all that tables, words and pictures know of a fit, of either kind. `sweeps` are those that
    a simulation needs.

    Attributes
    ----------
    partition
        For each row, its place in `partitions`.
    bounds
        Chain k has the rows from ``bounds[k]`` up to ``bounds[k + 1]``.
    """

    def __init__(self, problem: Problem, chains: Sequence[Draws], sweeps: int) -> None:
        self.problem, self.chains, self._sweeps = problem, chains, sweeps
        self.lengths = [len(chain) for chain in chains]
        self.bounds = np.cumsum([0, *self.lengths])

        places: dict[str, int] = {}
        self.partition = np.empty(sum(self.lengths), np.int32)
        for chain, rows in zip(chains, self.chain_rows, strict=True):
            pooled = [places.setdefault(label, len(places)) for label in chain.labels]
            self.partition[rows] = np.array(pooled, np.int32)[chain.partition]
        super().__init__(list(places), np.bincount(self.partition, minlength=len(places)))

    @property
    def chain_rows(self) -> list[slice]:
        return [slice(*ends) for ends in zip(self.bounds, self.bounds[1:], strict=False)]

    def thinned(self) -> Ints:
        """Evenly spaced rows, enough for any 95% interval."""
        return np.arange(0, self.size, max(1, self.size // _ENOUGH_ROWS))

    def require_draws(self, purpose: str) -> None:
        if not self.size:
            raise ValueError(
                f"the run has no draws to {purpose}, as it has not got past warm-up; "
                "resume it, or fit again"
            )

    @cached_property
    def _starts(self) -> Ints:
        """Where each row's values begin, in those of its own chain."""
        longest = max(len(chain.values) for chain in self.chains)
        starts: Ints = self.n_groups[self.partition].astype("i4" if longest < 2**31 else "i8")
        for rows in self.chain_rows:
            starts[rows] = np.cumsum(starts[rows]) - starts[rows]
        return starts

    def _values(self, clique: Clique, rows: Ints) -> Floats:
        """φ − φ_empty of a type that is on in each of these rows, which ascend."""
        places = self._starts[rows] + self.group(clique)[self.partition[rows]]
        parts = np.split(places, np.searchsorted(rows, self.bounds[1:-1]))
        chains = zip(self.chains, parts, strict=True)
        return np.concatenate([chain.values[part] for chain, part in chains])

    def on(self, clique: Clique, rows: Ints | slice = _ALL) -> Mask:
        """For each row, whether this type is on."""
        return np.asarray(self.group(clique) != OFF)[self.partition[rows]]

    def beta(self, clique: Clique, rows: Ints | None = None) -> Floats:
        """β in each row, or in these ascending ones: 0 where the type is off."""
        if rows is None:
            return self._in_pieces(self.beta, clique)
        on = self.on(clique, rows)
        beta, rows = np.zeros(len(rows)), rows[on]
        if len(rows):
            beta[on] = sum(
                (-1) ** (clique.order - part.order) * number * self.phi(part, rows)
                for part, number in subshapes(clique).items()
                if part is not EMPTY
            )
        return beta

    def phi(self, clique: Clique, rows: Ints | None = None) -> Floats:
        """φ − φ_empty in each row, or in these ascending ones. Tied types get the same number."""
        if rows is None:
            return self._in_pieces(self.phi, clique)
        on = self.on(clique, rows)
        if on.all():
            return self._values(clique, rows)
        phi, off = np.empty(len(rows)), rows[~on]
        phi[on] = self._values(clique, rows[on])
        phi[~on] = sum(
            number * self.beta(part, off)
            for part, number in subshapes(clique).items()
            if part in self.inclusion
        )
        return phi

    def _in_pieces(self, column: Callable[[Clique, Ints], Floats], clique: Clique) -> Floats:
        """Keeps the temporary arrays small."""
        values = np.empty(self.size)
        for start in range(0, self.size, _PIECE):
            stop = min(start + _PIECE, self.size)
            values[start:stop] = column(clique, np.arange(start, stop))
        return values

    @property
    def scenes(self) -> Scenes:
        return self.problem.scenes

    def _detections(self) -> Floats | None:
        """As `Ensemble.detection`."""
        if not self.scenes.has_visits:
            return None
        parts = ((chain.detection, chain.detection_slopes) for chain in self.chains if len(chain))
        drawn = (np.column_stack([part for part in two if part is not None]) for two in parts)
        return np.vstack([np.zeros((0, 1 + len(self.scenes.design.detectors))), *drawn])

    @cached_property
    def detection(self) -> dict[str, Floats]:
        """In each row, its mean chance over the visits and the slope for each unit of a term."""
        if (table := self._detections()) is None:
            return {}
        if (design := self.scenes.design.detection) is None:
            return {"detection": table[:, 0]}
        slopes = zip(design.names, (table[:, 1:] / design.scale).T, strict=True)
        named = {f"detection[{name}]": draws for name, draws in slopes}
        return {"detection": mean_chances(table, self.problem.tori), **named}

    @property
    def covariates(self) -> list[str]:
        """The names of the columns that have a κ, with the indicators of ``own_levels`` last."""
        return list(self.scenes.design.names)

    def kappa(self, name: str) -> Floats:
        """Per unit of the user's own covariate, or of the formula's column."""
        k = self.covariates.index(name)
        kappa = np.concatenate([chain.kappa[:, k] for chain in self.chains])
        return np.asarray(kappa / self.scenes.design.scale[k])

    def draw(self, row: int) -> tuple[str, Floats, Floats]:
        """One row's partition, its groups' values, and κ per unit of `Torus.covariates`."""
        k = int(np.searchsorted(self.bounds, row, side="right")) - 1
        chain, place, start = self.chains[k], self.partition[row], self._starts[row]
        values = chain.values[start : start + self.n_groups[place]]
        return self.partitions[place], values, chain.kappa[row - self.bounds[k]]

    def random_effects(self, row: int) -> Effects | None:
        k = int(np.searchsorted(self.bounds, row, side="right")) - 1
        return self.chains[k].effects(row - self.bounds[k])

    def scales(self) -> dict[str, Floats]:
        """Those of the random effects that the model has, in each row."""
        effects, drawn = self.scenes.random_effects, (chain.scales for chain in self.chains)
        table = np.vstack([np.zeros((0, 3)), *(part for part in drawn if part is not None)])
        return {n: table[:, Scales._fields.index(n)] for n in (effects.learned if effects else ())}

    @property
    def trend_probability(self) -> float | None:
        """That the trend is on, or None if the model has none."""
        if not self.scenes.trend:
            return None
        return int(np.count_nonzero(self.scales()["trend_sd"])) / max(self.size, 1)

    def find(self, structure: StructureLike | None) -> int:
        """The place in `structures` of one that a user named, by default the likeliest."""
        self.require_draws("take a structure from")
        if structure is None:
            return int(self.ranked_structures[0])
        label = str(Partition.parse(structure).structure)
        places = np.flatnonzero(self.structures == label)
        if not places.size:
            raise ValueError(
                f"no draw has the structure {label!r}; see structures() for those seen"
            )
        return int(places[0])

    @cached_property
    def drawn(self) -> Ensemble:
        """With a law for each row."""
        self.require_draws("simulate from")
        return self.ensemble_of(_Laws(self))

    def ensemble_of(self, laws: Sequence[Law]) -> Ensemble:
        more = {"least_margin": self.problem.margin, "sweeps": self._sweeps}
        reach = self.problem.law.reach
        return Ensemble.of(laws, self.scenes, reach, detection=self._detections(), **more)

    @property
    def ensemble(self) -> Ensemble:
        """The laws that predict and simulate."""
        return self.drawn

    @property
    def uncertain(self) -> Ensemble:
        """The laws for an answer that has an interval."""
        return self.drawn

    def predict(
        self, scene: Any = None, n: int | None = None, sweeps: int | None = None, rng: RngLike = 0
    ) -> tuple[Scenes, list[Floats]]:
        """The fitted scenes, or a user's others; and for each its map of P(1)."""
        ensemble, generator = self.ensemble.about(scene, sweeps), np.random.default_rng(rng)
        return ensemble.scenes, [
            prediction.predict(ensemble, t, n, generator) for t in ensemble.tori
        ]

    @cached_property
    def seen(self) -> list[Floats]:
        """Each scene's values. A cell that was seen with error has its chance of being 1."""
        scenes = self.scenes
        if all(scene.evidence is None and scene.visits is None for scene in scenes):
            return [scene.values for scene in scenes]
        maps = zip(self.problem.tori, self.predict()[1], strict=True)
        return [np.where((t.seen | t.held)[t.window], chances, np.nan) for t, chances in maps]

    def effects(self, n: int | None = None, rng: RngLike = 0) -> pd.DataFrame:
        kappas = {name: self.kappa(name) for name in self.scenes.design.measured}
        return effects(
            self.drawn if self.scenes.design.covariates else self.ensemble_of([]), kappas, n, rng
        )


class _Laws(Sequence[Law]):
    """The law of each row, made when it is asked for."""

    def __init__(self, sample: Sample) -> None:
        self._sample = sample

    def __len__(self) -> int:
        return self._sample.size

    def __getitem__(self, row: Any) -> Any:
        row = range(len(self))[row]
        label, values, kappa = self._sample.draw(row)
        partition = Partition.from_label(label)
        return Law(
            partition.structure, partition.to_beta @ values, kappa, self._sample.random_effects(row)
        )
