"""From a long table to a scene."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bmrf._base.types import Floats
from bmrf.io import columns
from bmrf.io.covariates import assemble, band_positions, covariate_entries, covariate_sources
from bmrf.io.grid import Grid, locate
from bmrf.io.levels import Levels, keys_of
from bmrf.io.numbers import place, to_numbers
from bmrf.io.request import Request, as_list
from bmrf.scene import Scene
from bmrf.scene.layers import as_grid, as_region, listing

# Past this, floats no longer tell neighbouring whole numbers apart.
_LARGEST_COORDINATE = 2.0**53


def scene_from_frame(frame: pd.DataFrame, request: Request, notes: dict[str, str]) -> Scene:
    if not isinstance(frame, pd.DataFrame):
        raise TypeError(
            f"frame must be a pandas DataFrame, not a {type(frame).__name__}; "
            "bmrf.read_scene reads files"
        )
    frame = _with_index_columns(frame, request)
    names = list(frame.columns)
    down, across, is_map = columns.coordinate_columns(names, request)
    frame, selectors = _select(frame, request.where or {})
    if frame.empty:
        raise ValueError("the table has no rows")

    labels = str(names[down]), str(names[across])
    y, x = (_coordinates(frame.iloc[:, k], request) for k in (down, across))
    grid = locate(labels, y, x, is_map)
    region = ~np.isnan(grid.spread(y))
    if np.count_nonzero(region) < len(frame):
        raise ValueError(_repeats(frame, grid, down, across))
    if request.options.get("region") is not None:
        region &= as_region(as_grid("region", request.options["region"], grid.shape))

    sources = covariate_sources(request.covariates, names)
    value = columns.value_column(
        frame, {down, across, *selectors, *band_positions(sources)}, request
    )
    if value in band_positions(sources) | {down, across}:
        raise ValueError(
            f"column {names[value]!r} holds the scene, so it cannot be a coordinate or a covariate"
        )
    levels = Levels(frame.iloc[:, value], request.missing)
    values, coding = levels.binary(f"column {names[value]!r}", request.one)

    used = {down, across, value, *selectors, *band_positions(sources)}
    notes = notes | {"value": f"column {names[value]!r}", "coding": coding}
    if unused := [name for k, name in enumerate(names) if k not in used and name != ""]:
        notes["unused columns"] = listing(unused)

    def read_column(position: int, name: str) -> dict[str, Floats]:
        entries = covariate_entries(frame.iloc[:, position], name, request)
        return {label: grid.spread(column) for label, column in entries.items()}

    return assemble(
        grid.spread(values), region, grid.axes, is_map, sources, read_column, request, notes
    )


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
                    f"where= asks for {level!r} in column {name!r}, which holds {levels.describe()}"
                )
        frame = frame[levels.among(keys_of(wanted))]
        if len(as_list(wanted)) == 1:
            selectors.add(position)
    return frame, selectors


def _coordinates(column: pd.Series[Any], request: Request) -> Floats:
    what = f"coordinate {column.name!r}"
    numbers = to_numbers(column, what, request.decimal)
    if numbers is None:
        raise ValueError(
            f"{what} must hold numbers, but it holds {Levels(column).describe()}; "
            "number them in their order on the grid"
        )
    if not (usable := np.abs(numbers) < _LARGEST_COORDINATE).all():
        first = int(usable.argmin())
        fault = "missing" if np.isnan(numbers[first]) else f"{numbers[first]:g}"
        raise ValueError(f"{what} is {fault} at {place(column, first)}; mend or remove that line")
    return numbers


def _repeats(frame: pd.DataFrame, grid: Grid, down: int, across: int) -> str:
    """Say which cell comes twice, and look for the column that tells the scenes apart."""
    cells = pd.Series(grid.cells, frame.index)
    repeated = cells.duplicated().to_numpy()
    second = int(repeated.argmax())
    first = int(np.argmax(grid.cells == grid.cells[second]))
    cell = ", ".join(f"{frame.columns[k]} {frame.iloc[second, k]!s}" for k in (down, across))
    message = (
        f"coordinates are repeated ({repeated.sum():,} of {len(frame):,} lines): "
        f"{place(cells, first)} and {place(cells, second)} both have {cell}; "
    )
    copies = np.bincount(grid.cells).max()
    hints = []
    for position, name in enumerate(frame.columns):
        codes, levels = pd.factorize(frame.iloc[:, position])
        plausible = 1 < len(levels) <= 2 * copies and np.bincount(codes + 1)[1:].min() > 1
        if plausible and pd.Index(grid.cells * (len(levels) + 1) + codes + 1).is_unique:
            hint = (
                f"column {name!r} tells them apart, so pick one of {listing(levels.tolist())}, "
                f"as in where={{{name!r}: {levels.tolist()[0]!r}}}"
            )
            hints.append((np.count_nonzero(np.diff(codes)), hint))
    if hints:
        # The column that names the scenes changes least often.
        return message + min(hints)[1]
    return message + "remove the repeats, or pick one scene with where="
