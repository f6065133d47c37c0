"""Every boundary, reduced to a torus: past this point nothing knows of edges or regions."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from bmrf._base.types import Floats, Mask
from bmrf._core.lattice import Lattice
from bmrf.geo.fill import fill_from_nearest
from bmrf.scene.scene import Scene

_Entry = TypeVar("_Entry", bound=np.generic)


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
    """The covariates that a fit knows, and how it centred and scaled each.

    The last `n_levels` are not measured: each is 1 throughout one scene, and 0 in the others.
    """

    names: tuple[str, ...]
    centre: Floats
    scale: Floats
    n_levels: int = 0

    @classmethod
    def of(cls, *scenes: Scene) -> Scaling:
        """Over the regions of all these scenes together."""
        names, standardize = tuple(scenes[0].covariates), scenes[0].standardize
        inside = [np.concatenate([s.covariates[name][s.region] for s in scenes]) for name in names]
        centre = [np.nanmean(y) if standardize else 0.0 for y in inside]
        # Rounding must not pass for the spread of a constant.
        varies = [np.nanmax(y) > np.nanmin(y) for y in inside]
        scale = [
            np.nanstd(y) * v if standardize else 1.0 for y, v in zip(inside, varies, strict=True)
        ]
        return cls(names, np.array(centre), np.array(scale))

    def with_levels(self, levels: Sequence[str]) -> Scaling:
        n = len(levels)
        centre, scale = np.append(self.centre, np.zeros(n)), np.append(self.scale, np.ones(n))
        return Scaling((*self.names, *levels), centre, scale, n)

    @property
    def measured(self) -> tuple[str, ...]:
        """The names of the scenes' own covariates."""
        return self.names[: len(self.names) - self.n_levels]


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
    level
        The name of the indicator that is 1 here, if any is.
    acting
        The places of the covariates that are not other scenes' indicators, and so 0 here.
    evidence, detections, visits
        As the scene has them, with 0 in the margin; or None.
    """

    def __init__(
        self, scene: Scene, reach: int, scaling: Scaling | None = None, level: str | None = None
    ) -> None:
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
        self.evidence = None if scene.evidence is None else self._embed(scene.evidence)
        self.detections = None if scene.detections is None else self._embed(scene.detections)
        self.visits = None if scene.visits is None else self._embed(scene.visits)

        self.scaling = Scaling.of(scene) if scaling is None else scaling
        self.names, self.centre, self.scale, _ = self.scaling
        self.level = level
        self.covariates = np.zeros((len(self.names), *self.shape))
        self.acting = list(range(len(self.scaling.measured)))
        if level is not None:
            self.acting.append(self.names.index(level))
            self.covariates[self.acting[-1]] = 1
        for k, name in enumerate(self.scaling.measured):
            padded = np.pad(scene.covariates[name], self._padding, constant_values=np.nan)
            self.covariates[k] = (fill_from_nearest(padded) - self.centre[k]) / self.scale[k]

    def _embed(self, layer: NDArray[_Entry]) -> NDArray[_Entry]:
        return np.ascontiguousarray(np.pad(layer, self._padding))

    @cached_property
    def seen(self) -> Mask:
        """Where anything is known of a cell: its value, evidence, or that it was visited."""
        seen = self.observed
        for layer in (self.evidence, self.visits):
            if layer is not None:
                seen = seen | (layer != 0)
        return seen

    def log_ratios(self, detection: float | None) -> Floats | None:
        """At each latent cell, log P(what was seen given 1) − log P(what was seen given 0)."""
        if self.visits is None or detection is None:
            return self.evidence
        missed: Floats = self.visits * self.latent * math.log1p(-detection)
        return missed if self.evidence is None else missed + self.evidence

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
        n = len(self.scaling.measured)
        field = (kappa[:n] @ self.covariates[:n].reshape(n, self.cells.size)).reshape(self.shape)
        # Other scenes' indicators are passed over, lest the cost grow as their number squared.
        return field if self.level is None else field + kappa[self.acting[-1]]
