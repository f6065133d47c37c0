"""Matrices as text, with or without a title, a header and row names."""

from __future__ import annotations

import itertools
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bmrf._base.checks import check_cell_count
from bmrf._base.notices import notify
from bmrf._base.wording import argument, listing
from bmrf.geo.coordinates import Layer, map_role
from bmrf.geo.labelled import labelled
from bmrf.io.formats.text import Delimited, is_cell, is_comment, lines_of
from bmrf.io.request import Request
from bmrf.io.values.levels import Levels
from bmrf.io.values.numbers import SUMMARY, is_gap, parse_either, tidy

Fields = list[str]

# So many entries that all differ are labels or coordinates, and not the cells of a scene.
_TELLING = 6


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


def read_matrix(text: Delimited, continuous: bool, request: Request) -> tuple[Layer, str]:
    """The cells, and a description. A `continuous` matrix may hold any numbers."""
    lines = [line for line in text.head if not is_comment(line.text)]
    rows = [text.fields(line.text) for line in lines]
    if len(lines) < len(text.head) and any("#" in row for row in rows):
        raise ValueError("'#' starts a comment, so it cannot be a level too; write 1 in its place")
    width = text.usual_width(lines[len(lines) // 2 :]) or text.usual_width(lines)
    start, header, named = _read_top(rows, width, continuous)
    width = text.usual_width(lines[start:]) or width
    check_cell_count(len(re.findall(r"(?m)^.", text.text)) - start, width - 1, "the matrix")

    if width == 1 and start > 2:
        notify(
            f"the first {start} lines are skipped, and the rest is read as a single column; if it "
            "is a GSLIB grid, its header must be a title, the number of variables and their names"
        )
    frame = text.read(lines[start], width)
    source = text.text.split("\n")
    gappy = {n: text.fields(source[n - 1]) for n in frame.index[frame.isna().any(axis=1)]}
    void = [n for n, row in gappy.items() if len(row) < max(width, 2) and not any(row)]
    frame = frame.drop(index=[*void, *(n for n in gappy if is_comment(source[n - 1]))])
    # Columns at either side with nothing in them, not even NA or a name, are only margin.
    written = {k for row in (*rows[start:], header) for k, field in enumerate(row) if field}
    written.update(np.flatnonzero(frame.notna().any()).tolist())
    columns = slice(min(written), max(written) + 1)
    if not header and len(written) < width and columns != slice(0, width):
        columns = _edge_columns(columns, width, request.blank)
    frame = frame.iloc[:, columns]

    corner = bool(header) and (len(header) == width - 1 or not header[columns][0])
    corner |= bool(header) and _is_pivot(header[columns])
    named = frame.shape[1] > 1 and (named or _has_row_names(frame, corner, continuous))
    names: list[Any] = []
    if named:
        frame = frame.dropna(how="all")
        _check_row_names(frame.iloc[:, 0])
        names, frame = frame.iloc[:, 0].tolist(), frame.iloc[:, 1:]
    else:
        frame = _without_blank_rows(
            frame, {n: gappy[n][columns] for n in frame.index if n in gappy}, request.blank
        )
    heads = [""] * (width - len(header)) + header if len(header) == width - 1 else header
    corner_name, heads = (heads[columns] or [""])[0], heads[columns][named:]
    frame, names, heads = _without_totals(frame, names, heads, request.given("one", "threshold"))
    if not continuous:
        _refuse_long_table(frame, header)
    labels = [word for word, has in (("a header", header), ("row names", named)) if has]
    description = "a matrix" + (" with " if labels else "") + " and ".join(labels)
    if not names or len(heads) != frame.shape[1]:
        return Layer(frame.to_numpy()), description
    down = re.split(r"[/\\]", corner_name)[0]
    axes = [(down if map_role(down) else None, names), (None, heads)]
    return labelled(frame.to_numpy(), [(n, np.array(k, object)) for n, k in axes]), description


def _edge_columns(filled: slice, width: int, blank: str | None) -> slice:
    """With no header, nothing tells an empty column at the edge from a margin."""
    count = width - (filled.stop - filled.start)
    found = f"{count} empty column{'s' * (count > 1)} at the edge"
    if blank:
        notify(f"{found} taken as cells; if that is only a margin, remove it")
        return slice(0, width)
    notify(
        f"{found} dropped as a margin; if it holds cells, fill it with NA or say what an empty "
        f"cell is with {argument('blank')}"
    )
    return filled


def _without_totals(
    frame: pd.DataFrame, names: list[Any], heads: Fields, recoded: object
) -> tuple[pd.DataFrame, list[Any], Fields]:
    """Drop the rows and columns that are labelled as totals, and refuse any that are not."""
    kept = []
    for kind, labels, size in zip(("row", "column"), (names, heads), frame.shape, strict=True):
        totals = [k for k, name in enumerate(labels[:size]) if SUMMARY.fullmatch(tidy(name))]
        if totals:
            found = listing([labels[k] for k in totals])
            notify(f"the {kind} {found} is taken as a summary, and not as cells")
        kept.append([k for k in range(size) if k not in totals])
    if tuple(map(len, kept)) != frame.shape:
        frame = frame.iloc[kept[0], kept[1]]
        names, heads = (
            [a[k] for k in ks if k < len(a)] for a, ks in zip((names, heads), kept, strict=True)
        )
    if recoded and all(dtype.kind in "iuf" for dtype in frame.dtypes):
        cells = np.nan_to_num(frame.to_numpy(float))
        for kind, lines in (("row", cells), ("column", cells.T)):
            stands_out = min(lines.shape) > 2 and lines[-1].max() > lines[:-1].max()
            if stands_out and np.allclose(lines[:-1].sum(axis=0), lines[-1]):
                raise ValueError(f"the last {kind} is the total of the others; remove it")
    return frame, names, heads


class _Top(NamedTuple):
    first_row: int
    header: Fields
    named_in_words: bool


def _read_top(rows: list[Fields], width: int, continuous: bool) -> _Top:
    """Find where the title and the header end."""
    # A level in words comes up again and again, unlike a name.
    recurring = Counter(itertools.chain.from_iterable(rows))
    known = {field for field, n in recurring.items() if n > 2 or _is_entry(field)}
    later = [row for row in rows[len(rows) // 2 :] if any(row)]
    named = width > 1 and len(rows) > 1 and all(row[0] not in known for row in later)

    def holds_cells(row: Fields) -> bool:
        filled = [field for field in row[named and len(row) == width :] if field]
        words = [field for field in filled if field not in known]
        if len(row) == width:
            return 2 * len(words) < len(filled) or len(set(filled)) < len(filled) == width - named
        # A ragged first row must not pass for a title.
        return len(words) <= named < len(filled) - len(words)

    start = next((k for k, row in enumerate(rows) if holds_cells(row)), None)
    if start is None:
        raise ValueError(
            "it is neither a matrix nor a long table with known coordinates; for a table, name "
            f"them with {argument('row')} and {argument('col')}, or {argument('x')} and "
            f"{argument('y')}"
        )
    if _is_numbered_header(rows[start], rows[start + 1 :], width, continuous):
        return _Top(start + 1, rows[start], named)
    # Rows with nothing observed may come first.
    above = start
    while above and len(rows[above - 1]) == width and not any(rows[above - 1][named:]):
        above -= 1
    if not above:
        return _Top(0, [], named)
    span = max(sum(map(bool, row)) for row in rows[start:])
    line = rows[above - 1]
    # Where the line is one field short, a number among its words makes it a title.
    fits = len(line) == width or (len(line) < width and not any(map(str.isdigit, line)))
    if fits and sum(map(bool, line)) >= max(span - 1, 1):
        return _Top(above, line, named)
    return _Top(start, [], named)


def _is_pivot(header: Fields) -> bool:
    """Whether the name of a map coordinate stands in the corner, beside the other's positions."""
    return bool(header) and map_role(header[0]) is not None and _go_evenly(header[1:])


def _is_entry(field: str) -> bool:
    return is_gap(field) or is_cell(field)


def _go_evenly(entries: Iterable[object], least: int = 3) -> bool:
    """Whether these are numbers that go up or down in about even steps."""
    numbers = np.array([parse_either(tidy(entry)) for entry in entries], np.float64)
    with np.errstate(all="ignore"):
        steps = np.diff(numbers)
        return len(steps) >= least - 1 and bool((np.abs(steps / steps[0] - 1) < 0.6).all())


def _are_labels(entries: Sequence[object], beside: Sequence[object], continuous: bool) -> bool:
    """Whether the first row or column labels the others: it is unlike the one beside it."""
    if _go_evenly(entries) and not _go_evenly(beside):
        return not continuous or _stand_apart(entries, beside)
    return not continuous and len(beside) > len(set(beside)) and _all_differ(entries)


def _stand_apart(entries: Sequence[object], beside: Sequence[object]) -> bool:
    """A smooth surface may rise evenly too, but it neither counts nor lies far from itself."""
    mine, theirs = (
        np.array([parse_either(tidy(entry)) for entry in line], np.float64)
        for line in (entries, beside)
    )
    if mine[0] in (0, 1) and (np.diff(mine) == 1).all():
        return True
    theirs = theirs[~np.isnan(theirs)]
    even = np.allclose(np.diff(mine), mine[1] - mine[0], rtol=0.02)
    spread = np.ptp(mine) + (np.ptp(theirs) if theirs.size else 0)
    return even and (not theirs.size or abs(mine.mean() - theirs.mean()) > spread / 2)


def _all_differ(entries: Sequence[object]) -> bool:
    return len(set(entries)) == len(entries) >= _TELLING


def _is_numbered_header(top: Fields, below: list[Fields], width: int, continuous: bool) -> bool:
    """Whether the first row numbers the columns, as pandas does."""
    below = [row for row in below if any(row)]
    if not below or len(top) not in (width - 1, width):
        return False
    margin = min(next(k for k, field in enumerate(row) if field) for row in (top, *below))
    names = [row[margin] for row in below]
    corner = len(top) < width or not top[margin] or not _is_entry(top[margin])
    corner |= _is_pivot(top[margin:])
    if corner and "" not in names and len(set(names)) == len(names) > 1:
        labels = [field for field in top[margin + (len(top) == width) :] if field]
        if Levels(np.array(labels + names, object)).is_usual_coding:
            return top[margin:] == ["", "0", "1"] == ["", *names]
        return _go_evenly(labels, least=2) or (not continuous and _all_differ(labels))
    labels = [field for field in top if field]
    if len(top) < width or not _are_labels(labels, [f for f in below[0] if f], continuous):
        return False
    if not continuous and set(labels) <= set(itertools.chain.from_iterable(below)):
        notify(f"the first row, {listing(labels)}, is taken as a header and not as cells")
    return True


def _has_row_names(frame: pd.DataFrame, corner: bool, continuous: bool) -> bool:
    first, second = (frame.iloc[:, k].dropna().tolist() for k in (0, 1))
    if corner and len(set(first)) == len(first):
        return True
    if not _are_labels(first, second, continuous):
        return False
    if not continuous and set(first) <= set(
        pd.unique(frame.iloc[:, 1:].to_numpy().ravel()).tolist()
    ):
        notify(f"the first column, {listing(first)}, is taken as row names and not as cells")
    return True


def _check_row_names(names: pd.Series[Any]) -> None:
    if names.hasnans or not names.is_unique:
        faulty = names.index[names.isna() | names.duplicated()][0]
        raise ValueError(f"line {faulty} lacks a row name of its own; mend it")


def _without_blank_rows(
    frame: pd.DataFrame, gappy: dict[int, Fields], blank: str | None
) -> pd.DataFrame:
    """A line of separators is a row of gaps only if other gaps are empty fields, or `blank`."""
    empty = [n for n, row in gappy.items() if not any(row)]
    if not empty:
        return frame
    kept = frame.drop(index=empty)
    if not blank and not any(any(row) and not all(row) for row in gappy.values()):
        notify(
            f"line {empty[0]} is empty and is skipped, like any others; if it is a row of cells, "
            f"fill it with NA or say what an empty cell is with {argument('blank')}"
        )
        return kept
    if edge := [n for n in empty if not kept.index[0] < n < kept.index[-1]]:
        notify(
            f"line {edge[0]} is empty and at the edge, and is taken as a row of cells, like any "
            "others; if it is only a margin, remove it"
        )
    return frame


def _refuse_long_table(frame: pd.DataFrame, header: Fields) -> None:
    """With one=, a table whose coordinates went unrecognised would pass for a matrix."""
    if len(frame) < max(_TELLING, frame.shape[1] + 1) or frame.shape[1] < 3:
        return
    leading = frame.iloc[:, :_TELLING].select_dtypes("number")
    for pair in itertools.combinations(leading.columns, 2):
        points = leading[list(pair)]
        if not points.isna().to_numpy().any() and not points.duplicated().any():
            raise ValueError(
                f"no pair of coordinates is among the columns {listing(header)}; name grid indices "
                f"with {argument('row')} and {argument('col')}, or map coordinates with "
                f"{argument('x')} and {argument('y')}"
                if header
                else "it looks like a long table with no header; add a first line that names "
                "the columns, such as row,col,value"
            )
