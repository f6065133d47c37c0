"""What a user gives, as named tori."""

import numpy as np
import pytest

import bmrf
from bmrf.scene.scenes import Scenes
from bmrf.simulate.tori import Tori

ROWS = [[0, 1, 1], [1, 0, 0]]


def plot(*names, shift=0.0, **options):
    height = np.arange(6.0).reshape(2, 3) + shift
    return bmrf.Scene(ROWS, covariates=dict.fromkeys(names, height), **options)


@pytest.mark.parametrize("given", [ROWS, np.array(ROWS), list(np.array(ROWS)), bmrf.Scene(ROWS)])
def test_rows_are_one_scene(given):
    scenes = Scenes.gather(given)
    assert scenes.members == (bmrf.Scene(ROWS),)
    assert scenes.by_name(["only"]) == "only"


def test_results_are_keyed_by_name_or_by_place():
    assert Scenes.gather([plot(), plot()]).by_name("ab") == {0: "a", 1: "b"}
    assert Scenes.gather({"north": plot()}).by_name("a") == {"north": "a"}


def test_covariates_are_standardised_together_and_levels_not_at_all():
    given = {"low": plot("h", boundary="free"), "high": plot("h", shift=10)}
    low, high = tori = Tori.of(Scenes.gather(given, own_levels=True), 1)
    assert tori.names == ("h", "scene=high")
    heights = np.concatenate([torus.covariates[0][torus.region] for torus in tori])
    raw = np.r_[0:6, 10:16]
    np.testing.assert_allclose(heights, (raw - raw.mean()) / raw.std())
    assert (low.acting, high.acting) == ([0], [0, 1])
    assert (high.covariates[1] == 1).all()


@pytest.mark.parametrize(
    ("given", "own_levels", "error", "words"),
    [
        ([], False, ValueError, "empty"),
        ({}, False, ValueError, "empty"),
        ([plot("a"), plot("b")], False, ValueError, "scene 0 has 'a' and scene 1 has 'b'"),
        ({"p": plot(), "q": plot("b")}, False, ValueError, "scene 'p' has none"),
        ([plot("a"), plot("a", standardize=False)], False, ValueError, "standardize=False"),
        ([plot(), ROWS], False, TypeError, "scene 1 is of type list"),
        ([np.eye(3), np.eye(3)], False, TypeError, r"bmrf.Scene\(...\)"),
        ({1: plot(), "1": plot()}, False, ValueError, "print alike"),
        (plot(), True, ValueError, "for several scenes"),
        ([plot()], "yes", TypeError, "True or False"),
        ([plot("scene=1"), plot("scene=1")], True, ValueError, "rename"),
    ],
)
def test_scenes_that_cannot_share_a_model_are_refused(given, own_levels, error, words):
    with pytest.raises(error, match=words):
        Scenes.gather(given, own_levels)


def test_evidence_and_visits_count_as_observations():
    blank = np.full((10, 10), np.nan)
    assert Tori.of(Scenes.gather(blank), 1).observed_share == 0
    assay = Tori.of(Scenes.gather(bmrf.Scene(blank, evidence=np.full((10, 10), -np.log(9)))), 1)
    assert assay.n_observed == pytest.approx(80)
    assert assay.prevalence < 0.05

    rng = np.random.default_rng(1)
    found = rng.binomial(3, 0.4 * (rng.random((200, 200)) < 0.3))
    visited = Tori.of(Scenes.gather(bmrf.Scene.from_detections(found, 3)), 1)
    assert (visited.prevalence, visited.detection.chance) == pytest.approx((0.3, 0.4), abs=0.02)
