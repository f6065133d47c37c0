"""Files on which a reader might guess: it reads them rightly, warns, or refuses."""

import bz2
import datetime
import gzip
import lzma
import pickle
import sqlite3
import tracemalloc

import numpy as np
import openpyxl
import pandas as pd
import pytest
from file_writers import csv, esri, long_frame, r_frame, saved, text_of, zipped
from numpy.testing import assert_array_equal

from bmrf import Scene, read_scene

CELLS = np.array([[1, 0, 0, 1, 1], [0, 0, 1, 1, 0], [1, 1, 0, 0, 0], [0, 1, 0, 1, 1]])
TABLE = long_frame(CELLS)
ON_MAP = pd.DataFrame({"x": 15 + 30 * TABLE.col, "y": 105 - 30 * TABLE.row, "v": TABLE.value})
COLUMN = text_of(CELLS[::-1].ravel()).decode()


def workbook(*rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    return saved(book.save)


@pytest.mark.parametrize("error", ["#DIV/0!", "#VALUE!", "#NAME?", "#WERT!", "Err:502", "####"])
@pytest.mark.parametrize("options", [{"one": 2}, {"threshold": 2}])
def test_a_spreadsheets_error_is_not_zero(read, error, options):
    text = f"row,col,score\n0,0,2\n0,1,0\n0,2,{error}\n"
    with pytest.raises(ValueError, match="missing=") as caught:
        read(text, **options)
    assert error in str(caught.value)
    assert read(text, missing=error, **options) == Scene([[1, 0, None]])


@pytest.mark.parametrize("options", [{"one": 1}, {"threshold": 1}])
def test_totals_are_not_cells(read, options):
    frame = r_frame(CELLS)
    frame.loc["Total"] = frame.sum()
    with pytest.warns(UserWarning, match="row 'Total' is taken as a summary"):
        assert read(csv(frame), **options) == Scene(CELLS)
    with pytest.warns(UserWarning, match="taken as a summary"):
        assert read(csv(frame.assign(Sum=frame.sum(axis=1))), **options) == Scene(CELLS)
    for unnamed, kind in ((frame, "row"), (frame.T, "column")):
        with pytest.raises(ValueError, match=f"last {kind} is the total"):
            read(csv(unnamed, header=False, index=False), **options)


def test_formulas_without_results_are_not_gaps(read):
    data = workbook(["row", "col", "n", "seen"], [1, 1, 3, "=C2>0"], [1, 2, 0, "=C3>0"])
    for options in ({}, {"value": "seen"}, {"value": "n", "one": 3, "covariates": "seen"}):
        with pytest.raises(ValueError, match=r"formulas|value="):
            read(data, **options)
    assert read(data, value="n", threshold=1) == Scene([[1, 0]])


@pytest.mark.parametrize("day", ["2021-06-01", datetime.date(2021, 6, 1), pd.Timestamp("2021-06")])
def test_where_finds_a_date(read, day):
    both = pd.concat(
        [TABLE.assign(date="2021-06-01"), long_frame(1 - CELLS).assign(date="2022-06-01")]
    )
    both["date"] = pd.to_datetime(both.date)
    assert read(saved(lambda f: both.to_excel(f, index=False)), where={"date": day}) == Scene(CELLS)
    assert Scene.from_frame(both, where={"date": day}) == Scene(CELLS)


def test_the_row_numbers_of_r_are_not_a_coordinate(read):
    numbered = ON_MAP.set_axis(pd.RangeIndex(1, 21, name="X"))
    assert read(csv(numbered)) == Scene(CELLS)
    renamed = numbered.rename(columns={"x": "lon", "y": "lat", "v": "y"})
    assert read(csv(renamed)) == Scene(CELLS)
    assert read(csv(renamed.sample(frac=1, random_state=0))) == Scene(CELLS)
    with pytest.raises(ValueError, match="no pair of coordinates"):
        read(csv(renamed.rename(columns={"lon": "a", "lat": "b"})))
    assert read("X,Y,v\n1,5,0\n2,5,1\n3,5,1\n") == Scene([[0, 1, 1]])


@pytest.mark.parametrize(
    ("text", "dropped", "kept"),
    [
        ("1,0\n0,1\n,\n", (2, 2), (3, 2)),
        (",\n1,0\n0,1\n", (2, 2), (3, 2)),
        ("1,0,\n0,1,\n", (2, 2), (2, 3)),
        (",1,0\n,0,1\n", (2, 2), (2, 3)),
    ],
)
def test_a_blank_edge_is_pointed_out(read, text, dropped, kept):
    with pytest.warns(UserWarning, match="empty.*blank="):
        assert read(text).shape == dropped
    with pytest.warns(UserWarning, match="only a margin"):
        assert read(text, blank="zero").shape == kept


def test_a_blank_edge_that_is_kept_is_pointed_out(read):
    with pytest.warns(UserWarning, match="line 3 is empty and at the edge"):
        assert read("1,\n0,1\n,\n").shape == (3, 2)


def test_cells_that_touch_no_other_are_pointed_out():
    hexagonal = TABLE.assign(col=2 * TABLE.col + TABLE.row % 2)
    with pytest.warns(UserWarning, match="only 0 of them then have a neighbour"):
        Scene.from_frame(hexagonal)
    assert Scene.from_frame(hexagonal, blank="zero").region.all()


def test_wrapped_rows_that_look_like_a_swapped_header_are_pointed_out(read):
    header = esri(CELLS).rsplit(b"\n", 5)[0].decode()
    with pytest.warns(UserWarning, match="ncols as 5.*swapped"):
        assert read(text_of(CELLS.reshape(5, 4), header)) == Scene(CELLS)


@pytest.mark.parametrize(
    "header",
    [
        "title\n1 5 4 1 15 15 0.5 30 30 1 1\ncode\n",
        "title\n1 5 4 1 15 15 0.5 30 30 1   -nvar, grid\ncode\n",
        "title\ngrid\n5 4\n0.0 0.0\n30.0 30.0\n1\ncode\n",
        "title\ngrid\n5 4 1\n0 0 0\n30 30 1\n1\ncode\n",
        "# written by a program\n5 4 1\n0.0 0.0 0.0\n30.0 30.0 1.0\ncode\n",
    ],
)
def test_a_gslib_header_places_the_grid(read, header):
    scene = read(header + COLUMN)
    assert (scene, scene.transform[:6]) == (Scene(CELLS), (30, 0, 0, 0, -30, 120))


def test_other_gslib_files(read):
    assert read("ti (5x4x1)\n1  number of variables\ncode\n" + COLUMN) == Scene(CELLS)
    twice = "SISIM\n1 5 4 1\nvalue\n" + COLUMN + text_of(1 - CELLS[::-1].ravel()).decode()
    assert read(twice, value="realisation2") == Scene(1 - CELLS)
    with pytest.raises(ValueError, match=r"'realisation1', 'realisation2'.*value="):
        read(twice)
    assert read(text_of(ON_MAP.to_numpy(int), "wells\n3\nXlocation\nYlocation\nv")) == Scene(CELLS)


def test_a_coordinate_of_gslib_may_run_through_its_mark_of_a_gap(read):
    points = ON_MAP.assign(x=TABLE.col - 999).to_numpy(int)
    assert read(text_of(points, "wells\n3\nx\ny\nv")) == Scene(CELLS)


def test_tables_in_other_layouts(read, file):
    assert read(b"# a note\n" * 500 + csv(TABLE)) == Scene(CELLS)
    assert read(text_of(ON_MAP.to_numpy(int))) == Scene(CELLS)
    assert read_scene(file("a.xyz", text_of(ON_MAP.to_numpy(int)[::-1]))) == Scene(CELLS)
    assert read(saved(TABLE.set_index(["row", "col"]).to_parquet)) == Scene(CELLS)
    for module in (bz2, lzma):
        assert read(module.compress(csv(TABLE))) == Scene(CELLS)
    assert read(zipped(**{"a.csv.gz": gzip.compress(csv(TABLE))})) == Scene(CELLS)
    both = zipped(**{"a.csv": csv(TABLE), "../b.xlsx": saved(long_frame(1 - CELLS).to_excel)})
    assert read(both, sheet="b") == Scene(1 - CELLS)
    with pytest.raises(ValueError, match=r"zip archive of 'a\.csv'.*sheet="):
        read(both)


def test_a_smooth_covariate_has_no_labels(read, file):
    rows, cols = np.indices(CELLS.shape)
    slope = 100 + 2 * cols + rows + (rows * cols**2) % 4 * (rows > 0)
    for height in (slope, slope[:, ::-1], 100 + 3 * rows + (rows * cols**2) % 5):
        scene = read(text_of(CELLS), covariates=[file("h.txt", text_of(height))])
        assert_array_equal(scene.covariates["h"], height)


def database(*statements):
    connection = sqlite3.connect(":memory:")
    connection.executescript(";".join(statements))
    data = connection.serialize()
    connection.close()
    return data


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (gzip.compress(b"X\n\0\0\0\3\0\4\3\1\0\3\5\0"), "R data"),
        (lzma.compress(b"RDX3\nX\n\0\0\0\3"), "R data"),
        (b"\0\0\x27\x0a" + bytes(96), "shapefile"),
        (zipped(**{"a.shp": b"\0\0\x27\x0a", "a.dbf": ""}), "shapefile"),
        (zipped(**{"mimetype": "", "content.xml": ""}), "OpenDocument"),
        (database("CREATE TABLE a (b)"), "SQLite"),
        (
            database(
                "PRAGMA application_id = 0x47504B47",
                "CREATE TABLE gpkg_contents (table_name, data_type)",
            ),
            "GeoPackage with no raster",
        ),
        (b"MATLAB 5.0 MAT-file" + bytes(200), "MATLAB"),
        (pickle.dumps(CELLS), "pickle"),
        (saved(TABLE.to_feather), "Feather"),
        (saved(pd.DataFrame({"a": [1]}).to_stata), "Stata"),
        (TABLE.to_json(), "JSON"),
        ('{"type": "FeatureCollection", "features": []}', "GeoJSON"),
        ("<!DOCTYPE html><html>", "HTML"),
        (np.arange(500, dtype="<i2").tobytes(), "binary file"),
        (np.full(500, 216, "<i2").tobytes() + b"\0", "binary file"),
    ],
    ids=lambda argument: argument[:12] if isinstance(argument, str) else "",
)
def test_a_format_that_is_not_read_is_named(read, content, name):
    with pytest.raises(ValueError, match=name):
        read(content)


@pytest.mark.parametrize(
    ("header", "line"),
    [
        ("ncols 6000\nnrows 5000\nxllcorner 0\nyllcorner 0\ncellsize 1\n", "0 1 " * 3000),
        ("north: 1\nsouth: 0\neast: 1\nwest: 0\nrows: 5000\ncols: 6000\n", "0 1 " * 3000),
        ("6000 5000 1\n1\nfacies\n", "0\n1\n" * 3000),
        ("", "0,1," * 2999 + "0,1"),
        ("", "0110" * 3000),
        ("row,col,value\n", "0\n1\n" * 3000),
    ],
    ids=["esri", "grass", "gslib", "matrix", "digits", "table"],
)
def test_a_file_past_the_limit_is_refused_without_being_loaded(tmp_path, header, line):
    path = tmp_path / "large"
    with path.open("w") as file:
        file.writelines([header, *[line + "\n"] * 5000])
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match="limit is 25,000,000"):
            read_scene(path)
        assert tracemalloc.get_traced_memory()[1] < path.stat().st_size / 2
    finally:
        tracemalloc.stop()
        path.unlink()
