"""From a list of sightings to the squares of a grid."""

from __future__ import annotations

import numpy as np

from bmrf._base.checks import check_cell_count, finite_number
from bmrf._base.notices import notify
from bmrf._base.types import Floats
from bmrf.geo.coordinates import Axis, Coordinates, Layer, Transform
from bmrf.geo.lattice import Grid

# A point this near to a grid line, in cells, is on it: 0.3 / 0.1 is a little less than 3.
_ON_THE_LINE = 1e-7
_FEW_POINTS, _STRAY = 8, 5


def squares(
    names: tuple[str, str], y: Floats, x: Floats, cell: float, bounds: object, region: Layer | None
) -> Grid:
    """A square holds its south and west edges. Points beyond the bounds get the cell -1."""
    if bounds is None and region and region.coordinates and region.coordinates.transform:
        bounds = _bounds_of(region.coordinates)
    if bounds is None:
        west, south = (cell * np.floor(v.min() / cell + _ON_THE_LINE) for v in (x, y))
        east = north = np.inf
    else:
        west, south, east, north = _checked(bounds)
    up, rows = _along(y, south, north, cell)
    across, cols = _along(x, west, east, cell)
    check_cell_count(rows, cols, f"with cell={cell:g}, the grid")
    cells = np.where((up < 0) | (across < 0), -1, (rows - 1 - up) * cols + across).astype(np.intp)
    if bounds is None:
        _notify_strays(names, y, x, cell)
    if (cells < 0).all():
        raise ValueError(
            f"no point is within the bounds: x runs from {x.min():.12g} to {x.max():.12g} and y "
            f"from {y.min():.12g} to {y.max():.12g}; give them as (west, south, east, north)"
        )
    notify_left_out(int(np.sum(cells < 0)), len(cells), "bounds")
    transform = Transform(cell, 0.0, float(west), 0.0, -cell, float(south + rows * cell))
    down, along = Coordinates.on_map((rows, cols), transform).axes
    axes = Axis(names[0], down.positions), Axis(names[1], along.positions)
    return Grid(Coordinates(axes, True, transform), cells)


def _notify_strays(names: tuple[str, str], y: Floats, x: Floats, cell: float) -> None:
    """A point at (0, 0), or a line of totals, would add a vast area of zeros."""
    for name, positions in zip(names, (y, x), strict=True):
        low, high = np.quantile(positions, [0.01, 0.99], method="nearest")
        if len(positions) >= _FEW_POINTS:
            inner = np.sort(positions)[[1, -2]]
            low, high = max(low, inner[0]), min(high, inner[1])
        if np.ptp(positions) > _STRAY * max(high - low, _STRAY * cell):
            notify(
                f"column {name!r} runs from {positions.min():.12g} to {positions.max():.12g}, yet "
                f"nearly all points lie from {low:.12g} to {high:.12g}; remove any stray ones, or "
                "give the area that was searched as bounds="
            )


def _along(positions: Floats, low: float, high: float, cell: float) -> tuple[Floats, int]:
    """The square of each position, or -1, and the number of squares."""
    steps = (positions - low) / cell
    index = np.floor(steps + _ON_THE_LINE)
    span = (high - low) / cell
    count = max(np.ceil(span - _ON_THE_LINE), 1) if np.isfinite(high) else index.max() + 1
    # The far edge of the bounds belongs to the last square.
    within = (index >= 0) & (steps <= span + _ON_THE_LINE)
    return np.where(within, np.minimum(index, count - 1), -1), int(min(count, 1e18))


def _checked(bounds: object) -> list[float]:
    numbers = [
        finite_number("each of bounds", number) for number in np.ravel(np.array(bounds, object))
    ]
    if len(numbers) != 4 or numbers[0] >= numbers[2] or numbers[1] >= numbers[3]:
        raise ValueError(f"bounds must be (west, south, east, north), not {bounds!r}")
    return numbers


def _bounds_of(grid: Coordinates) -> tuple[float, ...]:
    assert grid.transform
    rows, cols = grid.shape
    x, y = grid.transform.centres([[-0.5], [rows - 0.5]], [-0.5, cols - 0.5])
    return float(x.min()), float(y.min()), float(x.max()), float(y.max())


def notify_left_out(count: int, total: int, what: str) -> None:
    if count:
        notify(f"{count:,} of the {total:,} points lie outside the {what}, and are left out")
