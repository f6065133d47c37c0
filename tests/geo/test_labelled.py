"""Arrays that bring their own coordinates."""

import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from rasterio.crs import CRS

from bmrf import Scene

pytestmark = pytest.mark.filterwarnings("error")

RNG = np.random.default_rng(0)
CELLS, RAIN = RNG.integers(0, 2, (4, 4)), RNG.normal(size=(4, 4))
SEEN = xr.DataArray(CELLS, {"lat": 63.0 - np.arange(4), "lon": 5 + np.arange(4) / 2})
LAYER = SEEN.copy(data=RAIN)
EXPECTED = Scene(CELLS, covariates={"rain": RAIN})


def in_crs(array, code):
    return array.assign_coords(spatial_ref=((), 0, {"crs_wkt": CRS.from_epsg(code).to_wkt()}))


@pytest.mark.parametrize(
    "layer",
    [
        LAYER.sortby("lat"),
        LAYER.T,
        LAYER.T[::-1, ::-1],
        LAYER[[2, 0, 3, 1]],
        LAYER.T[:, [2, 0, 3, 1]].rename(lat="y", lon="x"),
        LAYER.expand_dims(band=[1]),
        LAYER.reindex(lat=58.0 + np.arange(9), fill_value=0),
        LAYER.assign_coords(lon=LAYER.lon + 1e-6)[::-1],
        LAYER.to_pandas()[::-1],
        LAYER.to_pandas().T,
        LAYER.to_pandas().rename_axis(index=None, columns=None).iloc[::-1, ::-1],
        xr.DataArray(RAIN.T, dims=("lon", "lat")),
        xr.DataArray(RAIN),
        pd.DataFrame(RAIN),
    ],
)
def test_a_layer_is_paired_by_its_coordinates_if_it_has_any(layer):
    for values in (SEEN, SEEN.to_pandas()):
        assert Scene(values, covariates={"rain": layer}) == EXPECTED
    assert Scene.from_frame(SEEN.to_dataframe("v"), covariates={"rain": layer}) == EXPECTED


def test_every_kind_of_layer_is_paired():
    wet = (LAYER > 0)[::-1]
    assert Scene(SEEN, region=wet) == Scene(CELLS, region=RAIN > 0)
    assert_array_equal(Scene(SEEN * np.nan, evidence=LAYER.T).evidence, RAIN)
    assert_array_equal(Scene.from_detections(SEEN, 1 + wet).visits, 1 + (RAIN > 0))
    assert_array_equal(Scene(SEEN).to_frame(LAYER[::-1]).value, RAIN.ravel())
    assert Scene(SEEN, covariates=LAYER.T.to_dataset(name="rain")) == EXPECTED


def test_layers_are_paired_with_one_another_if_the_values_are_plain():
    scene = Scene(CELLS, covariates={"rain": LAYER, "again": LAYER[::-1].T})
    assert_array_equal(scene.covariates["again"], RAIN)


@pytest.mark.parametrize("labels", [[*"abcd"], [0, 1, 2, 3], [10, 20, 30, 40]])
def test_frames_are_paired_by_their_labels(labels):
    values, rain = (pd.DataFrame(cells, labels, labels) for cells in (CELLS, RAIN))
    assert Scene(values, covariates={"rain": rain.iloc[::-1, [1, 0, 3, 2]]}) == EXPECTED


def test_labels_that_differ_are_refused():
    for mine, theirs in (("abcd", "abce"), ([2, 3, 4, 5], [3, 4, 5, 6])):
        with pytest.raises(ValueError, match="not on the scene's grid"):
            Scene(pd.DataFrame(CELLS, [*mine]), covariates={"r": pd.DataFrame(RAIN, [*theirs])})


def test_a_scene_keeps_the_order_and_the_coordinates_of_its_array():
    scene = Scene(in_crs(SEEN, 4326)[::-1])
    assert_array_equal(scene.values, CELLS[::-1])
    assert scene.to_frame().loc[1].to_dict() == {"lon": 5.5, "lat": 60, "value": CELLS[3, 1]}
    assert (scene.crs.to_epsg(), scene.transform[:6]) == (4326, (0.5, 0, 4.75, 0, 1, 59.5))


def test_another_grid_or_projection_is_refused_or_resampled():
    slope = xr.DataArray(
        np.arange(12.0) * np.ones((4, 1)), {"lat": SEEN.lat, "lon": 2.25 + np.arange(12) / 2}
    )
    with pytest.raises(ValueError, match="resample=True"):
        Scene(SEEN, covariates={"s": slope})
    found = Scene(SEEN, covariates={"s": slope}, resample=True).covariates["s"]
    assert_allclose(found, np.tile([5.5, 6.5, 7.5, 8.5], (4, 1)))
    with pytest.raises(ValueError, match="another projection"):
        Scene(in_crs(SEEN, 4326), covariates={"rain": in_crs(LAYER, 3857)})


@pytest.mark.parametrize("lat", [[9, 8, 7, 1], [9, 7, 8, 6]])
def test_cells_that_are_not_neighbours_on_the_map_are_refused(lat):
    with pytest.raises(ValueError, match="'lat' is not that of an even grid"):
        Scene(SEEN.assign_coords(lat=lat))


@pytest.mark.parametrize("key", ["_FillValue", "missing_value", "nodata"])
def test_declared_no_data_is_a_gap(key):
    holes = np.eye(4, dtype=bool)
    values, rain = (a.where(~holes, -9999).assign_attrs({key: -9999}) for a in (SEEN, LAYER))
    scene = Scene(values, covariates={"rain": rain})
    assert_array_equal(np.isnan([scene.values, scene.covariates["rain"]]), [holes, holes])


@pytest.mark.parametrize("attributes", [{"valid_range": [-5.0, 5.0]}, {"valid_max": 5}])
def test_a_number_outside_the_valid_range_is_a_gap(attributes):
    rain = LAYER.where(np.eye(4) == 0, 77).assign_attrs(attributes)
    scene = Scene(SEEN.where(np.eye(4) == 0), covariates={"rain": rain})
    assert_array_equal(scene.covariates["rain"], np.where(np.eye(4), np.nan, RAIN))


def test_a_valid_range_is_in_stored_numbers_also_once_xarray_has_unpacked_them():
    stored = np.where(np.eye(4), 20_000, 100 * np.arange(4)).astype("i2")
    limits = np.array([0, 10_000], "i2")
    packed = SEEN.copy(data=stored).assign_attrs(scale_factor=0.01, valid_range=limits)
    for layer in (packed, xr.decode_cf(packed.to_dataset(name="t")).t):
        found = Scene(SEEN * np.nan, covariates={"t": layer}).covariates["t"]
        assert_allclose(found, np.where(np.eye(4), np.nan, np.arange(4)))


def test_attributes_that_outlived_arithmetic_are_not_applied():
    cover = SEEN.copy(data=1 + CELLS).assign_attrs(nodata=0)
    assert Scene((cover == 2).assign_attrs(cover.attrs)) == Scene(CELLS)
    with pytest.raises(ValueError, match="make one of the two a gap"):
        Scene((cover - 1).assign_attrs(cover.attrs))
    with pytest.raises(ValueError, match="may or may not have been applied"):
        Scene(SEEN, covariates={"rain": LAYER.assign_attrs(scale_factor=0.01)})


def test_a_scene_with_a_crs_is_opened_without_rasterio():
    scene = Scene(CELLS, transform=(30, 0, 5e5, 0, -30, 4e6), crs="EPSG:32618")
    again = pickle.loads(pickle.dumps(scene))
    assert (again.crs, again.transform) == (scene.crs, scene.transform)
    code = (
        "import pickle, sys; sys.modules['rasterio'] = None\n"
        "scene = pickle.load(sys.stdin.buffer); print(scene.to_frame().x[0]); scene.crs"
    )
    done = subprocess.run(
        [sys.executable, "-c", code], input=pickle.dumps(scene), capture_output=True
    )
    assert done.stdout.strip() == b"500015.0"
    assert b"bmrf[files]" in done.stderr


def test_a_valid_range_that_arithmetic_left_behind_makes_no_gaps():
    kelvin = {"valid_range": [200.0, 330.0]}
    assert Scene(SEEN.assign_attrs(kelvin)) == Scene(CELLS)
    with pytest.raises(ValueError, match="outside the valid range"):
        Scene(SEEN, covariates={"t": LAYER.assign_attrs(kelvin)}, fill_covariates=True)


@pytest.mark.parametrize("code", ["WGS84", "EPSG:4979", "EPSG:4326+5773"])
def test_neither_heights_nor_a_short_name_make_another_crs(code):
    assert Scene(in_crs(SEEN, 4326), covariates={"rain": LAYER.assign_attrs(crs=code)}) == EXPECTED
