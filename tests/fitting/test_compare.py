import numpy as np
import pytest
from scipy import stats
from scipy.special import expit

import bmrf
from bmrf.fitting.scores import Layout, ranking

pytestmark = pytest.mark.filterwarnings("ignore::bmrf.ConvergenceWarning")

QUICK = {"structure": ["x"], "chains": 1, "draws": 30, "warmup": 5, "workers": 1, "folds": 2}


@pytest.fixture(scope="module")
def scene():
    rng = np.random.default_rng(0)
    cause, noise = rng.normal(size=(2, 20, 20))
    cells = rng.random(cause.shape) < expit(2 * cause)
    return bmrf.Scene(cells, covariates={"cause": cause, "noise": noise}, boundary="free")


def test_the_model_with_the_cause_comes_first_and_scores_are_those_of_cross_validation(scene):
    models = {"noise": {"terms": "noise"}, "cause": {"terms": "cause"}, "twin": {"terms": "cause"}}
    table = bmrf.compare(scene, models, rng=1, **QUICK)
    assert list(table.index) == ["cause", "twin", "noise"]
    assert not table.loc[["cause", "twin"], ["difference", "difference_se"]].any(axis=None)
    assert table.loc["noise", "difference"] < -5 * table.loc["noise", "difference_se"]
    alone = bmrf.cross_validate(scene, terms="noise", rng=1, **QUICK)
    assert table.loc["noise", "log_score"] == alone.loc["mrf", "log_score"]


@pytest.mark.parametrize(
    ("models", "error", "words"),
    [
        (["a", "b"], TypeError, "must map each name"),
        ({"a": "cause", "b": "noise"}, TypeError, "must map each name"),
        ({"a": {}}, ValueError, "two models or more"),
        ({"a": {}, "b": {"terms": "couse"}}, ValueError, "model 'b': .*no covariate 'couse'"),
        ({"a": {}, "b": {"trends": True}}, TypeError, "model 'b': fit has no argument 'trends'"),
    ],
)
def test_a_mistake_is_found_before_any_fit(scene, models, error, words, monkeypatch):
    monkeypatch.setattr("bmrf.fitting.folds.run_jobs", lambda *_: pytest.fail("a fit began"))
    with pytest.raises(error, match=words):
        bmrf.compare(scene, models)


def held_out(columns, ones, fold):
    """By logistic regression."""
    table, chances = np.column_stack([np.ones(len(ones)), *columns]), np.empty(len(ones))
    for k in range(5):
        x, y, weights = table[fold != k], ones[fold != k], np.zeros(table.shape[1])
        for _ in range(5):
            p = expit(x @ weights)
            weights += np.linalg.solve(x.T * (p * (1 - p)) @ x, x.T @ (y - p))
        chances[fold == k] = expit(table[fold == k] @ weights)
    return chances


@pytest.mark.parametrize(("effect", "nested"), [(0, False), (0, True), (0.7, False)])
def test_equal_models_seldom_seem_to_differ(effect, nested):
    """Each has a covariate of its own, or just one of them has one that is noise."""
    rng, layout, called = np.random.default_rng(0), Layout([np.ones((20, 20), bool)], 1), 0
    for _ in range(400):
        u, v = rng.normal(size=(2, 400))
        ones, fold = rng.random(400) < expit(effect * (u + v)), rng.permutation(400) % 5
        chances = {"u": held_out([u], ones, fold), "v": held_out([v][nested:], ones, fold)}
        worse = ranking(chances, ones, layout).iloc[1]
        called += worse["difference"] < -1.96 * worse["difference_se"]
    print(called)
    assert called <= stats.binom(400, 0.05).ppf(0.999)
    assert called > 5 or not effect


@pytest.mark.slow
def test_equal_fields_seldom_seem_to_differ():
    """Pairs along rows explain an isotropic scene as well as pairs along columns."""
    models = {pair: {"structure": ["x", pair]} for pair in ("xx", "x/x")}
    options, called = QUICK | {"folds": 3, "draws": 40, "prior": bmrf.Prior(max_range=1)}, 0
    for seed in range(60):
        scene = bmrf.Scene(bmrf.Model.ising(0.4).sample((24, 24), rng=seed), boundary="torus")
        worse = bmrf.compare(scene, models, rng=seed, **options).iloc[1]
        called += worse["difference"] < -1.96 * worse["difference_se"]
    print(called)
    assert called <= stats.binom(60, 0.05).ppf(0.995)
