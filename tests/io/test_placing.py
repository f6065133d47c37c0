"""A file is written whole or not at all, takes its stale sidecars with it, and is no input."""

import os
import pickle
import shutil
import signal
from pathlib import Path

import numpy as np
import pytest
from file_writers import GRID, csv, esri, long_frame, raster
from rasterio.crs import CRS

from bmrf import Scene, read_scene

CELLS = np.eye(3, 4, dtype="u1")
CHANCES = np.full(CELLS.shape, 0.25)
ON_MAP = Scene(CELLS, transform=GRID, crs=32618)
SURVEY = csv(long_frame(CELLS), index=False)


@pytest.fixture(autouse=True)
def _in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path))


def all_files():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


def refuses(scene, name, words="overwrite the input"):
    before = all_files()
    with pytest.raises(ValueError, match=words):
        scene.write(name, CHANCES)
    return all_files() == before


@pytest.mark.parametrize("name", ["map.tif", "map.asc", "map.csv"])
def test_a_write_that_fails_leaves_all_as_it_was(name):
    resource = pytest.importorskip("resource")
    Scene(CELLS, transform=GRID, crs=32619).write(name)
    before, usual = all_files(), resource.getrlimit(resource.RLIMIT_FSIZE)
    handler = signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (200, usual[1]))
    try:
        with pytest.raises(OSError, match=name):
            ON_MAP.write(name, CHANCES)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, usual)
        signal.signal(signal.SIGXFSZ, handler)
    assert all_files() == before


@pytest.mark.parametrize("name", ["survey.csv", "~/survey.csv", "a/../dem.tif", "link.tif"])
def test_no_spelling_of_an_input_is_written(file, name):
    file("survey.csv", SURVEY), file("dem.tif", raster(CHANCES))
    Path("a").mkdir()
    Path("link.tif").symlink_to("dem.tif")
    scene = read_scene("survey.csv", covariates=["~/dem.tif"])
    assert refuses(scene, name)
    assert refuses(pickle.loads(pickle.dumps(scene)), name)


def test_an_input_is_known_when_it_is_edited_renamed_or_copied_with_its_folder(file, tmp_path):
    scene = read_scene(file("survey.csv", SURVEY))
    Path("elsewhere").mkdir()
    shutil.copyfile("survey.csv", "elsewhere/survey.csv")
    os.rename("survey.csv", "renamed.csv")
    file("survey.csv", SURVEY + b"3,0,1\n")
    for name in ("survey.csv", "renamed.csv", "elsewhere/survey.csv"):
        assert refuses(scene, name)
    assert tmp_path.name.encode() not in pickle.dumps(scene)
    assert scene == Scene(CELLS)


def test_an_earlier_output_is_replaced_even_if_it_equals_the_input():
    ON_MAP.write("seen.asc")
    os.utime("seen.asc", (0, 0))
    scene = read_scene("seen.asc")
    for name in ("copy.asc", "seen.tif"):
        scene.write(name)
        scene.write(name, 1 - CELLS)
        assert read_scene(name) == Scene(1 - CELLS)
    assert read_scene("seen.asc").crs.to_epsg() == 32618


@pytest.mark.parametrize("scene", [ON_MAP, Scene(CELLS)])
def test_another_files_projection_is_neither_replaced_nor_taken(file, scene):
    file("dem.txt", esri(CELLS)), file("dem.prj", CRS.from_epsg(4326).to_wkt())
    assert refuses(scene, "dem.asc", r"share dem\.prj with dem\.txt")
    assert refuses(Scene(CELLS, transform=GRID), "dem.tif", r"share dem\.prj")
    ON_MAP.write("dem.tif")
    assert [read_scene(name).crs.to_epsg() for name in ("dem.txt", "dem.tif")] == [
        4326,
        32618,
    ]


@pytest.mark.parametrize(
    ("name", "stale"),
    [
        ("map.tif", ["map.tfw", "map.prj", "map.tif.aux.xml", "map.tif.msk", "map.tif.ovr"]),
        ("map.asc", ["map.prj", "map.asc.aux.xml"]),
    ],
)
def test_stale_sidecars_go_with_the_old_raster(file, name, stale):
    for old in (name, *stale, "map.csv", "map.R", "other.prj"):
        file(old, "old")
    Scene(CELLS).write(name)
    assert sorted(os.listdir()) == sorted([name, "map.csv", "map.R", "other.prj"])


@pytest.mark.parametrize("header", ["run.json", "estimate.npz"])
def test_a_link_is_followed_unless_it_lies_in_a_run(file, header):
    Path("run").mkdir()
    file(f"run/{header}", "{}"), file("run/scene.npz", "data"), file("mine.csv", "mine")
    Path("run/out.csv").symlink_to("../mine.csv")
    Path("into.csv").symlink_to("run/scene.npz")
    assert refuses(ON_MAP, "run/out.csv", "link out of a run")
    assert refuses(ON_MAP, "into.csv", "run's own files")
    Path("latest.csv").symlink_to("mine.csv")
    ON_MAP.write("latest.csv")
    assert read_scene("mine.csv") == ON_MAP
