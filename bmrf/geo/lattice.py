"""From a table's coordinates to the rows and columns of a grid."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bmrf._base.checks import MAX_CELLS
from bmrf._base.notices import notify
from bmrf._base.types import Floats
from bmrf._base.wording import argument
from bmrf.geo.coordinates import Axis, Coordinates, are_degrees
from bmrf.geo.crs import is_geographic
from bmrf.geo.longitudes import joined

Indices = NDArray[np.intp]

# As shares of the step: how far a point may lie from its grid line, and how far if rounding did it.
_JITTER = 0.02
_ROUNDING = 0.3
# Scattered points with rounded coordinates lie on a very fine grid, where few have a neighbour.
_FEW_POINTS = 10
_LEAST_SHARE_WITH_NEIGHBOUR = 0.2
_LEAST_PREVALENCE = 0.02
# An empty stretch of more lines than this, and than all the rest, suggests a stray coordinate.
_WIDE_GAP = 10


def _off_grid_remedy() -> str:
    return (
        f"mend the coordinates, or number the cells and use {argument('row')} and "
        f"{argument('col')}; for scattered sightings, give the side of a square as "
        f"{argument('cell')}"
    )


class Lines(NamedTuple):
    """The occupied grid lines along one axis, before any array of the grid's size exists."""

    name: str
    positions: Floats
    # Of each line, counted from the first. Floats, as a stray coordinate may overflow integers.
    numbers: Floats
    line_of_point: Indices

    @property
    def size(self) -> float:
        return float(self.numbers[-1]) + 1

    def axis(self) -> Axis:
        """The user's own coordinates, with the empty lines filled in."""
        positions = np.interp(np.arange(self.size), self.numbers, self.positions)
        whole = np.array_equal(positions, np.round(positions))
        return Axis(self.name, positions.astype(np.int64) if whole else positions)


class Grid(NamedTuple):
    """Where each point of a table lies. `cells` indexes the flattened grid."""

    coordinates: Coordinates
    cells: Indices

    @property
    def shape(self) -> tuple[int, int]:
        return self.coordinates.shape

    def spread(self, entries: Floats) -> Floats:
        layer = np.full(self.shape, np.nan)
        layer.reshape(-1)[self.cells] = entries
        return layer

    def largest(self, entries: Floats) -> Floats:
        """As `spread`, where a cell may hold several points, and a point may be in none (-1)."""
        layer = np.full(self.shape, np.nan)
        np.fmax.at(layer.reshape(-1), self.cells[self.cells >= 0], entries[self.cells >= 0])
        return layer

    def occupied(self) -> NDArray[np.bool_]:
        taken = np.zeros(self.shape, bool)
        taken.reshape(-1)[self.cells] = True
        return taken


def locate(
    names: tuple[str, str], down: Floats, across: Floats, is_map: bool, crs: str | None
) -> Grid:
    """Place the points. On a map, `down` is y, and its highest value is at the top."""
    if is_map and (is_geographic(crs) if crs else are_degrees(names[1], across[:99], down[:99])):
        across = joined(across)
    distinct = [_Distinct.of(down), _Distinct.of(across)]
    if is_map:
        merged = [axis.without_jitter() for axis in distinct]
        if len(merged[0].values) * len(merged[1].values) >= len(down):
            distinct = merged
    number = _map_lines if is_map else _index_lines
    rows, cols = (number(name, axis) for name, axis in zip(names, distinct, strict=True))
    _check_extent(rows, cols)

    i, j = (lines.numbers.astype(np.intp)[lines.line_of_point] for lines in (rows, cols))
    row_axis = rows.axis()
    if is_map:
        i, row_axis = int(rows.size) - 1 - i, Axis(rows.name, row_axis.positions[::-1].copy())
    grid = Grid(Coordinates((row_axis, cols.axis()), is_map), i * int(cols.size) + j)
    for lines in (rows, cols):
        _notify_gap(lines)
    return grid


class _Distinct(NamedTuple):
    values: Floats
    of_point: Indices

    @classmethod
    def of(cls, coordinates: Floats) -> _Distinct:
        low = coordinates.min()
        if coordinates.max() - low < len(coordinates):
            # Indices are counted, which is quicker than hashing them.
            steps = (coordinates - low).astype(np.intp)
            if np.array_equal(steps + low, coordinates):
                used = np.bincount(steps) > 0
                return cls(np.flatnonzero(used) + low, (np.cumsum(used) - 1)[steps])
        # Hashing keeps this linear; adding 0 turns -0.0 into 0.0.
        codes, values = pd.factorize(coordinates + 0.0, sort=True)
        return cls(values, codes)

    def without_jitter(self) -> _Distinct:
        """Merge values that are far closer to one another than to the rest."""
        gaps = np.diff(self.values)
        ordered = np.sort(np.append(gaps, 0.0))
        noise = 1e-12 * np.abs(self.values).max()
        jumps = np.flatnonzero(ordered[:-1] < _JITTER * ordered[1:])
        # A jump with one gap above it is a stray point, unless below it is only rounding error.
        jumps = jumps[(jumps < len(gaps) - 1) | (ordered[jumps] <= noise)]
        limit = max(ordered[jumps[-1]], noise) if jumps.size else noise
        group = np.append(0, np.cumsum(gaps > limit))
        starts = np.flatnonzero(np.append(True, gaps > limit))
        ends = np.append(starts[1:], len(self.values)) - 1
        widest = (self.values[ends] - self.values[starts]).max()
        if len(starts) > 1 and widest > 2 * _JITTER * gaps[gaps > limit].min():
            return self
        return _Distinct(self.values[(starts + ends) // 2], group[self.of_point])


def _index_lines(name: str, distinct: _Distinct) -> Lines:
    values = distinct.values
    if (fractional := values[values != np.round(values)]).size:
        raise ValueError(
            f"column {name!r} holds {fractional[0]:.12g}, but grid indices are whole numbers; name "
            f"map coordinates with {argument('x')} and {argument('y')}"
        )
    numbers = values - values[0]
    if len(values) > 2 and (step := np.gcd.reduce(numbers.astype(np.int64))) > 1:
        notify(
            f"the indices in column {name!r} go up in steps of {step}, so the lines between them "
            f"are outside the region; if they are map coordinates, use {argument('x')} and "
            f"{argument('y')}"
        )
    return Lines(name, values, numbers, distinct.of_point)


def _map_lines(name: str, distinct: _Distinct) -> Lines:
    values = distinct.values
    if len(values) == 1:
        return Lines(name, values, np.zeros(1), distinct.of_point)
    gaps = np.diff(values)
    # The step is a short gap between well-filled lines, so that one misplaced point cannot set it.
    filled = np.bincount(distinct.of_point)
    weights = np.minimum(filled[:-1], filled[1:])
    short = np.quantile(gaps, 0.25, weights=weights, method="inverted_cdf")
    typical = gaps[(gaps > short / 1.55) & (gaps < short * 1.55)].mean()
    numbers = np.append(0.0, np.cumsum(np.maximum(np.round(gaps / typical), 1)))
    lines = Lines(name, values, numbers, distinct.of_point)
    if lines.size > MAX_CELLS:
        return lines

    step, origin = np.polyfit(numbers, values - values[0], 1)
    misfit = np.abs(values - values[0] - origin - step * numbers).max()
    if misfit > max(_JITTER * step, min(_last_digit(values), _ROUNDING * step)):
        worst = np.abs(gaps - typical * np.diff(numbers)).argmax()
        raise ValueError(
            f"the points are not on a grid: column {name!r} mostly goes up in steps of "
            f"{typical:.6g}, but from {values[worst]:.12g} to {values[worst + 1]:.12g}; "
            f"{_off_grid_remedy()}"
        )
    return lines


def _last_digit(values: Floats) -> float:
    """The unit that the values were rounded to, in decimal or in single precision."""
    largest = np.abs(values).max()
    single = np.array_equal(values, values.astype(np.float32))
    floor = float(np.spacing(np.float32(largest))) if single else 0.0
    top = math.ceil(math.log10(largest))
    for unit in 10.0 ** np.arange(top, top - 10, -1):
        if np.abs(values / unit - np.round(values / unit)).max() < 1e-5:
            return max(float(unit), floor)
    return floor


def _check_extent(rows: Lines, cols: Lines) -> None:
    if rows.size * cols.size > MAX_CELLS:
        spans = " and ".join(
            f"{lines.name!r} runs from {lines.positions[0]:.12g} to {lines.positions[-1]:.12g}"
            for lines in (rows, cols)
        )
        raise ValueError(
            f"{spans}, which makes {rows.size:,.0f} x {cols.size:,.0f} cells, and the limit is "
            f"{MAX_CELLS:,}; look for a stray coordinate, or for points that are not on a grid"
        )


def check_contact(grid: Grid, blank: str | None) -> None:
    """Few cells with a neighbour mean that the coordinates are not those of a square grid."""
    taken, is_map = grid.occupied(), grid.coordinates.is_map
    around = np.pad(taken, 1)
    beside = around[:-2, 1:-1] | around[2:, 1:-1] | around[1:-1, :-2] | around[1:-1, 2:]
    points, touching = np.count_nonzero(taken), np.count_nonzero(taken & beside)
    few = points >= _FEW_POINTS and touching < _LEAST_SHARE_WITH_NEIGHBOUR * points
    found = (
        f"it takes {grid.shape[0]:,} x {grid.shape[1]:,} cells to hold these {points:,}, and only "
        f"{touching:,} of them then have a neighbour"
    )
    if blank == "zero":
        # A list of presences may well be sparse, but hardly as sparse as this.
        if is_map and few and points < _LEAST_PREVALENCE * taken.size:
            notify(f"the points may not be on a grid: {found}; {_off_grid_remedy()}")
    elif is_map and few and blank != "unobserved":
        raise ValueError(
            f"the points are not on a grid: {found}; {_off_grid_remedy()}; for a list of the cells "
            f"that are 1, use {argument('blank', 'zero')}"
        )
    elif few or (points > 1 and not touching):
        notify(
            f"cells hardly touch one another, so little can be learnt of neighbours: {found}; "
            "number the rows and columns in steps of 1 or, if the cells not listed are 0, use "
            f"{argument('blank', 'zero')}"
        )


def _notify_gap(lines: Lines) -> None:
    empty = np.diff(lines.numbers) - 1
    if empty.size and empty.max() > max(_WIDE_GAP, lines.size / 2):
        before, after = lines.positions[empty.argmax() :][:2]
        notify(
            f"column {lines.name!r} jumps from {before:.12g} to {after:.12g}, which leaves most "
            "of the grid outside the region; is that a stray coordinate?"
        )
