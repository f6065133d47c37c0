"""Excel workbooks. A sheet is written out as text, so that one set of rules finds its layout."""

from __future__ import annotations

import csv
import io
import itertools
from collections.abc import Iterator
from contextlib import closing
from typing import IO, Any

from bmrf._base.checks import MAX_CELLS, check_cell_count
from bmrf.io.request import Request, decoding, optional_module
from bmrf.io.text import HEAD_LINES, Delimited, is_cell
from bmrf.scene.layers import listing


def read_sheet(stream: IO[bytes], request: Request) -> tuple[Delimited, str]:
    """The sheet that was named or, failing that, the only one with data; and its name."""
    openpyxl = optional_module("openpyxl", "Excel workbooks")
    with (
        decoding("Excel workbook (.xlsx)"),
        closing(openpyxl.load_workbook(stream, read_only=True, data_only=True)) as book,
    ):
        names = [sheet.title for sheet in book.worksheets]
        chosen = [name for name in names if request.sheet in (None, name)]
        if len(chosen) > 1:
            chosen = [name for name in chosen if _holds_data(book[name])]
        rows, cells = [], 0
        for row in _rows_of(book[chosen[0]]) if len(chosen) == 1 else ():
            rows.append(row)
            if (cells := cells + len(row)) > MAX_CELLS:
                break
    if len(chosen) != 1:
        raise ValueError(f"it has the sheets {listing(names)}; choose one of them with sheet=")
    width = max(map(len, rows), default=0)
    check_cell_count(len(rows), width, "the sheet")
    text = io.StringIO()
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    writer.writerows(row + [""] * (width - len(row)) for row in rows)
    return Delimited(text.getvalue(), request.decimal or ".", "\t"), chosen[0]


def _holds_data(sheet: Any) -> bool:
    """Notes have few numbers on a line, and do not repeat themselves."""
    head = ([field for field in row if field] for row in _rows_of(sheet) if row)
    lines = itertools.islice(head, HEAD_LINES)
    return sum(sum(map(is_cell, row)) > 1 or len(set(row)) < len(row) for row in lines) > 1


def _rows_of(sheet: Any) -> Iterator[list[str]]:
    # The extent that a sheet declares is often wrong.
    sheet.reset_dimensions()
    for row in sheet.iter_rows(values_only=True):
        fields = ["" if cell is None else " ".join(str(cell).split()) for cell in row]
        while fields and not fields[-1]:
            fields.pop()
        yield fields
