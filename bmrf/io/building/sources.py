"""Where each layer comes from: a column or band of the scene's own file, a file, or an array."""

from __future__ import annotations

import dataclasses
import os
from collections.abc import Hashable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bmrf._base.wording import argument, listing
from bmrf.geo.coordinates import Layer
from bmrf.geo.lattice import locate
from bmrf.geo.polygons import Polygons, rasterised
from bmrf.io.building.lines import coordinates_in, refuse_repeats
from bmrf.io.formats.content import SOLE, Purpose, Raster, Table
from bmrf.io.formats.opening import naming, open_file
from bmrf.io.request import Request, as_list
from bmrf.io.values import columns

_MOST_BANDS = 100


class File(NamedTuple):
    path: Path
    band: str | None = None
    # Whether the user gave it a name, which the names of its bands then follow.
    named: bool = False


def as_file(source: Any) -> File | None:
    """A path that exists. One band of it is written ``stack.tif:elevation``."""
    if not isinstance(source, str | os.PathLike):
        return None
    name = os.path.expanduser(source)
    if os.path.exists(name):
        return File(Path(name))
    path, _, band = name.rpartition(":")
    return File(Path(path), band) if os.path.isfile(path) else None


def source_of(source: Any, names: Sequence[Hashable], flag: str) -> Any:
    """The position of a column or band, a `File`, or an array."""
    if not isinstance(source, Hashable) or (isinstance(source, tuple) and source not in names):
        return source
    if not columns.matches(names, source):
        if file := as_file(source):
            return file
        if list(names) in ([SOLE], []):
            raise ValueError(
                f"there is no file {str(source)!r}; {argument(flag)} names further files here, as "
                "there are no columns with an entry for each cell"
            )
        if isinstance(source, str | os.PathLike) and Path(source).suffix:
            raise ValueError(
                f"{argument(flag)} names {str(source)!r}, which is neither a file nor one of "
                f"{listing(names)}"
            )
    return columns.find(names, source, flag)


def covariate_sources(
    covariates: Any, names: Sequence[Hashable], aliases: Mapping[str, str]
) -> dict[str, Any]:
    pairs = covariates.items() if isinstance(covariates, Mapping) else None
    sources: dict[str, Any] = {}
    for label, given in pairs or ((c, c) for c in as_list(covariates)):
        named = label is not given and not (isinstance(given, str) and label == given)
        source = source_of(resolved(given, names, aliases), names, "covariates")
        if isinstance(source, File):
            source = source._replace(named=named)
            label = label if named else source.band or source.path.stem
        elif not named and not isinstance(source, int):
            raise TypeError("an array needs a name: write covariates={'altitude': array}")
        if str(label) in sources:
            raise ValueError(f"{argument('covariates')} names {label!r} twice; name each once")
        sources[str(label)] = source
    return sources


def resolved(name: Any, names: Sequence[Hashable], aliases: Mapping[str, str]) -> Any:
    """A band's own name, if this is another name for it."""
    if not isinstance(name, str | int) or columns.matches(names, name):
        return name
    found = columns.matches(list(aliases), name)
    return list(aliases.values())[found[0]] if found else name


def positions_in(*sources: Any) -> set[int]:
    return {source for source in sources if isinstance(source, int)}


def layers_in(file: File, name: str, request: Request, purpose: Purpose) -> dict[str, Any]:
    """The layers of a file. A single one gets `name`, and those of a stack their own names."""
    options = Request(
        value=file.band,
        encoding=request.encoding,
        decimal=request.decimal,
        shape=request.shape,
        inputs=request.inputs,
    )
    with naming(file.path), open_file(file.path, options, purpose) as content:
        if isinstance(content, Table):
            return {name: _from_table(content, options)}
        if isinstance(content, Polygons):
            return {name: content if purpose.spans else _from_polygons(content, file.band, purpose)}
        names = list(content.bands)
        if file.band is not None:
            names = [names[band_position(content, file.band, "covariates")]]
        if len(names) == 1:
            return {name: content.bands[names[0]]()}
        if len(names) > _MOST_BANDS:
            raise ValueError(
                f"it has {len(names):,} bands, and the limit is {_MOST_BANDS}; name those wanted, "
                f"as in '{file.path.name}:{names[0]}'"
            )
        return {
            f"{name}_{band}" if file.named or band.startswith("band") else band: read()
            for band, read in content.bands.items()
        }


def band_position(raster: Raster, name: Hashable, flag: str) -> int:
    names = list(raster.bands)
    return columns.find(names, resolved(name, names, raster.aliases), flag)


def single_layer(source: Any, flag: str, request: Request, purpose: Purpose) -> Any:
    """The one layer of a file. An array is left as it is."""
    if isinstance(source, str | os.PathLike):
        if not (file := as_file(source)):
            raise ValueError(f"{argument(flag)} names {str(source)!r}, but there is no such file")
        source = file
    if not isinstance(source, File):
        return source
    layers = layers_in(source, flag, request, purpose)
    if len(layers) > 1:
        raise ValueError(f"{argument(flag)} needs one band, so write it like '{source.path}:band1'")
    return layers[flag]


def _from_polygons(polygons: Polygons, field: str | None, purpose: Purpose) -> Layer:
    """The field that is named, or else 1 inside and 0 outside."""
    if field is None or columns.matches([polygons.layer], field):
        if purpose.labels:
            return rasterised(polygons, _labels_of(polygons), purpose.around)
        layer = rasterised(polygons, np.ones(len(polygons.shapes)), purpose.around)
        return dataclasses.replace(layer, cells=np.ma.filled(layer.cells, 0))
    names = list(polygons.fields.columns)
    if not (found := columns.matches(names, field)):
        raise ValueError(f"it has no layer or field {field!r}; its fields are {listing(names)}")
    return rasterised(polygons, polygons.fields.iloc[:, found[0]].to_numpy(), purpose.around)


def _labels_of(polygons: Polygons) -> NDArray[Any]:
    """The only field, or the only one of text; with none, their numbers from 1."""
    fields = polygons.fields
    if not fields.shape[1]:
        return np.arange(1, len(polygons.shapes) + 1)
    texts = fields.select_dtypes(exclude=["number", "bool", "datetime"])
    if fields.shape[1] > 1 and texts.shape[1] != 1:
        raise ValueError(
            f"it has the fields {listing(list(fields.columns))}; name the one that labels the "
            "polygons after the file's name and a colon"
        )
    return (texts if texts.shape[1] else fields).iloc[:, 0].to_numpy()


def _from_table(table: Table, request: Request) -> Layer:
    frame, request = table.frame, dataclasses.replace(request, decimal=table.decimal)
    down, across, is_map = columns.coordinate_columns(frame, request)
    rest = [k for k, name in enumerate(frame.columns) if k not in (down, across) and name != ""]
    if request.value is not None:
        rest = [columns.find(list(frame.columns), request.value, "covariates")]
    if len(rest) != 1:
        raise ValueError(
            f"it is a table of {listing(list(frame.columns))}; name the column that is wanted "
            "after the file's name and a colon"
        )
    y, x = (coordinates_in(frame.iloc[:, k], request) for k in (down, across))
    grid = locate((str(frame.columns[down]), str(frame.columns[across])), y, x, is_map, None)
    refuse_repeats(frame, grid, down, across)
    entries = frame.iloc[:, rest[0]].to_numpy()
    cells = np.ma.array(np.zeros(grid.shape, entries.dtype), mask=True)
    cells[np.unravel_index(grid.cells, grid.shape)] = entries
    return Layer(cells, grid.coordinates)
