"""What a sheet shows is what is read."""

import io
import re
import zipfile

import numpy as np
import openpyxl
import pytest
from file_writers import saved, zipped

from bmrf import Scene

CELLS = [[1, 0, 0, 1], [1, 1, 1, 0], [0, 1, 0, 0]]


def workbook(rows, *merged):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for cells in merged:
        book.active.merge_cells(cells)
    return saved(book.save)


def test_a_merged_range_has_its_value_in_all_its_cells(read):
    assert read(workbook(CELLS, "A2:C2", "C3:D3"), blank="zero") == Scene(CELLS)
    assert read(workbook([["Plot 3"], *CELLS], "A1:D1", "A3:C3")) == Scene(CELLS)


def test_a_table_may_merge_its_title_its_header_and_its_labels(read):
    rows = [["Survey"], ["row", "col", "visit"], [None, None, "a", "b"]]
    rows += [[1, 1, 1, 0], [None, 2, 0, 0], [2, 1, 1, 1], [None, 2, 0, 1]]
    data = workbook(rows, "A1:D1", "A2:A3", "B2:B3", "C2:D2", "A4:A5", "A6:A7")
    assert read(data, detections=["a", "b"]) == Scene.from_detections([[1, 0], [2, 1]], 2)


def with_formula(cell, asks_for_calculation):
    base = workbook([["row", "col", "value"], [0, 0, "=1"], [0, 1, 1]])
    with zipfile.ZipFile(io.BytesIO(base)) as archive:
        parts = {name: archive.read(name).decode() for name in archive.namelist()}
    for name, text in parts.items():
        text = text if asks_for_calculation else text.replace(' fullCalcOnLoad="1"', "")
        parts[name] = re.sub(r'<c r="C2".*?</c>', f'<c r="C2"{cell}</c>', text)
    return zipped(**parts)


@pytest.mark.parametrize(
    ("cell", "value"), [("><f>0</f><v>0</v>", 0), (' t="str"><f>""</f><v></v>', np.nan)]
)
def test_a_formulas_saved_result_is_read(read, cell, value):
    assert read(with_formula(cell, False), blank="unobserved") == Scene([[value, 1]])


@pytest.mark.parametrize(
    ("cell", "due"),
    [("><f>1</f><v/>", False), (' t="str"><f>1</f>', False), ("><f>1</f><v>0</v>", True)],
)
def test_a_formula_with_no_result_or_a_placeholder_is_refused(read, cell, due):
    with pytest.raises(ValueError, match="formulas whose results were not saved"):
        read(with_formula(cell, due), blank="zero")


def test_a_stray_cell_far_away_is_refused_before_allocating(read):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    with pytest.raises(ValueError, match="limit"):
        read(saved(book.save))


def test_names_may_be_merged_down_over_a_row_of_units(read):
    rows = [["row", "col", "seen", "height"], [None, None, None, "m"], [1, 1, 1, 5], [1, 2, 0, 7]]
    scene = read(workbook(rows, "A1:A2", "B1:B2", "C1:C2"), covariates="height")
    assert scene == Scene([[1, 0]], covariates={"height": [[5, 7]]})
