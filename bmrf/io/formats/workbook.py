"""Excel workbooks. A sheet is written out as text, so that one set of rules finds its layout."""

from __future__ import annotations

import csv
import io
import itertools
import re
import zipfile
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from bmrf._base.checks import MAX_CELLS, check_cell_count
from bmrf._base.notices import optional_module
from bmrf._base.wording import argument, listing
from bmrf.io.formats.text import HEAD_LINES, Delimited, is_cell
from bmrf.io.request import RefusedError, Request, decoding
from bmrf.io.values.numbers import UNCALCULATED

OLD_SIGNATURE = b"\xd0\xcf\x11\xe0"
_WHAT = "Excel workbook, or it has a password"
# A sheet of this size is past the limit on cells, or as slow as if it were.
_MOST_BYTES = 40 * MAX_CELLS

Rows = list[list[str]]


def read_sheet(path: Path, request: Request) -> tuple[Delimited, str]:
    """The sheet that was named or, failing that, the only one with data; and its name."""
    calamine = optional_module("python_calamine", "reading an Excel workbook")
    with decoding(_WHAT), path.open("rb") as stream:
        parts = _sheet_parts(path)
        book = calamine.CalamineWorkbook.from_filelike(stream)
        names = [s.name for s in book.sheets_metadata if s.typ == calamine.SheetTypeEnum.WorkSheet]
        sheets = [
            book.get_sheet_by_name(name, load_merged_cells=True)
            for name in names
            if request.sheet in (None, name)
        ]
        sheets = [sheet for sheet in sheets if len(sheets) == 1 or _holds_data(sheet)]
    if len(sheets) != 1:
        raise ValueError(
            f"it has the sheets {listing(names)}; choose one of them with {argument('sheet')}"
        )
    (sheet,) = sheets
    last_row, last_col = sheet.end or (0, 0)
    check_cell_count(last_row + 1, last_col + 1, "the sheet")
    with decoding(_WHAT):
        rows = _texts(sheet.to_python(skip_empty_area=False, preserve_errors=True))
        lacking = list(_uncalculated(path, parts[sheet.name])) if parts else []
        changes = dict.fromkeys(lacking, UNCALCULATED)
        _put(rows, changes)
        _put(rows, dict(_merged(rows, sheet.merged_cell_ranges)))
    text = io.StringIO()
    csv.writer(text, delimiter="\t", lineterminator="\n").writerows(rows)
    return Delimited(text.getvalue(), request.decimal or ".", "\t"), sheet.name


def _texts(rows: Iterable[list[Any]]) -> Rows:
    def text_of(cell: Any) -> str:
        if isinstance(cell, float):
            return repr(cell).removesuffix(".0")
        # An error, such as #DIV/0!, has its text as its value.
        return " ".join(str(getattr(cell, "value", cell)).split()).removesuffix(" 00:00:00")

    return [[text_of(cell) for cell in row] for row in rows]


def _holds_data(sheet: Any) -> bool:
    """Notes have few numbers on a line, and do not repeat themselves."""
    lines = ([field for field in row if field] for row in _texts(sheet.to_python(nrows=HEAD_LINES)))
    return sum(sum(map(is_cell, row)) > 1 or len(set(row)) < len(row) for row in lines) > 1


def _put(rows: Rows, changes: dict[tuple[int, int], str]) -> None:
    if not changes:
        return
    height = max(len(rows), 1 + max(i for i, _ in changes))
    width = max(len(rows[0]) if rows else 0, 1 + max(j for _, j in changes))
    check_cell_count(height, width, "the sheet")
    rows += ([] for _ in range(height - len(rows)))
    for row in rows:
        row += [""] * (width - len(row))
    for (i, j), text in changes.items():
        rows[i][j] = text


def _merged(rows: Rows, ranges: list[Any]) -> Iterator[tuple[tuple[int, int], str]]:
    """A merged range shows its value in all its cells, unless it is a title above the data."""
    if not ranges:
        return
    counts = Counter(itertools.chain.from_iterable(rows))
    first_data = next((i for i, row in enumerate(rows) if any(map(is_cell, row))), 1)
    for (top, left), (bottom, right) in ranges:
        text = rows[top][left] if top < len(rows) and left < len(rows[top]) else ""
        is_title = left < right and bottom < first_data and counts[text] == 1
        if text and not is_title:
            check_cell_count(bottom + 1, right + 1, "the sheet")
            cells = itertools.product(range(top, bottom + 1), range(left, right + 1))
            yield from zip(cells, itertools.repeat(text))


def _sheet_parts(path: Path) -> dict[str, str]:
    """Where in an .xlsx file each sheet is. The binary formats always hold their results."""
    if not zipfile.is_zipfile(path):
        return {}
    with zipfile.ZipFile(path) as archive:
        if max(member.file_size for member in archive.infolist()) > _MOST_BYTES:
            raise RefusedError("a sheet is past the limit of 1 GB; save it as CSV or Parquet")
        if "xl/workbook.xml" not in archive.namelist():
            return {}
        book, links = (
            ElementTree.fromstring(archive.read(name))
            for name in ("xl/workbook.xml", "xl/_rels/workbook.xml.rels")
        )
    targets = {link.get("Id"): link.get("Target", "") for link in links}
    return {
        sheet.get("name", ""): "xl/" + targets[value].removeprefix("/").removeprefix("xl/")
        for sheet in book.iterfind(".//{*}sheet")
        for key, value in sheet.items()
        if key.endswith("}id")
    }


def _uncalculated(path: Path, part: str) -> Iterator[tuple[int, int]]:
    """A program that writes formulas leaves their results out, or writes 0 and asks for them."""
    with zipfile.ZipFile(path) as archive:
        sheet = archive.read(part)
        due = re.search(rb'fullCalcOnLoad="(1|true)"', archive.read("xl/workbook.xml"))
    if not re.search(rb"[<:]f[ >/]", sheet):
        return
    for _, element in ElementTree.iterparse(io.BytesIO(sheet)):
        if element.tag.endswith("}row"):
            for cell in element.iterfind("{*}c[{*}f]"):
                result = cell.findtext("{*}v")
                # A formula that gives empty text has a result, of the type of text.
                lacks = result is None or (not result and cell.get("t") != "str")
                if lacks or (due and result in ("", "0")):
                    yield _position(cell.attrib["r"])
            element.clear()


def _position(address: str) -> tuple[int, int]:
    """The row and the column of a cell such as AB12, counted from 0."""
    letters = address.rstrip("0123456789")
    col = sum((ord(letter) - ord("A") + 1) * 26**k for k, letter in enumerate(letters[::-1]))
    return int(address.removeprefix(letters)) - 1, col - 1
