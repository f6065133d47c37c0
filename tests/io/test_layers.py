"""Layers from files are paired with the scene by their coordinates."""

import numpy as np
import pandas as pd
import pytest
from file_writers import GRID, csv, esri, raster, text_of
from numpy.testing import assert_allclose, assert_array_equal
from rasterio import Affine, warp

from bmrf import Scene

CELLS = np.random.default_rng(0).integers(0, 2, (4, 6)).astype("u1")
ROW, COL = np.indices(CELLS.shape)
X, Y = GRID @ (COL + 0.5, ROW + 0.5)


def plane(x, y):
    return 0.37 * (x - 500_000) - 0.11 * (y - 4_100_000)


def plane_on(transform, shape):
    rows, cols = np.indices(shape)
    return plane(*(transform * (cols + 0.5, rows + 0.5)))


HEIGHT = plane(X, Y)
DEM = raster(HEIGHT)


def table(**columns):
    return csv(pd.DataFrame({k: v.ravel() for k, v in columns.items()}), index=False)


@pytest.mark.parametrize(
    ("row", "col"), [(ROW, COL), (9 - ROW, COL), (COL, ROW)], ids=["down", "up", "turned"]
)
def test_a_table_with_indices_and_coordinates_is_paired_by_the_coordinates(read, file, row, col):
    text = table(row=row, col=col, x=X, y=Y, seen=CELLS)
    scene = read(text, covariates=[file("dem.tif", DEM)])
    frame = scene.to_frame()
    assert scene.shape == (np.ptp(row) + 1, np.ptp(col) + 1)
    assert_allclose(frame.dem, plane(frame.x, frame.y))
    assert scene.crs.to_epsg() == 32618


def test_coordinates_that_do_not_follow_the_indices_pair_with_nothing(read, file):
    text = table(row=ROW, col=COL, x=X[:, [0, 3, 1, 2, 5, 4]], y=Y, seen=CELLS)
    assert read(text) == Scene(CELLS)
    with pytest.raises(ValueError, match="lay it out with x='x' and y='y'"):
        read(text, covariates=[file("dem.tif", DEM)])


def test_tables_and_labelled_matrices_are_layers_too(read, file):
    upward = pd.DataFrame(HEIGHT, pd.Index(Y[:, 0], name="y"), X[0])[::-1]
    for name, content in (
        ("h.csv", table(x=X[::-1], y=Y[::-1], z=HEIGHT[::-1])),
        ("h.xyz", text_of(np.c_[X.ravel(), Y.ravel(), HEIGHT.ravel()], fmt="%.10g")),
        ("h.txt", csv(upward)),
        ("h.txt", csv(upward.rename_axis(None))),
    ):
        assert_allclose(
            read(raster(CELLS), covariates=[file(name, content)]).covariates["h"], HEIGHT
        )


def test_layers_are_paired_with_one_another_if_the_scene_is_on_no_map(read, file):
    wider = raster(np.pad(HEIGHT, 1), GRID @ Affine.translation(-1, -1))
    scene = read(text_of(CELLS), covariates=[file("a.tif", DEM), file("b.tif", wider)])
    assert_array_equal(scene.covariates["b"], HEIGHT)
    assert scene.transform is None


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (raster(HEIGHT, crs="EPSG:32619"), "another projection.*19N.*18N.*resample=True"),
        (raster(HEIGHT, GRID @ Affine.translation(0.5, 0)), "not on the scene's grid.*resample"),
        (raster(HEIGHT, GRID @ Affine.scale(2)), "not on the scene's grid.*resample"),
        (raster(np.kron(HEIGHT, np.ones((3, 3))), GRID @ Affine.scale(1 / 3)), "resample"),
        (raster(HEIGHT, GRID @ Affine.rotation(30)), "not on the scene's grid"),
        (raster(HEIGHT, GRID @ Affine.translation(1, 0)), "must cover"),
        (raster(HEIGHT, GRID @ Affine.translation(100, 0)), "do not overlap"),
    ],
    ids=["zone", "shifted", "coarser", "finer", "rotated", "partly", "elsewhere"],
)
def test_another_grid_is_refused(read, file, data, message):
    with pytest.raises(ValueError, match=message):
        read(raster(CELLS), covariates=[file("dem.tif", data)])


def test_a_grid_a_little_out_of_register_is_pointed_out(read, file):
    dem = file("dem.asc", esri(HEIGHT, 500_006, 4_099_880, 30))
    with pytest.warns(UserWarning, match="out of register .* 0.20 of a cell"):
        assert_allclose(read(raster(CELLS), covariates=[dem]).covariates["dem"], HEIGHT)


@pytest.mark.parametrize("change", [Affine.identity(), Affine.scale(2.3), Affine.scale(0.25)])
@pytest.mark.parametrize("crs", ["EPSG:32618", None])
def test_a_plane_is_resampled_exactly(read, file, change, crs):
    transform = GRID @ Affine.translation(-6.5, -7.25) * change
    dem = file("dem.tif", raster(plane_on(transform, (70, 70)), transform, crs))
    scene = read(raster(CELLS, crs=crs), covariates=[dem], resample=True)
    assert_allclose(scene.covariates["dem"], HEIGHT, atol=1e-6)


def test_another_projection_is_resampled(read, file):
    (lon,), (lat,) = warp.transform("EPSG:32618", "EPSG:4326", [499_700], [4_100_300])
    degrees = Affine(4e-4, 0, lon, 0, -4e-4, lat)
    rows, cols = np.indices((30, 30)).reshape(2, -1)
    x, y = np.array(warp.transform("EPSG:4326", "EPSG:32618", *degrees * (cols + 0.5, rows + 0.5)))
    dem = file("dem.tif", raster(plane(x, y).reshape(30, 30), degrees, "EPSG:4326"))
    text = table(x=X, y=Y, seen=CELLS)
    for scene in (
        read(raster(CELLS), covariates=[dem], resample=True),
        read(text, covariates=[dem], resample=True, crs=32618),
    ):
        assert_allclose(scene.covariates["dem"], HEIGHT, atol=0.05)
    with pytest.raises(ValueError, match=r"do not overlap.*crs="):
        read(text, covariates=[dem], resample=True)


def test_resampling_mixes_neither_classes_nor_marks_of_gaps(read, file):
    fine = GRID @ Affine.scale(1 / 3)
    classes = np.kron(10 + 40 * (COL % 3), np.ones((3, 3), "u1"))
    classes[1::3, 1::3] = 90
    height = np.kron(HEIGHT, np.ones((3, 3)))
    height[::3, ::3] = -9999
    files = [file("cover.tif", raster(classes, fine)), file("dem.tif", raster(height, fine))]
    options = {"covariates": files, "categorical": "cover", "resample": True}
    found = read(raster(CELLS), missing=-9999, **options).covariates
    assert list(found) == ["cover=50", "cover=90", "dem"]
    assert_allclose(list(found.values()), [COL % 3 == 1, COL % 3 == 2, HEIGHT], atol=1e-6)
    with pytest.raises(ValueError, match="missing=-9999"):
        read(raster(CELLS), **options)


def test_a_region_may_be_a_raster(read, file):
    zones = np.pad(7 * (COL > 1), 2).astype("u1")
    region = file("park.tif", raster(zones, GRID @ Affine.translation(-2, -2)))
    # What lies outside the region need not be binary.
    assert read(raster(np.where(COL > 1, CELLS, 5)), region=region) == Scene(CELLS, region=COL > 1)


def test_crs_does_not_overrule_the_file(read):
    with pytest.raises(ValueError, match="does not reproject"):
        read(raster(CELLS), crs=4326)
    with pytest.raises(ValueError, match="only rows and columns"):
        read(text_of(CELLS), crs=4326)
