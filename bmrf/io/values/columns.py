"""Which columns of a table are the coordinates, and which is the value."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any

import pandas as pd

from bmrf._base.wording import argument, listing
from bmrf.geo.coordinates import MAP_NAMES, bare_name
from bmrf.io.request import Request, as_list
from bmrf.io.values.levels import ONES, ZEROS, Levels, keys_of
from bmrf.io.values.numbers import UNCALCULATED, tidy

_ROWS = ("row", "rows")
# The usual names: for the rows, for the columns, and whether they are map coordinates.
# The first pair that a table has is taken, so that indices win over coordinates.
_USUAL: tuple[tuple[tuple[str, ...], tuple[str, ...], bool], ...] = (
    (_ROWS, ("col", "cols", "column", "columns"), False),
    *((y, x, True) for x, y in MAP_NAMES),
    # Field trials name the place along a row for what stands there.
    (_ROWS, ("quadrat", "plant", "range"), False),
)
# A column with this share of its entries in a binary coding may be the value, with a typo in it.
_NEARLY_BINARY = 0.9
# So many levels in its first entries rule a column out at once.
_GLANCE, _MANY_LEVELS = 1000, 100


def _fold(name: Hashable) -> str:
    return " ".join(tidy(name).casefold().split())


def matches(names: Sequence[Hashable], wanted: Hashable) -> list[int]:
    """The positions of a name: as it is spelt or, failing that, in any letter case."""
    exact = [k for k, name in enumerate(names) if name == wanted]
    return exact or [k for k, name in enumerate(names) if _fold(name) == _fold(wanted)]


def find(names: Sequence[Hashable], wanted: Hashable, flag: str) -> int:
    found = matches(names, wanted)
    if not found:
        raise ValueError(
            f"{argument(flag)} names {wanted!r}, but there is no such column among {listing(names)}"
        )
    if len(found) > 1:
        raise ValueError(f"{len(found)} columns are called {wanted!r}; rename all but one")
    return found[0]


def _usual(names: Sequence[Hashable], spellings: tuple[str, ...]) -> list[int]:
    return [k for k, name in enumerate(names) if bare_name(tidy(name)) in spellings]


def coordinate_candidates(
    names: Sequence[Hashable], request: Request
) -> tuple[list[int], list[int], bool] | None:
    """The columns that may give the rows, those for the columns, and whether it is a map."""
    claimed = set() if request.value is None else set(matches(names, request.value))
    for down, across, is_map in _USUAL:
        if request.given("row", "col") if is_map else request.given("x", "y"):
            continue
        asked = (request.y, request.x) if is_map else (request.row, request.col)
        rows, cols = (
            [k for k in _usual(names, usual) if k not in claimed]
            if name is None
            else matches(names, name)
            for name, usual in zip(asked, (down, across), strict=True)
        )
        if rows and cols:
            return rows, cols, is_map
    return None


def _without_row_numbers(frame: pd.DataFrame, request: Request) -> list[Hashable]:
    """The names, but for the "X" that R gives the row numbers of a table that it reads back."""
    names: list[Hashable] = list(frame.columns)
    for k, name in enumerate(names[:3]):
        if name != "X" or name in (request.x, request.y, request.row, request.col):
            continue
        column = frame.iloc[:, k]
        if column.dtype.kind in "iuf" and (column % 1 == 0).all() and column.is_unique:
            others = [*names[:k], None, *names[k + 1 :]]
            found = coordinate_candidates(names, request)
            # Points, and the cells of one row, may each have an x of their own.
            in_a_row = found and frame.iloc[:, found[0][0]].nunique() == 1
            numbered = column.min() >= 1 and column.max() <= 2 * len(column)
            if (numbered and not in_a_row) or coordinate_candidates(others, request):
                return others
    return names


def map_columns(frame: pd.DataFrame, taken: set[int], request: Request) -> tuple[int, int] | None:
    """The columns of x and y in a table that is laid out by other columns."""
    names = [None if k in taken else n for k, n in enumerate(_without_row_numbers(frame, request))]
    for across, down in MAP_NAMES:
        x, y = _usual(names, across), _usual(names, down)
        # A response is often called y.
        if len(x) == len(y) == 1 and not _is_zero_one(frame.iloc[:, y[0]], frame.iloc[:, x[0]]):
            return x[0], y[0]
    return None


def _is_zero_one(*columns: pd.Series[Any]) -> bool:
    return any(column.dropna().isin([0, 1]).all() for column in columns)


def coordinate_columns(frame: pd.DataFrame, request: Request) -> tuple[int, int, bool]:
    names = list(frame.columns)
    for flag in request.given("row", "col", "x", "y"):
        find(names, getattr(request, flag), flag)
    remedy = (
        f"name grid indices with {argument('row')} and {argument('col')}, or map coordinates with "
        f"{argument('x')} and {argument('y')}"
    )
    if request.cell is not None:
        remedy = f"name the map coordinates with {argument('x')} and {argument('y')}"
    # Points are never laid out by a row and a column.
    known = _without_row_numbers(frame, request)
    if request.cell is not None:
        known = [None if _fold(name) in _ROWS else name for name in known]
    found = coordinate_candidates(known, request)
    if found is None:
        raise ValueError(f"no pair of coordinates is among the columns {listing(names)}; {remedy}")
    rows, cols, is_map = found
    for rivals in (rows, cols):
        if len(rivals) > 1:
            alike = listing([names[k] for k in rivals])
            raise ValueError(f"the columns {alike} name the same coordinate; {remedy}")
    if rows == cols:
        raise ValueError(f"column {names[rows[0]]!r} cannot be both coordinates; {remedy}")
    return rows[0], cols[0], is_map


def scene_columns(frame: pd.DataFrame, taken: set[int], request: Request) -> list[int]:
    """The column of values, or those of the visits. Points and evidence can do without."""
    names = list(frame.columns)
    if request.detections:
        return [find(names, name, "detections") for name in as_list(request.detections)]
    if request.cell is not None and request.value in (1, "1") and not matches(names, 1):
        return []
    if request.value is None and request.cell is not None:
        if given := request.given("one", "threshold"):
            raise ValueError(
                f"with {argument('cell')}, {argument(given[0])} needs a column; name it with "
                f"{argument('value')}"
            )
        return []
    # A bare list of cells is a list of those that are 1, if the others are said to be 0.
    if (
        request.value is None
        and request.blank == "zero"
        and not free_columns(frame, taken, request)
    ):
        return []
    if request.value is None and request.evidence is not None:
        free = (frame.iloc[:, k] for k in range(len(names)) if k not in taken)
        if not any(_may_be_value(c, request) or Levels(c).is_usual_coding for c in free):
            return []
    return [_value_column(frame, taken, request)]


def free_columns(frame: pd.DataFrame, taken: set[int], request: Request) -> list[int]:
    names = _without_row_numbers(frame, request)
    return [k for k, name in enumerate(names) if k not in taken and name not in (None, "")]


def _value_column(frame: pd.DataFrame, taken: set[int], request: Request) -> int:
    """The column named, the one called "value", the only one left, or the only binary one."""
    names = list(frame.columns)
    if request.value is not None:
        return find(names, request.value, "value")
    free = free_columns(frame, taken, request)
    if not free:
        raise ValueError(
            f"none of the columns {listing(names)} is left for the values; add one, or name it "
            f"with {argument('value')}; for a list of sightings, use {argument('cell')} or "
            f"{argument('blank', 'zero')}"
        )
    if any(_fold(names[k]) == "value" for k in free):
        return find(names, "value", "value")
    if len(free) == 1:
        return free[0]
    if request.threshold is not None:
        raise ValueError(
            f"any of the columns {listing([names[k] for k in free])} may hold the numbers that "
            f"{argument('threshold')} is for; choose with {argument('value')}"
        )
    binary = [k for k in free if _may_be_value(frame.iloc[:, k], request)]
    if len(binary) == 1:
        return binary[0]
    if binary:
        raise ValueError(
            f"any of the columns {listing([names[k] for k in binary])} may hold the scene; choose "
            f"with {argument('value')}"
        )
    raise ValueError(
        f"none of the columns {listing([names[k] for k in free])} is binary; choose one with "
        f"{argument('value')}, and name the levels that count as 1 with {argument('one')}"
    )


def _may_be_value(column: pd.Series[Any], request: Request) -> bool:
    if column.iloc[:_GLANCE].nunique() > _MANY_LEVELS:
        return False
    levels = Levels(column, request.missing)
    keys = levels.labels.keys()
    if UNCALCULATED in levels.labels.values():
        return True
    if request.one is not None:
        return not keys.isdisjoint(keys_of(request.one))
    if len(keys) < 2:
        # A column of nothing but 1 is more likely a replicate's number than a scene.
        return levels.is_usual_coding and bool(keys - {1.0})
    coded = levels.among(ONES | ZEROS | {-1.0}).sum()
    return len(keys) == 2 or bool(coded >= _NEARLY_BINARY * levels.among(keys).sum())
