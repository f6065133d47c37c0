"""From a raster to a scene."""

from __future__ import annotations

import math

import numpy as np
import pandas as pd

from bmrf._base.notices import notify
from bmrf._base.types import Floats
from bmrf._base.wording import argument, listing
from bmrf.geo.coordinates import Layer
from bmrf.geo.labelled import check_even
from bmrf.io.building import assembly
from bmrf.io.building.sources import (
    band_position,
    covariate_sources,
    positions_in,
    resolved,
    source_of,
)
from bmrf.io.formats.content import SOLE, Raster
from bmrf.io.request import Request, as_list
from bmrf.io.values.coding import decode_records, notify_no_zeros
from bmrf.io.values.levels import Levels, keys_of
from bmrf.scene.contents import Contents


def contents_of_raster(raster: Raster, request: Request) -> Contents:
    if misplaced := request.given("row", "col", "x", "y", "where", "cell", "by"):
        raise ValueError(
            f"{argument(misplaced[0])} is for long tables, and this is {raster.format}"
        )
    names, readers = list(raster.bands), list(raster.bands.values())
    sources = covariate_sources(request.covariates, names, raster.aliases)
    evidence = request.evidence
    if evidence is not None:
        evidence = source_of(resolved(evidence, names, raster.aliases), names, "evidence")
    chosen = _scene_bands(raster, positions_in(evidence, *sources.values()), request)

    # With evidence and no values, the band of evidence gives the grid.
    layers = [readers[k]() for k in chosen or [evidence]]
    check_even(layers[0])
    _notify_rotation(layers[0])
    aligner = assembly.aligner_for(layers[0], request)
    inside = assembly.given_region(aligner, request)
    bands = [layers[0].cells, *(aligner.cells("a band", layer) for layer in layers[1:])]
    masks = [np.ma.getmaskarray(band) & ~_named_missing(band, request) for band in bands]
    listed = ~np.all(masks, axis=0)
    if not listed.any() and request.blank != "zero":
        raise ValueError("every cell is marked as having no data")
    listed &= inside
    entries = {
        names[k]: pd.Series(np.ma.getdata(band)[listed]).mask(mask[listed])
        for k, band, mask in zip(chosen, bands, masks, strict=False)
    }
    kind = "the grid" if len(names) == 1 else "band"
    records, notes = decode_records(entries, kind, int(listed.sum()), request)

    if not request.detections and masks[0][inside].any():
        # Beside no-data, a NaN is a gap of another kind.
        records = records.with_written_gaps()

    def spread(entries: Floats) -> Floats:
        if len(entries) == listed.size:
            return entries.reshape(listed.shape)
        grid = np.full(listed.shape, np.nan)
        grid[listed] = entries
        return grid

    notes = {"format": raster.format, **raster.notes, **notes}
    draft = assembly.draft_of(records.map(spread), aligner, inside, request, notes)
    known = []
    for name, source in sources.items():
        layer = readers[source]() if isinstance(source, int) else source
        known += assembly.add_layers([draft], name, layer, request)
    assembly.check_categorical(known, request)
    if evidence is not None:
        layer = readers[evidence]() if isinstance(evidence, int) else evidence
        assembly.add_evidence(draft, layer, request)
    notify_no_zeros([draft.values], request)
    return assembly.finished(draft, request)


def _scene_bands(raster: Raster, taken: set[int], request: Request) -> list[int]:
    """The band of values, or those of the visits."""
    names = list(raster.bands)
    if request.detections:
        return [band_position(raster, name, "detections") for name in as_list(request.detections)]
    if request.value is not None:
        if names == [SOLE] and not raster.aliases and request.value != SOLE:
            raise ValueError(
                f"{argument('value')} is for tables and rasters with bands, and this is "
                f"{raster.format}"
            )
        return [band_position(raster, request.value, "value")]
    free = [k for k in range(len(names)) if k not in taken]
    free = [k for k in free if names[k] == SOLE] or free
    if len(free) > 1 or not (free or request.evidence is not None):
        raise ValueError(
            f"the grid holds {listing(names)}; choose the scene with {argument('value')}"
        )
    return free


def _named_missing(band: np.typing.NDArray[np.generic], request: Request) -> np.ndarray:
    """The no-data cells whose mark missing= names. They are unobserved, and not outside."""
    named = np.ma.getmaskarray(band) & (request.missing is not None)
    named[named] = Levels(np.ma.getdata(band)[named]).among(keys_of(request.missing))
    return named


def _notify_rotation(layer: Layer) -> None:
    t = layer.coordinates and layer.coordinates.transform
    if t and (t.b or t.d) and not (t.a == t.e == 0):
        notify(
            f"the raster is rotated by {math.degrees(math.atan2(t.d, t.a)):.3g} degrees or "
            "sheared, so the rows and columns of its cliques do not run east and north"
        )
