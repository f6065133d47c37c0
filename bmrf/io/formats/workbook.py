"""Excel workbooks. A sheet is written out as text, so that one set of rules finds its layout."""

from __future__ import annotations

import csv
import io
import itertools
import re
import zipfile
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

from bmrf._base.checks import MAX_CELLS, check_cell_count
from bmrf._base.notices import optional_module
from bmrf._base.wording import listing
from bmrf.io.formats.text import HEAD_LINES, Delimited, is_cell
from bmrf.io.request import RefusedError, Request, decoding
from bmrf.io.values.numbers import UNCALCULATED

_LEAST_BYTES_A_CELL = 15


def read_sheet(path: Path, request: Request) -> tuple[Delimited, str]:
    """The sheet that was named or, failing that, the only one with data; and its name."""
    openpyxl = optional_module("openpyxl", "reading an Excel workbook")
    with (
        decoding("Excel workbook (.xlsx)"),
        path.open("rb") as stream,
        closing(openpyxl.load_workbook(stream, read_only=True, data_only=True)) as book,
    ):
        names = [sheet.title for sheet in book.worksheets]
        extents = {s.title: (s.max_row or 0, s.max_column or 0) for s in book.worksheets}
        chosen = [name for name in names if request.sheet in (None, name)]
        if len(chosen) > 1:
            chosen = [name for name in chosen if _holds_data(book[name])]
        if len(chosen) == 1:
            _check_declared_size(path, extents[chosen[0]])
        rows, cells = [], 0
        for row in _rows_of(book[chosen[0]]) if len(chosen) == 1 else ():
            rows.append(row)
            if (cells := cells + len(row)) > MAX_CELLS:
                break
        if rows and cells <= MAX_CELLS and _has_formulas(path):
            with closing(openpyxl.load_workbook(stream, read_only=True)) as formulas:
                _mark_uncalculated(rows, book[chosen[0]], formulas[chosen[0]])
    if len(chosen) != 1:
        raise ValueError(f"it has the sheets {listing(names)}; choose one of them with sheet=")
    width = max(map(len, rows), default=0)
    check_cell_count(len(rows), width, "the sheet")
    text = io.StringIO()
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    writer.writerows(row + [""] * (width - len(row)) for row in rows)
    return Delimited(text.getvalue(), request.decimal or ".", "\t"), chosen[0]


def _check_declared_size(path: Path, extent: tuple[int, int]) -> None:
    """A sheet's declared extent is often wrong, so it counts only if the file is as large."""
    with zipfile.ZipFile(path) as archive:
        largest = max(member.file_size for member in archive.infolist())
    if largest > _LEAST_BYTES_A_CELL * MAX_CELLS:
        try:
            check_cell_count(*extent, "the sheet")
        except ValueError as error:
            raise RefusedError(*error.args) from None


def _has_formulas(path: Path) -> bool:
    with zipfile.ZipFile(path) as archive:
        for name in archive.namelist():
            with archive.open(name) as member:
                last = b""
                while name.startswith("xl/worksheets/") and (chunk := member.read(1 << 20)):
                    if re.search(rb"[<:]f[ >]", last + chunk):
                        return True
                    last = chunk[-2:]
    return False


def _mark_uncalculated(rows: list[list[str]], results: Any, formulas: Any) -> None:
    """A program that writes formulas leaves their results out, or writes 0 for every one."""
    formulas.reset_dimensions()
    found = [
        (row, k, result)
        for row, saved, written in zip(rows, results.rows, formulas.rows, strict=False)
        for k, (result, cell) in enumerate(zip(saved, written, strict=False))
        if cell.data_type == "f"
    ]
    due = getattr(formulas.parent.calculation, "fullCalcOnLoad", False)
    zeroed = due and all(result.value == 0 for *_, result in found)
    for row, k, result in found:
        # A formula that gives empty text has a result, of the type of text.
        if zeroed or (result.value is None and result.data_type == "n"):
            row += [""] * (k + 1 - len(row))
            row[k] = UNCALCULATED


def _holds_data(sheet: Any) -> bool:
    """Notes have few numbers on a line, and do not repeat themselves."""
    head = ([field for field in row if field] for row in _rows_of(sheet) if row)
    lines = itertools.islice(head, HEAD_LINES)
    return sum(sum(map(is_cell, row)) > 1 or len(set(row)) < len(row) for row in lines) > 1


def _text_of(cell: object) -> str:
    return " ".join(str(cell).split()).removesuffix(" 00:00:00")


def _rows_of(sheet: Any) -> Iterator[list[str]]:
    # The extent that a sheet declares is often wrong.
    sheet.reset_dimensions()
    for row in sheet.iter_rows(values_only=True):
        fields = ["" if cell is None else _text_of(cell) for cell in row]
        while fields and not fields[-1]:
            fields.pop()
        yield fields
