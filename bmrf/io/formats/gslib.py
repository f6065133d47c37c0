"""The text format of geostatistics, as GSLIB, SGeMS and GslibIO write it."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from bmrf._base.checks import MAX_CELLS, check_cell_count, whole_number
from bmrf._base.types import Floats, Mask
from bmrf._base.wording import argument
from bmrf.geo.coordinates import Coordinates, Layer, Transform
from bmrf.geo.marks import marks_in
from bmrf.io.formats.content import Raster, Table
from bmrf.io.formats.text import Line, lines_of
from bmrf.io.formats.textgrids import check_count, grid_side, read_numbers
from bmrf.io.request import Request, as_list
from bmrf.io.values import columns
from bmrf.io.values.numbers import LINE, is_gap, parse_either

# GSLIB's programs write the first, and SGeMS the second, which six digits round to the third.
_NO_DATA = (-999.0, -9966699.0, -9966700.0)
# The number of variables; perhaps the grid's size, origin and spacing; perhaps a remark.
_COUNTS = re.compile(
    r"\s*([0-9]{1,4})((?:\s+[-+.]*[0-9][-+.eE0-9]*){0,10})(\s+(?![-+.]*[0-9])\S.*|\s*)"
)
_SIDES = r"\s*([0-9]{1,15})\s+([0-9]{1,15})(?:\s+([0-9]{1,15}))?((?:\s+[-+.eE0-9]+)*)\s*"
_MOST_VARIABLES = 1000


class Header(NamedTuple):
    names: list[str]
    # The first line of data.
    first: Line
    # The texts that may give the grid's size, the likeliest first.
    sizes: tuple[str, ...]
    # The south-west corner and the spacing: x, y, dx, dy.
    place: tuple[float, ...] | None = None


def header_of(text: str) -> Header | None:
    """A title, the number of variables, a name on each line, then the data; None if it is not."""

    def lines() -> Iterator[Line]:
        return (line for line in lines_of(text) if line.number == 1 or line.text.strip())

    header = _with_grid_lines(lines()) or _classic(lines())
    if header and len(set(header.names)) < len(header.names):
        raise ValueError("two of its variables have the same name; rename one")
    return header


def _classic(lines: Iterator[Line]) -> Header | None:
    title = next(lines, None)
    return title and _variables(next(lines, None), lines, title.text)


def _variables(line: Line | None, lines: Iterator[Line], title: str) -> Header | None:
    counts = line and _COUNTS.fullmatch(line.text)
    if not counts or not 1 <= int(counts[1]) <= _MOST_VARIABLES:
        return None
    names = [line.text.strip() for line in itertools.islice(lines, int(counts[1]))]
    first = next(lines, None)
    if first is None or not all(map(_is_name, names)) or _is_name(first.text):
        return None
    # With words after its first number, the line may as well be a row of a table.
    if counts[3].strip() and (_numbers(first.text) is None or _numbers(names[0].split()[0])):
        return None
    # The line may go on: nx ny nz, the centre of the first cell, and the spacing.
    grid, place = _numbers(counts[2]) or [], None
    if len(grid) >= 9 and grid[2] == 1 and min(grid[6:8]) > 0:
        place = grid[3] - grid[6] / 2, grid[4] - grid[7] / 2, grid[6], grid[7]
    return Header(names, first, (counts[2], title), place)


def _with_grid_lines(lines: Iterator[Line]) -> Header | None:
    """The size, the origin and the spacing on a line each, after remarks or the word "grid"."""
    top = list(itertools.islice(lines, 20))
    words = list(itertools.takewhile(lambda line: _numbers(line.text) is None, top))
    if not words or not (words[-1].text.strip().lower() == "grid" or words[0].text[:1] == "#"):
        return None
    rest = itertools.chain(top[len(words) :], lines)
    grid = list(itertools.islice(rest, 3))
    size, origin, step = [_numbers(line.text) or [] for line in grid] + [[]] * (3 - len(grid))
    if not 2 <= len(size) == len(origin) == len(step) <= 3 or min(size) < 1 or min(step[:2]) <= 0:
        return None
    after = next(rest, None)
    if after and _numbers(after.text) is None and not _COUNTS.fullmatch(after.text):
        first = next(rest, None)
        is_data = first and _is_name(after.text) and not _is_name(first.text)
        header = Header(after.text.split(), first, ()) if first and is_data else None
    else:
        header = _variables(after, rest, "")
    place = (*origin[:2], *step[:2]) if size[2:] in ([], [1]) else None
    return header and header._replace(sizes=(grid[0].text,), place=place)


def _numbers(line: str) -> list[float] | None:
    numbers = [np.nan if is_gap(word) else parse_either(word) for word in line.split()[:2000]]
    return [n for n in numbers if n is not None] if numbers and None not in numbers else None


def _is_name(line: str) -> bool:
    """Whether a line names a variable, and is not a row of a matrix."""
    words = line.split()
    return 2 * sum(parse_either(word) is not None or is_gap(word) for word in words) <= len(words)


def _gaps(cells: Floats) -> Mask:
    return np.asarray(np.isin(cells, _NO_DATA) | (cells <= -1e20))


def holds_points(header: Header, request: Request) -> bool:
    return bool(request.given("row", "col", "x", "y")) or bool(
        columns.coordinate_candidates(header.names, request)
    )


def read_points(text: str, header: Header, request: Request) -> Table:
    names, numbers = header.names, []
    for line in lines_of(text):
        if line.number >= header.first.number and (width := len(line.text.split())):
            numbers.append(line.number)
            if width != len(names):
                raise ValueError(
                    f"the rows are ragged: line {line.number} has {width} values, not {len(names)}"
                )
    cells = read_numbers(text, header.first.offset, len(numbers) * len(names))
    cells = cells.reshape(-1, len(names))
    gaps = _gaps(cells)
    down, across, _ = columns.coordinate_candidates(names, request) or ([], [], False)
    for k in (*down, *across):
        # A coordinate may run through −999.
        gaps[:, k] &= np.isin(cells[:, k], marks_in(cells[:, k]))
    frame = pd.DataFrame(np.where(gaps, np.nan, cells), pd.Index(numbers, name=LINE), names)
    return Table(frame, {"format": "a GSLIB table of points"})


def read_grid(text: str, header: Header, request: Request) -> Raster:
    rows, cols = shape_of(header, request)
    size = rows * cols * len(header.names)
    numbers = read_numbers(text, header.first.offset, max(size, MAX_CELLS))
    # A simulation writes its realisations one after another. Without a size of its own, a file
    # that is too long more likely has the wrong shape=.
    runs = max(len(numbers) // size, 1) if request.shape is None else 1
    check_count(len(numbers), size * (1 if len(numbers) % size or runs > 1000 else runs))
    # x runs fastest, and y from south to north.
    cells = numbers.reshape(runs, rows, cols, -1)[:, ::-1]
    masked = np.ma.array(cells, mask=_gaps(cells))
    where = None
    if header.place:
        west, south, dx, dy = header.place
        where = Coordinates.on_map((rows, cols), (dx, 0, west, 0, -dy, south + rows * dy))
    bands = {}
    for run, (k, name) in itertools.product(range(runs), enumerate(header.names)):
        if runs > 1:
            name = f"{name}_" * (len(header.names) > 1) + f"realisation{run + 1}"
        bands[name] = partial(Layer, masked[run, :, :, k], where)
    return Raster("a GSLIB grid", bands)


def shape_of(header: Header, request: Request) -> tuple[int, int]:
    if request.shape is None:
        rows, cols = _stated_shape(header)
    elif len(as_list(request.shape)) == 2:
        rows, cols = (whole_number("each side of shape", side, 1) for side in request.shape)
    else:
        raise ValueError(f"shape must be (rows, columns), not {request.shape!r}")
    check_cell_count(rows, cols, "the header's grid")
    return rows, cols


def _stated_shape(header: Header) -> tuple[int, int]:
    in_title = r"\b([0-9]{1,15}) ?x ?([0-9]{1,15})(?: ?x ?([0-9]{1,15}))?\b"
    matches = [re.fullmatch(_SIDES, text) for text in header.sizes]
    found = next(filter(None, [*matches, re.search(in_title, header.sizes[-1])]), None)
    if not found:
        raise ValueError(
            "this GSLIB file does not give the size of its grid; give the rows and columns (ny, "
            f"nx) with {argument('shape')} or, if it lists points, name their coordinates with "
            f"{argument('x')} and {argument('y')}"
        )
    nx, ny, nz = (grid_side("a side of the grid", float(side or 1)) for side in found.groups()[:3])
    if min(nx, ny, nz) > 1:
        raise ValueError(f"its grid is {nx} x {ny} x {nz}, but a scene is 2-D; export one layer")
    return (ny, nx) if nz == 1 else (nz, nx * ny)


def grid_text(bands: Floats, names: list[str], place: Transform | None) -> str:
    """From ``[variable, row, column]``, north up. The format has no CRS, and one mark for a gap."""
    count, rows, cols = bands.shape
    names = [" ".join(name.split()) for name in names]
    for name in names:
        if not (name and _is_name(name)):
            raise ValueError(f"in an .sgems file {name!r} would pass for data; rename that layer")
    size, grid = f"{cols} {rows} 1", ""
    if place:
        if place.b or place.d:
            raise ValueError("an .sgems file cannot hold a rotated grid; write it as .tif")
        x, y = place.centres(rows - 1, 0)
        grid = f" {size} {x} {y} 0 {place.a} {-place.e} 1"
    cells = pd.DataFrame(bands[:, ::-1].reshape(count, -1).T).fillna(_NO_DATA[1])
    lines = cells.to_csv(
        sep=" ", header=False, index=False, float_format="%.15g", lineterminator="\n"
    )
    return "\n".join([size, f"{count}{grid}", *names, lines])
