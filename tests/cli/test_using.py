import io
import json

import numpy as np
import pandas as pd
import pytest

import bmrf

pytestmark = pytest.mark.filterwarnings("ignore::bmrf.ConvergenceWarning")


@pytest.fixture
def north(run):
    """Part of the survey, with a changed covariate."""
    frame = pd.read_csv("survey.csv").query("lat > 49")
    frame.assign(höhe=0.25 + frame["höhe"] / 2).to_csv("north.csv", index=False)
    return bmrf.read_scene("north.csv", covariates=["höhe"])


def test_predict_and_fitted_write_what_the_library_gives(run, north):
    posterior = bmrf.load("run")
    for command, expected in (
        ("predict run", posterior.predict()),
        ("predict run --scene north.csv -n 3 --seed 4", posterior.predict(north, n=3, rng=4)),
        ("fitted run -n 3", posterior.fitted(n=3)),
    ):
        run(f"{command} --out found.npy")
        np.testing.assert_array_equal(np.load("found.npy"), expected)


def test_simulate_takes_another_scene_and_known_cells(run, north):
    run("simulate run --scene north.csv --conditional -n 2 --seed 1 --out found.npy")
    expected = bmrf.load("run").simulate(2, scene=north, conditional=True, rng=1)
    np.testing.assert_array_equal(np.load("found.npy"), expected)
    run("simulate --ising 0.4 --given north.csv --seed 1 --out found.npy")
    expected = bmrf.Model.ising(0.4).sample(north.shape, given=north.values, rng=1)
    np.testing.assert_array_equal(np.load("found.npy"), np.where(north.region, expected, np.nan))


def test_the_tables_are_the_library_s(run, quick):
    posterior, scene = bmrf.load("run"), bmrf.read_scene("survey.csv")
    options = {"structure": "x | xx x/x", "chains": 2, "draws": 20, "warmup": 10, "workers": 1}
    folds = bmrf.cross_validate(
        scene, folds=2, block=3, rng=1, prior=bmrf.Prior(max_range=1), **options
    )
    for command, expected in (
        ("effects run -n 3", posterior.effects(n=3)),
        ("neighbour-odds run", posterior.neighbour_odds()),
        ("check run -n 5 --seed 1", posterior.check(n=5, rng=1)),
        (f"cross-validate survey.csv {quick} --folds 2 --block 3 --seed 1", folds),
    ):
        assert json.load(io.StringIO(run(f"{command} --json").out)) == expected.to_dict("index")
    assert "odds_ratio" in run("neighbour-odds run").out


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("predict run --value seen --out p.csv", "how to read --scene"),
        ("predict run --scene survey.csv --out survey.csv", "overwrite the input"),
        ("simulate --ising 0.4 --conditional", "--conditional is for a run"),
        ("simulate run --given survey.csv", "--given is for a model"),
        ("cross-validate survey.csv --block 50", "--block 50"),
    ],
)
def test_mistakes_name_the_flag(refused, command, words):
    assert words in refused(command)
