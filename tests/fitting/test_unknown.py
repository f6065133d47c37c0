"""Standard errors where most cells are unseen, and the effects that data cannot show."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import bmrf
from bmrf.sampler.problem import Problem

QUICK = {"structure": ["x"], "chains": 1, "draws": 5, "workers": 1, "rng": 1}


def regression(ones, design):
    estimate = np.zeros(design.shape[1])
    for _ in range(30):
        chances = expit(design @ estimate)
        information = (design.T * chances * (1 - chances)) @ design
        estimate += np.linalg.solve(information, design.T @ (ones - chances))
    return estimate, np.sqrt(np.diag(np.linalg.inv(information)))


def field(seed, shape=(50, 50)):
    rng = np.random.default_rng(seed)
    layers = {"water": np.indices(shape)[0] < shape[0] // 4, "height": rng.normal(size=shape)}
    values = rng.logistic(size=shape) < 0.5 * layers["water"] + 0.6 * layers["height"] - 0.5
    return 1.0 * values, layers, rng


@pytest.mark.parametrize(("on_land", "in_water"), [(1, 0.02), (0.05, 0.05), (0.02, 1)])
def test_errors_are_those_of_the_cells_that_were_seen(on_land, in_water):
    values, layers, rng = field(0)
    seen = rng.random(values.shape) < np.where(layers["water"], in_water, on_land)
    fit = bmrf.fit_likelihood(
        bmrf.Scene(np.where(seen, values, np.nan), covariates=layers), ["x"], rng=1
    )
    design = np.column_stack(
        [np.ones(seen.sum()), *((y - y.mean())[seen] for y in layers.values())]
    )
    exact, se = regression(values[seen], design)
    assert fit.converged
    assert (abs(fit.table["estimate"] - exact) < 4.5 * fit.table["mcse"]).all()
    # They are measured to 4%.
    assert fit.table["se"].to_numpy() == pytest.approx(se, rel=0.12)


@pytest.mark.parametrize("structure", [["x"], ["x", ("xx", "x/x")]])
def test_a_class_that_was_not_surveyed_has_no_estimate(structure):
    values, layers, _ = field(1, (28, 30))
    scene = bmrf.Scene(np.where(layers["water"], np.nan, values), covariates=layers)
    with pytest.warns(bmrf.ConvergenceWarning, match="effect of 'water' is unknown"):
        fit = bmrf.fit_likelihood(scene, structure, rng=1)
    assert np.isnan(fit.kappa["water"])
    assert fit.table["se"]["kappa[water]"] == np.inf
    assert abs(fit.kappa["height"] - 0.6) < 3.5 * fit.table["se"]["kappa[height]"] < 0.5
    assert fit.effects(n=2).isna().all(axis=1).tolist() == [True, False]
    assert fit.predict(n=50)[:5].mean() == pytest.approx(0.5, abs=0.1)
    assert "Does water matter? Unknown" in " ".join(str(fit.summary()).split())


def separated(kind):
    values, layers, _ = field(2, (20, 20))
    other = np.random.default_rng(3).normal(size=values.shape)
    if kind == "first class":
        soil = np.where(layers["water"], "bog", np.where(other > 0, "clay", "sand"))
        row, col = np.indices(values.shape).reshape(2, -1)
        cells = {"row": row, "col": col, "value": (values * ~layers["water"]).ravel()}
        return bmrf.Scene.from_frame(
            pd.DataFrame(cells).assign(soil=soil.ravel()), covariates="soil"
        )
    values = {
        "class": values * ~layers["water"],
        "threshold": layers["height"] > 0.3,
        "sum": layers["height"] + other > 0,
    }[kind]
    return bmrf.Scene(values, covariates=layers | {"other": other})


@pytest.mark.parametrize(
    ("kind", "names"),
    [("class", "of 'water' is"), ("threshold", "of 'height' is"), ("sum", "'height', 'other' is"),
     ("first class", "of 'soil=clay', 'soil=sand' is")],
)  # fmt: skip
def test_a_covariate_that_separates_is_named(kind, names):
    with pytest.warns(bmrf.ConvergenceWarning) as caught:
        bmrf.fit(separated(kind), **QUICK)
    assert f"{names} unknown: it separates" in str(caught[0].message)


def test_maximum_likelihood_gives_no_size_to_an_effect_that_separates():
    with pytest.warns(bmrf.ConvergenceWarning, match="'water' is unknown: it separates"):
        table = bmrf.fit_likelihood(separated("class"), ["x"], rng=1).table
    assert table["estimate"].isna().tolist() == [False, True, False, False]


def test_one_exception_in_a_large_scene_is_no_separation():
    height = np.random.default_rng(0).normal(size=(400, 400))
    values = height > 0
    values[200, 201] ^= True
    problem = Problem.pose(bmrf.Scene(values, covariates={"height": height}), None, ["x"])
    assert not problem.unidentified.separating


@pytest.mark.parametrize("standardize", [True, False])
def test_a_constant_covariate_is_refused_by_a_fit(standardize):
    scene = bmrf.Scene(np.eye(5), covariates={"h": np.full((5, 5), 0.1)}, standardize=standardize)
    with pytest.raises(ValueError, match="'h' is constant"):
        bmrf.fit(scene)


def test_a_pair_of_cells_that_were_only_seen_far_apart_has_no_standard_error():
    values = np.full((60, 60), np.nan)
    values[::4, ::4] = np.random.default_rng(0).random((15, 15)) < 0.5
    with pytest.warns(bmrf.ConvergenceWarning):
        table = bmrf.fit_likelihood(values, ["x", ("xx", "x/x")], rng=1).table
    assert not table["se"]["xx"] < 5
