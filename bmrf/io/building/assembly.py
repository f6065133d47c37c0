"""The last step of every reader: bringing the region and the other layers on to the grid."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from contextlib import nullcontext
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bmrf._base.types import Floats, Mask
from bmrf._base.wording import argument, listing
from bmrf.geo.align import Aligner
from bmrf.geo.coordinates import Layer
from bmrf.geo.labelled import as_layer
from bmrf.geo.polygons import Polygons
from bmrf.geo.squares import Region
from bmrf.io.building.sources import File, layers_in, single_layer
from bmrf.io.formats.content import Purpose
from bmrf.io.formats.opening import naming
from bmrf.io.request import Request, as_list
from bmrf.io.values import columns
from bmrf.io.values.coding import Records, fill_blanks
from bmrf.io.values.covariates import covariate_entries, hint_at_classes
from bmrf.io.values.levels import without
from bmrf.scene.contents import Contents, gather, placed, region_on


@dataclasses.dataclass
class Draft:
    """A scene whose covariates are still to come."""

    aligner: Aligner
    values: Floats
    region: Mask
    visits: Floats | None
    notes: Mapping[str, str]
    evidence: Any = None
    covariates: dict[str, Floats] = dataclasses.field(default_factory=dict)
    classes: dict[str, list[str]] = dataclasses.field(default_factory=dict)

    @property
    def seen(self) -> Mask:
        return self.region & (~np.isnan(self.values) if self.visits is None else self.visits > 0)

    def purpose(self, classes: bool = False) -> Purpose:
        return Purpose(True, self.aligner.reference.coordinates, classes)

    def add(self, layers: Mapping[str, Floats]) -> None:
        if clash := layers.keys() & self.covariates.keys():
            raise ValueError(f"two covariates would be called {clash.pop()!r}; rename one")
        self.covariates.update(layers)


def aligner_for(layer: Layer, request: Request) -> Aligner:
    options = request.options
    return Aligner(placed(layer, options.get("crs")), options.get("resample", False))


def given_region(aligner: Aligner, request: Request) -> Mask:
    region = request.options.get("region")
    if region is None:
        return np.ones(aligner.shape, bool)
    purpose = Purpose(True, aligner.reference.coordinates, True)
    layer = single_layer(region, "region", request, purpose)
    if layer is not region:
        # In a file, any cell with data other than 0 is inside.
        cells = as_layer("region", layer).cells
        layer = dataclasses.replace(layer, cells=(cells != 0) & ~np.isnan(cells))
    return region_on(aligner, layer)


def place_of_region(request: Request) -> Region:
    """For points, which have no grid until this is known."""
    if (region := request.options.get("region")) is None:
        return None
    found = single_layer(region, "region", request, Purpose(True, classes=True, spans=True))
    return found if isinstance(found, Polygons) else as_layer("region", found).coordinates


def draft_of(
    records: Records, aligner: Aligner, inside: Mask, request: Request, notes: Mapping[str, str]
) -> Draft:
    values, region = fill_blanks(records, request.blank)
    if not (region := region & inside).any():
        raise ValueError(
            f"no cell with data lies in the region; check {argument('region')} and "
            f"{argument('blank')}"
        )
    values = values if region.all() else np.where(region, values, np.nan)
    return Draft(aligner, values, region, records.visits, notes)


def is_categorical(name: str, request: Request) -> bool:
    return any(columns.matches([name], wanted) for wanted in as_list(request.categorical))


def add_layers(drafts: Sequence[Draft], name: str, source: Any, request: Request) -> list[str]:
    """Add a file, a band or an array to each scene, with classes that are the same in all.

    Returns the names that the source goes by: its own, and those of a stack's bands.
    """
    found = [dict(_aligned_layers(draft, name, source, request)) for draft in drafts]
    for label in found[0]:
        layers = [layers[label] for layers in found]
        classes = is_categorical(label, request) or _names_file(name, source, request)
        if classes or layers[0].dtype == object:
            # A class that occurs only outside the region gets no indicator.
            layers = [np.ma.array(a, mask=~d.region) for a, d in zip(layers, drafts, strict=True)]
        entries = np.concatenate([np.ma.getdata(layer).ravel() for layer in layers])
        gaps = np.concatenate([np.ma.getmaskarray(layer).ravel() for layer in layers])
        column = pd.Series(entries).mask(gaps)
        ends = np.cumsum([layer.size for layer in layers])
        with naming(source.path) if isinstance(source, File) else nullcontext():
            coded = covariate_entries(column, label, classes, request)
        for draft in drafts:
            draft.classes |= coded.classes
        for key, numbers in coded.layers.items():
            for draft, part in zip(drafts, np.split(numbers, ends[:-1]), strict=True):
                draft.add({key: part.reshape(draft.values.shape)})
    return [name, *found[0], *([str(source.path)] if isinstance(source, File) else [])]


def _names_file(name: str, source: Any, request: Request) -> bool:
    paths = [str(source.path)] if isinstance(source, File) else []
    return any(is_categorical(label, request) for label in (name, *paths))


def _aligned_layers(
    draft: Draft, name: str, source: Any, request: Request
) -> Iterator[tuple[str, NDArray[Any]]]:
    declared = _names_file(name, source, request)
    if isinstance(source, File):
        layers = layers_in(source, name, request, draft.purpose(declared))
    elif isinstance(source, Layer):
        layers = {name: source}
    else:
        layers = {name: as_layer(f"covariate {name!r}", source)}
    for label, layer in layers.items():
        data = np.ma.getdata(layer.cells)
        # Gaps are set aside first, so that resampling does not mix their marks into other cells.
        gaps = without(pd.Series(data.ravel()), request.missing).isna().to_numpy()
        cells = np.ma.array(layer.cells, mask=gaps.reshape(data.shape))
        classes = declared or is_categorical(label, request)
        if not classes:
            hint_at_classes(label, cells.compressed())
        layer = dataclasses.replace(layer, cells=cells, classes=classes or data.dtype == object)
        with naming(source.path) if isinstance(source, File) else nullcontext():
            what = "it" if isinstance(source, File) else f"covariate {label!r}"
            aligned = draft.aligner.cells(what, layer, draft.seen)
        yield label, aligned


def add_evidence(draft: Draft, source: Any, request: Request) -> None:
    layer = as_layer("evidence", single_layer(source, "evidence", request, draft.purpose()))
    cells = without(pd.Series(layer.cells.ravel()), request.missing).to_numpy()
    layer = dataclasses.replace(layer, cells=cells.reshape(layer.cells.shape))
    draft.evidence = draft.aligner.cells("evidence", layer)


def check_categorical(names: Sequence[str], request: Request) -> None:
    for wanted in as_list(request.categorical):
        if not columns.matches(names, wanted):
            raise ValueError(
                f"{argument('categorical')} names {wanted!r}, which is not among the covariates "
                f"({listing(list(dict.fromkeys(names))) or 'none'}); name it in "
                f"{argument('covariates')} too"
            )


def finished(draft: Draft, request: Request) -> Contents:
    options = {k: v for k, v in request.options.items() if k not in ("region", "crs")}
    contents = gather(
        Layer(draft.values, draft.aligner.coordinates, notes=draft.notes),
        draft.visits,
        covariates=draft.covariates,
        region=None if draft.region.all() else draft.region,
        evidence=draft.evidence,
        **options,
    )
    return dataclasses.replace(contents, classes=draft.classes, inputs=frozenset(request.inputs))
