"""The one rule by which a layer is paired with a scene's cells.

If both have coordinates they are paired by them, and otherwise by position.
"""

from __future__ import annotations

import dataclasses
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bmrf._base.notices import notify
from bmrf._base.types import Floats, Mask
from bmrf._base.wording import argument, either, listing
from bmrf.geo import crs
from bmrf.geo.coordinates import ROUNDING, Coordinates, Layer, Transform, map_role
from bmrf.geo.grids import check_shape
from bmrf.geo.labelled import as_layer
from bmrf.geo.resample import resampled
from bmrf.geo.windows import footprint, on_one_map, part_under

# The rows and the columns at which a layer has the scene's cells. They broadcast together.
Places = tuple[NDArray[np.intp], NDArray[np.intp]]

# A grid that is out of register by less than this share of a cell is the same grid.
_SAME = 0.05


class Aligner:
    """Brings layers on to the grid of a scene."""

    def __init__(self, scene: Layer, resample: bool = False) -> None:
        self.shape = scene.cells.shape
        self._scene, self._resample = scene, resample
        # What layers are paired with: a scene that is on no map goes by its first layer that is.
        self.reference = scene

    @property
    def coordinates(self) -> Coordinates:
        """The scene's own, with the CRS of its layers if it had none."""
        own, words = self._scene.coordinates, self._scene.words
        # R numbers the rows from 1 and calls the columns V1, V2, ...: those are no coordinates.
        if own is None or (self._scene.numbered and any(w is not None for w in words)):
            return Coordinates.counting(self.shape)
        known = self.reference.coordinates
        return own.with_crs(known.crs) if own.transform and known and not own.crs else own

    def grid(self, name: str, array: Any, needed: Mask | None = None) -> Floats:
        """An array of numbers on the scene's grid, with NaN where it does not reach."""
        return np.asarray(np.ma.filled(self.cells(name, as_layer(name, array), needed), np.nan))

    def cells(self, name: str, layer: Layer, needed: Mask | None = None) -> NDArray[Any]:
        """The layer's cells, masked where it does not reach. It must reach those `needed`."""
        mine, theirs = self.reference.coordinates, layer.coordinates
        if mine and theirs and mine.transform and theirs.transform:
            return self._by_map(name, layer, mine, theirs, needed)
        for one, other in ((self._scene, theirs), (layer, mine)):
            if one.unplaced and other and other.transform:
                raise ValueError(f"{name} cannot be paired with the scene by place: {one.unplaced}")
        if mine and theirs:
            _check_projection(name, mine, theirs)
        for reference in dict.fromkeys([self.reference, self._scene]):
            if (places := _by_labels(reference, layer)) is not None:
                return self._take(name, layer, reference, places, needed)
        check_shape(name, layer.cells.shape, self.shape)
        if theirs and (not mine or theirs.transform or self.reference.numbered):
            self.reference = layer
        return layer.cells

    def _by_map(
        self, name: str, layer: Layer, mine: Coordinates, theirs: Coordinates, needed: Mask | None
    ) -> NDArray[Any]:
        mine, theirs = on_one_map(mine, theirs)
        self.reference = dataclasses.replace(self.reference, coordinates=mine)
        layer = part_under(mine, dataclasses.replace(layer, coordinates=theirs))
        assert mine.transform
        assert layer.coordinates
        assert layer.coordinates.transform
        places, offset = _register(mine.transform, layer.coordinates.transform, self.shape)
        if self._resample and (offset > _SAME or crs.differ(mine.crs, theirs.crs)):
            cells = resampled(name, layer, mine)
            if np.ma.getmaskarray(cells).all():
                raise _off_grid(name, layer, self.reference, _apart(self._scene))
            return cells
        _check_projection(name, mine, theirs)
        if offset > ROUNDING:
            i, j = layer.coordinates.transform.cells_at(*footprint(mine, theirs))
            if any(
                k.max() < -0.5 or k.min() > n - 0.5
                for k, n in zip((i, j), layer.cells.shape, strict=True)
            ):
                raise _off_grid(name, layer, self.reference, _apart(self._scene))
            remedy = f"use {argument('resample', True)} to bring it on to that grid"
            raise _off_grid(name, layer, self.reference, remedy)
        cells = self._take(name, layer, self.reference, places, needed)
        if offset > _SAME:
            notify(
                f"{name} is out of register with the scene by {offset:.2f} of a cell, and its "
                f"nearest cells are taken; {argument('resample', True)} interpolates between them"
            )
        return cells

    def _take(
        self, name: str, layer: Layer, scene: Layer, places: Places, needed: Mask | None
    ) -> NDArray[Any]:
        (i, j), (rows, cols) = places, layer.cells.shape
        beyond = np.broadcast_to((i < 0) | (i >= rows) | (j < 0) | (j >= cols), scene.cells.shape)
        if beyond.all() or (needed is not None and (beyond & needed).any()):
            assert scene.coordinates is not None
            plain = either("; to pair the cells by position, pass a plain array", "")
            remedy = "it must cover the scene" + plain
            if beyond.all() and scene.coordinates.transform:
                remedy = _apart(self._scene)
            raise _off_grid(name, layer, scene, remedy)
        i, j = np.broadcast_arrays(i.clip(0, rows - 1), j.clip(0, cols - 1), beyond)[:2]
        return np.ma.array(layer.cells[i, j], mask=beyond.copy())


def _check_projection(name: str, mine: Coordinates, theirs: Coordinates) -> None:
    if mine.crs and theirs.crs and crs.differ(mine.crs, theirs.crs):
        raise ValueError(
            f"{name} is in another projection ({crs.name_of(theirs.crs)}) than the scene "
            f"({crs.name_of(mine.crs)}); use {argument('resample', True)} to bring it on to the "
            "scene's grid"
        )


def _register(mine: Transform, theirs: Transform, shape: tuple[int, ...]) -> tuple[Places, float]:
    """Where the other grid has my cells, and by how many cells it misses them at worst."""
    rows, cols = np.arange(shape[0])[:, None], np.arange(shape[1])
    ends = np.array([[0], [shape[0] - 1]]), np.array([0, shape[1] - 1])
    origin, down, across = (
        np.array(theirs.cells_at(*mine.centres(*cell))) for cell in ((0, 0), (1, 0), (0, 1))
    )
    # One of my steps must be one of theirs, along either axis and in either direction.
    steps = down - origin, across - origin
    down, across = (np.sign(s) * (np.arange(2) == np.abs(s).argmax()) for s in steps)
    start = np.clip(np.round(origin), -1e12, 1e12)
    found = theirs.cells_at(*mine.centres(*ends))
    offset = max(
        np.abs(start[k] + down[k] * ends[0] + across[k] * ends[1] - found[k]).max() for k in (0, 1)
    )
    i, j = (
        np.asarray(start[k] + (down[k] * rows if down[k] else across[k] * cols), np.intp)
        for k in (0, 1)
    )
    return (i, j), float(offset)


def _by_labels(scene: Layer, layer: Layer) -> Places | None:
    """None if the labels of the two have nothing to do with each other."""
    mine, theirs = scene.coordinates, layer.coordinates
    if mine is None or theirs is None:
        return None
    names = [[map_role(a.name) or a.name.casefold() for a in c.axes] for c in (mine, theirs)]
    if theirs.transform and not mine.is_map and (theirs.given or {*names[0]} != {*names[1]}):
        return None
    if mine.is_map and not theirs.is_map and names[1] == ["row", "col"] and _counts(theirs):
        return None
    turned = names[0][0] == names[1][1] or names[0][1] == names[1][0]
    wanted, offered = _labels(scene), _labels(layer)[:: -1 if turned else 1]
    rows, cols = map(_match, wanted, offered)
    if scene.numbered or layer.numbered:
        # Such labels are nobody's choice, so they count only where they are the other's, shuffled.
        if tuple(map(len, offered)) != scene.cells.shape or (theirs.transform and not turned):
            return None
        # Words that are partly the same do show that the two differ.
        rows, cols = (
            k if k.min() >= 0 or (labels.dtype.kind == "U" and k.max() >= 0) else np.arange(len(k))
            for k, labels in zip((rows, cols), offered, strict=True)
        )
    return (cols, rows[:, None]) if turned else (rows[:, None], cols)


def _counts(coordinates: Coordinates) -> bool:
    return all(axis.line() in ((0, 1), (1, 1)) for axis in coordinates.axes)


def _labels(layer: Layer) -> list[NDArray[Any]]:
    assert layer.coordinates is not None
    pairs = zip(layer.coordinates.axes, layer.words, strict=True)
    return [axis.positions if words is None else words for axis, words in pairs]


def _match(wanted: NDArray[Any], offered: NDArray[Any]) -> NDArray[np.intp]:
    """The place of each label among those offered, or -1 if it is not there just once."""
    if np.array_equal(wanted, offered):
        return np.arange(len(wanted))
    in_words = [labels.dtype.kind == "U" for labels in (wanted, offered)]
    distinct, first = np.unique(offered, return_index=True)
    if in_words[0] != in_words[1] or len(distinct) < len(offered):
        return np.full(len(wanted), -1)
    slack = 0 if in_words[0] or len(distinct) < 2 else _SAME * np.diff(distinct).min()
    k = np.searchsorted(distinct, wanted if in_words[0] else wanted - slack)
    k = np.minimum(k, len(distinct) - 1)
    found = distinct[k] == wanted if in_words[0] else np.abs(distinct[k] - wanted) <= slack
    return np.where(found, first[k], -1)


def _apart(scene: Layer) -> str:
    if scene.coordinates and scene.coordinates.crs:
        return "they do not overlap"
    return (
        "they do not overlap, unless x and y are swapped; if the scene is in another projection, "
        f"name that with {argument('crs')}"
    )


def _off_grid(name: str, layer: Layer, scene: Layer, remedy: str) -> ValueError:
    return ValueError(
        f"{name} is not on the scene's grid: it has {_extent(layer)}, and the scene "
        f"{_extent(scene)}; {remedy}"
    )


def _extent(layer: Layer) -> str:
    coordinates = layer.whole or layer.coordinates
    assert coordinates is not None
    if coordinates.given and not coordinates.is_map:
        rows, cols = coordinates.shape
        return f"{rows} x {cols} cells with the transform ({listing(coordinates.given)})"
    return " and ".join(
        f"{len(labels)} centres in {axis.name} from {listing(labels[:1].tolist())} "
        f"to {listing(labels[-1:].tolist())}"
        for axis, labels in zip(
            coordinates.axes,
            _labels(dataclasses.replace(layer, coordinates=coordinates)),
            strict=True,
        )
    )
