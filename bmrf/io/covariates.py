"""The last step of every reader: gathering the covariates from columns, bands and files."""

from __future__ import annotations

import os
from collections.abc import Callable, Hashable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bmrf._base.types import Floats, Mask
from bmrf.io import columns
from bmrf.io.formats import naming, read_file
from bmrf.io.levels import Levels, key_of, keys_of
from bmrf.io.numbers import tidy, to_numbers
from bmrf.io.raster import Raster
from bmrf.io.request import Request, as_list, notify
from bmrf.scene import Axis, Scene
from bmrf.scene.coordinates import Coordinates, Layer
from bmrf.scene.layers import listing

# In a column this long, a level that comes only once is likely a typing error.
_LONG = 50
MAX_INDICATORS = 50
# How far, in cells, two rasters may be out of register.
_REGISTER = 0.31


def covariate_sources(covariates: Any, names: Sequence[Hashable]) -> dict[str, Any]:
    """For each covariate, the position of its column or band, or a file's Path, or an array."""
    named = isinstance(covariates, Mapping)
    sources: dict[str, Any] = {}
    for label, source in covariates.items() if named else ((c, c) for c in as_list(covariates)):
        is_column = isinstance(source, Hashable) and columns.matches(names, source)
        if not is_column and isinstance(source, str | os.PathLike) and os.path.exists(source):
            source = Path(source)
            label = label if named else source.stem
        elif isinstance(source, Hashable):
            if not is_column and list(names) == ["value"]:
                raise ValueError(
                    f"there is no file {str(source)!r}; the covariates of a matrix or a raster "
                    "are further files on the same grid"
                )
            if not is_column and isinstance(source, str | os.PathLike) and Path(source).suffix:
                raise ValueError(
                    f"covariate {str(source)!r} is neither a file nor one of {listing(names)}"
                )
            source = columns.find(names, source, "covariates")
        elif not named:
            raise TypeError("an array needs a name: write covariates={'altitude': array}")
        if str(label) in sources:
            raise ValueError(f"covariates= names {label!r} twice; name each once")
        sources[str(label)] = source
    return sources


def band_positions(sources: Mapping[str, Any]) -> set[int]:
    return {source for source in sources.values() if isinstance(source, int)}


def assemble(
    values: Floats,
    region: Mask,
    axes: tuple[Axis, Axis] | None,
    is_map: bool,
    sources: Mapping[str, Any],
    read_own: Callable[[int, str], dict[str, Floats]],
    request: Request,
    notes: dict[str, str],
) -> Scene:
    """Gather the covariates and make the scene. `read_own` reads those in the scene's own file."""
    covariates: dict[str, Any] = {}
    for name, source in sources.items():
        if isinstance(source, int):
            layers = read_own(source, name)
        elif isinstance(source, Path):
            band = _covariate_band(source, axes if is_map else None, request)
            layers = band_layers(band, name, request)
        else:
            layers = {name: source}
        if clash := layers.keys() & covariates.keys():
            raise ValueError(f"two covariates would be called {clash.pop()!r}; rename one")
        covariates |= layers
    layer: Any = Layer(values, axes and Coordinates(axes, is_map), notes=notes)
    return Scene(layer, covariates=covariates, **{**request.options, "region": region})


def covariate_entries(column: pd.Series[Any], name: str, request: Request) -> dict[str, Floats]:
    """A column as numbers or, if it is text or categorical, as an indicator of each later level."""
    what = f"covariate {name!r}"
    if request.missing is not None:
        column = column.mask(Levels(column).among(keys_of(request.missing)))
    categorical = isinstance(column.dtype, pd.CategoricalDtype)
    numbers = None if categorical else to_numbers(column, what, request.decimal)
    if numbers is not None:
        return {name: numbers}

    levels = Levels(column)
    if levels.is_usual_coding:
        return {name: levels.binary(what, None)[0]}
    if not 2 <= len(levels.labels) <= MAX_INDICATORS + 1:
        raise ValueError(
            f"{what} is text, which needs from 2 to {MAX_INDICATORS + 1} levels to become "
            f"indicators, but it has {len(levels.labels):,} ({levels.describe()}); "
            "recode it or leave it out"
        )
    if len(column) >= _LONG and (
        lone := [label for key, label in levels.labels.items() if levels.among({key}).sum() == 1]
    ):
        notify(
            f"{what} has {listing(lone)} in one cell only, which cannot show a level's effect; "
            "if that is a slip, mend it"
        )
    order = map(key_of, column.cat.categories) if categorical else sorted(levels.labels, key=str)
    keys = [key for key in dict.fromkeys(order) if key is not None and key in levels.labels]
    return {f"{name}={tidy(levels.labels[key])}": levels.indicator({key}) for key in keys[1:]}


def band_layers(band: NDArray[Any], name: str, request: Request) -> dict[str, Floats]:
    column = pd.Series(np.ma.getdata(band).ravel()).mask(np.ma.getmaskarray(band).ravel())
    entries = covariate_entries(column, name, request)
    return {label: layer.reshape(band.shape) for label, layer in entries.items()}


def _covariate_band(path: Path, axes: tuple[Axis, Axis] | None, request: Request) -> NDArray[Any]:
    """Read a covariate's file and, if both are on a map, cut it to the scene."""
    with naming(path):
        options = Request(encoding=request.encoding, decimal=request.decimal, shape=request.shape)
        raster = read_file(path, options, continuous=True)
        if not isinstance(raster, Raster) or len(raster.bands) != 1:
            raise ValueError("a covariate's file must be a matrix or a raster with one band")
        (band,) = raster.bands.values()
        if axes is None or raster.axes is None:
            return band
        rows, cols = map(_window, axes, raster.axes)
        return band[rows, cols]


def _window(wanted: Axis, offered: Axis) -> slice:
    mine, theirs = wanted.positions, offered.positions
    start = int(np.abs(theirs - mine[0]).argmin())
    window = slice(start, start + len(mine))
    step = abs(theirs[1] - theirs[0]) if len(theirs) > 1 else np.inf
    if len(theirs[window]) < len(mine) or np.abs(theirs[window] - mine).max() > _REGISTER * step:
        raise ValueError(
            f"it is not on the scene's grid: its {len(theirs)} cell centres in {offered.name} run "
            f"from {theirs[0]:.12g} to {theirs[-1]:.12g}, and the scene's {len(mine)} from "
            f"{mine[0]:.12g} to {mine[-1]:.12g}; resample it"
        )
    return window
