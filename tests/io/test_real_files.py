"""Files as their sources publish them, against the published counts."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from bmrf import read_scene, read_scenes


@pytest.mark.parametrize(
    ("name", "options", "shape", "cells", "ones", "unobserved"),
    [
        ("raw/besag.endive.txt", {}, (14, 179), 2506, 387, 0),
        ("raw/gumpertz.pepper.txt", {"where": {"field": "F1"}}, (20, 20), 400, 54, 0),
        ("raw/gumpertz.pepper.txt", {"where": {"field": "F2"}}, (20, 20), 400, 61, 0),
        ("raw/hydrocotyle.csv", {}, (79, 56), 2995, 1393, 0),
        ("raw/maine2013.tif", {}, (250, 250), 62500, 32395, 0),
        ("raw/vegetation.asc", {"one": [4, 5]}, (149, 181), 21042, 6273 + 682, 0),
        ("raw/ti_strebelle.sgems", {}, (250, 250), 62500, 16714, 0),
        ("raw/logo.pbm", {}, (77, 101), 7777, 2000, 0),
        ("moose.csv", {"covariates": ["elevation", "stratum"]}, (36, 35), 860, 110, 642),
        ("hop_HpLV.csv", {}, (25, 51), 1275, 823, 0),
        ("heather.txt", {}, (200, 100), 20000, 10011, 0),
    ],
)
def test_counts(data, name, options, shape, cells, ones, unobserved):
    scene = read_scene(data / name, **options)
    assert scene.shape == shape
    assert scene.region.sum() == cells
    assert np.nansum(scene.values) == ones
    assert np.isnan(scene.values[scene.region]).sum() == unobserved


def test_raw_files_match_their_tidy_copies(data):
    assert read_scene(data / "raw/besag.endive.txt") == read_scene(data / "endive.csv")
    options = {"covariates": ["water", "leaf"], "fill_covariates": True}
    pepper = read_scene(data / "raw/gumpertz.pepper.txt", where={"field": "F2"}, **options)
    assert pepper == read_scene(data / "pepper_F2.csv", **options)
    # Y grows southward in this file, so it is a row index and no map coordinate.
    raw = read_scene(data / "raw/hydrocotyle.csv", row="Y", col="X", covariates="altitude")
    tidy = read_scene(data / "hydrocotyle.csv", covariates="altitude")
    assert_allclose(
        [raw.values, *raw.covariates.values()], [tidy.values, *tidy.covariates.values()]
    )


@pytest.mark.parametrize(
    ("name", "message"),
    [("gumpertz.pepper.txt", "'F1', 'F2'.*where="), ("vegetation.asc", "1, 2, 3, 4, 5, 6.*one=")],
)
def test_ambiguous_files_name_the_argument_that_settles_them(data, name, message):
    with pytest.raises(ValueError, match=message):
        read_scene(data / "raw" / name)


def test_series(data):
    years = read_scenes(data / "vineyard_years.csv", by="time", lag=True)
    assert list(years) == list(range(2005, 2018))
    tidy = read_scene(data / "vineyard_2010.csv", covariates="previous")
    assert_allclose(years[2010].values, tidy.values)
    assert_allclose(years[2010].covariates["previous"], tidy.covariates["previous"])
    fields = read_scenes(data / "raw/gumpertz.pepper.txt", by="field")
    assert fields == {name: read_scene(data / f"pepper_{name}.csv") for name in ("F1", "F2")}
    visits = ["y1", "y2", "y3"]
    winters = read_scenes(
        data / "lynx_swiss.csv", by="time", detections=visits, covariates="forest"
    )
    table = pd.read_csv(data / "lynx_swiss.csv").groupby("time")[visits]
    assert [s.detections.sum() for s in winters.values()] == table.sum().sum(axis=1).tolist()
    assert [s.visits.sum() for s in winters.values()] == table.count().sum(axis=1).tolist()
