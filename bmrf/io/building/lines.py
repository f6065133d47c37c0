"""The lines of a long table: where each lies, and which of them are records."""

from __future__ import annotations

import dataclasses
from typing import Any

import numpy as np
import pandas as pd

from bmrf._base.notices import notify
from bmrf._base.types import Floats, Mask
from bmrf._base.wording import argument, either, listing, named
from bmrf.geo.coordinates import Coordinates, map_role
from bmrf.geo.lattice import Grid
from bmrf.geo.marks import marks_in
from bmrf.io.request import Request
from bmrf.io.values.levels import Levels, key_of, keys_of, without
from bmrf.io.values.numbers import SUMMARY, place, tidy, to_numbers

# Past this, floats no longer tell neighbouring whole numbers apart.
_LARGEST_COORDINATE = 2.0**53
_FEW_LINES, _MOST_TOTALS = 8, 3


def coordinates_in(column: pd.Series[Any], request: Request) -> Floats:
    """Only a list of points may have lines with none, which get NaN."""
    what, optional = f"coordinate {column.name!r}", request.cell is not None
    if optional and column.dtype.kind == "O":
        words = [key for key in keys_of(request.missing) if isinstance(key, str)]
        column = without(column, words)
    numbers = to_numbers(column, what, request.decimal, gaps=optional)
    if numbers is None:
        remedy = (
            "write each as a plain number" if optional else "number them in their order on the grid"
        )
        raise ValueError(
            f"{what} must hold numbers, but it holds {Levels(column).describe()}; {remedy}"
        )
    if optional:
        marks = [mark for mark in marks_in(numbers) if mark <= -999]
        numbers = np.where(np.isin(numbers, marks), np.nan, numbers)
    if not (
        usable := (np.abs(numbers) < _LARGEST_COORDINATE) | (np.isnan(numbers) & optional)
    ).all():
        first = int(usable.argmin())
        hint = f", or give {argument('cell')} for sightings" * bool(
            map_role(column.name) and not optional
        )
        fault = "missing" if np.isnan(numbers[first]) else f"{numbers[first]:g}"
        raise ValueError(
            f"{what} is {fault} at {place(column, first)}; mend or remove that line" + hint
        )
    return numbers


def located(points: Coordinates, cell: float) -> Mask:
    """Which points have coordinates. Databases write 0° N, 0° E for those that have none."""
    y, x = (axis.positions for axis in points.axes)
    known, origin = ~np.isnan(x + y), (x == 0) & (y == 0)
    others = known & ~origin
    if origin.any() and others.sum() >= _FEW_LINES:
        distance = np.hypot(x[others], y[others]).min()
        axes = tuple(axis._replace(positions=axis.positions[others]) for axis in points.axes)
        if (
            distance > max(3 * cell, 1)
            and dataclasses.replace(points, axes=(axes[0], axes[1])).in_degrees
        ):
            known = others
    if not known.any():
        raise ValueError("none of its lines has coordinates")
    if not known.all():
        notify(
            f"{np.sum(~known):,} of the {len(known):,} records have no coordinates, and are left "
            "out"
        )
    return np.asarray(known)


def without_totals(frame: pd.DataFrame, down: int, across: int, request: Request) -> pd.DataFrame:
    """Drop the last lines if they sum up the others."""
    for count in range(min(_MOST_TOTALS, len(frame) - 1), 0, -1):
        if all(_sums_up(frame, -k, -count, (down, across), request) for k in range(1, count + 1)):
            notify(
                f"{place(frame.iloc[:, 0], -count)} and any after it are taken as totals, and left "
                "out"
            )
            return frame.iloc[:-count]
    return frame


def _sums_up(
    frame: pd.DataFrame, line: int, end: int, pair: tuple[int, int], request: Request
) -> bool:
    """Whether a line has a label such as Total and no place, or sums for its coordinates."""
    labelled = any(isinstance(e, str) and SUMMARY.fullmatch(tidy(e)) for e in frame.iloc[line])
    beyond = False
    for k in pair:
        own = key_of(frame.iloc[line, k])
        if not isinstance(own, float):
            continue
        try:
            others = to_numbers(frame.iloc[:end, k], "", request.decimal)
        except ValueError:
            return False
        if others is None or not (others := others[~np.isnan(others)]).size:
            return False
        is_mean = labelled and np.isclose(own, others.mean(), 1e-4, 0.005)
        if not (is_mean or np.isclose(own, others.sum(), 1e-4, 0.005)):
            return False
        beyond |= bool(is_mean) or abs(own) > np.abs(others).max()
    placed = [isinstance(key_of(frame.iloc[line, k]), float) for k in pair]
    if labelled:
        return beyond or not all(placed)
    return beyond and all(placed) and len(frame) >= _FEW_LINES


def refuse_repeats(frame: pd.DataFrame, grid: Grid, down: int, across: int) -> None:
    if np.count_nonzero(grid.occupied()) < len(frame):
        raise ValueError(_repeats(frame, grid, down, across))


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
                f"as in {argument('where', {name: levels.tolist()[0]})}, or {_read_all(name)}"
            )
            hints.append((np.count_nonzero(np.diff(codes)), hint))
    if hints:
        # The column that names the scenes changes least often.
        return message + min(hints)[1]
    return message + (
        f"remove the repeats, pick one scene with {argument('where')}, or give {argument('cell')} "
        "for sightings"
    )


def _read_all(name: object) -> str:
    return either(f"read them all with read_scenes(by={name!r})", f"add it to {named('by')}")
