"""What a scene holds, and how that is gathered from the user's arrays."""

from __future__ import annotations

import dataclasses
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from bmrf._base.types import Floats, Mask, Plain
from bmrf._base.wording import argument, either
from bmrf.geo.align import Aligner
from bmrf.geo.coordinates import Coordinates, Layer, Transform
from bmrf.geo.crs import as_wkt, differ, is_projected, name_of
from bmrf.geo.grids import as_grid
from bmrf.geo.labelled import as_layer, check_even
from bmrf.geo.marks import marks_in, refuse_marks
from bmrf.scene.layers import as_binary, as_covariate, as_region, named_covariates
from bmrf.scene.past import NAMES, chances_in, covariates_of
from bmrf.scene.uncertain import Counts, as_counts, as_evidence

if TYPE_CHECKING:
    import pandas as pd

BOUNDARIES = ("padded", "torus", "free")
# Stands for the inputs of a scene that was saved without them.
UNKNOWN_INPUTS = "unknown"
# So many cells outside the region do not all have one value by chance.
_LEAST_FILLER = 10
_OPTIONAL = ("detections", "visits", "evidence")


@dataclass(frozen=True, eq=False)
class Contents:
    """The checked arrays of a scene, which `Scene` documents. They are made read-only."""

    values: Floats
    region: Mask
    covariates: Mapping[str, Floats]
    boundary: str
    standardize: bool
    coordinates: Coordinates
    detections: Counts | None = None
    visits: Counts | None = None
    evidence: Floats | None = None
    # How a reader understood the file.
    notes: Mapping[str, str] = field(default_factory=dict)
    # For each covariate that became indicators, its classes. The first has no indicator.
    classes: Mapping[str, Sequence[str]] = field(default_factory=dict)
    # As in `bmrf.scene.past`.
    past: Floats | None = None
    # The fingerprints of the files that it was read from, as in `bmrf.io.placing`.
    inputs: frozenset[str] = frozenset()
    # The plot that it is a date of, if it was read with others.
    place: str | None = None

    def __post_init__(self) -> None:
        for array in self.arrays():
            array.flags.writeable = False

    def _optional(self) -> dict[str, NDArray[Any]]:
        return {name: array for name in _OPTIONAL if (array := getattr(self, name)) is not None}

    def arrays(self) -> list[NDArray[Any]]:
        return [self.values, self.region, *self.covariates.values(), *self._optional().values()]

    def settings(self) -> tuple[Hashable, ...]:
        names = tuple(self.covariates), tuple(self._optional())
        return self.values.shape, self.boundary, self.standardize, *names

    def layers(self, name: str = "value") -> dict[str, NDArray[Any]]:
        """The values under this name, and all that goes with them."""
        layers = {name: self.values}
        for label, array in (*self._optional().items(), *self.covariates.items()):
            if label in layers:
                raise _name_taken(label)
            layers[label] = array
        return layers

    def to_frame(self, layers: Mapping[str, NDArray[Any]]) -> pd.DataFrame:
        import pandas as pd

        rows, cols = np.nonzero(self.region)
        table = dict(self.coordinates.columns(rows, cols))
        for name, layer in layers.items():
            # A trend in `y` makes that column both a coordinate and a covariate; it comes once.
            if name in table and layer is not self.covariates.get(name):
                raise _name_taken(name)
            table[name] = layer[rows, cols]
        return pd.DataFrame(table)

    @property
    def lagged(self) -> list[str]:
        """The names of the covariates that come from the date before."""
        return [name for name in self.covariates if name in NAMES]

    def after(self, past: Floats, names: Iterable[str] = ()) -> Contents:
        """With the date before, and these covariates from it: by default those that it had."""
        layers = covariates_of(past, self.boundary)
        inside = {n: np.where(self.region, layers[n], np.nan) for n in names or self.lagged}
        return dataclasses.replace(self, covariates={**self.covariates, **inside}, past=past)

    @cached_property
    def as_past(self) -> Floats:
        """What the next date knows of this one, inside the region."""
        if self.visits is None and self.evidence is None:
            return self.values
        hits = 0 if self.detections is None else int(self.detections.sum())
        told = (0 if layer is None else layer for layer in (self.visits, self.evidence))
        return chances_in(self.values, hits, *told)

    def follows(self, before: Contents) -> bool:
        """By the values themselves, as the scenes may have been renamed or picked from."""
        past = self.covariates.get("previous")
        if past is None or before is self or past.shape != before.values.shape:
            return False
        known = self.region & before.region & ~np.isnan(before.as_past)
        return bool(np.allclose(past[known], before.as_past[known]))

    def coarsened(self, k: int) -> Contents:
        rows, cols = self.values.shape
        if self.boundary == "torus" and (rows % k or cols % k):
            raise ValueError(
                f"a torus of {rows} x {cols} would not wrap round evenly in steps of {k}; take a "
                "step that divides both sides, or another boundary"
            )
        if not self.region[::k, ::k].any():
            raise ValueError(f"steps of {k} miss every cell of the region; take a smaller one")
        arrays = {"values": self.values, "region": self.region, **self._optional()}
        kept: dict[str, Any] = {name: array[::k, ::k].copy() for name, array in arrays.items()}
        coarse = dataclasses.replace(
            self,
            covariates={name: layer[::k, ::k].copy() for name, layer in self.covariates.items()},
            coordinates=self.coordinates.coarsened(k),
            **kept,
        )
        # The cells have other neighbours now, on the date before too.
        return coarse if self.past is None else coarse.after(self.past[::k, ::k].copy())

    def to_plain(self) -> Plain:
        """JSON values and arrays. Saved runs hold this, so keys may be added but not changed."""
        return {
            "values": self.values,
            "region": self.region,
            "covariate_names": list(self.covariates),
            "covariates": np.array(list(self.covariates.values())).reshape(-1, *self.values.shape),
            "boundary": self.boundary,
            "standardize": self.standardize,
            **self.coordinates.to_plain(),
            **self._optional(),
            "classes": {name: list(classes) for name, classes in self.classes.items()},
            "inputs": sorted(self.inputs),
            **({} if self.place is None else {"place": self.place}),
            **({} if self.past is None else {"past": self.past}),
        }

    @classmethod
    def from_plain(cls, plain: Mapping[str, Any]) -> Contents:
        """Checked again, but without the warnings that the user has had."""
        covariates = zip(plain["covariate_names"], plain["covariates"], strict=True)
        lagged = [name for name in plain["covariate_names"] if name in NAMES and "past" in plain]
        contents = gather(
            plain.get("detections", plain["values"]),
            plain.get("visits"),
            False,
            covariates={name: layer for name, layer in covariates if name not in lagged},
            region=plain["region"],
            boundary=plain["boundary"],
            standardize=plain["standardize"],
            evidence=plain.get("evidence"),
        )
        grid, classes = Coordinates.from_plain(plain), plain.get("classes", {})
        inputs = frozenset(map(str, plain.get("inputs", [UNKNOWN_INPUTS])))
        contents = dataclasses.replace(
            contents,
            coordinates=grid,
            classes=classes,
            inputs=inputs,
            place=None if "place" not in plain else str(plain["place"]),
        )
        if not lagged:
            return contents
        return contents.after(as_grid("past", plain["past"], grid.shape), lagged)


def _name_taken(name: str) -> ValueError:
    return ValueError(
        f"there is already a column {name!r}; "
        + either("choose another with name=, or as a key of layers=", "rename it in the input")
    )


def gather_detections(detections: Any, visits: Any, **options: Any) -> Contents:
    if visits is None:
        raise TypeError("visits must be an array or a whole number, not None")
    for name in options.keys() - (gather.__kwdefaults__ or {}).keys():
        raise TypeError(f"there is no argument {name!r}; see help(bmrf.Scene)")
    return gather(detections, visits, **options)


def gather(
    values: Any,
    visits: Any = None,
    fresh: bool = True,
    /,
    *,
    covariates: Any = None,
    region: Any = None,
    boundary: str = "padded",
    standardize: bool = True,
    fill_covariates: bool = False,
    evidence: Any = None,
    resample: bool = False,
    crs: Any = None,
    transform: Any = None,
) -> Contents:
    """Check and align the arguments of `Scene`. With `visits`, the values count detections."""
    if not isinstance(boundary, str) or boundary not in BOUNDARIES:
        raise ValueError(f"boundary must be 'padded', 'torus' or 'free', not {boundary!r}")
    check_flags(standardize=standardize, fill_covariates=fill_covariates, resample=resample)
    layer = as_layer("values" if visits is None else "detections", values)
    if not layer.cells.size:
        raise ValueError(f"values has shape {layer.cells.shape}; a scene needs at least one cell")
    layer = placed(layer, crs, transform)
    if not isinstance(values, Layer):
        check_even(layer)
    aligner = Aligner(layer, resample)
    inside = np.ones(aligner.shape, bool) if region is None else region_on(aligner, region)

    detections = None
    if visits is None:
        cells = as_binary(layer.cells, inside)
        seen = ~np.isnan(cells)
    else:
        if np.isscalar(visits) or getattr(visits, "ndim", 2) == 0:
            visits = np.where(np.isnan(layer.cells), 0, visits)
        made = aligner.grid("visits", visits, inside & ~np.isnan(layer.cells))
        detections, visits = as_counts(layer.cells, made, inside)
        cells, seen = np.where(detections > 0, 1.0, np.nan), visits > 0
    if evidence is not None:
        evidence = as_evidence(aligner.grid("evidence", evidence), cells, inside)
        seen |= evidence != 0
        if fresh:
            refuse_marks("evidence", [mark for mark in marks_in(evidence) if mark <= -999])

    checked = {}
    for name, array in named_covariates(covariates).items():
        what = f"covariate {name!r}"
        grid = aligner.grid(what, array, seen)
        if fresh:
            grid = _without_marks(what, grid, inside)
        checked[name] = as_covariate(what, grid, seen, inside, fill_covariates)
    return Contents(
        cells, inside, checked, str(boundary), bool(standardize), aligner.coordinates,
        detections, visits, evidence, layer.notes,
    )  # fmt: skip


def _without_marks(what: str, grid: Floats, region: Mask) -> Floats:
    """Outside the region, a mark such as −9999 is a gap, and so is one value throughout."""
    refuse_marks(what, marks_in(grid[region]))
    if region.all():
        return grid
    grid = np.where(np.isin(grid, marks_in(grid)) & ~region, np.nan, grid)
    outside = grid[~region & ~np.isnan(grid)]
    is_filler = outside.size >= _LEAST_FILLER and outside.min() == outside.max()
    return np.where(region, grid, np.nan) if is_filler else grid


def check_flags(**flags: Any) -> None:
    for name, flag in flags.items():
        if flag not in (True, False):
            raise TypeError(f"{name} must be True or False, not {flag!r}")


def region_on(aligner: Aligner, region: Any) -> Mask:
    layer = dataclasses.replace(as_layer("region", region), classes=True)
    if layer.coordinates is None and not np.ma.isMaskedArray(region):
        # In a plain array nothing declares NaN to be no-data, and it is likely a slip.
        layer.cells[np.isnan(layer.cells)] = np.inf
    return as_region(aligner.grid("region", layer))


def placed(layer: Layer, crs: Any, transform: Any = None) -> Layer:
    """The layer with the place that the user gave it, which must not contradict its own."""
    own, wkt = layer.coordinates, as_wkt(crs)
    if transform is not None:
        if own and own.transform:
            raise ValueError("the values have map coordinates of their own; leave out transform=")
        own = Coordinates.on_map(
            layer.cells.shape, _in_affine_order(transform), own.crs if own else None
        )
        layer = dataclasses.replace(
            layer, coordinates=own, words=(None, None), numbered=False, unplaced=None
        )
    if wkt is None:
        return layer
    flag = argument("crs")
    if own is None or not (own.is_map or own.transform):
        ways = either(
            "give a table's x= and y=, or an array's transform=", "name a table's --x and --y"
        )
        raise ValueError(
            f"{flag} is for a scene on a map, and this one has only rows and columns; {ways}"
        )
    if differ(own.crs, wkt) or (own.in_degrees and is_projected(wkt)):
        found = f"own projection is {name_of(own.crs)}" if own.crs else "coordinates are degrees"
        raise ValueError(
            f"{flag} names {name_of(wkt)}, but the scene's {found}; leave out {flag}, which does "
            "not reproject"
        )
    return layer if own.crs else dataclasses.replace(layer, coordinates=own.with_crs(wkt))


def _in_affine_order(numbers: Any) -> Transform:
    transform = Transform.checked(numbers)
    c, a, b, f, d, e = transform
    if (transform.b or transform.d) and Transform(
        a, b, c, d, e, f
    ).squareness > transform.squareness:
        raise ValueError(
            f"the transform {tuple(transform)} is in GDAL's order, (west, dx, 0, north, 0, -dy); "
            "give it as Affine.from_gdal(*numbers)"
        )
    return transform
