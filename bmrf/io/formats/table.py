"""Long tables as text."""

from __future__ import annotations

import itertools
import re

import numpy as np
import pandas as pd

from bmrf._base.notices import notify
from bmrf.io.formats.text import BLANKS, Delimited, Line, is_cell, is_comment
from bmrf.io.request import Request
from bmrf.io.values import columns
from bmrf.io.values.numbers import is_gap, parse_either, tidy

_FEW_LINES = 6
_MOST_UNIT_LINES = 2
_NUMERIC = re.compile(r"\W*[0-9]|\w ?[0-9]")


def find_header(text: Delimited, request: Request) -> Line | None:
    """The line that names the coordinates, or None if the text is not a long table."""
    width = text.usual_width(text.head)
    header: Line | None = None
    pair: list[int] = []
    for line in text.head:
        names = _names(text, line)
        # A record may hold an X and a Y, but it has numbers under the header's coordinates.
        if header and _is_placed(names, pair):
            break
        if 2 * len(names) >= width and (found := _coordinates_among(names, request)):
            # A title may speak of rows and columns, and names may be merged down over units.
            if not header or found != pair or len({"", *names}) > len({"", *_names(text, header)}):
                header = line
            pair = found
            continue
        is_full = sum(map(bool, names)) >= max(width - 1, 3)
        if (header or is_full) and _is_data(names) and not is_comment(line.text):
            break
    if header:
        return header
    if request.given("value", "row", "col", "x", "y", "where", "by", "cell", "detections"):
        for line in text.head:
            names = _names(text, line)
            if _is_data(names):
                break
            if sum(map(bool, names)) >= max(width - 1, 2):
                return line
    return None


def _coordinates_among(names: list[str], request: Request) -> list[int]:
    for asked in (request, Request()):
        if found := columns.coordinate_candidates(names, asked):
            return [found[0][0], found[1][0]]
    return []


def _is_placed(fields: list[str], pair: list[int]) -> bool:
    return all(k < len(fields) and parse_either(fields[k]) is not None for k in pair)


def _are_units(fields: list[str], pair: list[int], width: int) -> bool:
    """Whether a line under the header has words for coordinates, or holds no data at all."""
    entries = [fields[k] for k in pair if k < len(fields)]
    if len(fields) < width or len(entries) < 2 or any(map(_NUMERIC.match, entries)):
        return False
    return not all(map(is_gap, entries)) or not any(map(is_cell, fields))


def read_table(text: Delimited, header: Line, request: Request) -> pd.DataFrame:
    names = _names(text, header)
    while not names[-1]:
        names.pop()
    below = [
        line
        for line in text.head
        if line.number > header.number and not is_comment(line.text) and any(text.fields(line.text))
    ]
    if not below:
        raise ValueError("it has a header but no rows")
    pair = _coordinates_among(names, request)
    data = list(
        itertools.dropwhile(lambda line: _are_units(_names(text, line), pair, len(names)), below)
    )
    if data and len(below) - len(data) <= _MOST_UNIT_LINES:
        below = data
    width = max(text.usual_width(below), len(names))
    # Some exports of sightings end each line after its last entry.
    rows = [text.fields(line.text) for line in below if not line.text.count('"') % 2]
    short = [fields for fields in rows if len(fields) < width]
    pad = bool(request.cell and len(short) > 1 and text.separator != BLANKS)
    pad = pad and all(_is_placed(fields, pair) for fields in short)
    frame = text.read(below[0], width, pad)
    if frame.iloc[:, 0].hasnans:
        frame = frame.dropna(how="all")

    # Fields that the header lacks come of a separator at each line's end, or are R's row names.
    spare = width - len(names)
    if spare and not any(text.fields(below[0].text)[-spare:]):
        spare *= bool(frame.iloc[:, -spare:].notna().to_numpy().any())
    if spare == 1 and frame.iloc[:, 0].is_unique:
        names = ["", *names]
    elif spare:
        raise ValueError(
            f"the header names {len(names)} columns, but line {below[0].number} has {width} "
            "fields; name every column, and quote any field that holds the separator"
        )
    frame = frame.iloc[:, : len(names)].set_axis(names, axis="columns")
    last = frame.iloc[:, -1]
    if text.text.endswith(text.separator) and last.isna().sum() == 1 and pd.isna(last.iloc[-1]):
        notify(f"line {frame.index[-1]} stops after a separator; the file may be truncated")
    return frame


def read_xyz(text: Delimited, by_name: bool) -> pd.DataFrame | None:
    """Three columns with no header, if the file is called .xyz or has them in GDAL's order."""
    lines = [line for line in text.head if not is_comment(line.text)]
    rows = [text.fields(line.text) for line in lines]
    if len(rows) < 2 or not all(len(row) == 3 and is_cell(row[0]) for row in rows[:-1] or rows):
        return None
    # A matrix three cells wide has few distinct entries, and repeats its rows.
    if not by_name and (len(rows) < _FEW_LINES or len({tuple(r[:2]) for r in rows}) < len(rows)):
        return None
    frame = text.read(lines[0], 3).dropna(how="all").set_axis(["x", "y", "value"], axis="columns")
    if by_name:
        return frame
    if any(dtype.kind not in "iuf" for dtype in frame.dtypes.iloc[:2]):
        return None
    # From west to east along each row, and the rows from the north: no table of indices is so.
    dx, dy = np.diff(frame.x), np.diff(frame.y)
    ordered = (((dy == 0) & (dx > 0)) | (dy < 0)).all() and (dy == 0).mean() >= 0.5
    return frame if ordered and dy.any() else None


def _names(text: Delimited, line: Line) -> list[str]:
    # numpy.savetxt writes its header as a comment.
    bare = line.text.lstrip("# ") if is_comment(line.text) else line.text.removeprefix("#")
    return [tidy(field).strip("'") for field in text.fields(bare)]


def _is_data(fields: list[str]) -> bool:
    filled = [field for field in fields if field]
    return len(filled) > 1 and 2 * sum(map(is_cell, filled)) > len(filled)
