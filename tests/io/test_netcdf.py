"""NetCDF, by the CF conventions. A file leads to no other."""

import h5netcdf
import h5py
import numpy as np
import pytest
import xarray as xr
from file_writers import GRID, raster
from numpy.testing import assert_allclose, assert_array_equal
from rasterio import Affine
from rasterio.crs import CRS

from bmrf import Scene, read_scene

CELLS = np.array([[1, 0, 0, 1], [0, 0, 1, 1], [1, 1, 1, 0]], "i1")
HEIGHT = 400 + np.arange(12.0).reshape(3, 4) ** 2
INSIDE = np.arange(12).reshape(3, 4) % 5 > 0
X, Y = 500_015 + 30.0 * np.arange(4), 4_099_985 - 30.0 * np.arange(3)
UTM = CRS.from_epsg(32618)
LON, LAT = np.meshgrid(7.5 + np.arange(4), 52.5 - np.arange(3))
DEGREES = raster(CELLS, Affine(1, 0, 7, 0, -1, 53), "EPSG:4326")


@pytest.fixture
def netcdf(tmp_path):
    def netcdf(dataset, engine="h5netcdf"):
        dataset.to_netcdf(tmp_path / "a.nc", engine=engine)
        return tmp_path / "a.nc"

    return netcdf


@pytest.mark.parametrize("engine", ["scipy", "h5netcdf"])
@pytest.mark.parametrize("names", [("y", "x"), ("lat", "lon")])
@pytest.mark.parametrize("order", ["north up", "south up", "x first", "unsorted"])
def test_variables_lie_where_their_coordinates_say(netcdf, engine, names, order):
    y, x = (Y, X) if names[0] == "y" else (50.0 - np.arange(3), 7.0 + np.arange(4))
    dataset = xr.Dataset(
        {"seen": (names, np.where(INSIDE, CELLS, np.nan)), "h": (names, HEIGHT)},
        dict(zip(names, (y, x), strict=True)),
    )
    dataset.h.encoding = {"dtype": "i2", "scale_factor": 0.5, "add_offset": 400, "_FillValue": -1}
    stored = {
        "south up": dataset.sortby(names[0]),
        "x first": dataset.transpose(*names[::-1]),
        "unsorted": dataset.isel({names[1]: [0, 2, 1, 3]}),
    }
    scene = read_scene(netcdf(stored.get(order, dataset), engine), covariates=["h"])
    assert scene == Scene(CELLS, region=INSIDE, covariates={"h": HEIGHT})
    assert_allclose(scene.transform @ (0.5, 0.5), (x[0], y[0]))


@pytest.mark.parametrize("dims", [("time", "y", "x"), ("y", "x", "time"), ("x", "time", "y")])
@pytest.mark.parametrize("placed", [True, False])
def test_each_time_is_a_band_whatever_the_order_of_dimensions(netcdf, dims, placed):
    cube = xr.DataArray([CELLS, 1 - CELLS], {"y": Y, "x": X} if placed else {}, ("time", "y", "x"))
    path = netcdf(cube.transpose(*dims).rename("v"))
    scene = read_scene(path, value="v_2")
    assert (scene, scene.transform) == (Scene(1 - CELLS), GRID if placed else None)
    with pytest.raises(ValueError, match=r"'v_1', 'v_2'.*value="):
        read_scene(path)


def test_coordinates_in_single_precision_are_even_and_uneven_ones_are_refused(netcdf):
    lat, lon = (start + np.arange(n, dtype="f4") / 1200 for start, n in ((45, 3), (-120, 4)))
    cells = xr.DataArray(CELLS, {"lat": lat, "lon": lon}, name="v")
    assert read_scene(netcdf(cells)) == Scene(CELLS[::-1])
    with pytest.raises(ValueError, match="even grid"):
        read_scene(netcdf(cells.assign_coords(lon=[5.0, 15, 35, 45])))


@pytest.mark.parametrize(
    ("dtype", "stored", "attributes"),
    [
        ("i2", 250, {"valid_range": [0, 100]}),
        ("i2", -5, {"valid_min": 0}),
        ("i2", 250, {"valid_max": 100}),
        ("i2", 88, {"_FillValue": 77, "missing_value": 88}),
        ("f4", 88.8, {"missing_value": [77.7, 88.8]}),
        ("i2", 88, {"missing_value": "88"}),
        ("i1", -1, {"_Unsigned": "true", "_FillValue": -1}),
        ("i1", -3, {"_Unsigned": "true", "valid_range": np.array([0, -6], "i1")}),
        ("i2", 30, {"scale_factor": 2.0, "valid_range": np.array([0, 20], "i2")}),
        ("i2", 30, {"scale_factor": 2.0, "valid_range": [0.0, 40.0]}),
        ("i2", -32767, {}),
        ("f4", 9.969209968386869e36, {}),
    ],
)
def test_each_kind_of_gap_has_no_value(tmp_path, dtype, stored, attributes):
    with h5netcdf.File(tmp_path / "a.nc", "w") as file:
        file.dimensions = {"y": 1, "x": 3}
        data, fill = np.array([[15, 0, stored]], dtype), attributes.get("_FillValue")
        variable = file.create_variable("v", ("y", "x"), data=data, fillvalue=fill)
        variable.attrs.update({key: a for key, a in attributes.items() if key != "_FillValue"})
    assert_array_equal(read_scene(tmp_path / "a.nc", threshold=1).values, [[1, 0, np.nan]])


@pytest.mark.parametrize("declared", [True, False])
def test_two_dimensional_coordinates_place_the_cells(read, netcdf, declared):
    dims = "i", "j"
    planes = {"lon": (dims, LON.T[:, ::-1]), "lat": (dims, LAT.T[:, ::-1])}
    dataset = xr.Dataset({"h": (dims, HEIGHT.T[:, ::-1]), **planes})
    dataset = dataset.set_coords(list(planes) * declared)
    assert_array_equal(read(DEGREES, covariates={"h": netcdf(dataset)}).covariates["h"], HEIGHT)
    curved = dataset.assign(lon=dataset.lon + (dataset.lat - 51.5) ** 2)
    with pytest.raises(ValueError, match="curved grid"):
        read(DEGREES, covariates={"h": netcdf(curved)})


@pytest.mark.parametrize(
    "mapping",
    [
        {"crs_wkt": UTM.to_wkt()},
        {
            "grid_mapping_name": "transverse_mercator",
            "longitude_of_central_meridian": -75.0,
            "latitude_of_projection_origin": 0.0,
            "scale_factor_at_central_meridian": 0.9996,
            "false_easting": 500.0,
            "false_northing": 0.0,
        },
        {},
    ],
    ids=["WKT", "parameters", "none"],
)
def test_kilometres_are_not_metres(read, netcdf, mapping):
    axes = {name: (name, at / 1000, {"units": "km"}) for name, at in (("y", Y), ("x", X))}
    seen = (("y", "x"), CELLS, {"grid_mapping": "crs"} if mapping else {})
    path = netcdf(xr.Dataset({"seen": seen, "crs": ((), 0, mapping)}, axes))
    assert_allclose(read_scene(path, crs=32618).transform, GRID)
    assert_array_equal(read(raster(CELLS), covariates=[path]).covariates["a"], CELLS)


def test_degrees_with_no_crs_are_not_the_metres_of_a_covariate(netcdf, file):
    axes = {
        "y": ("y", LAT[:, 0], {"units": "degrees_north"}),
        "x": ("x", LON[0], {"units": "degrees_east"}),
    }
    path = netcdf(xr.Dataset({"seen": (("y", "x"), CELLS)}, axes))
    place = Affine(2e4, 0, -3e5, 0, -2e4, 3e5), "+proj=laea +lat_0=51 +lon_0=9 +datum=WGS84"
    options = {"covariates": [file("dem.tif", raster(np.arange(900.0).reshape(30, 30), *place))]}
    with pytest.raises(ValueError, match="another projection"):
        read_scene(path, **options)
    assert read_scene(path, resample=True, **options) == read_scene(
        path, resample=True, crs=4326, **options
    )


def test_only_a_window_is_read_of_a_variable_past_the_limit(read, tmp_path):
    with h5netcdf.File(path := tmp_path / "dem.nc", "w") as file:
        file.dimensions = {"y": 9000, "x": 9000}
        file.create_variable("y", ("y",), data=Y[0] - 30.0 * np.arange(9000))
        file.create_variable("x", ("x",), data=X[0] + 30.0 * np.arange(9000))
        file.create_variable("h", ("y", "x"), "f8", chunks=(9, 9), fillvalue=-1)[:3, :4] = HEIGHT
    assert_array_equal(read(raster(CELLS), covariates=[path]).covariates["dem"], HEIGHT)
    with pytest.raises(ValueError, match="9,000 x 9,000 cells, and the limit"):
        read_scene(path)


@pytest.mark.parametrize("engine", ["scipy", "h5netcdf"])
def test_a_truncated_file_is_refused(netcdf, read, engine):
    cells = xr.DataArray(np.tile(CELLS, (9, 9)).astype("f4"), name="v")
    with pytest.raises(ValueError, match="truncated"):
        read(netcdf(cells, engine).read_bytes()[:-400])


@pytest.mark.parametrize("way", ["link", "storage", "virtual", "soft link to a link"])
def test_a_file_leads_to_no_other(tmp_path, way):
    other, pointer = str(tmp_path / "other.nc"), tmp_path / "pointer.nc"
    with h5py.File(other, "w") as file:
        file["group/z"] = CELLS
    assert read_scene(other) == Scene(CELLS)
    with h5py.File(pointer, "w") as file:
        group = file.create_group("deep")
        if way == "storage":
            group.create_dataset("z", (3, 4), "u1", external=[(other, 0, 12)])
        elif way == "virtual":
            layout = h5py.VirtualLayout((3, 4), "i1")
            layout[:] = h5py.VirtualSource(other, "group/z", (3, 4))
            group.create_virtual_dataset("z", layout)
        else:
            group["z"] = h5py.ExternalLink(other, "group/z")
        if way.startswith("soft"):
            file["a"] = h5py.SoftLink("/deep/z")
    with pytest.raises(ValueError, match="'deep/z' points to data in another file"):
        read_scene(pointer)


@pytest.mark.parametrize(
    ("mark", "attributes"),
    [
        (-5.55, {"missing_value": np.float32(-5.55)}),
        (200, {"fill_value": 200}),
        (2, {"flag_values": [0, 1, 2], "flag_meanings": "absent present not_surveyed"}),
    ],
)
def test_a_gap_that_is_loosely_declared_is_no_observation(netcdf, mark, attributes):
    dataset = xr.Dataset(
        {"seen": (("row", "col"), np.where(INSIDE, CELLS * 1.0, mark), attributes)}
    )
    scene = read_scene(netcdf(dataset), threshold=1)
    assert_array_equal(scene.values, np.where(INSIDE, CELLS, np.nan))
