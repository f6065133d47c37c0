"""The one place where covariates become the columns of the field."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from itertools import compress

import numpy as np

from bmrf._base.types import Floats
from bmrf._base.wording import argument, listing
from bmrf.scene.classes import coding_of
from bmrf.scene.factors import Factor, Layers
from bmrf.scene.formula import Column, read_offset, read_terms
from bmrf.scene.scene import Scene

# Of a column's standard deviation. Less than this is left of one that follows from the others.
_ALIASED = 1e-6


@dataclass(frozen=True, eq=False)
class Design:
    """The columns that have a κ, and the offset, with the knots, classes and scales of a fit.

    Attributes
    ----------
    products
        What makes each of the `measured` columns, which come first.
    names, centre, scale
        Of each column. Those after the measured ones are each 1 in one scene, and 0 in the others.
    covariates
        The names of those that it uses, in the scenes' order.
    offset_centre
        It is centred with the columns, so that β of ``x`` holds at its mean too.
    detection
        Likewise for the log odds of detection, if they have a formula.
    """

    products: tuple[Column, ...]
    offset: Factor | None
    covariates: tuple[str, ...]
    names: tuple[str, ...]
    centre: Floats
    scale: Floats
    offset_centre: float
    detection: Design | None = None

    @classmethod
    def of(
        cls,
        *scenes: Scene,
        terms: str | None = None,
        offset: str | None = None,
        detection: str | None = None,
    ) -> Design:
        """Over the regions of all these scenes together.

        With no `terms`, each covariate that is not in the offset is a column.
        """
        field = cls._learned(scenes, "terms", terms, offset)
        if detection is None:
            return field
        return replace(field, detection=cls._learned(scenes, "detection", detection, None))

    @classmethod
    def _learned(
        cls, scenes: Sequence[Scene], called: str, terms: str | None, offset: str | None
    ) -> Design:
        first, layers = scenes[0], in_regions(scenes, scenes[0].covariates)
        coding = {} if terms is None and offset is None else coding_of(first)
        fixed = None if offset is None else read_offset(offset, layers, coding)
        in_offset = fixed.uses if fixed else ()
        usual = [name for name in layers if name not in in_offset]
        products: list[Column] = [((Factor.of(name), 0),) for name in usual]
        if terms is not None:
            products = read_terms(called, terms, layers, coding, usual)
        used = set(in_offset).union(*(f.uses for product in products for f, _ in product))
        names = tuple(":".join(factor.names[k] for factor, k in product) for product in products)

        *columns, shift = values = _evaluated(products, fixed, layers)
        if terms is not None:
            _refuse_aliased(names, columns, argument(called, terms))
        centre, scale = np.zeros(len(values)), np.ones(len(columns))
        if first.standardize:
            centre = np.array([np.nanmean(y) for y in (*columns, shift)])
            # Rounding must not pass for the spread of a constant.
            scale = np.array([np.nanstd(y) * (np.nanmax(y) > np.nanmin(y)) for y in columns])
        covariates = tuple(name for name in layers if name in used)
        return cls(tuple(products), fixed, covariates, names, centre[:-1], scale, centre[-1])

    def with_levels(self, levels: Sequence[str]) -> Design:
        n = len(levels)
        centre, scale = np.append(self.centre, np.zeros(n)), np.append(self.scale, np.ones(n))
        return replace(self, names=(*self.names, *levels), centre=centre, scale=scale)

    @property
    def measured(self) -> tuple[str, ...]:
        """The names of the columns that are made from the covariates."""
        return self.names[: len(self.products)]

    @property
    def detectors(self) -> tuple[str, ...]:
        """The names of the columns of `detection`."""
        return self.detection.names if self.detection else ()

    @cached_property
    def factors(self) -> list[Factor]:
        """Each once, with the offset."""
        return _factors(self.products, self.offset)

    def using(self, covariates: Iterable[str]) -> list[int]:
        """The places in `evaluate` of all that depends on any of these."""
        asked, parts = set(covariates), [[f for f, _ in product] for product in self.products]
        parts.append([self.offset] if self.offset else [])
        return [k for k, own in enumerate(parts) if any(asked.intersection(f.uses) for f in own)]

    def evaluate(self, layers: Layers) -> list[Floats]:
        """The measured columns and then the offset, or 0, in their own units.

        They are NaN where a covariate is, or where a term has no value.
        """
        return _evaluated(self.products, self.offset, layers)

    def evaluate_at(self, places: Sequence[int], layers: Layers) -> list[Floats]:
        """Only these of them, in rising order."""
        n = len(self.products)
        products = [self.products[k] for k in places if k < n]
        return _evaluated(products, self.offset if n in places else None, layers)[: len(places)]

    def standardised(self, k: int, values: Floats) -> Floats:
        """What is at this place in `evaluate`, as it enters the field."""
        if k == len(self.products):
            return values - self.offset_centre
        return np.asarray((values - self.centre[k]) / self.scale[k])


def in_regions(scenes: Iterable[Scene], names: Iterable[str]) -> dict[str, Floats]:
    """These covariates in the regions' cells, end to end."""
    each = [(scene.covariates, scene.region) for scene in scenes]
    return {name: np.concatenate([own[name][region] for own, region in each]) for name in names}


def _factors(products: Sequence[Column], offset: Factor | None) -> list[Factor]:
    return list(dict.fromkeys([*(f for p in products for f, _ in p), *filter(None, [offset])]))


def _evaluated(products: Sequence[Column], offset: Factor | None, layers: Layers) -> list[Floats]:
    values = {factor: factor.columns(layers) for factor in _factors(products, offset)}
    columns = [reduce(np.multiply, (values[f][k] for f, k in product)) for product in products]
    return [*columns, values[offset][0] if offset else np.zeros(())]


def _refuse_aliased(names: Sequence[str], columns: Sequence[Floats], formula: str) -> None:
    """In the regions. What only the cells that were seen cannot tell apart gets a warning later."""
    start, n_columns = f"{formula}: ", len(names)
    if not names:
        return
    table = np.column_stack(columns)
    table = table[~np.isnan(table).any(axis=1)]
    if len(table) <= n_columns:
        raise ValueError(
            f"{start}{len(table)} cells are too few for {n_columns} columns; use fewer"
        )
    for name, y in zip(names, table.T, strict=True):
        if np.ptp(y) <= 1e-12 * np.abs(y).max():
            raise ValueError(
                f"{start}the column {name} is constant, so it has no effect to learn; leave that "
                "term out, or merge any classes that never occur together"
            )
    table -= table.mean(axis=0)
    upper = np.asarray(np.linalg.qr(table / np.linalg.norm(table, axis=0), mode="r"))
    for k in np.flatnonzero(np.abs(np.diag(upper)) < _ALIASED).tolist():
        weights = np.abs(np.linalg.solve(upper[:k, :k], upper[:k, k]))
        others = list(compress(names, weights > _ALIASED * weights.max()))
        raise ValueError(
            f"{start}the column {names[k]} is aliased: it follows from {listing(others)}, so their "
            "effects cannot be told apart; leave out one of those terms. For powers of a covariate "
            "that is far from 0, use poly()"
        )
