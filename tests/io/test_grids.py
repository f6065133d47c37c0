"""Matrices, rasters and images."""

import struct
import sys
import zlib
from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
from file_writers import WRITERS, esri, image, long_frame, saved, text_of, tiff
from numpy.testing import assert_array_equal

from bmrf import Scene

CELLS = np.array([[1, 0, 0, 1], [0, 0, 1, 1], [1, 1, 1, 0]])
CLEAN = "1,0,0,1\n0,0,1,1\n1,1,1,0\n"
PANDAS = pd.DataFrame(CELLS).to_csv()
HEIGHT = np.arange(12.0).reshape(3, 4) ** 2
ESRI = esri(CELLS).decode()


@pytest.mark.parametrize(
    "text",
    [
        CLEAN.replace(",", "\t").encode("utf-16"),
        CLEAN.replace(",", "\xa0"),
        CLEAN.replace(",", " ").replace("\n", " \r\n\r\n"),
        CLEAN.replace(",", ", "),
        CLEAN.replace(",", ",0;").replace("\n", ",0\n"),
        CLEAN.replace("1", "Y").replace("0", "n"),
        CLEAN.replace("\n0", "\n# the middle\n0"),
        "Plot 3 2019\n" + CLEAN.replace(",", " "),
        "A plot of endive\n" + CLEAN.replace(",", " "),
        "Plot 3,,,\n,,,\n" + CLEAN,
        "Plot 3,,,,\n,,,,\n" + PANDAS,
        PANDAS.replace("\n", ",\n"),
        PANDAS.replace("\n", "\n,,,,\n"),
        "y/x,10,20,30,40\n9,1,0,0,1\n7,0,0,1,1\n5,1,1,1,0\n",
        "1 2 3 4\na 1 0 0 1\nb 0 0 1 1\nc 1 1 1 0\n",
        "Plot\n1 2 3 4\na 1 0 0 1\nb 0 0 1 1\nc 1 1 1 0\n",
        "     [,1] [,2] [,3] [,4]\n[1,] 1 0 0 1\n[2,] 0 0 1 1\n[3,] 1 1 1 0\n",
        ESRI.upper().replace("\n", " \r\n"),
        ESRI.replace("cellsize 1", "dx 0,5\ndy 2").replace("corner", "center"),
        ESRI.replace("NODATA_value -9999\n", ""),
        ESRI.replace("0 0 1 1\n", "0 0\n1 1 "),
        "Wells\n3\nx\ny\nsand\n"
        + "".join(f"{j} {-i} {v}\n" for (i, j), v in np.ndenumerate(CELLS)),
    ],
)
def test_ordinary_variants_give_the_same_scene(read, text):
    assert read(text) == Scene(CELLS)


@pytest.mark.parametrize("shape", [(1, 1), (1, 5), (5, 1), (2, 2), (300, 3)])
@pytest.mark.parametrize("name", ["matrix", "tidy", "map", "esri", "sgems", "npy", "R write.csv"])
def test_thin_scenes(read, name, shape):
    cells = np.resize([0.0, 1, 1, 1], shape)
    assert read(WRITERS[name](cells)) == Scene(cells)


@pytest.mark.parametrize("name", ["matrix", "bare csv"])
def test_a_small_matrix_with_a_gap_in_its_corner_has_no_header(read, name):
    cells = np.array([[np.nan, 0, 1], [1, 0, 0], [0, 1, 1]])
    assert read(WRITERS[name](cells)) == Scene(cells)


def test_a_short_title_does_not_make_row_names(read):
    assert read("Plot 3\n0 1 1\n1 1 0\n").shape == (2, 3)


def test_a_first_row_of_rare_words_is_not_taken_for_a_header(read):
    scene = read("oak,oak,ash\nelm,elm,elm\nelm,elm,elm\n", one="oak")
    assert_array_equal(scene.values, [[1, 1, 0], [0, 0, 0], [0, 0, 0]])


def test_uneven_labels_are_not_taken_for_cells(read):
    cells = np.random.default_rng(0).integers(0, 3, (7, 7))
    labels = [1, 2, 5, 6, 20, 21, 40]
    for options in ({"index": False}, {"header": False}, {"index_label": "plot"}):
        text = pd.DataFrame(cells, labels, labels).to_csv(**options)
        with pytest.warns(match="not evenly") if "index_label" in options else nullcontext():
            assert read(text, one=2) == Scene(cells == 2)


def test_a_row_that_may_be_labels_or_cells_is_pointed_out(read):
    with pytest.warns(UserWarning, match="taken as a header"):
        read("1,2,3\n3,3,1\n2,1,1\n1,1,1\n", one=1)
    with pytest.warns(UserWarning, match="taken as row names"):
        read("1,3,2\n2,3,1\n3,1,1\n", one=1)


def test_a_line_of_separators_is_unobserved_only_beside_other_empty_fields(read):
    with pytest.warns(UserWarning, match="line 2 is empty"):
        assert read("1,0\n,\n0,1\n").shape == (2, 2)
    nan = np.nan
    assert_array_equal(read("1,0\n,\n,1\n").values, [[1, 0], [nan, nan], [nan, 1]])
    assert_array_equal(read("NA NA\n1 NA\n0 NA\n").values, [[nan, nan], [1, nan], [0, nan]])


def png_claiming(side):
    def chunk(kind, body):
        return (
            struct.pack(">I", len(body)) + kind + body + struct.pack(">I", zlib.crc32(kind + body))
        )

    header = chunk(b"IHDR", struct.pack(">IIBBBBB", side, side, 8, 0, 0, 0, 0))
    return b"\x89PNG\r\n\x1a\n" + header + chunk(b"IDAT", zlib.compress(b"\0"))


def npy_claiming(shape):
    header = {"descr": "<f8", "fortran_order": False, "shape": shape}
    return saved(lambda f: np.lib.format.write_array_header_1_0(f, header))


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (CLEAN[:-3], {}, "line 3 has 3 fields.*truncated"),
        (CLEAN[2:], {}, "ragged: line 1"),
        ("3 4\n" + CLEAN.replace(",", " "), {}, "ragged: line 1"),
        ("a,1,0\nb,1,0,1\nc,1,1,1\nd,0,0,1\n", {}, "ragged: line 1"),
        (CLEAN.replace("0,0,1,1", "0,0,1,1,1"), {}, "ragged: line 2"),
        (CLEAN.replace("1", "l", 1), {}, "'l'"),
        ("0 1\n1 0 0\n0 1 1\n", {}, "ragged: line 1"),
        ("# . #\n. # #\n", {"one": "#"}, "comment"),
        ("0 " * 300_000, {}, "each row on a line"),
        (CLEAN, {"value": "rot"}, "this is a matrix"),
        ("0101\n011\n", {}, "ragged: line 2"),
        (CLEAN, {"where": {"a": 1}}, "long tables"),
        (CLEAN, {"covariates": [HEIGHT]}, "needs a name"),
        (ESRI[:-4], {}, "12 values, but has 10.*truncated"),
        (ESRI.replace("\n1 0 0", "\n1 x 0"), {}, "must be numbers.*'x'"),
        (ESRI.replace("xllcorner 0\n", ""), {}, "lacks xllcorner"),
        (ESRI + "1\n", {}, "has 13"),
        (ESRI.replace("cellsize 1\n", ""), {}, "lacks cellsize"),
        (ESRI.replace("nrows 3", "nrows -3"), {}, "positive"),
        (ESRI.replace("nrows 3", "nrows 3000000000"), {}, "limit"),
        (esri(CELLS * np.nan), {}, "every cell"),
        ("9999999 9999999 1\n1\nfacies\n0\n", {}, "limit"),
        ("2 2 2\n1\nfacies\n" + "0\n" * 8, {}, "2-D"),
        ("A title\n1\nfacies\n0\n1\n", {}, "shape="),
        (b"P4 9999 9999\n\0", {}, "limit"),
        (png_claiming(6000), {}, "limit"),
        (png_claiming(10**6), {}, "limit"),
        (npy_claiming((10**6, 10**6)), {}, "limit"),
        (npy_claiming((5000, 5000)), {}, "truncated"),
        (npy_claiming((2, 2, 2)), {}, "2-D"),
        (saved(lambda f: np.save(f, CELLS.astype(object))), {}, "dtype is object"),
        (tiff(np.zeros((5, 6, 7), "u1"), photometric="minisblack"), {}, "several images"),
        (tiff(CELLS.astype("u1"), extratags=[(274, "H", 1, 3)]), {}, "mirrored"),
        (image(CELLS.astype("u1"), "JPEG"), {}, "JPEG"),
        (bytes(range(256)), {}, "damaged"),
    ],
    ids=lambda argument: argument[:30] if isinstance(argument, str) else "",
)
def test_a_bad_grid_names_the_cause(read, content, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        read(content, **options)


def test_gslib_variables_are_the_value_and_the_covariates(read):
    data = text_of(np.c_[HEIGHT[::-1].ravel(), CELLS[::-1].ravel()], "A title\n2\ndepth\nsand")
    scene = read(data, shape=(3, 4), covariates=["depth"])
    assert scene == Scene(CELLS, covariates={"depth": HEIGHT})
    with pytest.raises(ValueError, match="'depth', 'sand'; choose the scene with value="):
        read(data, shape=(3, 4))


@pytest.mark.parametrize("layout", ["contig", "separate"])
def test_tiff_bands_are_the_value_and_the_covariates(read, layout):
    bands = np.stack([CELLS, HEIGHT], axis=-1 if layout == "contig" else 0).astype("f4")
    data = tiff(bands, photometric="minisblack", planarconfig=layout)
    assert read(data, covariates={"h": "band2"}) == Scene(CELLS, covariates={"h": HEIGHT})


@pytest.mark.parametrize("mode", ["1", "L", "P", "RGB"])
def test_white_is_one_in_a_png(read, mode):
    assert read(image(255 * CELLS.astype("u1"), mode=mode)) == Scene(CELLS)
    assert read(image(255 * CELLS.astype("u1"), mode=mode), one=255) == Scene(CELLS)


@pytest.mark.parametrize(
    ("kind", "mode"), [("GIF", "L"), ("BMP", "1"), ("BMP", "RGB"), ("PPM", "L")]
)
def test_other_images_are_read_alike_and_lie_on_no_map(read, kind, mode):
    scene = read(image(255 * CELLS.astype("u1"), kind, mode))
    assert (scene, scene.transform) == (Scene(CELLS), None)


@pytest.mark.parametrize(("cells", "black"), [(CELLS == 1, 1), (255 * CELLS.astype("u1"), 255)])
def test_a_tiff_in_which_white_is_zero_must_be_told_which_is_one(read, cells, black):
    data = tiff(cells, photometric="miniswhite")
    with pytest.raises(ValueError, match=f"one=0 for white or one={black} for black"):
        read(data)
    assert read(data, one=black) == Scene(CELLS)


@pytest.mark.parametrize("gap", ["NA", "nan", "-nan", "*"])
def test_a_word_for_a_gap_in_a_text_grid_is_not_zero(read, gap):
    assert_array_equal(
        read(ESRI.replace("\n1 0 0", f"\n{gap} {gap} 0")).values[0], [np.nan, np.nan, 0, 1]
    )


def test_a_grass_grid_in_degrees_and_minutes(read):
    scene = read(
        "north: 45:30N\nsouth: 45N\neast: 7W\nwest: 8W\nrows: 1\ncols: 2\n* 1\n", blank="zero"
    )
    assert (scene, scene.transform[:6]) == (Scene([[0, 1]]), (0.5, 0, -8, 0, -0.5, 45.5))


def test_colours_are_levels(read):
    data = image(np.array([[0, 128, 0], [255, 255, 0]], "u1")[CELLS])
    with pytest.raises(ValueError, match=r"'#008000', '#ffff00'.*one="):
        read(data)
    assert read(data, one="#FFFF00") == Scene(CELLS)


SCALE, TIE = (33550, "d", 3, (10, 10, 0)), (33922, "d", 6, (0, 0, 0, 100, 230, 0))
POINTS = [(33922, "d", 6, (1, 1, 0, 115, 215, 0)), (34735, "H", 8, (1, 1, 0, 1, 1025, 0, 1, 2))]
SOUTH_UP = (34264, "d", 16, (10, 0, 0, 100, 0, 10, 0, 200, *[0] * 7, 1))


@pytest.mark.parametrize(
    "data",
    [
        esri(CELLS, 100, 200, 10),
        tiff(CELLS.astype("u1"), extratags=[SCALE, TIE]),
        tiff(CELLS.astype("f8"), extratags=[SCALE, *POINTS]),
        tiff(CELLS[::-1].astype("u1"), extratags=[SOUTH_UP]),
    ],
    ids=["esri", "area", "point", "south up"],
)
def test_cells_are_placed_at_their_centres(read, data):
    expected = [[105 + 10 * j, 225 - 10 * i, v] for (i, j), v in np.ndenumerate(CELLS)]
    assert_array_equal(read(data).to_frame()[["x", "y", "value"]], expected)


def test_covariates_may_be_rasters_on_the_same_grid(read, tmp_path):
    expected = Scene(CELLS, covariates={"dem": HEIGHT})
    raster = esri(CELLS, 100, 200, 10)
    table = long_frame(CELLS).eval("x = 105 + 10 * col\ny = 225 - 10 * row")[["x", "y", "value"]]
    dem = tmp_path / "dem.any"
    for content in (
        esri(np.pad(HEIGHT, ((1, 2), (3, 0))), 70, 180, 10),
        tiff(HEIGHT, extratags=[SCALE, TIE]),
        text_of(HEIGHT),
        WRITERS["pandas matrix"](HEIGHT),
    ):
        dem.write_bytes(content)
        assert read(raster, covariates=[dem]) == expected
        assert read(table.to_csv(index=False), covariates={"dem": str(dem)}) == expected
    assert read(raster, covariates={"dem": HEIGHT}) == expected

    for content in (esri(HEIGHT, 105, 200, 10), esri(HEIGHT, 100, 200, 20), esri(HEIGHT, 0, 0, 10)):
        dem.write_bytes(content)
        with pytest.raises(ValueError, match=r"dem\.any: it is not on the scene's grid"):
            read(raster, covariates=[dem])


def test_a_trend_in_a_covariate_is_not_taken_for_labels(read, tmp_path):
    for trend in (*np.indices(CELLS.shape), np.indices(CELLS.shape).prod(axis=0)):
        (tmp_path / "t.txt").write_bytes(text_of(trend))
        assert_array_equal(read(CLEAN, covariates=[tmp_path / "t.txt"]).covariates["t"], trend)


def test_a_missing_extra_says_what_to_install(read, monkeypatch):
    data = image(CELLS.astype("u1"))
    monkeypatch.setitem(sys.modules, "rasterio", None)
    with pytest.raises(ImportError, match=r"bmrf\[files\]"):
        read(data)


def test_arguments_that_a_matrix_cannot_use_are_not_ignored(read):
    with pytest.raises(ValueError, match="laid out as 4 x 1; leave out shape="):
        read("0\n1\n1\n0\n", shape=(2, 2))
    with pytest.raises(ValueError, match="no file 'height'"):
        read("0 1\n1 0\n", covariates="height")
