"""Every boundary, reduced to a torus: past this point nothing knows of edges or regions."""

from __future__ import annotations

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bmrf._base.types import Floats
from bmrf._core.lattice import Lattice
from bmrf.scene import Scene
from bmrf.scene.fill import fill_from_nearest


def widest_range(scene: Scene) -> int | None:
    """The largest range at which no shape wraps ambiguously, or None if any will do."""
    return (min(scene.shape) - 1) // 3 if scene.boundary == "torus" else None


def _margins(shape: tuple[int, int], reach: int) -> tuple[int, int]:
    """The rows and columns to add, so that no clique joins opposite edges or wraps round."""
    rows, cols = (max(side + reach, 3 * reach + 1) for side in shape)
    # With coprime sides the torus is one ring of cells, which the kernels sweep fastest.
    while math.gcd(rows, cols) > 1:
        rows, cols = (rows + 1, cols) if rows > cols else (rows, cols + 1)
    return rows - shape[0], cols - shape[1]


class Scaling(NamedTuple):
    """The covariates that a fit knows, and how it centred and scaled each."""

    names: tuple[str, ...]
    centre: Floats
    scale: Floats

    @classmethod
    def of(cls, scene: Scene) -> Scaling:
        inside = [covariate[scene.region] for covariate in scene.covariates.values()]
        centre = [np.nanmean(y) if scene.standardize else 0.0 for y in inside]
        scale = [np.nanstd(y) if scene.standardize else 1.0 for y in inside]
        return cls(tuple(scene.covariates), np.array(centre), np.array(scale))


class Torus:
    """A scene set in a torus that suits cliques of up to `reach` rows and columns.

    Attributes
    ----------
    window
        Where the user's own array lies.
    cells
        The observed values, and 0 elsewhere.
    observed, latent, half
        Each cell is one of these. Under a free boundary, cells outside the region count ½.
    covariates
        ``[covariate, row, column]``, as ``(user's - centre) / scale``, with no gaps.
    scaling
        Their names, centres and scales: the scene's own, unless those of a fit are given.
    """

    def __init__(self, scene: Scene, reach: int, scaling: Scaling | None = None) -> None:
        margins = (0, 0) if scene.boundary == "torus" else _margins(scene.shape, reach)
        self._padding = [(margin // 2, margin - margin // 2) for margin in margins]
        (top, _), (left, _) = self._padding
        self.window = np.s_[top : top + scene.shape[0], left : left + scene.shape[1]]

        self.cells = np.ascontiguousarray(np.pad(scene.values == 1, self._padding), np.uint8)
        self.shape: tuple[int, int] = self.cells.shape[0], self.cells.shape[1]
        self.region = self._embed(scene.region)
        self.observed = self._embed(~np.isnan(scene.values))
        self.half = ~self.region if scene.boundary == "free" else np.zeros(self.shape, bool)
        self.sampled = ~self.half
        self.latent = ~self.observed & ~self.half
        self.unobserved = self.latent & self.region
        self.has_latent = bool(self.latent.any())
        self.observed_share = float(self.observed.sum() / (~self.half).sum())

        self.scaling = Scaling.of(scene) if scaling is None else scaling
        self.names, self.centre, self.scale = self.scaling
        self.covariates = np.empty((len(self.names), *self.shape))
        for k, name in enumerate(self.names):
            padded = np.pad(scene.covariates[name], self._padding, constant_values=np.nan)
            self.covariates[k] = (fill_from_nearest(padded) - self.centre[k]) / self.scale[k]

    def _embed(self, mask: NDArray[np.bool_]) -> NDArray[np.bool_]:
        return np.ascontiguousarray(np.pad(mask, self._padding))

    @cached_property
    def free(self) -> Lattice:
        """The lattice on which every cell is sampled, as the model has it."""
        return Lattice(self.shape, half=self.half if self.half.any() else None)

    @cached_property
    def clamped(self) -> Lattice:
        """The lattice on which the observed cells stay as they are."""
        return Lattice(self.shape, update=self.latent, half=self.half if self.half.any() else None)

    def field(self, kappa: Floats) -> Floats | None:
        """What the covariates add to each cell's β_x; κ is per unit of `covariates`."""
        if not self.names:
            return None
        return (kappa @ self.covariates.reshape(len(kappa), -1)).reshape(self.shape)
