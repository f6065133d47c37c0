import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from scipy.stats import mannwhitneyu

import bmrf
from bmrf.fitting import folds
from bmrf.fitting.scores import Layout, scores

pytestmark = pytest.mark.filterwarnings("ignore::bmrf.ConvergenceWarning")

QUICK = {"structure": ["x", ("xx", "x/x")], "chains": 1, "draws": 15, "warmup": 5, "workers": 1}


def survey(strength=0.6):
    rng = np.random.default_rng(0)
    height = rng.normal(size=(22, 24))
    values = bmrf.Model.ising(strength).sample(height.shape, field=height, rng=rng).astype(float)
    values[:3, :3] = np.nan
    return bmrf.Scene(values, covariates={"height": 500 + 100 * height}, boundary="free")


@pytest.fixture
def fitted_scenes(monkeypatch):
    seen = []

    def spy(scene, **arguments):
        seen.append(scene)
        return bmrf.fit(scene, **arguments)

    monkeypatch.setattr(folds, "fit", spy)
    return seen


def test_the_neighbours_help_where_cells_depend_on_them():
    found = bmrf.cross_validate(survey(), folds=3, rng=0, **QUICK)
    assert list(found.index) == ["mrf", "independent"]
    assert found.loc["mrf", "gain"] > 2 * found.loc["mrf", "gain_se"] > 0
    assert found["brier"].idxmin() == found["auc"].idxmax() == "mrf"
    alone = bmrf.cross_validate(survey(0), folds=3, rng=0, **QUICK).loc["mrf"]
    assert alone["gain"] < 3 * alone["gain_se"]


def test_each_square_is_held_out_whole_and_once_and_no_fit_sees_it(fitted_scenes):
    scene = survey()
    bmrf.cross_validate(scene, folds=3, block=2, rng=0, **QUICK)
    held = np.array([np.isnan(s.values) & ~np.isnan(scene.values) for s in fitted_scenes])
    np.testing.assert_array_equal(held.sum(axis=0), ~np.isnan(scene.values))
    assert (held.reshape(3, 11, 2, 12, 2).any(axis=(2, 4)).sum(axis=0) <= 1).all()

    changed = np.where(held[0], 1 - scene.values, scene.values)
    other = bmrf.Scene(changed, covariates=scene.covariates, boundary="free")
    bmrf.cross_validate(other, folds=3, block=2, rng=0, **QUICK)
    assert fitted_scenes[3] == fitted_scenes[0]
    assert fitted_scenes[4] != fitted_scenes[1]


def test_the_baseline_is_a_logistic_regression_on_the_other_folds(fitted_scenes):
    from scipy.optimize import minimize

    scene, logs = survey(), []
    found = bmrf.cross_validate(scene, folds=2, rng=0, **QUICK)
    z, signs = scene.covariates["height"] / 100 - 5, 2 * scene.values - 1

    def each(theta, cells):
        return np.log(expit(signs * (theta[0] + theta[1] * z))[cells])

    for training in fitted_scenes:
        seen = ~np.isnan(training.values)
        theta = minimize(lambda t, cells: -each(t, cells).sum(), [0, 0], args=(seen,)).x
        logs += list(each(theta, ~seen & ~np.isnan(signs)))
    assert found.loc["independent", "log_score"] == pytest.approx(np.mean(logs), abs=1e-5)


def test_a_regression_with_no_covariate_has_the_auc_of_chance():
    found = bmrf.cross_validate(survey().values, folds=3, rng=0, **QUICK | {"structure": ["x"]})
    assert found.loc["independent", "auc"] == 0.5


@pytest.mark.slow
def test_one_seed_gives_one_answer_wherever_the_folds_run(tmp_path):
    def run(**options):
        return bmrf.cross_validate(survey(), folds=3, rng=0, **QUICK | options)

    here = run(store=tmp_path / "folds")
    assert len(bmrf.load(tmp_path / "folds" / "fold-3").trace) == 15
    assert here.equals(run(store=tmp_path / "folds"))
    with ThreadPoolExecutor(2) as executor:
        assert here.equals(run(executor=executor, workers=None))
    assert here.equals(run(workers=2))


def test_a_fold_s_folder_cannot_be_a_link_out_of_the_store(tmp_path):
    for name in ("folds", "elsewhere"):
        (tmp_path / name).mkdir()
    (tmp_path / "folds" / "fold-2").symlink_to(tmp_path / "elsewhere")
    with pytest.raises(ValueError, match="fold-2 is a link"):
        bmrf.cross_validate(survey(), folds=3, rng=0, store=tmp_path / "folds", **QUICK)
    assert not list((tmp_path / "elsewhere").iterdir())


def test_ctrl_c_in_one_fold_stops_them_all(fitted_scenes, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("bmrf.runs.stopping.judge", interrupt)
    with pytest.raises(KeyboardInterrupt):
        bmrf.cross_validate(survey(), folds=3, rng=0, **QUICK)
    assert len(fitted_scenes) == 1


def test_doubtful_fits_draw_one_warning_and_a_separated_regression_still_scores():
    height = np.random.default_rng(0).normal(size=(8, 9))
    scene = bmrf.Scene(height > 0, covariates={"height": height})
    with pytest.warns(bmrf.ConvergenceWarning, match="2 of the 2 folds") as caught:
        found = bmrf.cross_validate(scene, folds=2, rng=0, **QUICK | {"structure": ["x"]})
    assert [warning.filename for warning in caught] == [__file__] * 2
    assert "'height' is unknown: it separates" in str(caught[0].message)
    assert found.loc["independent", "auc"] > 0.9


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"folds": 1}, ValueError, "at least 2"),
        ({"block": 1.5}, TypeError, "whole number"),
        ({"block": 12}, ValueError, "there are 4; use fewer folds"),
        ({"store": "folds"}, ValueError, "give rng="),
        ({"chains": 0, "workers": 1}, ValueError, "chains must be"),
    ],
)
def test_bad_arguments_name_the_cause(options, error, words):
    with pytest.raises(error, match=words):
        bmrf.cross_validate(survey(), **options)


@pytest.mark.parametrize("block", [1, 3])
def test_scores_and_their_errors_match_their_spread(block):
    rng, layout, found = np.random.default_rng(0), Layout([np.ones((45, 45), bool)], block), []
    for _ in range(150):
        # The cells of a square are copies, which an error for independent cells would miss.
        chances, draws = (
            np.kron(layer, np.ones((3, 3))).ravel()
            for layer in (rng.beta(2, 3, (15, 15)).round(1).clip(0.05), rng.random((15, 15)))
        )
        ones, fold = draws < chances, np.zeros(len(draws), int)
        table = scores({"a": chances, "b": 0 * chances + 0.4}, "b", ones, fold, layout)
        found.append(table.loc["a"].to_numpy())
    wins = mannwhitneyu(chances[ones], chances[~ones]).statistic
    assert table["auc"].tolist() == pytest.approx([wins / ones.sum() / (~ones).sum(), 0.5])
    assert table.loc["b", "brier"] == pytest.approx(0.16 + 0.2 * ones.mean())
    values, errors = np.array(found)[:, ::2], np.array(found)[:, 1::2]
    np.testing.assert_allclose(errors.mean(axis=0), values.std(axis=0), rtol=4 / math.sqrt(300))


@pytest.mark.parametrize("strength", [0.3, 0.6])
def test_the_error_of_a_gain_matches_its_spread_over_scenes(strength):
    model, layout, found = bmrf.Model.ising(strength), Layout([np.ones((30, 30), bool)], 1), []
    for seed in range(150):
        cells = model.sample((30, 30), sweeps=100, rng=seed)
        chances = {"mrf": model.conditional(cells).ravel(), "coin": np.full(900, 0.5)}
        found.append(scores(chances, "coin", cells.ravel() == 1, np.zeros(900, int), layout))
    gains, errors = np.array([table.loc["mrf", ["gain", "gain_se"]] for table in found]).T
    assert errors.mean() == pytest.approx(gains.std(), rel=4 / math.sqrt(300))


def test_a_held_out_value_is_unknown_to_the_next_date_too(fitted_scenes, tmp_path):
    truth = np.random.default_rng(0).integers(2, size=(3, 16, 16))
    year, row, col = np.indices(truth.shape).reshape(3, -1)
    table = pd.DataFrame({"year": year, "row": row, "col": col, "value": truth.ravel()})
    table.to_csv(tmp_path / "years.csv", index=False)
    scenes = list(bmrf.read_scenes(tmp_path / "years.csv", by="year", lag=True).values())
    found = bmrf.cross_validate(scenes, folds=3, rng=0, **QUICK | {"structure": ["x"]})
    assert np.isfinite(found).all(axis=None)
    for first, second in (training.values() for training in fitted_scenes):
        np.testing.assert_array_equal(second.covariates["previous"], first.values)
        around = np.pad(first.values, 1)
        near = around[:-2, 1:-1] + around[2:, 1:-1] + around[1:-1, :-2] + around[1:-1, 2:]
        np.testing.assert_array_equal(second.covariates["previous_neighbours"], near)
