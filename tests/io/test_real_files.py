"""Files as their sources publish them, against the published counts."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from bmrf import read_scene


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
