"""Distances and bearings of neighbours, in the table, the summary and the picture."""

import json
import math
import pickle

import numpy as np
import pandas as pd
import pyproj
import pytest
from affine import Affine
from handmade import ISING, certain, mixture, noise
from matplotlib import pyplot as plt

import bmrf
from bmrf.geo.spacing import shared_steps
from bmrf.scene.scene import coordinates_of

MODEL = bmrf.Model({"x": -1, "xx": 0.3, "x/x": 0.2, ".x/x.": 0.1, "x../..x": 0.1})
# Rows 2.1 m apart, and plants in a row 1.8 m.
GARDEN = Affine(1.8, 0, 5e5, 0, -2.1, 4e6)


def on(transform, crs=32618):
    return noise((9, 9), transform=transform, crs=crs, boundary="free")


@pytest.mark.parametrize(
    ("transform", "crs"),
    [
        (GARDEN, 32618),
        (GARDEN @ Affine.rotation(25), 32618),
        (Affine(1.8, 0, 5e5, 0, 2.1, 4e6), 32618),
        (Affine(0.01, 0, 10, 0, -0.01, 62), 4326),
    ],
    ids=["oblong", "rotated", "south up", "degrees"],
)
def test_distance_and_bearing_are_those_of_the_geodesic(transform, crs):
    to_degrees = pyproj.Transformer.from_crs(crs, 4326, always_xy=True).transform
    odds = certain(MODEL, on(transform, crs)).neighbour_odds()
    assert len(odds) == 4
    for row in odds.itertuples():
        ends = [transform @ (4.5 + k * row.cols, 4.5 + k * row.rows) for k in (0, 1)]
        bearing, _, distance = pyproj.Geod(ellps="WGS84").inv(
            *to_degrees(*ends[0]), *to_degrees(*ends[1])
        )
        assert row.distance == pytest.approx(distance, rel=0.005)
        assert 0 <= row.bearing < 360
        assert math.remainder(row.bearing - bearing, 360) == pytest.approx(0, abs=0.2)


@pytest.mark.parametrize(
    ("crs", "words"), [(2263, "1.8 US survey foot E"), (None, "1.8 map units E")]
)
def test_other_maps_keep_their_unit(crs, words):
    posterior = certain(MODEL, on(GARDEN, crs))
    assert posterior.neighbour_odds()["distance"]["xx"] == pytest.approx(1.8)
    assert words in str(posterior.summary())


def test_a_scene_on_no_map_has_neither():
    posterior = certain(MODEL, noise(boundary="free"))
    assert not {"distance", "bearing"} & set(posterior.neighbour_odds())
    assert "on the map" not in str(posterior.summary())


def test_several_scenes_must_agree():
    def steps(*scenes):
        return shared_steps(map(coordinates_of, scenes))

    assert steps(on(GARDEN), on(GARDEN @ Affine.translation(50, 0))).across == 1.8
    for other in (on(GARDEN @ Affine.scale(2)), on(GARDEN @ Affine.rotation(30)), noise()):
        assert steps(on(GARDEN), other) is None
    assert steps(on(GARDEN), on(GARDEN, 2263)) is None


def test_degrees_with_no_crs_are_still_degrees_once_saved(tmp_path):
    cells = noise((4, 4)).values
    frame = pd.DataFrame(cells, pd.Index([63.0, 62, 61, 60], name="lat"), np.arange(4.0))
    array = frame.rename_axis(columns="lon").stack().to_xarray().rename("seen")
    array.to_netcdf(tmp_path / "seen.nc", engine="h5netcdf")
    scene = pickle.loads(pickle.dumps(bmrf.read_scene(tmp_path / "seen.nc")))
    distance = certain(MODEL, scene).neighbour_odds()["distance"]["x/x"]
    assert distance == pytest.approx(111_400, rel=0.005)


def test_the_summary_and_the_picture_go_by_the_compass():
    posterior = certain(MODEL, on(GARDEN))
    summary, ax = posterior.summary(), posterior.plot.neighbour_odds()
    written = " ".join(text.get_text() for text in ax.texts)
    plt.close(ax.figure)
    for words in ("1.8 m E", "2.1 m S", "2.77 m SW", "4.17 m ESE"):
        assert words in str(summary)
        assert words in summary._repr_html_()
        assert words in written
    assert "2 cells, 3.6 to 4.2 m" in str(summary)
    odds = json.loads(json.dumps(summary.to_dict()))["findings"]["odds"]
    assert (odds["x/x"]["distance"], odds["x/x"]["bearing"]) == pytest.approx((2.1, 180))


@pytest.mark.parametrize(
    ("transform", "words"), [(GARDEN, "1.8 m E; 2.1 m S"), (Affine.scale(30, -30), "30 m E, S")]
)
def test_a_pair_that_stands_for_its_images_gives_the_place_of_each(transform, words):
    prior = bmrf.Prior.isotropic(max_range=1)
    assert words in str(mixture({ISING: 1}, (8,), on(transform), prior=prior).summary())
