"""What a file is read into: a table, named bands, or polygons."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pandas as pd
from numpy.typing import NDArray

from bmrf._base.checks import check_cell_count
from bmrf.geo.coordinates import Coordinates, Layer
from bmrf.geo.polygons import Polygons

# The name of the band of a file that has only one.
SOLE = "value"


class Table(NamedTuple):
    frame: pd.DataFrame
    notes: dict[str, str]
    decimal: str | None = None
    crs: str | None = None


@dataclass(frozen=True)
class Raster:
    """Bands that are read when they are called, each masked where the file has no data."""

    format: str
    bands: Mapping[str, Callable[[], Layer]]
    notes: Mapping[str, str] = field(default_factory=dict)
    # Further names for bands.
    aliases: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, format: str, cells: NDArray[Any], **notes: str) -> Raster:
        return cls(format, {SOLE: lambda: Layer(cells)}, notes)

    @classmethod
    def of_parts(cls, format: str, parts: Mapping[str, Callable[[], Layer]]) -> Raster:
        """From a file's variables or tables."""
        if len(parts) > 1:
            return cls(format, parts)
        return cls(format, {SOLE: next(iter(parts.values()))}, {}, dict.fromkeys(parts, SOLE))


Content = Table | Raster | Polygons


class Purpose(NamedTuple):
    """Whether a file is to give a layer of another file's scene, and what is wanted of it."""

    is_layer: bool = False
    # A large raster is read only around these cells.
    around: Coordinates | None = None
    classes: bool = False
    # Whether the layer is to give the grid its extent, so that polygons must stay as they are.
    spans: bool = False
    # Whether polygons are to be told apart, even if no field is named.
    labels: bool = False


def check_window(shape: Sequence[int], is_whole: bool) -> None:
    check_cell_count(shape[0], shape[1], "it" if is_whole else "its part under the scene")
