"""Connectivity, and the advice to coarsen."""

import warnings

import numpy as np
import pytest
from handmade import certain

import bmrf
from bmrf.questions.patches import coarsest_step, connectivities

SPECKLED = bmrf.Model.ising(0.2)
# Channels 6 cells wide, which steps of up to 6 all find.
CHANNELS = np.indices((90, 90))[0] % 18 < 6


def test_connectivity_is_the_share_of_pairs_with_a_path_between_them():
    rng = np.random.default_rng(0)
    ones, seen = rng.random((2, 6, 7)) < [[[0.5]], [[0.9]]]
    for value in (0, 1):
        cells = np.argwhere(seen & (ones == value))
        linked = np.abs(cells[:, None] - cells).sum(axis=2) <= 1
        paths = np.linalg.matrix_power(linked, len(cells))
        assert connectivities(ones, seen)[f"connectivity[{value}]"] == pytest.approx(paths.mean())


def test_the_step_stops_where_patches_would_be_lost():
    thin = np.indices((90, 90)).sum(axis=0) % 18 < 2
    noise = np.random.default_rng(0).random((90, 90)) < 0.5
    assert [coarsest_step([1.0 * x]) for x in (CHANNELS, CHANNELS[:70], thin, noise)] == [
        3,
        2,
        1,
        1,
    ]


def test_the_check_says_when_to_coarsen():
    posterior = certain(SPECKLED, bmrf.Scene(CHANNELS, boundary="free"))
    advice = r"data have 5, with a connectivity of 0.20, .*coarsen\(2\), or up to .*\(3\)"
    with pytest.warns(UserWarning, match=advice):
        posterior.check(n=5, sweeps=10, rng=0)


@pytest.mark.parametrize("strength", [0.2, 0.8])
def test_it_does_not_if_the_model_is_right_or_the_grid_is_needed(strength):
    cells = bmrf.Model.ising(strength).sample((64, 64), sweeps=60, rng=0)
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*coarsen")
        certain(SPECKLED, bmrf.Scene(cells, boundary="torus")).check(n=5, sweeps=10, rng=0)


def test_the_strebelle_image_keeps_its_channels_in_steps_of_four(data):
    assert coarsest_step([bmrf.read_scene(data / "raw/ti_strebelle.sgems").values]) == 4
