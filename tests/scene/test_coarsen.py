"""Every k-th cell, in its place on the map."""

import pickle

import numpy as np
import pandas as pd
import pytest
from affine import Affine
from handmade import patchy
from numpy.testing import assert_allclose, assert_array_equal

import bmrf
from bmrf.cli.main import main

CELLS = np.random.default_rng(0).integers(0, 2, (7, 8))
GRID = Affine(30, 0, 5e5, 0, -20, 4e6)


@pytest.mark.parametrize("k", [1, 2, 3, 7])
@pytest.mark.parametrize("transform", [GRID, GRID @ Affine.rotation(20)])
def test_cells_keep_their_centres(transform, k):
    scene = bmrf.Scene(CELLS, transform=transform, crs=32618, boundary="free")
    coarse = pickle.loads(pickle.dumps(scene.coarsen(k)))
    for (i, j), value in np.ndenumerate(coarse.values):
        centre = coarse.transform @ (j + 0.5, i + 0.5)
        assert_allclose(centre, transform @ (k * j + 0.5, k * i + 0.5), rtol=1e-13)
        assert value == CELLS[k * i, k * j]
    assert coarse.shape == (-(-7 // k), -(-8 // k))
    assert (coarse.crs, coarse.boundary) == (scene.crs, "free")


def test_its_lines_are_among_those_of_the_whole():
    table = patchy().to_frame().rename(columns={"col": "x"}).assign(y=lambda t: -t.pop("row"))
    visited = bmrf.Scene.from_detections(CELLS, 3, evidence=np.where(CELLS, 0, 0.5))
    for scene in (patchy(), visited, bmrf.Scene.from_frame(table, covariates="wet")):
        whole = scene.to_frame()
        kept = whole[(whole.iloc[:, :2] % 3 == 0).all(axis=1)].reset_index(drop=True)
        pd.testing.assert_frame_equal(scene.coarsen(3).to_frame(), kept)


def test_the_date_before_is_coarsened_too(tmp_path):
    def dates(*years):
        tables = [bmrf.Scene(c).to_frame().assign(year=k) for k, c in enumerate(years)]
        pd.concat(tables).to_csv(tmp_path / "years.csv", index=False)
        return bmrf.read_scenes(tmp_path / "years.csv", by="year", lag=True)[1]

    assert dates(CELLS, CELLS[::-1]).coarsen(2) == dates(CELLS[::2, ::2], CELLS[::-2, ::2])


def test_bad_steps_are_refused():
    for k, error in ((0, ValueError), (1.5, TypeError), (True, TypeError)):
        with pytest.raises(error, match="step to coarsen by"):
            bmrf.Scene(CELLS).coarsen(k)
    with pytest.raises(ValueError, match="would not wrap"):
        bmrf.Scene(CELLS, boundary="torus").coarsen(2)
    with pytest.raises(ValueError, match="miss every cell of the region"):
        bmrf.Scene(np.eye(2), region=np.eye(2)[::-1]).coarsen(2)


def test_the_flag(tmp_path):
    np.savetxt(tmp_path / "image.txt", CELLS, "%d")
    given = ["--given", str(tmp_path / "image.txt"), "--coarsen", "2", "--sweeps", "1"]
    assert main(["simulate", "--ising", "0.1", *given, "--out", str(tmp_path / "new.sgems")]) == 0
    assert_array_equal(bmrf.read_scene(tmp_path / "new.sgems").values, CELLS[::2, ::2])
