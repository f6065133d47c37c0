"""The lines of a long table: where each lies, and which of them are records."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from bmrf._base.types import Floats
from bmrf._base.wording import listing
from bmrf.geo.lattice import Grid
from bmrf.io.request import Request
from bmrf.io.values.levels import Levels
from bmrf.io.values.numbers import place, to_numbers

# Past this, floats no longer tell neighbouring whole numbers apart.
_LARGEST_COORDINATE = 2.0**53


def coordinates_in(column: pd.Series[Any], request: Request) -> Floats:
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
                f"as in where={{{name!r}: {levels.tolist()[0]!r}}}, or read them all with by="
            )
            hints.append((np.count_nonzero(np.diff(codes)), hint))
    if hints:
        # The column that names the scenes changes least often.
        return message + min(hints)[1]
    return message + "remove the repeats, pick one scene with where=, or give cell= for sightings"
