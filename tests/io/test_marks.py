"""A stray level, or a mark such as −9999, becomes neither an observed 0 nor a measurement."""

import numpy as np
import pandas as pd
import pytest
from file_writers import long_frame, raster
from numpy.testing import assert_array_equal

from bmrf import Scene

nan = np.nan
CELLS = np.eye(6)
HEIGHT = np.arange(36.0).reshape(6, 6)


def row_of(*levels):
    return pd.DataFrame({"row": 0, "col": range(len(levels)), "v": pd.Series(levels, dtype=object)})


@pytest.mark.parametrize(
    ("one", "zero", "stray", "options"),
    [
        ("yes", "no", "yse", {"one": "yes"}),
        ("oak", "ash", "unknown", {"one": "oak"}),
        ("sick", "well", "sick?", {"one": "sick"}),
        ("diseased", "healthy", "diseaesd", {"one": "diseased"}),
        (2, 0, "*", {"one": 2}),
        (1, 0, np.inf, {"one": 1}),
        *((1, 0, mark, {"one": 1}) for mark in (-9999, -1, 9, 99, 255)),
        (4, 2, 255, {"one": 4}),
        *((3, 0, mark, {"threshold": 1}) for mark in (-9999, -9, -1)),
    ],
)
def test_a_stray_level_is_refused_until_it_is_settled(one, zero, stray, options):
    frame = row_of(*[one, zero] * 5, stray)
    with pytest.raises(ValueError, match=r"missing=.*zero="):
        Scene.from_frame(frame, **options)
    for settled, last in (("missing", nan), ("zero", 0)):
        found = Scene.from_frame(frame, **options, **{settled: stray})
        assert_array_equal(found.values, [[1, 0] * 5 + [last]])


@pytest.mark.parametrize(
    "levels", ["1 0 2", "1 0 2 5", "infected uninfected dead", "mild none severe", "oak ash elm"]
)
def test_other_classes_are_zeros(levels):
    one, *others = levels.split()
    found = Scene.from_frame(row_of(*[one] * 9, *others), one=one)
    assert_array_equal(found.values, [[1] * 9 + [0] * len(others)])


def test_a_slip_in_one_does_not_turn_a_level_into_zeros():
    with pytest.warns(match="'sever'"), pytest.raises(ValueError, match="'severe'"):
        Scene.from_frame(row_of("mild", "severe", "none"), one=["mild", "sever"])


def test_a_large_mark_is_no_count():
    with pytest.raises(ValueError, match="missing=255"):
        Scene.from_frame(row_of(0, 3, 1, 255), threshold=1)


@pytest.mark.parametrize("mark", [-9999, -999.9, -99, -9, 99, 255, 9999, 65535, -3.4e38, 1e20])
def test_a_mark_is_no_measurement(read, file, mark):
    height = np.where(CELLS, mark, HEIGHT)
    dem = file("dem.tif", raster(height))
    with pytest.raises(ValueError, match="mark of a gap"):
        Scene(CELLS, covariates={"h": height})
    with pytest.raises(ValueError, match="mark of a gap"):
        read(raster(CELLS), covariates=[dem])
    found = read(raster(nan * CELLS), covariates=[dem], missing=mark).covariates["dem"]
    assert_array_equal(found, np.where(CELLS, nan, HEIGHT))


def test_a_mark_outside_the_region_is_a_gap():
    scene = Scene(CELLS, region=CELLS == 0, covariates={"h": np.where(CELLS, -9999, HEIGHT)})
    assert_array_equal(scene.covariates["h"], np.where(CELLS, nan, HEIGHT))


@pytest.mark.parametrize(
    "numbers", [HEIGHT - 999, HEIGHT - 9, HEIGHT + 220, HEIGHT + 64, 255 * CELLS]
)
def test_a_measurement_may_happen_to_equal_a_mark(numbers):
    assert_array_equal(Scene(CELLS, covariates={"h": numbers}).covariates["h"], numbers)


def test_a_negative_mark_is_no_class():
    frame = long_frame(CELLS).assign(c=np.resize([1, 2, -9999], 36))
    with pytest.raises(ValueError, match="missing=-9999"):
        Scene.from_frame(frame, covariates="c", categorical="c")


def test_nan_beside_no_data_does_not_become_zero(read):
    scene = read(raster(np.array([[1, 7, nan]]), nodata=7), blank="zero")
    assert scene == Scene([[1, 0, nan]])


@pytest.mark.parametrize(
    "levels", [(0, 3, 8, -2), (0.1, 0.7, 0.9, -1), (0, 3, -888), (0, 3, -9998), (0, 30, 254)]
)
def test_a_mark_beside_counts_or_shares_is_no_observation(levels):
    with pytest.raises(ValueError, match=f"holds {levels[-1]}"):
        Scene.from_frame(row_of(*levels), threshold=0.5)
    scene = Scene.from_frame(row_of(*levels), threshold=0.5, missing=levels[-1])
    assert_array_equal(scene.values, [[0, *[1] * (len(levels) - 2), nan]])


@pytest.mark.parametrize("levels", [(-1, -1, 1, 1), (-2, -1, 1, 2), (-0.3, 0, 0.6, 0.9)])
def test_numbers_on_both_sides_of_zero_are_no_marks(levels):
    assert Scene.from_frame(row_of(*levels), threshold=0.5) == Scene([[0, 0, 1, 1]])
