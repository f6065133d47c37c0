"""From a raster to a scene."""

from __future__ import annotations

import numpy as np

from bmrf._base.types import Floats
from bmrf.io import columns
from bmrf.io.covariates import assemble, band_layers, band_positions, covariate_sources
from bmrf.io.levels import Levels
from bmrf.io.raster import Raster
from bmrf.io.request import Request
from bmrf.scene import Scene
from bmrf.scene.layers import as_grid, as_region, listing


def scene_from_raster(raster: Raster, request: Request) -> Scene:
    if misplaced := request.given("row", "col", "x", "y", "where"):
        raise ValueError(f"{misplaced[0]}= is for long tables, and this is {raster.format}")
    names = list(raster.bands)
    if names == ["value"] and request.value not in (None, "value"):
        raise ValueError(
            f"value= is for tables and rasters with bands, and this is {raster.format}"
        )
    sources = covariate_sources(request.covariates, names)
    free = [name for k, name in enumerate(names) if k not in band_positions(sources)]
    if request.value is not None:
        free = [names[columns.find(names, request.value, "value")]]
    if len(free) != 1:
        raise ValueError(f"the grid holds {listing(names)}; choose the scene with value=")
    band = raster.bands[free[0]]
    region = ~np.ma.getmaskarray(band)
    if not region.any():
        raise ValueError("every cell is marked as having no data")
    if request.options.get("region") is not None:
        region &= as_region(as_grid("region", request.options["region"], band.shape))
    values = np.full(band.shape, np.nan)
    levels = Levels(np.ma.getdata(band)[region], request.missing)
    values[region], coding = levels.binary("the grid", request.one)
    notes = {"format": raster.format, **raster.notes, "coding": coding}

    def read_band(position: int, name: str) -> dict[str, Floats]:
        return band_layers(raster.bands[names[position]], name, request)

    return assemble(
        values, region, raster.axes, bool(raster.axes), sources, read_band, request, notes
    )
