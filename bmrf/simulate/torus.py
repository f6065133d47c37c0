"""Every boundary, reduced to a torus: past this point nothing knows of edges or regions."""

from __future__ import annotations

import copy
import math
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from bmrf._base.types import Floats, Ints, Mask
from bmrf._base.wording import argument
from bmrf._core.lattice import Lattice
from bmrf.geo.fill import fill_from_nearest
from bmrf.model.structure import Structure
from bmrf.scene.design import Design
from bmrf.scene.factors import Layers
from bmrf.scene.past import covariates_of, gaps_in
from bmrf.scene.scene import Scene, contents_of
from bmrf.scene.scenes import Own

_Entry = TypeVar("_Entry", bound=np.generic)


class Detection(NamedTuple):
    """The chance that a visit finds a 1: where `Torus.detectors` are 0; and their slopes."""

    chance: float
    slopes: tuple[float, ...] = ()

    def log_odds(self, detectors: Floats) -> Floats:
        level = math.log(self.chance) - math.log1p(-self.chance)
        return np.asarray(level + np.tensordot(self.slopes, detectors, 1))


def widest_range(scene: Scene) -> int | None:
    """The largest range at which no shape wraps ambiguously, or None if any will do."""
    return (min(scene.shape) - 1) // 3 if scene.boundary == "torus" else None


def check_fits(shape: tuple[int, int], structure: Structure) -> None:
    rows, cols = shape
    for clique in structure.terms:
        if clique.shape[0] > rows or clique.shape[1] > cols:
            raise ValueError(
                f"a {rows} x {cols} scene is too small to be a torus for clique type "
                f"{str(clique)!r}; use {argument('boundary', 'free')}"
            )


def torus_shape(scene: Scene, reach: int, margin: int) -> tuple[int, int]:
    """No clique joins opposite edges or wraps round, and padded edges are `margin` apart."""
    if scene.boundary == "torus":
        return scene.shape
    gap = max(reach, margin) if scene.boundary == "padded" else reach
    rows, cols = (max(side + gap, 3 * reach + 1) for side in scene.shape)
    # With coprime sides the torus is one ring of cells, which the kernels sweep fastest.
    while math.gcd(rows, cols) > 1:
        rows, cols = (rows + 1, cols) if rows > cols else (rows, cols + 1)
    return rows, cols


class Torus:
    """A scene set in a torus that suits cliques of up to `reach` rows and columns.

    Under the padded boundary at least `margin` unseen cells lie between its opposite edges.

    Attributes
    ----------
    window
        Where the user's own array lies.
    cells
        The observed values, and 0 elsewhere.
    observed, latent, half, held
        Each cell is one of these. Under a free boundary, cells outside the region count ½. One that
        was seen, but not all its past, is held while `fitting`: the likelihood is given its value.
    sampled
        The cells that the likelihood sums over: the observed and the latent ones.
    covariates, acting
        A layer for each of the design's columns, centred and scaled, with no gaps; and their places
        in `names`. Other scenes' indicators are 0 here, and have none.
    offset
        What is added to the field whatever κ is; or None.
    design
        What makes both from the scene's covariates: its own, unless that of a fit is given.
    basis
        What the weights of the random effects add to the field; or None.
    evidence, detections, visits
        As the scene has them, with 0 in the margin; or None.
    """

    def __init__(
        self,
        scene: Scene,
        reach: int,
        design: Design | None = None,
        own: Own = Own(),  # noqa: B008
        *,
        margin: int = 0,
        fitting: bool = True,
    ) -> None:
        self.shape = torus_shape(scene, reach, margin)
        added = (whole - own for whole, own in zip(self.shape, scene.shape, strict=True))
        self._padding = [(n // 2, n - n // 2) for n in added]
        (top, _), (left, _) = self._padding
        self.window = np.s_[top : top + scene.shape[0], left : left + scene.shape[1]]
        self._gaps = gaps_in(contents_of(scene).past, scene.region, scene.boundary)

        self.cells = self._embed(scene.values == 1).view(np.uint8)
        self.region, known = self._embed(scene.region), self._embed(~np.isnan(scene.values))
        nowhere = np.zeros(self.shape, bool)
        self.half = ~self.region if scene.boundary == "free" else nowhere
        self.held = known & self._embed(self._gaps.affected) if self._gaps and fitting else nowhere
        self.sampled = ~self.half & ~self.held
        self.observed, self.latent = known & self.sampled, ~known & self.sampled
        self.unobserved = self.latent & self.region
        self.has_latent = bool(self.latent.any())
        self.evidence = None if scene.evidence is None else self._embed(scene.evidence)
        self.detections = None if scene.detections is None else self._embed(scene.detections)
        self.visits = None if scene.visits is None else self._embed(scene.visits)

        self.design = Design.of(scene) if design is None else design
        self.names, self.scale = self.design.names, self.design.scale
        self.basis = own.surface.from_cell(-top, -left).on(self.shape) if own.surface else None
        self.acting = list(range(len(self.design.measured)))
        if own.indicator is not None:
            self.acting.append(self.names.index(own.indicator))
        self.covariates = np.ones((len(self.acting), *self.shape))
        self._scene = scene
        *columns, offset = self.design.evaluate(self._filled())
        # A term may have no value outside the region. Those cells too take the nearest one's.
        for k, column in enumerate(columns):
            self.covariates[k] = self.design.standardised(k, fill_from_nearest(column))
        self.offset: Floats | None = None
        if self.design.offset:
            offset = self.design.standardised(len(columns), fill_from_nearest(offset))
            self.offset = np.where(self.held, 0, offset)
        if self._gaps:
            self.covariates[:, self.held] = 0

    def _filled(self) -> dict[str, Floats]:
        layers = self._scene.covariates | (self._gaps.expected if self._gaps else {})
        return {n: fill_from_nearest(self._with_gaps(layers[n])) for n in self.design.covariates}

    def _with_gaps(self, layer: Floats) -> Floats:
        return np.pad(layer, self._padding, constant_values=np.nan)

    @cached_property
    def layers(self) -> dict[str, Floats]:
        """The covariates that the design uses, in the user's units, with no gaps."""
        return self._filled()

    def _embed(self, layer: NDArray[_Entry]) -> NDArray[_Entry]:
        return np.ascontiguousarray(np.pad(layer, self._padding))

    @cached_property
    def seen(self) -> Mask:
        """Where anything is known of a cell: its value, evidence, or that it was visited."""
        seen: Mask = self.observed
        for layer in (self.evidence, self.visits):
            if layer is not None:
                seen = seen | (layer != 0)
        return seen

    @cached_property
    def detectors(self) -> Floats:
        """A layer for each column of the formula of detection, centred and scaled."""
        design, layers = self.design.detection, np.zeros((len(self.design.detectors), *self.shape))
        if design is not None:
            for k, column in enumerate(design.evaluate(self._scene.covariates)[:-1]):
                layers[k] = self._embed(np.nan_to_num(design.standardised(k, column)))
        return layers

    def log_missed(self, detection: Detection, visits: Ints) -> Floats:
        """At each cell, the log of the chance that a 1 escapes so many visits."""
        if not detection.slopes:
            return np.asarray(visits * math.log1p(-detection.chance))
        return np.asarray(-visits * np.logaddexp(0, detection.log_odds(self.detectors)))

    def log_ratios(self, detection: Detection | None) -> Floats | None:
        """At each latent cell, log P(what was seen given 1) − log P(what was seen given 0)."""
        if self.visits is None or detection is None:
            return self.evidence
        missed = self.log_missed(detection, self.visits * self.latent)
        return missed if self.evidence is None else missed + self.evidence

    @cached_property
    def free(self) -> Lattice:
        """The lattice on which every cell is sampled, as the model has it."""
        return Lattice(self.shape, update=self.sampled, half=self.half)

    @cached_property
    def clamped(self) -> Lattice:
        """The lattice on which the observed cells stay as they are."""
        return Lattice(self.shape, update=self.latent, half=self.half)

    def field(self, kappa: Floats) -> Floats | None:
        """What the covariates add to each cell's β_x; κ is per unit of `covariates`."""
        if not self.names:
            return self.offset
        layers = self.covariates.reshape(len(self.acting), self.cells.size)
        field: Floats = (kappa[self.acting] @ layers).reshape(self.shape)
        if self.offset is not None:
            field += self.offset
        return field

    def holding(self, weights: Floats) -> Torus:
        """With these random effects as part of its offset."""
        assert self.basis is not None
        torus, field = copy.copy(self), self.basis.field(weights)
        torus.basis, torus.offset = None, field if self.offset is None else field + self.offset
        return torus

    def shift(self, kappa: Floats, changed: Layers) -> Floats:
        """What is added to `field` if some `layers` change, through every term that uses them.

        A term that would have no value in a cell stays as it is there.
        """
        total, n = np.zeros(self.shape), len(self.design.measured)
        places = self.design.using(changed)
        values = self.design.evaluate_at(places, {**self.layers, **changed})
        for k, new in zip(places, values, strict=True):
            weight, old = (kappa[k], self.covariates[k]) if k < n else (1, self.offset)
            assert old is not None
            step = weight * (self.design.standardised(k, new) - old)
            np.add(total, step, out=total, where=~np.isnan(step))
        return total

    @property
    def has_unknown_past(self) -> bool:
        return self._gaps is not None

    def drawn_past(self, rng: np.random.Generator) -> dict[str, Floats]:
        """The `layers` that one draw of the unknown past changes. They have its mean."""
        drawn = {} if self._gaps is None else self._gaps.drawn(rng)
        return {
            name: np.where(self.region, self._with_gaps(layer), self.layers[name])
            for name, layer in drawn.items()
            if name in self.design.covariates and name in contents_of(self._scene).lagged
        }

    def after(self, past: Floats) -> dict[str, Floats]:
        """The `layers` that change if the date before had these values, in the user's array."""
        lagged = covariates_of(past, self._scene.boundary)
        used = (name for name in contents_of(self._scene).lagged if name in self.layers)
        return {name: lagged[name].ravel()[self._nearest] for name in used}

    @cached_property
    def _nearest(self) -> Ints:
        """For each cell, the place in the user's array of the nearest one in the region."""
        region = self._scene.region
        places = np.where(region, np.arange(region.size).reshape(region.shape), np.nan)
        return fill_from_nearest(self._with_gaps(places)).astype(int)
