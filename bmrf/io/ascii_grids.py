"""The text formats of GIS and geostatistics: ESRI ASCII grids, GSLIB and SGeMS."""

from __future__ import annotations

import io
import itertools
import re

import numpy as np
import pandas as pd

from bmrf._base.checks import check_cell_count, whole_number
from bmrf._base.types import Floats
from bmrf.io import columns
from bmrf.io.numbers import LINE, is_gap, parse_either
from bmrf.io.raster import Raster, map_axes
from bmrf.io.request import Request, as_list
from bmrf.io.text import Line, lines_of

_ESRI_KEY = re.compile(
    r"\s*(ncols|nrows|[xy]ll(?:corner|center)|cellsize|d[xy]|nodata_value)\s", re.I
)
_ESRI_NO_DATA = -9999.0
# GSLIB's programs write the first, and SGeMS the second, which six digits round to the third.
_GSLIB_NO_DATA = (-999.0, -9966699.0, -9966700.0)
# The number of variables, and perhaps the grid's size, origin and spacing.
_GSLIB_COUNTS = re.compile(r"\s*([0-9]{1,4})((?:\s+[-+.eE0-9]+){0,10})\s*")
_MOST_VARIABLES = 1000
_CHUNK = 1 << 20


def read_esri(text: str) -> Raster | None:
    """None unless the text starts as an ESRI ASCII grid does."""
    header: dict[str, float] = {}
    body = len(text)
    for line in lines_of(text):
        if key := _ESRI_KEY.match(line.text):
            name, entry = key[1].lower(), line.text[key.end() :].strip()
            number = np.nan if entry.lower() == "nan" else parse_either(entry)
            if number is None and not header:
                return None
            if number is None or name in header:
                raise ValueError(f"line {line.number} must give {name} once, as one number")
            header[name] = number
        elif line.text.strip():
            body = line.offset
            break
    if not header:
        return None

    def entry_of(*names: str) -> float:
        for name in names:
            if name in header:
                return header[name]
        raise ValueError(f"the header of this ESRI ASCII grid lacks {names[0]}")

    rows, cols = (_side(name, entry_of(name)) for name in ("nrows", "ncols"))
    check_cell_count(rows, cols, "the header's grid")
    dx, dy = entry_of("cellsize", "dx"), entry_of("cellsize", "dy")
    west = entry_of("xllcorner", "xllcenter") + dx / 2 * ("xllcorner" in header)
    south = entry_of("yllcorner", "yllcenter") + dy / 2 * ("yllcorner" in header)
    cells = _read_numbers(text[body:], rows * cols).reshape(rows, cols)
    _check_lines(text[body:], rows, cols)
    no_data = header.get("nodata_value", _ESRI_NO_DATA)
    band = np.ma.array(cells, mask=is_no_data(cells, no_data))
    axes = map_axes(cells.shape, west, south + (rows - 1) * dy, dx, dy)
    return Raster("an ESRI ASCII grid", {"value": band}, axes)


def is_no_data(cells: Floats, mark: float) -> np.ndarray:
    """Where a raster has its no-data value, which its header may give with fewer digits."""
    inexact = abs(mark) > 1e15 or (np.isfinite(mark) and mark != round(mark))
    return np.isclose(cells, np.float64(mark), rtol=1e-5 * inexact, atol=0, equal_nan=True)


def _side(name: str, number: float) -> int:
    if not (number >= 1 and number.is_integer()):
        raise ValueError(f"the header gives {name} as {number:g}; it must be a positive integer")
    return int(number)


def _check_lines(body: str, rows: int, cols: int) -> None:
    """Rows may be wrapped at any width, but lines as long as a column mean a swapped header."""
    first = next(lines_of(body))
    if rows != cols and rows > 1 and len(first.text.split()) == rows and cols % rows:
        raise ValueError(f"the header gives ncols as {cols}, but its rows have {rows} values")


def _read_numbers(body: str, count: int) -> Floats:
    """Exactly `count` numbers with blanks between them, in memory that the text itself bounds."""
    stream = io.StringIO(body.replace(",", "."))
    chunks = [np.empty(0)]
    while lines := stream.readlines(_CHUNK):
        try:
            chunks.append(np.array("".join(lines).split(), np.float64))
        except ValueError as error:
            raise ValueError(f"its cells must be numbers: {str(error)[:100]}") from None
    numbers = np.concatenate(chunks)
    if len(numbers) != count:
        fault = "the file may be truncated" if len(numbers) < count else "mend the header"
        raise ValueError(f"it should hold {count:,} values, but has {len(numbers):,}; {fault}")
    return numbers


def read_gslib(text: str, request: Request) -> Raster | pd.DataFrame | None:
    """A title, the number of variables, a name on each line, then the data; None if it is not."""
    lines = (line for line in lines_of(text) if line.number == 1 or line.text.strip())
    top = list(itertools.islice(lines, 2))
    counts = _GSLIB_COUNTS.fullmatch(top[-1].text) if top else None
    if len(top) < 2 or not counts or not 1 <= int(counts[1]) <= _MOST_VARIABLES:
        return None
    names = [line.text.strip() for line in itertools.islice(lines, int(counts[1]))]
    first = next(lines, None)
    if first is None or not all(map(_is_name, names)) or _is_name(first.text):
        return None
    if len(set(names)) < len(names):
        raise ValueError("two of its variables have the same name; rename one")

    body = text[first.offset :]
    if columns.coordinate_candidates(names, request):
        return _gslib_points(body, names, first)
    rows, cols = _gslib_shape(top[0].text, counts[2], request)
    check_cell_count(rows, cols, "the header's grid")
    # x runs fastest, and y from south to north.
    cells = _read_numbers(body, rows * cols * len(names)).reshape(rows, cols, -1)[::-1]
    masked = np.ma.array(cells, mask=_gslib_gaps(cells))
    return Raster("a GSLIB grid", {name: masked[:, :, k] for k, name in enumerate(names)})


def _is_name(line: str) -> bool:
    """Whether a line names a variable, and is not a row of a matrix."""
    words = line.split()
    return 2 * sum(parse_either(word) is not None or is_gap(word) for word in words) <= len(words)


def _gslib_gaps(cells: Floats) -> np.ndarray:
    return np.asarray(np.isin(cells, _GSLIB_NO_DATA) | (cells <= -1e20))


def _gslib_points(body: str, names: list[str], first: Line) -> pd.DataFrame:
    numbers = []
    for line in lines_of(body):
        if width := len(line.text.split()):
            numbers.append(first.number + line.number - 1)
            if width != len(names):
                raise ValueError(
                    f"the rows are ragged: line {numbers[-1]} has {width} values, not {len(names)}"
                )
    cells = _read_numbers(body, len(numbers) * len(names)).reshape(-1, len(names))
    cells[_gslib_gaps(cells)] = np.nan
    return pd.DataFrame(cells, pd.Index(numbers, name=LINE), names)


def _gslib_shape(title: str, after_count: str, request: Request) -> tuple[int, int]:
    if request.shape is not None:
        if len(as_list(request.shape)) != 2:
            raise ValueError(f"shape must be (rows, columns), not {request.shape!r}")
        rows, cols = (whole_number("each side of shape", side, 1) for side in request.shape)
        return rows, cols
    sides = r"\s*([0-9]{1,15})\s+([0-9]{1,15})(?:\s+([0-9]{1,15}))?(?:\s+[-+.eE0-9]+)*\s*"
    found = (
        re.fullmatch(sides, after_count)
        or re.fullmatch(sides, title)
        or re.search(r"\b([0-9]{1,15}) ?x ?([0-9]{1,15})(?: ?x ?([0-9]{1,15}))?\b", title)
    )
    if not found:
        raise ValueError(
            "this GSLIB file does not give the size of its grid; give the rows and columns "
            "(ny, nx) with shape="
        )
    nx, ny, nz = (_side("a side of the grid", float(side or 1)) for side in found.groups())
    if min(nx, ny, nz) > 1:
        raise ValueError(f"its grid is {nx} x {ny} x {nz}, but a scene is 2-D; export one layer")
    return (ny, nx) if nz == 1 else (nz, nx * ny)
