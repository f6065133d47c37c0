"""The design matrix of a regression over cells, in which a scene's indicator takes no column."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bmrf._base.types import Floats, Ints, Mask
from bmrf.simulate.tori import Tori


@dataclass(frozen=True, eq=False)
class Regressors:
    """The `dense` columns, and then `n_levels` indicators.

    `level` is the indicator that is 1 in each row, counted from 1; or 0 if none is.
    """

    dense: Floats
    level: Ints
    n_levels: int

    @classmethod
    def of(cls, tori: Tori, used: Sequence[Mask]) -> Regressors:
        """A row for each of the `used` cells, and a column for each of the tori's names."""
        n, parts = len(tori[0].design.measured), list(zip(tori, used, strict=True))
        dense = np.vstack([torus.covariates[:n, mask].T for torus, mask in parts])
        levels = [torus.acting[n] - n + 1 if torus.acting[n:] else 0 for torus in tori]
        return cls(dense, np.repeat(levels, [mask.sum() for mask in used]), len(tori.names) - n)

    def __len__(self) -> int:
        return len(self.dense)

    @property
    def width(self) -> int:
        return int(self.dense.shape[1]) + self.n_levels

    def after(self, first: Floats) -> Regressors:
        """With these columns in front."""
        return replace(self, dense=np.column_stack([first, self.dense]))

    def about_first_row(self) -> Regressors:
        """Beside a constant, a covariate far from 0 then does not pass for another."""
        return replace(self, dense=self.dense - self.dense[:1])

    def rows(self, chosen: Ints) -> Regressors:
        return Regressors(self.dense[chosen], self.level[chosen], self.n_levels)

    def columns(self, chosen: Mask) -> Regressors:
        dense, levels = np.split(chosen, [self.dense.shape[1]])
        renumbered = np.append(0, np.cumsum(levels) * levels)
        return Regressors(self.dense[:, dense], renumbered[self.level], int(levels.sum()))

    def times(self, coefficients: Floats) -> Floats:
        dense, levels = np.split(coefficients, [self.dense.shape[1]])
        return np.asarray(self.dense @ dense + np.append(0, levels)[self.level])

    def sums(self, weights: Floats) -> Floats:
        """Each column's sum of products with these."""
        return np.append(weights @ self.dense, self._by_level(weights))

    def extremes(self) -> tuple[Floats, Floats]:
        """Each column's least value and its greatest."""
        counts = self._by_level(np.ones(len(self)))
        low = np.append(self.dense.min(axis=0), counts == len(self))
        return low, np.append(self.dense.max(axis=0), counts > 0)

    def root(self, weights: Floats | None = None) -> Floats:
        """A square matrix whose columns have the same sums of products, with the rows so weighted.

        Unlike those sums themselves, it keeps all the digits of nearly collinear columns.
        """
        weights, n = np.ones(len(self)) if weights is None else weights, self.dense.shape[1]
        totals, means = self._by_level(weights), np.zeros((self.n_levels + 1, n))
        for k, column in enumerate(self.dense.T):
            means[1:, k] = self._by_level(weights * column) / np.where(totals > 0, totals, 1)
        within = np.linalg.qr((self.dense - means[self.level]) * np.sqrt(weights)[:, None], "r")
        root = np.zeros((self.width, self.width))
        root[: len(within), :n] = within
        root[n:] = np.sqrt(totals)[:, None] * np.hstack([means[1:], np.eye(self.n_levels)])
        return root

    def _by_level(self, values: Floats) -> Floats:
        return np.asarray(np.bincount(self.level, values, self.n_levels + 1)[1:], float)
