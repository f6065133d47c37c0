"""Longitudes, datums and transforms."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from file_writers import raster
from numpy.testing import assert_allclose, assert_array_equal
from rasterio import Affine, warp

from bmrf import Scene, read_scene

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

CELLS = np.eye(3, 4)
HEIGHT = 100.5 + np.arange(12).reshape(3, 4)


def wave(lon):
    return np.sin(np.radians(lon)) + 2 * np.cos(np.radians(lon))


@pytest.fixture(params=["array", "GeoTIFF", "NetCDF"])
def globe(request, tmp_path):
    def globe(west):
        lon, lat = west + np.arange(0.5, 360), np.arange(59.5, 30, -1)
        array = xr.DataArray(np.tile(wave(lon), (30, 1)), {"lat": lat, "lon": lon}, name="t")
        if request.param == "array":
            return array
        if request.param == "NetCDF":
            array.to_netcdf(tmp_path / "globe", engine="scipy")
        else:
            place = Affine(1, 0, west, 0, -1, 60), "EPSG:4326"
            (tmp_path / "globe").write_bytes(raster(array, *place))
        return tmp_path / "globe"

    return globe


def table(lons):
    lon, lat = np.meshgrid(lons, [47.5, 46.5, 45.5])
    return pd.DataFrame({"lon": lon.ravel(), "lat": lat.ravel(), "seen": CELLS.ravel()})


@pytest.mark.parametrize(("west", "first"), [(0, -99.5), (0, -1.5), (-180, 178.5), (-180, 250.5)])
def test_longitudes_are_paired_modulo_360(globe, west, first):
    lons = first + np.arange(4)
    scene = Scene.from_frame(table(lons), covariates={"t": globe(west)})
    assert_allclose(scene.covariates["t"], np.tile(wave(lons), (3, 1)))


@pytest.mark.parametrize(
    ("west", "zone", "x"), [(0, 32630, 6e5), (-180, 32660, 6e5), (0, 32614, 4e5)]
)
def test_a_globe_is_resampled_on_to_a_projection_across_its_edge(globe, west, zone, x):
    frame = table(np.arange(4)).eval(f"x = {x} + 8e4 * lon\ny = 5e6 + 8e4 * (lat - 46)")
    frame = frame[["x", "y", "seen"]]
    scene = Scene.from_frame(frame, crs=zone, covariates={"t": globe(west)}, resample=True)
    lons, _ = warp.transform(f"EPSG:{zone}", "EPSG:4326", frame.x, frame.y)
    assert_allclose(scene.covariates["t"].ravel(), wave(lons), atol=0.003)


@pytest.mark.parametrize("lons", [[178.5, 179.5, -179.5, -178.5], [358.5, 359.5, 0.5, 1.5]])
def test_cells_on_either_side_of_the_seam_are_neighbours(lons):
    frame = table(lons)
    assert Scene.from_frame(frame) == Scene.from_points(frame, cell=1) == Scene(CELLS)
    assert Scene.from_frame(frame.rename(columns={"lon": "x", "lat": "y"}), crs=4326) == Scene(
        CELLS
    )
    assert Scene.from_points(
        frame, cell=1, bounds=(lons[0] - 0.5, 45, lons[-1] + 0.5, 48)
    ) == Scene(CELLS)
    assert Scene(xr.DataArray(CELLS, {"lat": [2, 1, 0], "lon": lons})).transform.a == 1


@pytest.mark.parametrize(
    ("crs", "west"), [(2193, 1.6e6), (31467, 3.5e6), (3035, 4e6), (27700, 4e5), (4326, 5)]
)
def test_a_projection_is_itself_in_esris_dialect(tmp_path, crs, west):
    scene = Scene(CELLS, transform=(1, 0, west, 0, -1, 50), crs=crs)
    scene.write(tmp_path / "seen.tif")
    scene.write(tmp_path / "dem.asc", HEIGHT)
    again = read_scene(tmp_path / "seen.tif", covariates=[tmp_path / "dem.asc"])
    assert_array_equal(again.covariates["dem"], HEIGHT)


@pytest.mark.parametrize(("mine", "theirs"), [(4274, 4207), (4230, 4231), (23029, 22033)])
def test_another_datum_is_another_projection(mine, theirs):
    seen, dem = (
        Scene(CELLS, transform=(1e-3, 0, -8, 0, -1e-3, 39), crs=crs).to_xarray().value
        for crs in (mine, theirs)
    )
    with pytest.raises(ValueError, match="another projection"):
        Scene(seen, covariates={"dem": dem})


@pytest.mark.parametrize(
    "numbers", [(5e5, 30, 0, 5e6, 0, -30), (5, 1, 0, 53, 0, 1), (0, 30, 0, 90, 0, -30)]
)
def test_a_transform_in_gdals_order_is_refused(numbers):
    with pytest.raises(ValueError, match="GDAL's order"):
        Scene(CELLS, transform=numbers)
    assert Scene(CELLS, transform=Affine.from_gdal(*numbers)).transform.to_gdal() == numbers


def test_a_layer_that_lies_elsewhere_is_described_whole(globe):
    with pytest.raises(ValueError, match=r"30 centres .* 360 centres .* do not overlap"):
        Scene.from_frame(table(np.arange(4)).eval("lat = lat - 90"), covariates={"t": globe(0)})
