"""A maximum of the likelihood, and the normal law about it that stands for its error."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from bmrf._base.checks import RngLike
from bmrf._base.types import Floats, Mask
from bmrf.estimate.blocks import NormalWeights
from bmrf.model.structure import Partition
from bmrf.questions.changes import changes_in
from bmrf.questions.ensemble import Ensemble
from bmrf.results.sample import Sample
from bmrf.sampler.draws import Draws
from bmrf.sampler.problem import Problem
from bmrf.scene.random_effects import Effects
from bmrf.simulate.law import Law

# Of a normal penalty on each value, in log odds. It keeps the climb finite where there is no
# maximum, and moves one that exists by se × value / 900 of a standard error.
PENALTY_SD = 30.0
# A standard error beyond this, in log odds, is the penalty's doing.
FLAT = 5.0
_DRAWS, _UNKNOWN_LAWS = 4000, 50


@dataclass(frozen=True, eq=False)
class Estimate:
    """The whole record of `fit_likelihood`.

    Attributes
    ----------
    problem
        With the structure fixed, whether or not it was `chosen` by the fit.
    vector
        κ per unit of `Torus.covariates`, then β.
    covariance, noise
        Of its statistical error, and of its Monte Carlo error.
    doubtful
        Where the gaps left too little information to measure the first of those.
    weights
        The law of any random effects, given the vector.
    trend_probability
        By Laplace's method; or None if no trend was allowed.
    """

    problem: Problem
    chosen: bool
    vector: Floats
    covariance: Floats
    noise: Floats
    doubtful: Mask
    sweeps: int
    converged: bool
    remarks: tuple[str, ...]
    weights: NormalWeights | None = None
    trend_probability: float | None = None

    @property
    def partition(self) -> Partition:
        assert self.problem.fixed is not None
        return self.problem.fixed

    @property
    def law(self) -> Law:
        effects = self.weights and self.weights.best(self.vector)
        return Law.from_vector(self.partition.structure, self.vector, effects)

    @property
    def scales(self) -> dict[str, float]:
        """Those of the random effects that the model has."""
        if self.weights is None or (prior := self.problem.scenes.random_effects) is None:
            return {}
        return {name: getattr(self.weights.scales, name) for name in prior.learned}

    @property
    def unknown(self) -> list[str]:
        """The columns whose effects the data cannot show."""
        return [*self.problem.unidentified.aliased, *self.problem.unidentified.separating]

    def table(self) -> pd.DataFrame:
        design, terms = self.problem.scenes.design, self.partition.structure.terms
        columns = self.vector, np.diag(self.covariance) ** 0.5, np.diag(self.noise) ** 0.5
        rows = np.transpose(columns) / np.append(design.scale, np.ones(len(terms)))[:, None]
        rows[self.doubtful, 1] = np.nan
        rows[[design.names.index(name) for name in self.unknown]] = np.nan, np.inf, np.nan
        labels = [*map(str, terms), *(f"kappa[{name}]" for name in design.names)]
        index = pd.Index(labels, name="parameter")
        return pd.DataFrame(np.roll(rows, len(terms), axis=0), index, ["estimate", "se", "mcse"])


class NormalSample(Sample):
    """Draws about an estimate, for its intervals. Predictions take the estimate as the truth."""

    def __init__(self, estimate: Estimate) -> None:
        self.estimate = estimate
        half = np.random.default_rng(0).standard_normal((_DRAWS // 2, len(estimate.vector)))
        spreads = np.sqrt(np.diag(estimate.covariance))
        spreads[spreads == 0] = 1
        # On one scale, whatever the covariates' units.
        sizes, axes = np.linalg.eigh(estimate.covariance / np.outer(spreads, spreads))
        self._errors = (
            np.vstack([half, -half]) * np.sqrt(sizes * (sizes > 1e-12)) @ axes.T * spreads
        )
        draws = _as_draws(estimate.partition, estimate.vector + self._errors)
        if normal := estimate.weights:
            weights = _drawn_weights(normal, estimate.vector + self._errors).astype(np.float32)
            draws = replace(draws, scales=np.tile(normal.scales, (_DRAWS, 1)), weights=weights)
        super().__init__(estimate.problem, [draws], estimate.sweeps)

    @property
    def trend_probability(self) -> float | None:
        """The draws cannot tell it, as all have the estimate's scales."""
        return self.estimate.trend_probability

    @cached_property
    def drawn(self) -> Ensemble:
        """What has no maximum stays where the climb left it, as a normal law says nothing of it."""
        errors, held = self._errors, self._without_maximum()
        errors = errors - errors[:, held] @ np.linalg.lstsq(errors[:, held], errors)[0]
        vectors, normal = self.estimate.vector + errors, self.estimate.weights
        if normal is None:
            return self._under(vectors, None)
        each = (Effects(normal.scales, weights) for weights in _drawn_weights(normal, vectors))
        structure = self.estimate.partition.structure
        laws = [Law.from_vector(structure, *one) for one in zip(vectors, each, strict=True)]
        return self.ensemble_of(laws)

    @cached_property
    def ensemble(self) -> Ensemble:
        """Along any direction that no observed cell would feel, every law is as good."""
        law = self.estimate.law
        return self.ensemble_of(self._unfelt([law] * _UNKNOWN_LAWS) or [law])

    @cached_property
    def uncertain(self) -> Ensemble:
        return self.ensemble_of(self._unfelt(self.drawn.laws) or self.drawn.laws)

    def _unfelt(self, laws: Sequence[Law]) -> list[Law]:
        """Each moved at random along those directions; or none, if there are none."""
        directions = self.problem.unidentified.directions
        if not len(directions) or not self.estimate.partition.structure.terms:
            return []
        half = np.random.default_rng(0).standard_normal((len(laws) // 2, len(directions)))
        changes = np.vstack([half, -half]) * PENALTY_SD @ directions
        changes = np.pad(changes, [(0, 0), (0, len(self.estimate.vector) - changes.shape[1])])
        return [
            Law.from_vector(law.structure, np.append(law.kappa, law.beta) + change, law.effects)
            for law, change in zip(laws, changes, strict=True)
        ]

    def effects(self, n: int | None = None, rng: RngLike = 0) -> pd.DataFrame:
        table = super().effects(n, rng)
        for name, change in changes_in(self.scenes).items():
            if set(change.columns(self.scenes.design)).intersection(self.estimate.unknown):
                table.loc[name] = np.nan
        return table

    def _without_maximum(self) -> Mask:
        flat = np.diag(self.estimate.covariance) > FLAT**2
        flat[: len(self.covariates)] = np.isin(self.covariates, self.estimate.unknown)
        return np.asarray(flat)

    def _under(self, vectors: Floats, effects: Effects | None) -> Ensemble:
        structure = self.estimate.partition.structure
        return self.ensemble_of([Law.from_vector(structure, vector, effects) for vector in vectors])


def _drawn_weights(normal: NormalWeights, vectors: Floats) -> Floats:
    """``[vector, block, weight]``. The second half has the first's deviates, reversed in sign."""
    half = np.random.default_rng(1).standard_normal((*normal.centre.shape, len(vectors) // 2))
    errors = normal.root @ np.concatenate([half, -half], axis=-1)
    return np.asarray(normal.centre + np.moveaxis(normal.slopes @ vectors.T + errors, -1, 0))


def _as_draws(partition: Partition, vectors: Floats) -> Draws:
    structure, n = partition.structure, len(vectors)
    kappa, beta = np.split(vectors, [vectors.shape[1] - len(structure.terms)], axis=1)
    values = beta @ structure.subshape_counts([group[0] for group in partition.groups]).T
    return Draws(
        labels=(str(partition),),
        partition=np.zeros(n, np.int32),
        values=values.ravel(),
        hyper=np.zeros((n, 0)),
        kappa=kappa,
        predicted=np.zeros(0, np.int64),
        proposed={},
        accepted={},
        memory=np.zeros((0, 2)),
    )
