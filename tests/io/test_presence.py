"""The ways in which people record presence: blanks, counts, classes and points."""

import numpy as np
import pandas as pd
import pytest
from file_writers import GRID, csv, esri, long_frame, raster, saved
from numpy.testing import assert_array_equal

from bmrf import Scene
from bmrf.scene.scene import contents_of

nan = np.nan
CELLS = np.array([[1, 0, 0, 1, 1], [0, 0, 1, 1, 0], [1, 1, 0, 0, 1]])
ONES = np.where(CELLS, 1, nan)
MARKS = pd.DataFrame(np.where(CELLS, "x", None), [1, 2, 3], [*"ABCDE"])
ONES_ONLY = {
    "no-data": (raster(CELLS.astype("u1"), nodata=0), {}),
    "ascii no-data": (esri(ONES), {}),
    "unlisted": (csv(long_frame(ONES).dropna(), index=False), {}),
    "empty values": (csv(long_frame(ONES), index=False), {}),
    "NA": (csv(long_frame(ONES), index=False, na_rep="NA"), {}),
    "empty fields": (csv(pd.DataFrame(ONES), index=False, header=False), {}),
    "marks": (saved(MARKS.to_excel), {"one": "x"}),
    "bare marks": (csv(MARKS, index=False, header=False), {"one": "x"}),
}


@pytest.mark.parametrize("name", ONES_ONLY)
def test_blank_says_what_the_other_cells_are(read, name):
    data, options = ONES_ONLY[name]
    with pytest.warns(UserWarning, match="ones and no zeros.*blank="):
        read(data, **options)
    assert read(data, blank="zero", **options) == Scene(CELLS)
    assert read(data, blank="unobserved", **options) == Scene(ONES)
    assert read(data, blank="outside", **options) == Scene(ONES, region=CELLS)


def test_a_gap_that_was_written_out_does_not_become_zero(read):
    assert_array_equal(
        read("1,,NA\n,1,-9\n", blank="zero", missing=-9).values, [[1, 0, nan], [0, 1, nan]]
    )


def test_a_list_of_cells_that_are_one_needs_no_column_of_values(read):
    rows, cols = np.nonzero(CELLS)
    assert read(csv(pd.DataFrame({"row": rows, "col": cols}), index=False), blank="zero") == Scene(
        CELLS
    )


def test_blank_does_not_widen_the_region():
    region = np.indices(CELLS.shape)[1] > 0
    scene = Scene.from_frame(long_frame(ONES).dropna(), blank="zero", region=region)
    assert scene == Scene(CELLS, region=region)


def test_missing_makes_no_data_unobserved(read):
    clouded = np.where(np.eye(3, 5), nan, CELLS)
    assert read(raster(np.nan_to_num(clouded, nan=255), nodata=255), missing=255) == Scene(clouded)


def test_a_value_of_at_least_the_threshold_is_one(read):
    counts = np.array([[0, 1, 2], [7, nan, -9]])
    expected = Scene([[0, 0, 1], [1, nan, nan]])
    assert Scene.from_frame(long_frame(counts), threshold=2, missing=-9) == expected
    assert read(raster(counts), threshold=2, missing=-9) == expected
    assert read("0;1,5;2\n7,5;;-9\n", threshold=2, missing=-9) == expected
    assert read(raster(np.array([[0.7, 0.69]], "f4")), threshold=0.7) == Scene([[1, 0]])
    with pytest.raises(ValueError, match="-9999"):
        read("0 3\n-9999 1\n", threshold=1)
    with pytest.warns(UserWarning, match="nothing .* reaches"):
        read("0 3\n2 1\n", threshold=50)


def test_class_codes_become_indicators_in_their_numerical_order(read, file):
    codes = np.resize([9, 41, 100], CELLS.shape)
    expected = Scene(CELLS, covariates={"lc=41": codes == 41, "lc=100": codes == 100})
    frame = long_frame(CELLS).assign(lc=codes.ravel())
    assert Scene.from_frame(frame, covariates="lc", categorical="lc") == expected
    for covariates in ([file("lc.tif", raster(codes.astype("f4")))], {"lc": codes}):
        assert read(raster(CELLS), covariates=covariates, categorical=["lc"]) == expected
        with pytest.warns(UserWarning, match=r"9, 41, 100.*categorical='lc'"):
            read(raster(CELLS), covariates=covariates)


@pytest.mark.parametrize("codes", [[41, 9, 100], [41], [1], [1, 0]])
def test_a_scene_knows_its_classes_even_if_there_is_only_one(read, file, codes):
    cover, spelt = np.resize(codes, CELLS.shape), [str(code) for code in sorted(codes)]
    frame = long_frame(CELLS).assign(lc=cover.ravel())
    for scene in (
        Scene.from_frame(frame, covariates="lc", categorical="lc"),
        read(raster(CELLS), covariates=[file("lc.tif", raster(cover * 1.0))], categorical="lc"),
    ):
        assert contents_of(scene).classes == {"lc": spelt}
        assert list(scene.covariates) == [f"lc={code}" for code in spelt[1:]]


def test_a_class_that_lies_outside_the_region_gets_no_indicator(read):
    codes = np.resize([5, 6, 7, 7, 6], CELLS.shape)
    options = {"covariates": {"c": codes}, "categorical": "c", "region": codes > 5}
    assert list(read(raster(CELLS), **options).covariates) == ["c=7"]


@pytest.mark.parametrize("codes", [[1, 2, 3, 4], [11, 21, 41, 42], [10, 20, 30]])
def test_what_looks_like_class_codes_draws_a_hint(codes):
    with pytest.warns(UserWarning, match="categorical="):
        Scene.from_frame(long_frame(CELLS).assign(c=np.resize(codes, 15)), covariates="c")


@pytest.mark.parametrize("numbers", [[0, 1, 2, 3], [1, 2], [1.5, 2, 3], [2001, 2002, 2010]])
def test_counts_and_measurements_draw_none(numbers):
    frame = long_frame(CELLS).assign(c=np.resize(numbers, 15))
    assert list(Scene.from_frame(frame, covariates="c").covariates) == ["c"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"blank": 0}, "blank must be 'zero'"),
        ({"threshold": "1"}, "threshold must be a number"),
        ({"threshold": 1, "one": 1}, "either one= or threshold="),
        ({"threshold": 1, "value": "soil"}, "threshold= is for numbers"),
        ({"categorical": ["soil"]}, "name it in covariates="),
        ({"bounds": (0, 0, 1, 1)}, "cell="),
        ({"sheet": "a"}, "no argument 'sheet'"),
    ],
)
def test_a_bad_argument_names_the_cause(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        Scene.from_frame(long_frame(CELLS).assign(soil="clay"), **options)


NESTS = pd.DataFrame({"e": [12, 19.9, 20, 47], "n": [105, 101, 120, 129]})


def test_a_square_holds_its_south_and_west_edges(read):
    scene = Scene.from_points(NESTS, x="e", y="n", cell=10)
    assert_array_equal(scene.values, [[0, 1, 0, 1], [0, 0, 0, 0], [1, 0, 0, 0]])
    assert scene.transform[:6] == (10, 0, 10, 0, -10, 130)
    assert scene.to_frame().loc[0, ["e", "n"]].tolist() == [15, 125]
    assert read(csv(NESTS, index=False), x="e", y="n", cell=10) == scene
    assert Scene.from_points(NESTS / 100, x="e", y="n", cell=0.1) == scene


def test_bounds_hold_their_own_edges_and_no_more():
    with pytest.warns(UserWarning, match="1 of the 4 points lie outside the bounds"):
        scene = Scene.from_points(NESTS, x="e", y="n", cell=10, bounds=(0, 100, 20, 120))
    assert_array_equal(scene.values, [[0, 1], [0, 1]])


def test_a_region_on_a_map_gives_the_bounds(file):
    x, y = GRID @ (np.array([0.5, 1.2, 4.9]), np.array([0.5, 0.1, 2.5]))
    region = file("park.tif", raster(CELLS.astype("u1")))
    with pytest.warns(UserWarning, match="1 of the 3 points lie outside the region"):
        scene = Scene.from_points(pd.DataFrame({"x": x, "y": y}), cell=30, region=region)
    assert scene == Scene(np.isin(np.arange(15), [0, 14]).reshape(3, 5), region=CELLS)
    assert (scene.transform, scene.crs.to_epsg()) == (GRID, 32618)


def test_a_stray_point_adds_no_vast_area_of_zeros():
    frame = pd.DataFrame({"lon": [0, *np.linspace(7, 8, 20)], "lat": 46.5})
    with pytest.raises(ValueError, match=r"'lon' runs from 0 to 8.*bounds="):
        Scene.from_points(frame, cell=0.1)


def test_points_may_record_absences():
    frame = NESTS.assign(present=[0, 1, 0, 1])
    scene = Scene.from_points(frame, x="e", y="n", cell=20, value="present")
    assert_array_equal(scene.values, [[nan, 0, 1], [1, nan, nan]])
    assert Scene.from_points(frame, x="e", y="n", cell=20) == scene


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cell": 0}, "cell must be positive"),
        ({"cell": 1e-4}, "cell=0.0001.*limit"),
        ({"cell": 1e-300}, "limit"),
        ({"bounds": (0, 50, 100, 40)}, "west, south, east, north"),
        ({"bounds": (0, 0, 1, 1)}, "no point is within"),
        ({"covariates": ["e"]}, "no file 'e'"),
        ({"one": "x"}, "value="),
    ],
)
def test_bad_points_name_the_cause(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        Scene.from_points(NESTS, **{"x": "e", "y": "n", "cell": 10} | options)
