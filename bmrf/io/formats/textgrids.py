"""The ASCII grids of ESRI, GRASS and Surfer.

GDAL reads them, but takes any word for 0 and passes over what it does not expect. So it is given
a copy that has been checked, in which every word for a gap is ``nan``.
"""

from __future__ import annotations

import itertools
import re
from typing import NamedTuple

import numpy as np

from bmrf._base.checks import check_cell_count
from bmrf._base.notices import notify
from bmrf._base.types import Floats
from bmrf.io.formats import gdal
from bmrf.io.formats.text import lines_of
from bmrf.io.values.numbers import is_gap, parse_either

_ESRI_KEY = re.compile(
    r"\s*(ncols|nrows|[xy]ll(?:corner|center)|cellsize|d[xy]|nodata_value)\s", re.I
)
_GRASS_KEY = re.compile(
    r"\s*(north|south|east|west|rows|cols|null|type|multiplier|proj|zone)\s*:", re.I
)
_SURFER = re.compile(r"DSAA" + r"\s+(\S+)" * 8)
_GAP = r"\*|[-+]?(?i:nan?|n/a|null)"
_CHUNK = 1 << 20
_BLANK = re.compile(r"\s")


class Header(NamedTuple):
    driver: gdal.Driver
    shape: tuple[int, int]
    # As GDAL is to read it.
    text: str
    # Where the cells start in the file's text.
    offset: int
    gap: str = _GAP


def header_of(text: str) -> Header | None:
    """None unless the text starts as one of these grids does."""
    if found := _SURFER.match(text):
        cols, rows, *limits = (_number("each entry", entry) for entry in found.groups())
        shape = grid_side("ny", rows), grid_side("nx", cols)
        lines = "DSAA\n{} {}\n{} {}\n{} {}\n{} {}\n".format(*shape[::-1], *limits)
        return Header(gdal.SURFER, shape, lines, found.end())
    entries, offset = _entries(text, _ESRI_KEY)
    if any(parse_either(entry) is not None for entry in entries.values()):
        return _esri_header(entries, offset)
    entries, offset = _entries(text, _GRASS_KEY)
    return _grass_header(entries, offset) if entries.keys() >= {"north", "west"} else None


def _entries(text: str, key: re.Pattern[str]) -> tuple[dict[str, str], int]:
    entries: dict[str, str] = {}
    for line in lines_of(text):
        if found := key.match(line.text):
            if found[1].lower() in entries:
                raise ValueError(f"line {line.number} must give {found[1]} once, as one number")
            entries[found[1].lower()] = line.text[found.end() :].strip()
        elif line.text.strip():
            return entries, line.offset
    return entries, len(text)


def _esri_header(entries: dict[str, str], offset: int) -> Header:
    at = "center" if "xllcenter" in entries else "corner"
    steps = ("dx", "dy") if "dx" in entries else ("cellsize",)
    keys = ("ncols", "nrows", f"xll{at}", f"yll{at}", *steps)
    numbers = {key: _number(key, entries.get(key)) for key in keys}
    shape = grid_side("nrows", numbers["nrows"]), grid_side("ncols", numbers["ncols"])
    if min(numbers[key] for key in steps) <= 0:
        raise ValueError("the header must give the cells a positive size")
    mark = entries.get("nodata_value", "-9999")
    numbers["nodata_value"] = np.nan if is_gap(mark) else _number("NODATA_value", mark)
    lines = "".join(f"{key} {number:.17g}\n" for key, number in numbers.items())
    return Header(gdal.ESRI, shape, lines, offset)


def _grass_header(entries: dict[str, str], offset: int) -> Header:
    if _number("multiplier", entries.get("multiplier", "1")) != 1:
        raise ValueError("its header has a multiplier; export it again without one, or as GeoTIFF")
    keys = ("north", "south", "east", "west", "rows", "cols")
    numbers = {key: _number(key, entries.get(key)) for key in keys}
    shape = grid_side("rows", numbers["rows"]), grid_side("cols", numbers["cols"])
    null = entries.get("null", "*") or "*"
    mark = parse_either(null)
    numbers["null"] = np.nan if mark is None else mark
    lines = "".join(f"{key}: {number:.17g}\n" for key, number in numbers.items())
    gap = f"{_GAP}|{re.escape(null)}" if mark is None else _GAP
    return Header(gdal.GRASS, shape, lines, offset, gap)


def _number(key: str, entry: str | None) -> float:
    if entry is None:
        raise ValueError(f"the header of this ASCII grid lacks {key}")
    # GRASS writes a latitude as 45:30:15N.
    if re.fullmatch(r"[0-9]+(:[0-9]+(\.[0-9]*)?){0,2}[NSEW]", entry):
        size = sum(float(part) / 60**k for k, part in enumerate(entry[:-1].split(":")))
        return -size if entry[-1] in "SW" else size
    if (number := parse_either(entry)) is None:
        raise ValueError(f"the header must give {key} once, as one number")
    return number


def grid_side(name: str, number: float) -> int:
    if not (number >= 1 and number.is_integer()):
        raise ValueError(f"the header gives {name} as {number:g}; it must be a positive integer")
    return int(number)


def checked_copy(text: str, header: Header) -> bytes:
    rows, cols = header.shape
    check_cell_count(rows, cols, "the header's grid")
    body = text[header.offset :].replace(",", ".")
    if re.search(r"[^-+.0-9eE\s]", body) or header.gap != _GAP:
        body = re.sub(rf"(?<!\S)(?:{header.gap})(?!\S)", "nan", body)
        if word := re.search(r"[^-+.0-9eE \t\n]\S*", body.replace("nan", "")):
            raise ValueError(f"its cells must be numbers, but one holds {word[0][:20]!r}")
    check_count(len(read_numbers(body, 0, rows * cols)), rows * cols)
    lines = (line for line in lines_of(body) if line.text.strip())
    widths = (len(line.text.split()) for line in itertools.islice(lines, cols))
    wrapped = header.driver != gdal.SURFER and rows > 1 and cols % rows
    if wrapped and all(width == rows for width in widths):
        notify(
            f"the header gives ncols as {cols}, but each line has {rows} values, so the rows are "
            "taken to be wrapped; if ncols and nrows are swapped, mend the header"
        )
    return f"{header.text} {body}\n".encode()


def read_numbers(text: str, start: int, most: int) -> Floats:
    """Numbers with blanks between them. It stops soon after it has more than `most`."""
    chunks, count = [np.empty(0)], 0
    while start < len(text) and count <= most:
        blank = _BLANK.search(text, start + _CHUNK)
        end = blank.end() if blank else len(text)
        words = text[start:end].replace(",", ".").split()
        try:
            chunks.append(np.array(words, float))
        except ValueError as error:
            raise ValueError(f"its cells must be numbers: {str(error)[:100]}") from None
        start, count = end, count + len(words)
    return np.concatenate(chunks)


def check_count(found: int, expected: int) -> None:
    if found != expected:
        fault = "; the file may be truncated" if found < expected else " or more; mend the header"
        raise ValueError(f"it should hold {expected:,} values, but has {found:,}{fault}")
