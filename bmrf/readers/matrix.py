"""Matrices as text, with or without a title, a header and row names."""

from __future__ import annotations

import itertools
import re
from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bmrf._checks import check_cell_count
from bmrf._layers import listing
from bmrf.readers.numbers import is_gap, parse_either, tidy
from bmrf.readers.request import notify
from bmrf.readers.text import Delimited, is_cell, is_comment, lines_of

# With this many rows, two columns whose pairs all differ are coordinates and not cells.
_TELLING_ROWS = 6


def read_digits(text: str) -> NDArray[np.uint8] | None:
    """Read rows of 0 and 1 with nothing between them, if that is what the text is."""
    if not re.match(r"\s*[01]{2,}[ \t]*(\n|$)", text) or re.search(r"[^01\s]", text):
        return None
    rows = [(line.number, line.text.strip()) for line in lines_of(text) if line.text.strip()]
    width = len(rows[0][1])
    for number, row in rows:
        if len(row) != width or not row.isdigit():
            raise ValueError(f"the rows are ragged: line {number} is not {width:,} digits; mend it")
    check_cell_count(len(rows), width)
    digits = np.frombuffer("".join(row for _, row in rows).encode(), np.uint8)
    return (digits - ord("0")).reshape(-1, width)


def read_matrix(text: Delimited, continuous: bool) -> tuple[NDArray[Any], str]:
    """The cells, and a description. A `continuous` matrix may hold any numbers."""
    lines = [line for line in text.head if not is_comment(line.text)]
    rows = [text.fields(line.text) for line in lines]
    width = text.usual_width(lines[len(lines) // 2 :]) or text.usual_width(lines)
    start, named = _first_row(rows, width)
    header = rows[start - 1] if start and sum(map(bool, rows[start - 1])) >= width - 1 else None
    if header is None and _is_numbered_header(rows[start:], width, continuous):
        header, start = rows[start], start + 1
    if header is None:
        width = text.usual_width(lines[start:])
    filled = sum(1 for _ in re.finditer(r"(?m)^.", text.text))
    check_cell_count(filled - start, width - 1, "the matrix")

    frame = text.read(lines[start], width)
    texts = text.text.split("\n")
    bare = [n for n in frame.index[frame.isna().all(axis=1)] if not _has_fields(text, texts[n - 1])]
    frame = frame.drop(index=bare)
    frame = _without_margins(frame, rows[start:], header)
    corner = header is not None and (len(header) == width - 1 or not header[0])
    first = frame.iloc[:, 0].dropna()
    if frame.shape[1] > 1 and (
        named
        or (corner and first.is_unique and frame.columns[0] == 0)
        or (_counts(first) and not _counts(frame.iloc[:, 1]))
    ):
        frame, named = frame[frame.iloc[:, 0].notna() | frame.notna().any(axis=1)], True
        _check_row_names(frame.iloc[:, 0])
        cells = frame.iloc[:, 1:]
    else:
        cells = _without_blank_rows(text, frame, texts)
    if not continuous:
        _refuse_long_table(frame, header, named)
    labels = [word for word, has in (("a header", header), ("row names", named)) if has]
    return cells.to_numpy(), "a matrix" + (" with " if labels else "") + " and ".join(labels)


def _has_fields(text: Delimited, line: str) -> bool:
    return bool(line.strip(" \t".replace(text.separator, "") or " ")) and bool(
        text.fields(line) and not is_comment(line)
    )


def _first_row(rows: list[list[str]], width: int) -> tuple[int, bool]:
    """The first line below any title and any header in words; and whether words name the rows."""
    # A level in words comes up again and again, unlike a name.
    recurring = Counter(field for fields in rows for field in set(fields))
    known = {field for field, n in recurring.items() if n > 2 or is_gap(field) or is_cell(field)}
    later = [fields for fields in rows[len(rows) // 2 :] if any(fields)]
    named = width > 1 and all(fields[0] not in known for fields in later)
    for k, fields in enumerate(rows):
        skip = named and len(fields) == width
        filled = [field for field in fields[skip:] if field]
        if 2 * sum(field in known for field in filled) > len(filled):
            # Rows with nothing observed may come before it.
            while k and len(rows[k - 1]) == width and not any(rows[k - 1][named:]):
                k -= 1
            return k, named
    raise ValueError(
        "it is neither a matrix nor a long table with known coordinates; for a table, name them "
        "with row= and col=, or x= and y="
    )


def _numbers(fields: Iterable[object]) -> NDArray[np.float64]:
    return np.array([parse_either(tidy(field)) for field in fields], np.float64)


def _counts(fields: Iterable[object], least: int = 3) -> bool:
    """Whether these are numbers that go up or down in even steps, as labels do."""
    with np.errstate(all="ignore"):
        steps = np.diff(_numbers(fields))
        return len(steps) >= least - 1 and bool((np.abs(steps / steps[0] - 1) < 0.6).all())


def _is_numbered_header(rows: list[list[str]], width: int, continuous: bool) -> bool:
    """Whether the first row numbers the columns, as pandas does."""
    if len(rows) < 2 or len(rows[0]) not in (width - 1, width):
        return False
    top, below = rows[0], [fields for fields in rows[1:] if any(fields)]
    firsts = [fields[0] for fields in below]
    names = len(set(firsts)) == len(firsts) > 1 and "" not in firsts
    if names and (len(top) < width or not is_cell(top[0])):
        return _counts(top[len(top) - width + 1 :], least=2)
    labels = [field for field in top if field]
    if len(top) < width or not _counts(labels) or _counts(filter(None, rows[1])):
        return False
    if not continuous and set(labels) <= {field for fields in below for field in fields}:
        notify(f"the first row, {', '.join(labels)}, is taken as a header and not as cells")
    return True


def _without_margins(
    frame: pd.DataFrame, rows: list[list[str]], header: list[str] | None
) -> pd.DataFrame:
    """Drop the columns at either side that have nothing in them, not even NA or a name."""
    written = {k for fields in (*rows, header or []) for k, field in enumerate(fields) if field}
    written.update(np.flatnonzero(frame.notna().any()).tolist())
    return frame.iloc[:, min(written) : max(written) + 1]


def _without_blank_rows(text: Delimited, frame: pd.DataFrame, lines: list[str]) -> pd.DataFrame:
    """A line of separators is a row of gaps only if the file writes other gaps as empty fields."""
    gaps = frame.isna()
    fields = {n: text.fields(lines[n - 1]) for n in frame.index[gaps.any(axis=1)]}
    blank = [n for n, row in fields.items() if not any(row)]
    inner = slice(frame.columns[0], frame.columns[-1] + 1)
    if not blank or any(any(row) and not all(row[inner]) for row in fields.values()):
        return frame
    kept = frame.drop(index=blank)
    if between := [n for n in blank if kept.index[0] < n < kept.index[-1]]:
        notify(
            f"line {between[0]} is empty and is skipped, like any others; "
            "if it is a row of unobserved cells, fill it with NA"
        )
    return kept


def _check_row_names(names: pd.Series[Any]) -> None:
    if names.hasnans or not names.is_unique:
        faulty = names.index[names.isna() | names.duplicated()][0]
        raise ValueError(f"line {faulty} lacks a row name of its own; mend it")


def _refuse_long_table(frame: pd.DataFrame, header: list[str] | None, named: bool) -> None:
    """With one=, a table whose coordinates went unrecognised would pass for a matrix."""
    if len(frame) < max(_TELLING_ROWS, frame.shape[1] + 1) or frame.shape[1] - named < 3:
        return
    leading = frame.iloc[:, int(named) :].iloc[:, :4].select_dtypes("number")
    for pair in itertools.combinations(leading.columns, 2):
        points = leading[list(pair)]
        if not points.isna().to_numpy().any() and not points.duplicated().any():
            raise ValueError(
                f"no pair of coordinates is among the columns {listing(header)}; name grid "
                "indices with row= and col=, or map coordinates with x= and y="
                if header
                else "it looks like a long table with no header; add a first line that names "
                "the columns, such as row,col,value"
            )
