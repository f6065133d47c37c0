"""Maps out, as other programs read them."""

import csv
import io
import pickle

import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray as xr
from file_writers import GRID
from numpy.testing import assert_allclose, assert_array_equal

from bmrf import Scene, read_scene
from bmrf.io.writing import table_text

nan = np.nan
VALUES = np.array([[1, 0, nan], [nan, 0, 1]])
REGION = np.array([[1, 1, 1], [0, 1, 1]], bool)
P = np.array([[0.1, 0.2, 1 / 3], [0.4, 0.5, 0.6]])
SCENE = Scene(VALUES, region=REGION, covariates={"h": P}, transform=GRID, crs=32618)
X, Y = GRID @ np.meshgrid(np.arange(3) + 0.5, np.arange(2) + 0.5)


@pytest.mark.parametrize("suffix", [".tif", ".TIFF", ".asc"])
def test_the_cells_lie_where_the_scenes_do(tmp_path, suffix):
    path = tmp_path / f"map{suffix}"
    SCENE.write(path, P)
    with rasterio.open(path) as dataset:
        assert (dataset.transform, dataset.crs.to_epsg()) == (GRID, 32618)
        cells = dataset.read(1, masked=True)
    assert_array_equal(cells.mask, ~REGION)
    assert_allclose(cells[REGION], P[REGION], rtol=1e-7)


@pytest.mark.parametrize("suffix", [".tif", ".csv", ".tsv"])
def test_a_scene_is_read_back_as_it_was(tmp_path, suffix):
    SCENE.write(tmp_path / f"map{suffix}")
    again = read_scene(tmp_path / f"map{suffix}", covariates="h")
    assert again == Scene(VALUES, region=REGION, covariates={"h": np.where(REGION, P, nan)})
    assert again.transform == GRID


def test_an_ascii_grid_has_one_mark_for_both_kinds_of_gap(tmp_path):
    SCENE.write(tmp_path / "map.asc")
    assert read_scene(tmp_path / "map.asc") == Scene(VALUES, region=~np.isnan(VALUES))


def test_layers_become_named_bands(tmp_path):
    SCENE.write(tmp_path / "map.tif", {"p": P, "q": 1 - P})
    with rasterio.open(tmp_path / "map.tif") as dataset:
        assert dataset.descriptions == ("p", "q")
        assert_array_equal(dataset.read(2), np.where(REGION, 1 - P, nan))


def scenes_stored_in_other_ways():
    array = xr.DataArray(VALUES, {"y": Y[:, 0], "x": X[0]})
    rows, cols = np.indices(VALUES.shape)
    columns = {"x": X, "y": Y, "value": VALUES, "row": 5 - rows, "col": cols}
    frame = pd.DataFrame({name: column.ravel() for name, column in columns.items()})
    return [
        *map(Scene, (array, array[::-1], array.T, array.T[::-1])),
        *map(Scene.from_frame, (frame, frame[["x", "y", "value"]])),
    ]


@pytest.mark.parametrize("scene", scenes_stored_in_other_ways())
@pytest.mark.parametrize("suffix", [".tif", ".asc"])
def test_a_map_is_written_north_up(tmp_path, scene, suffix):
    pickle.loads(pickle.dumps(scene)).write(tmp_path / f"map{suffix}")
    with rasterio.open(tmp_path / f"map{suffix}") as dataset:
        assert dataset.transform == GRID
        assert_array_equal(dataset.read(1, masked=True).astype(float).filled(nan), VALUES)


def test_a_projection_that_geotiff_cannot_hold_is_kept_beside_it(tmp_path):
    pole = "+proj=ob_tran +o_proj=longlat +o_lat_p=39 +lon_0=18 +datum=WGS84"
    wkt = rasterio.crs.CRS.from_string(pole).to_wkt(version="WKT2_2019")
    scene = Scene(VALUES, transform=(1, 0, 0, 0, -1, 2), crs=wkt)
    scene.write(tmp_path / "map.tif")
    assert read_scene(tmp_path / "map.tif").crs == scene.crs


def test_a_scene_on_no_map_is_written_as_an_image(tmp_path):
    Scene(VALUES).write(tmp_path / "map.tif")
    again = read_scene(tmp_path / "map.tif")
    assert (again, again.transform) == (Scene(VALUES), None)


@pytest.mark.parametrize(
    ("name", "layers", "message"),
    [
        ("map.png", None, r"\.tif, \.asc, \.sgems or \.csv"),
        ("map.asc", {"a": P, "b": P}, "one layer"),
        ("map.tif", P.T, "shape"),
        ("map.tif", {}, "empty"),
        ("map.csv", {"x": P}, "already a column 'x'"),
    ],
)
def test_a_bad_request_writes_nothing(tmp_path, name, layers, message):
    with pytest.raises(ValueError, match=message):
        SCENE.write(tmp_path / name, layers)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("transform", [GRID, GRID @ rasterio.Affine.rotation(20)])
def test_a_dataset_keeps_the_place_and_the_crs(transform):
    dataset = Scene(VALUES, region=REGION, transform=transform, crs=32618).to_xarray({"p": P > 0.3})
    assert_array_equal(dataset.p, np.where(REGION, P > 0.3, nan))
    again = Scene(dataset.p)
    assert again.crs.to_epsg() == 32618
    assert_allclose(again.transform[:6], transform[:6], atol=1e-6)


@pytest.mark.parametrize("turned", [False, True])
def test_a_dataset_saved_as_netcdf_is_read_back(tmp_path, turned):
    dataset = SCENE.to_xarray()
    (dataset.transpose() if turned else dataset).to_netcdf(tmp_path / "map.nc")
    again = read_scene(tmp_path / "map.nc")
    assert_array_equal(again.values, VALUES)
    assert (again.transform, again.crs.to_epsg()) == (GRID, 32618)


@pytest.mark.parametrize(
    "text", ["=1+1", "@SUM(A1)", "+A1", "-2+3", "\t=1", " =1", "a\r=1", "a\n=1"]
)
def test_no_text_becomes_a_formula(tmp_path, text):
    table = table_text(pd.DataFrame({text: [text, "-1.5"], "n": [-2, 3]}))
    SCENE.write(tmp_path / "map.csv", {text: P})
    rows = list(csv.reader(io.StringIO(table, newline="")))
    with (tmp_path / "map.csv").open(newline="") as file:
        header = next(csv.reader(file))
    assert [rows[1][1], *rows[2]] == ["-2", "-1.5", "3"]
    for field in (rows[0][0], rows[1][0], header[2]):
        assert field[0] in "'a"
        assert field.endswith(text[-2:])


def test_an_sgems_file_runs_along_x_from_the_south_west(tmp_path):
    path = tmp_path / "image.sgems"
    scene = Scene([[1, 1, np.nan], [0, 0, 1]], covariates={"a\nb": [[1, 2, 3], [4, 5, 0.5]]})
    scene.write(path)
    lines = ["3 2 1", "2", "value", "a b", "0 4", "0 5", "1 0.5", "1 1", "1 2", "-9966699 3"]
    assert path.read_text().splitlines() == lines
    with pytest.raises(ValueError, match="'2020' would pass for data"):
        scene.write(path, {"2020": scene.values})


def test_an_sgems_file_keeps_its_place(tmp_path):
    path, cells = tmp_path / "image.sgems", np.tri(3, 4)
    Scene(cells, transform=(30, 0, 500, 0, 20, 7000)).write(path)
    back = read_scene(path)
    assert_array_equal(back.values, cells[::-1])
    assert tuple(back.transform)[:6] == (30, 0, 500, 0, -20, 7060)
    with pytest.raises(ValueError, match="rotated"):
        Scene(cells, transform=(30, 3, 500, 3, -30, 7000)).write(path)
