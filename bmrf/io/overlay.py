"""A layer that is laid over a scene after the fit: zones, or a scenario's covariate."""

from __future__ import annotations

import dataclasses
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bmrf._base.types import Floats, Ints
from bmrf.geo.align import Aligner
from bmrf.geo.coordinates import Layer
from bmrf.geo.labelled import as_layer
from bmrf.io.building.sources import single_layer
from bmrf.io.formats.content import Purpose
from bmrf.io.request import Request
from bmrf.scene.contents import Contents


def numbers_on(scene: Contents, name: str, source: Any) -> Floats:
    """An array, a raster or polygons on the scene's grid, with NaN where it says nothing."""
    source = single_layer(source, name, Request(), Purpose(True, scene.coordinates))
    return _aligned(scene, name, as_layer(name, source))


def labels_on(scene: Contents, name: str, source: Any) -> tuple[Ints, list[Any]]:
    """Likewise for numbers or text: each cell's place among the labels, or −1; and the labels."""
    purpose = Purpose(True, scene.coordinates, classes=True, labels=True)
    source = single_layer(source, name, Request(), purpose)
    cells, words = source.cells if isinstance(source, Layer) else source, None
    if np.ndim(cells) == 2 and (entries := np.array(cells)).dtype.kind in "OUST":
        entries = entries.astype(object)
        entries[np.ma.getmask(cells)] = None
        codes, words = pd.factorize(entries.ravel())
        source = _with_cells(source, np.where(codes < 0, np.nan, codes).reshape(entries.shape))
    numbers = _aligned(scene, name, dataclasses.replace(as_layer(name, source), classes=True))
    places, found = pd.factorize(numbers.ravel())
    labels = (found if words is None else words[found.astype(int)]).tolist()
    whole = [int(k) if isinstance(k, float) and k.is_integer() else k for k in labels]
    return places.reshape(numbers.shape), whole


def _aligned(scene: Contents, name: str, layer: Layer) -> Floats:
    """A raster on another grid is resampled."""
    where = scene.coordinates
    aligner = Aligner(Layer(scene.values, where, numbered=where.only_count), resample=True)
    numbers = aligner.grid(name, layer)
    return np.where(np.isfinite(numbers), numbers, np.nan)


def _with_cells(source: Any, cells: NDArray[Any]) -> Any:
    """In the same place."""
    if isinstance(source, Layer):
        return dataclasses.replace(source, cells=cells)
    if isinstance(source, pd.DataFrame):
        return pd.DataFrame(cells, source.index, source.columns)
    return source.copy(data=cells) if hasattr(source, "coords") else cells
