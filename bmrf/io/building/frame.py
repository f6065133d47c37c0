"""From a long table, or a list of points, to one scene or several."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bmrf._base.notices import notify
from bmrf._base.types import Floats, Mask
from bmrf._base.wording import argument, listing
from bmrf.geo import squares
from bmrf.geo.coordinates import Axis, Coordinates, Layer, Transform, are_degrees
from bmrf.geo.crs import as_wkt, differ, moved, name_of
from bmrf.geo.lattice import Grid, Indices, check_contact, locate
from bmrf.geo.longitudes import joined
from bmrf.io.building import assembly
from bmrf.io.building.assembly import Draft
from bmrf.io.building.lines import coordinates_in, located, refuse_repeats, without_totals
from bmrf.io.building.sources import covariate_sources, positions_in, source_of
from bmrf.io.request import Request, as_list
from bmrf.io.values import columns, sightings
from bmrf.io.values.coding import Records, decode_records, notify_no_zeros
from bmrf.io.values.covariates import Coded, covariate_entries, hint_at_classes
from bmrf.io.values.levels import Levels, keys_of, without
from bmrf.io.values.numbers import to_numbers
from bmrf.scene.contents import Contents, placed

# Some of a table's lines.
Lines = Indices | slice
_ALL = slice(None)
_FEW_ABSENCES = 0.05


def contents_of_arguments(frame: pd.DataFrame, arguments: Mapping[str, Any]) -> Contents:
    for name in arguments.keys() & {"sheet", "shape", "encoding", "by"}:
        raise TypeError(f"there is no argument {name!r} for a frame; it is for reading a file")
    return contents_of_frame(frame, Request.of(arguments), {})


def contents_of_frame(frame: pd.DataFrame, request: Request, notes: dict[str, str]) -> Contents:
    table = LongTable(frame, request, notes)
    (draft,) = table.drafts([(_ALL, table.grid(_ALL))])
    notify_no_zeros([draft.values], table.request)
    return assembly.finished(draft, table.request)


class LongTable:
    """A table whose columns have been given their parts. All its scenes share one coding."""

    def __init__(self, frame: pd.DataFrame, request: Request, notes: dict[str, str]) -> None:
        if not isinstance(frame, pd.DataFrame):
            raise TypeError(
                f"frame must be a pandas DataFrame, not a {type(frame).__name__}; "
                "bmrf.read_scene reads files"
            )
        # GeoPandas keeps the CRS in an attribute.
        crs = getattr(type(frame), "crs", None) and frame.crs
        frame = _with_index_columns(frame, request)
        self._down, self._across, self._is_map = columns.coordinate_columns(frame, request)
        if crs and self._is_map and request.options.get("crs") is None:
            request = dataclasses.replace(request, options={**request.options, "crs": crs})
        if request.cell is not None and not self._is_map:
            raise ValueError(
                f"{argument('cell')} is for points on a map; name their coordinates with "
                f"{argument('x')} and {argument('y')}"
            )
        frame = without_totals(frame, self._down, self._across, request)
        self.frame, selectors = _select(frame, request.where or {})
        if self.frame.empty:
            raise ValueError("the table has no rows")
        self.request, self._notes, self._names = request, notes, list(frame.columns)
        self.by = [columns.find(self._names, name, "by") for name in as_list(request.by)]
        self._taken = {self._down, self._across, *selectors, *self.by}
        self._y, self._x = (
            coordinates_in(self.frame.iloc[:, k], request) for k in (self._down, self._across)
        )
        self._labels = str(self._names[self._down]), str(self._names[self._across])
        self._crs = as_wkt(request.options.get("crs"))
        if request.cell is not None:
            self._keep(located(self._points(_ALL), request.cell))
            self._region, self._reprojection = assembly.place_of_region(request), ""
            self._project(request.cell)

    def _keep(self, lines: Mask) -> None:
        self.frame, self._y, self._x = self.frame[lines], self._y[lines], self._x[lines]

    def _project(self, cell: float) -> None:
        """Put the points in the projection of their grid."""
        request, resample = self.request, self.request.options.get("resample", False)
        points = placed(Layer(np.empty((0, 0)), self._points(_ALL)), self._crs).coordinates
        assert points
        if not (found := squares.projections(points, request.to_crs, self._region, cell, resample)):
            return
        source, self._crs = found
        self.request = dataclasses.replace(request, options={**request.options, "crs": self._crs})
        if not differ(source, self._crs):
            return
        self._labels, (self._x, self._y) = ("y", "x"), moved(self._x, self._y, source, self._crs)
        if not (known := np.isfinite(self._x + self._y)).any():
            raise ValueError(
                f"no point can be taken from {name_of(source)} into {name_of(self._crs)}; check "
                "that each is the right projection, and that x and y are not swapped"
            )
        squares.notify_left_out(int(np.sum(~known)), len(known), "projection")
        self._keep(known)
        if request.to_crs is None:
            self._reprojection = (
                f" (the grid is in the region's projection, {name_of(self._crs)}; "
                f"{argument('to_crs')} names another, and with a raster as the region "
                f"{argument('resample', True)} keeps that of the points)"
            )

    def _points(self, lines: Lines) -> Coordinates:
        axes = Axis(self._labels[0], self._y[lines]), Axis(self._labels[1], self._x[lines])
        points = Coordinates(axes, True)
        # Whether the CRS suits the points is checked when the grid is placed.
        return points if points.in_degrees else points.with_crs(self._crs)

    def grid(self, lines: Lines) -> Grid:
        """The smallest grid that holds these lines."""
        request = self.request
        if request.cell is not None:
            points, cell = self._points(lines), float(request.cell)
            try:
                return squares.squares(points, cell, request.bounds, self._region)
            except ValueError as error:
                raise ValueError(f"{error}{self._reprojection}") from None
        grid = locate(self._labels, self._y[lines], self._x[lines], self._is_map, self._crs)
        check_contact(grid, request.blank)
        if self._beside is None:
            return grid
        rows, cols = np.divmod(grid.cells, grid.shape[1])
        names, x, y = self._beside
        known = np.isfinite(x[lines] + y[lines])
        given = known.any() and Transform.through(
            rows[known], cols[known], x[lines][known], y[lines][known]
        )
        on_map = dataclasses.replace(grid.coordinates, given=given or None, map_names=names)
        return grid._replace(coordinates=on_map)

    @cached_property
    def _beside(self) -> tuple[tuple[str, str], Floats, Floats] | None:
        """The map coordinates of a table that is laid out by its row and column."""
        pair = None if self._is_map else columns.map_columns(self.frame, self._taken, self.request)
        if pair is None:
            return None
        try:
            x, y = (to_numbers(self.frame.iloc[:, k], "", self.request.decimal) for k in pair)
        except ValueError:
            return None
        names = str(self._names[pair[0]]), str(self._names[pair[1]])
        if x is None or y is None:
            return None
        return names, joined(x) if are_degrees(names[0], x, y) else x, y

    def drafts(self, scenes: Sequence[tuple[Lines, Grid]]) -> list[Draft]:
        """For each scene, its lines and the grid that they lie on."""
        request = self.request
        if request.cell is None:
            for lines, grid in scenes:
                refuse_repeats(self.frame.iloc[lines], grid, self._down, self._across)
        # A sighting says nothing of the squares that have none, so it can give no covariate.
        names = self._names if request.cell is None else []
        sources = covariate_sources(request.covariates, names, {})
        evidence = request.evidence
        evidence = None if evidence is None else source_of(evidence, names, "evidence")
        records, notes = self._records(positions_in(evidence, *sources.values()))
        drafts = [self._draft(records, lines, grid, notes) for lines, grid in scenes]

        known = list(sources)
        for name, source in sources.items():
            if not isinstance(source, int):
                known += assembly.add_layers(drafts, name, source, request)
                continue
            coded = self._covariate(name, source)
            for draft, (lines, grid) in zip(drafts, scenes, strict=True):
                draft.add({k: grid.spread(entries[lines]) for k, entries in coded.layers.items()})
                draft.classes |= coded.classes
        assembly.check_categorical(known, request)
        for draft, (lines, grid) in zip(drafts, scenes, strict=True):
            if isinstance(evidence, int):
                draft.evidence = grid.spread(self._evidence(evidence, lines))
            elif evidence is not None:
                assembly.add_evidence(draft, evidence, request)
        return drafts

    def _records(self, layers: set[int]) -> tuple[Records, dict[str, str]]:
        request, size = self.request, len(self.frame)
        chosen = columns.scene_columns(self.frame, self._taken | layers, request)
        for k in set(chosen) & {self._down, self._across, *layers, *self.by}:
            raise ValueError(
                f"column {self._names[k]!r} holds the scene, so it cannot be a coordinate or a "
                "covariate, or tell scenes apart"
            )
        entries = {self._names[k]: self.frame.iloc[:, k] for k in chosen}
        if request.evidence is not None or (chosen and request.cell is None):
            records, notes = decode_records(entries, "column", size, request)
        else:
            records, notes = self._sightings(entries)
        used = {*self._taken, *layers, *chosen}
        if unused := [name for k, name in enumerate(self._names) if k not in used and name != ""]:
            notes["unused columns"] = listing(unused)
        return records, self._notes | notes

    def _sightings(self, named: dict[Any, pd.Series[Any]]) -> tuple[Records, dict[str, str]]:
        """The note on the value is left out if every point is a sighting."""
        request, size = self.request, len(self.frame)
        if named and (request.given("one", "zero", "threshold") or not sightings.is_count(*named)):
            return decode_records(named, "column", size, request)
        free = (
            columns.free_columns(self.frame, self._taken, request) if request.value is None else []
        )
        told = sightings.presences(
            named or {self._names[k]: self.frame.iloc[:, k] for k in free},
            request.missing,
            bool(named),
        )
        if told is None:
            return Records(np.ones(size), np.zeros(size)), {"coding": "a point as 1"}
        values, names = told
        self._taken |= {self._names.index(name) for name in names}
        if not named and not request.blank and np.sum(values == 0) < _FEW_ABSENCES * size:
            notify(
                f"{listing(names)} marks only {np.sum(values == 0):,} of {size:,} records as "
                "absences, and squares with no record are unobserved; if they were searched, say "
                f"so with {argument('blank', 'zero')}"
            )
        notes = {"value": f"column {listing(names)}", "coding": "a presence as 1; an absence as 0"}
        return Records(values, np.zeros(size)), notes

    def _draft(self, records: Records, lines: Lines, grid: Grid, notes: dict[str, str]) -> Draft:
        request = self.request
        unplaced = None
        if self._beside and not grid.coordinates.transform:
            x, y = self._beside[0]
            unplaced = (
                f"the table's {x!r} and {y!r} do not follow its rows and columns; lay it out with "
                f"{argument('x', x)} and {argument('y', y)}"
            )
        layer = Layer(np.empty(grid.shape), grid.coordinates, unplaced=unplaced)
        aligner = assembly.aligner_for(layer, request)
        inside = assembly.given_region(aligner, request)
        records = records.map(lambda entries: entries[lines])
        if request.cell is None:
            records = records.map(grid.spread)
        else:
            outside = ~inside.ravel()[grid.cells[grid.cells >= 0]]
            squares.notify_left_out(int(outside.sum()), len(grid.cells), "region")
            values = grid.largest(records.values)
            records = Records(values, np.where(np.isnan(values), grid.largest(records.gaps), 0))
            # Where absences are listed too, a square without a point was not surveyed.
            default = "unobserved" if "value" in notes else "zero"
            request = dataclasses.replace(request, blank=request.blank or default)
        return assembly.draft_of(records, aligner, inside, request, notes)

    def _covariate(self, name: str, position: int) -> Coded:
        classes = assembly.is_categorical(name, self.request)
        coded = covariate_entries(self.frame.iloc[:, position], name, classes, self.request)
        if name in coded.layers and position not in (self._down, self._across):
            hint_at_classes(name, coded.layers[name])
        return coded

    def _evidence(self, position: int, lines: Lines) -> Floats:
        column = without(self.frame.iloc[lines, position], self.request.missing)
        numbers = to_numbers(column, "evidence", self.request.decimal)
        if numbers is None:
            raise ValueError(
                f"evidence must be log odds, but column {column.name!r} holds "
                f"{Levels(column).describe()}; turn each result into its log likelihood ratio"
            )
        return numbers


def _with_index_columns(frame: pd.DataFrame, request: Request) -> pd.DataFrame:
    """Bring coordinates out of the index, where groupby and xarray leave them."""
    hidden = [name for name in frame.index.names if name is not None and name not in frame.columns]
    names = list(frame.columns)
    if columns.coordinate_candidates(names, request) is None and columns.coordinate_candidates(
        names + hidden, request
    ):
        return frame.reset_index(level=hidden)
    return frame


def _select(frame: pd.DataFrame, where: Mapping[Any, Any]) -> tuple[pd.DataFrame, set[int]]:
    selectors = set()
    for name, wanted in where.items():
        position = columns.find(list(frame.columns), name, "where")
        levels = Levels(frame.iloc[:, position])
        for level in as_list(wanted) or [wanted]:
            if not levels.among(keys_of(level)).any():
                raise ValueError(
                    f"{argument('where')} asks for {level!r} in column {name!r}, which holds "
                    f"{levels.describe()}"
                )
        frame = frame[levels.among(keys_of(wanted))]
        if len(as_list(wanted)) == 1:
            selectors.add(position)
    return frame, selectors
