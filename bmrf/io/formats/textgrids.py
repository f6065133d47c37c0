"""The ASCII grids of ESRI, GRASS and Surfer. They are read without any extra."""

from __future__ import annotations

import itertools
import re
from typing import NamedTuple

import numpy as np

from bmrf._base.checks import check_cell_count
from bmrf._base.notices import notify
from bmrf._base.types import Floats
from bmrf.geo.coordinates import Coordinates, Transform
from bmrf.geo.grids import is_no_data
from bmrf.io.formats.content import Raster
from bmrf.io.formats.text import lines_of
from bmrf.io.values.numbers import parse_either

_ESRI_KEY = re.compile(
    r"\s*(ncols|nrows|[xy]ll(?:corner|center)|cellsize|d[xy]|nodata_value)\s", re.I
)
_GRASS_KEY = re.compile(
    r"\s*(north|south|east|west|rows|cols|null|type|multiplier|proj|zone)\s*:", re.I
)
_SURFER = re.compile(r"DSAA" + r"\s+(\S+)" * 8)
_ESRI_NO_DATA, _SURFER_NO_DATA = -9999.0, 1.70141e38
_CHUNK = 1 << 20
_BLANK = re.compile(r"\s")


class Header(NamedTuple):
    format: str
    shape: tuple[int, int]
    transform: Transform
    no_data: float | str
    # Where the cells start in the text.
    offset: int
    multiplier: float = 1.0
    from_south: bool = False


class _Entries(dict[str, str]):
    def number(self, *names: str) -> float:
        for name in names:
            if name in self:
                number = np.nan if self[name].lower() == "nan" else parse_either(self[name])
                if number is None:
                    raise ValueError(f"the header must give {name} once, as one number")
                return number
        raise ValueError(f"the header of this ASCII grid lacks {names[0]}")

    def side(self, name: str) -> int:
        return grid_side(name, self.number(name))


def _entries(text: str, key: re.Pattern[str]) -> tuple[_Entries, int]:
    entries = _Entries()
    for line in lines_of(text):
        if found := key.match(line.text):
            if found[1].lower() in entries:
                raise ValueError(f"line {line.number} must give {found[1]} once, as one number")
            entries[found[1].lower()] = line.text[found.end() :].strip()
        elif line.text.strip():
            return entries, line.offset
    return entries, len(text)


def header_of(text: str) -> Header | None:
    """None unless the text starts as one of these grids does."""
    if surfer := _SURFER.match(text):
        return _surfer_header(surfer)
    entries, offset = _entries(text, _ESRI_KEY)
    if any(parse_either(entry) is not None for entry in entries.values()):
        return _esri_header(entries, offset)
    entries, offset = _entries(text, _GRASS_KEY)
    return _grass_header(entries, offset) if entries.keys() >= {"north", "west"} else None


def _esri_header(entries: _Entries, offset: int) -> Header:
    rows, cols = entries.side("nrows"), entries.side("ncols")
    dx, dy = entries.number("cellsize", "dx"), entries.number("cellsize", "dy")
    west = entries.number("xllcorner", "xllcenter") - dx / 2 * ("xllcorner" not in entries)
    south = entries.number("yllcorner", "yllcenter") - dy / 2 * ("yllcorner" not in entries)
    no_data = entries.number("nodata_value") if "nodata_value" in entries else _ESRI_NO_DATA
    transform = from_corner(west, south + rows * dy, dx, dy)
    return Header("an ESRI ASCII grid", (rows, cols), transform, no_data, offset)


def _grass_header(entries: _Entries, offset: int) -> Header:
    rows, cols = entries.side("rows"), entries.side("cols")
    north, south, east, west = (
        _degrees(entries.get(name, "")) or entries.number(name)
        for name in ("north", "south", "east", "west")
    )
    transform = from_corner(west, north, (east - west) / cols, (north - south) / rows)
    null = entries.get("null", "*")
    number = parse_either(null)
    multiplier = entries.number("multiplier") if "multiplier" in entries else 1.0
    no_data = null if number is None else number
    return Header("a GRASS ASCII grid", (rows, cols), transform, no_data, offset, multiplier)


def _surfer_header(found: re.Match[str]) -> Header:
    """It gives the first and last nodes, which are the centres of cells."""
    limits = "west", "east", "south", "north"
    entries = _Entries(zip(("nx", "ny", *limits), found.groups(), strict=False))
    rows, cols = entries.side("ny"), entries.side("nx")
    west, east, south, north = map(entries.number, limits)
    dx, dy = (east - west) / max(cols - 1, 1), (north - south) / max(rows - 1, 1)
    transform = from_corner(west - dx / 2, north + dy / 2, dx, dy)
    return Header("a Surfer grid", (rows, cols), transform, _SURFER_NO_DATA, found.end(), 1, True)


def _degrees(entry: str) -> float | None:
    """GRASS writes a latitude as 45:30:15N."""
    if not re.fullmatch(r"[0-9]+(:[0-9]+(\.[0-9]*)?){0,2}[NSEW]", entry):
        return None
    size = sum(float(part) / 60**k for k, part in enumerate(entry[:-1].split(":")))
    return -size if entry[-1] in "SW" else size


def from_corner(west: float, north: float, dx: float, dy: float) -> Transform:
    if not (dx > 0 and dy > 0 and abs(west) + abs(north) + dx + dy < 1e15):
        raise ValueError(f"cells of {dx:g} by {dy:g} at ({west:g}, {north:g}) are on no map")
    return Transform(dx, 0.0, west, 0.0, -dy, north)


def grid_side(name: str, number: float) -> int:
    if not (number >= 1 and number.is_integer()):
        raise ValueError(f"the header gives {name} as {number:g}; it must be a positive integer")
    return int(number)


def read_grid(text: str, header: Header, crs: str | None) -> Raster:
    rows, cols = header.shape
    check_cell_count(rows, cols, "the header's grid")
    word = header.no_data if isinstance(header.no_data, str) else None
    cells = read_numbers(text, header.offset, rows * cols, word)
    check_count(len(cells), rows * cols)
    if not header.from_south:
        _check_lines(text, header)
    cells = cells.reshape(rows, cols)[:: -1 if header.from_south else 1]
    gaps = is_no_data(cells, np.nan if word else float(header.no_data))
    cells[~gaps] *= header.multiplier
    where = Coordinates.on_map(header.shape, header.transform, crs)
    return Raster.of(header.format, np.ma.array(cells, mask=gaps), where)


def _check_lines(text: str, header: Header) -> None:
    """Rows may be wrapped at any width, but lines as long as a column suggest a swapped header."""
    rows, cols = header.shape
    lines = (line for line in lines_of(text) if line.offset >= header.offset and line.text.strip())
    widths = (len(line.text.split()) for line in itertools.islice(lines, cols))
    if rows != cols and rows > 1 and cols % rows and all(width == rows for width in widths):
        notify(
            f"the header gives ncols as {cols}, but each line has {rows} values, so the rows are "
            "taken to be wrapped; if ncols and nrows are swapped, mend the header"
        )


def read_numbers(text: str, start: int, most: int, gap: str | None = None) -> Floats:
    """Numbers with blanks between them. It stops soon after it has more than `most`."""
    chunks, count = [np.empty(0)], 0
    while start < len(text) and count <= most:
        blank = _BLANK.search(text, start + _CHUNK)
        end = blank.end() if blank else len(text)
        words = text[start:end].replace(",", ".").split()
        try:
            chunks.append(
                np.array([w if w != gap else "nan" for w in words] if gap else words, float)
            )
        except ValueError as error:
            raise ValueError(f"its cells must be numbers: {str(error)[:100]}") from None
        start, count = end, count + len(words)
    return np.concatenate(chunks)


def check_count(found: int, expected: int) -> None:
    if found != expected:
        fault = "; the file may be truncated" if found < expected else " or more; mend the header"
        raise ValueError(f"it should hold {expected:,} values, but has {found:,}{fault}")
