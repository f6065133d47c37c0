"""The free parameters of a partition, in units that suit a climb."""

from __future__ import annotations

import copy
import math

import numpy as np

from bmrf._base.types import Floats
from bmrf.estimate.blocks import NormalWeights
from bmrf.estimate.regressors import Regressors
from bmrf.model.clique import SINGLE
from bmrf.model.structure import Partition
from bmrf.simulate.law import Law
from bmrf.simulate.tori import Tori


class Coordinates:
    """A *position* is κ of each covariate once it is standardised, then each group's value.

    `value_sd` and `kappa_sd` are those of a normal prior that keeps the summit finite.

    Attributes
    ----------
    design
        The matrix that takes a position to κ and β, and statistics to those of a position.
    precision
        Of the prior, for each coordinate.
    weights
        Any random effects that follow the position.
    penalty
        The curvature of the prior, with theirs.
    """

    def __init__(
        self, tori: Tori, partition: Partition, value_sd: float, kappa_sd: float = math.inf
    ) -> None:
        self.structure, n_kappa = partition.structure, len(tori.names)
        n_values = partition.n_groups - 1
        covariates = Regressors.of(tori, [torus.region for torus in tori])
        # Centring moves β of x alone, which a tie would forbid.
        centred = (SINGLE,) in partition.groups
        means = covariates.sums(np.ones(len(covariates))) / len(covariates)
        centre, n = means * centred, covariates.dense.shape[1]
        variances = np.append(covariates.dense.var(axis=0), means[n:] * (1 - means[n:]))
        scale = np.sqrt(variances + (means - centre) ** 2)
        scale[scale == 0] = 1

        self.design = np.zeros((n_kappa + len(self.structure.terms), n_kappa + n_values))
        self.design[:n_kappa, :n_kappa] = np.diag(1 / scale)
        self.design[n_kappa:, n_kappa:] = partition.to_beta[:, 1:]
        if centred:
            self.design[n_kappa, :n_kappa] = -centre / scale
        spreads = [*(kappa_sd * scale if kappa_sd < math.inf else [value_sd] * n_kappa)]
        self.precision = np.array(spreads + [value_sd] * n_values) ** -2.0
        farthest = np.abs(np.array(covariates.extremes()) - centre).max(axis=0)
        self._extents = np.append(farthest / scale, np.ones(n_values))
        self.weights: NormalWeights | None = None
        self.penalty = np.diag(self.precision)

    def carrying(self, weights: NormalWeights) -> Coordinates:
        carrying = copy.copy(self)
        weighted = weights.precision[..., None] * weights.slopes
        carrying.penalty = self.penalty + np.tensordot(weighted, weights.slopes, ((0, 1), (0, 1)))
        carrying.weights = weights
        return carrying

    def prior_slope(self, position: Floats) -> Floats:
        slope, weights = -self.precision * position, self.weights
        if weights is None:
            return np.asarray(slope)
        return weights.along(slope, -weights.precision * weights.best(position).weights)

    def in_log_odds(self, steps: Floats) -> Floats:
        """For each step in position, the most by which any one term changes."""
        return np.asarray(np.abs(steps * self._extents).max(axis=-1))

    def __len__(self) -> int:
        return len(self.precision)

    def law_at(self, position: Floats) -> Law:
        effects = self.weights and self.weights.best(position)
        return Law.from_vector(self.structure, self.design @ position, effects)

    def nearest(self, law: Law) -> Floats:
        """The position of a law, or the nearest one if it has other types or ties."""
        beta = dict(zip(law.structure.terms, law.beta, strict=True))
        vector = [*law.kappa, *(beta.get(clique, 0.0) for clique in self.structure.terms)]
        return np.asarray(np.linalg.lstsq(self.design, vector, rcond=None)[0])
