import copy
import json
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from bmrf import Scene

CELLS = np.array([[1, 0, 0], [1, 1, 0]])
GAPPY = np.array([[1, np.nan, 0], [1, 1, 0]])
HEIGHT = np.array([[1.0, 2, 3], [5, 8, 13]])


@pytest.mark.parametrize(
    "values",
    [
        *(CELLS.astype(dtype) for dtype in (bool, "u1", ">i4", "f2", "g", complex, object)),
        CELLS.tolist(),
        2 * CELLS - 1,
        np.asfortranarray(CELLS),
        np.repeat(CELLS, 2, axis=1)[:, ::2],
        np.broadcast_to(CELLS, (2, 3)),
        pd.DataFrame(CELLS, index=["a", "b"]),
    ],
)
def test_any_array_of_two_values_gives_the_same_scene(values):
    scene = Scene(values)
    assert_array_equal(scene.values, CELLS.astype(float), strict=True)
    assert scene.values.flags.c_contiguous
    assert scene.shape == (2, 3)


@pytest.mark.parametrize(
    "values",
    [
        GAPPY,
        np.ma.masked_equal(np.nan_to_num(GAPPY, nan=7).astype(int), 7),
        list(np.ma.masked_equal(np.nan_to_num(GAPPY, nan=7), 7)),
        [[1, None, 0], [1, 1, 0]],
        pd.DataFrame(GAPPY).astype("boolean"),
    ],
)
def test_every_mark_of_a_gap_is_unobserved(values):
    assert_array_equal(Scene(values).values, GAPPY)


@pytest.mark.parametrize(("level", "expected"), [(0, 0), (-1, 0), (1, 1), (np.nan, np.nan)])
def test_a_constant_scene_is_allowed(level, expected):
    assert_array_equal(Scene(np.full((2, 2), level)).values, np.full((2, 2), expected))


def test_values_outside_the_region_are_ignored():
    scene = Scene([[1, -9999, 0], [1, 1, 0]], region=~np.isnan(GAPPY))
    assert_array_equal(scene.values, GAPPY)
    assert repr(scene) == "<Scene 2 x 3, padded: 3 ones, 2 zeros, 1 outside>"


def test_a_scene_shares_nothing_with_its_inputs_and_cannot_change():
    values, height, region = GAPPY.copy(), HEIGHT.copy(), CELLS > -1
    scene = Scene(values, covariates={"h": height}, region=region)
    values[:], height[:], region[:] = 0, 0, False
    scene.covariates.clear()
    assert scene == Scene(GAPPY, covariates={"h": HEIGHT})
    for array in (scene.values, scene.region, scene.covariates["h"]):
        with pytest.raises(ValueError, match="read-only"):
            array[0, 0] = 0


def test_covariates_may_be_missing_where_nothing_is_observed():
    height = np.where(np.isnan(GAPPY), np.nan, HEIGHT)
    assert_array_equal(Scene(GAPPY, covariates={"h": height}).covariates["h"], height)


def test_gaps_in_a_covariate_are_filled_from_the_nearest_cell():
    scene = Scene([[0, 1, 0, 1]], covariates={"h": [[3, None, None, 9]]}, fill_covariates=True)
    assert_array_equal(scene.covariates["h"], [[3, 3, 9, 9]])


@pytest.mark.parametrize(
    ("values", "options", "message"),
    [
        (2 * CELLS, {}, "binary.* 0, 2"),
        (CELLS / 2, {}, "0.5"),
        ([[-1, 0, 1]], {}, "-1, 0, 1"),
        ([[0, np.inf]], {}, "inf"),
        ([["Y", "N"]], {}, "from_frame"),
        ([[1j, 0]], {}, "complex"),
        ([0, 1], {}, "2-D"),
        (np.zeros((2, 2, 2)), {}, "2-D"),
        (None, {}, "2-D"),
        ([[0, 1], [0]], {}, "differ in length"),
        (np.zeros((0, 3)), {}, "at least one cell"),
        (np.broadcast_to(0, (10**6, 10**6)), {}, "limit"),
        ("field.csv", {}, "read_scene"),
        (CELLS, {"boundary": "open"}, "'torus'"),
        (CELLS, {"standardize": "no"}, "True or False"),
        (CELLS, {"region": CELLS.T}, "shape"),
        (CELLS, {"region": HEIGHT}, "true inside"),
        (CELLS, {"region": 0 * CELLS}, "no cell"),
        (CELLS, {"covariates": [HEIGHT]}, "map names"),
        (CELLS, {"covariates": {1: HEIGHT}}, "string"),
        (CELLS, {"covariates": {"h": HEIGHT.T}}, "'h' has shape"),
        (CELLS, {"covariates": {"h": GAPPY}}, r"cell \[0, 1\].*fill_covariates"),
        (CELLS, {"covariates": {"h": HEIGHT * np.nan}}, "throughout"),
        (CELLS, {"covariates": {"h": np.where(CELLS, np.inf, HEIGHT)}}, "finite"),
        (CELLS, {"covariates": {"h": np.where(CELLS, -3.4e38, HEIGHT)}}, "NaN"),
    ],
)
def test_bad_input_names_the_cause(values, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        Scene(values, **options)


def test_equality_is_by_value():
    variants = [
        Scene(GAPPY),
        Scene(CELLS),
        Scene(GAPPY, region=~np.isnan(GAPPY)),
        Scene(GAPPY, boundary="free"),
        Scene(GAPPY, standardize=False),
        Scene(GAPPY, covariates={"h": HEIGHT}),
        Scene(GAPPY, covariates={"h": -HEIGHT}),
        Scene(GAPPY, covariates={"g": HEIGHT}),
    ]
    assert len({*variants, *copy.deepcopy(variants)}) == len(variants)


def test_coordinates_survive_pickling_and_plain_data():
    frame = pd.DataFrame(
        {"lon": [1.5, 2, 1.5], "lat": [61, 61, 60], "value": [0, np.nan, 1], "h": [1.0, 2, 3]}
    )
    scene = Scene.from_frame(frame, covariates=["h"], boundary="free", standardize=False)
    plain = {
        key: entry if isinstance(entry, np.ndarray) else json.loads(json.dumps(entry))
        for key, entry in scene._to_plain().items()
    }
    for again in (pickle.loads(pickle.dumps(scene)), Scene._from_plain(plain)):
        assert again == scene
        assert not again.values.flags.writeable
        pd.testing.assert_frame_equal(again.to_frame(), frame)


def test_to_frame_does_not_overwrite_a_column():
    with pytest.raises(ValueError, match="name="):
        Scene(CELLS, covariates={"value": HEIGHT}).to_frame()


def test_a_scene_needs_neither_pandas_nor_scipy():
    code = "import sys, bmrf; bmrf.Scene([[0, 1]]); print({'pandas', 'scipy'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-I", "-c", code], text=True) == "set()\n"


@pytest.mark.parametrize(
    ("outside", "is_filler"), [([0.0] * 10, True), ([0.0] * 9, False), ([0.0] * 9 + [4], False)]
)
def test_one_value_throughout_the_outside_is_filler(outside, is_filler):
    height = np.array([[0.0, 7, *outside]])
    region = np.arange(height.size)[None] < 2
    scene = Scene(height > 0, covariates={"height": height}, region=region)
    assert_array_equal(scene.covariates["height"], np.where(~region & is_filler, np.nan, height))


def test_a_saved_scene_keeps_its_covariates_as_they_were():
    region = np.arange(12)[None] < 2
    plain = Scene(region, covariates={"height": np.arange(12)[None]}, region=region)._to_plain()
    plain["covariates"] = np.where(region, plain["covariates"], 5.0)
    assert_array_equal(Scene._from_plain(plain).covariates["height"], [[0, 1, *[5] * 10]])


def test_a_notebook_draws_cells_in_their_shape_on_the_ground():
    assert "aspect-ratio: 48 / 32" in Scene(CELLS)._repr_html_()
    assert "aspect-ratio: 24 / 32" in Scene(CELLS, transform=(1, 0, 0, 0, -2, 0))._repr_html_()
