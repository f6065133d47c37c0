"""Problems at the edge of what can be asked give numbers, and a run that opens again."""

import numpy as np
import pytest
from internals import hurry_warm_up
from scipy import special

import bmrf
from bmrf.model.structure import pairs_within

pytestmark = pytest.mark.filterwarnings("error", "ignore::bmrf.ConvergenceWarning")
slow = pytest.mark.slow

CELLS = np.random.default_rng(0).integers(0, 2, (10, 11))
SMALL = bmrf.Prior(max_range=2)


@pytest.fixture(params=["hurried", pytest.param("in full", marks=slow)])
def fit(request, monkeypatch, tmp_path):
    if request.param == "hurried":
        hurry_warm_up(monkeypatch)

    def checked(scene=CELLS, **options):
        prior = SMALL if request.param == "hurried" else None
        options = {"prior": prior, "chains": 1, "draws": 12, "warmup": 2} | options
        posterior = bmrf.fit(scene, rng=0, workers=1, store=tmp_path, **options)
        assert len(posterior.trace) == options["chains"] * options["draws"]
        assert np.isfinite(posterior.phi(["x", "xx"])).all(axis=None)
        assert not posterior.trace.isna().any(axis=None)
        assert "nan" not in str(posterior.summary()).split()
        assert bmrf.load(tmp_path) == posterior
        return posterior

    return checked


SAY_NOTHING = {
    "no observed cell": np.full((5, 6), np.nan),
    "zeros": np.zeros((20, 20)),
    "one cell": [[1]],
    "stripes": np.indices((20, 20))[0] % 2,
    "six cells": [[1, 0, 1], [0, 0, 1]],
}


@pytest.mark.parametrize("name", SAY_NOTHING)
def test_a_scene_that_says_nothing_gives_numbers_and_a_warning(fit, name):
    with pytest.warns(bmrf.ConvergenceWarning) as caught:
        fit(SAY_NOTHING[name])
    assert "next to nothing" in str(caught[0].message)


def test_a_structure_with_nothing_to_learn(fit):
    trace = fit(structure=["empty"]).trace
    assert set(trace.partition) == {"empty"}
    assert trace.sigma2.nunique() == len(trace)


@pytest.mark.parametrize(("arguments", "order"), [({"max_order": 1}, 1), ({"p_star": 0}, 2)])
def test_a_prior_that_limits_the_order(fit, arguments, order):
    prior = bmrf.Prior(max_range=1, eta=0.05, **arguments)
    labels = fit(prior=prior, draws=40).inclusion().index
    assert max(label.count("x") for label in labels) == order


def test_fixed_hyper_parameters_stay(fit):
    trace = fit(prior=bmrf.Prior(max_range=2, eta=1.5, p_star=0.2, sigma2=0.7)).trace
    assert trace[["eta", "p_star", "sigma2"]].drop_duplicates().to_numpy().tolist() == [
        [1.5, 0.2, 0.7]
    ]


@slow
@pytest.mark.parametrize("fit", ["in full"], indirect=True)
def test_the_widest_range(fit):
    assert fit(prior=bmrf.Prior(max_range=50)).prior.max_range == 50


def test_a_fixed_structure_of_over_a_hundred_types(fit):
    cliques = [bmrf.Clique("x"), *pairs_within(7)]
    assert len(cliques) > 100
    groups = [cliques[:1], cliques[1:5], cliques[5:]]
    posterior = fit(
        bmrf.Scene(CELLS, boundary="free"), structure=groups, prior=bmrf.Prior(sigma2=1e-5)
    )
    assert set(posterior.trace.n_cliques) == {len(cliques) + 1}
    assert posterior.phi(["x"])["x"].nunique() > 1


def test_more_chains_than_starting_points_all_differ(fit):
    assert fit(chains=7, draws=4).trace.eta.nunique() == 7 * 4


@pytest.mark.parametrize("unit", [1e-12, 1e12])
def test_a_standardised_covariate_in_extreme_units(fit, unit):
    height = unit * (CELLS + np.random.default_rng(1).normal(100, 1, CELLS.shape))
    kappa = unit * fit(bmrf.Scene(CELLS, covariates={"y": height}), draws=30).trace["kappa[y]"]
    # The cells are independent, so the posterior is near that of a logistic regression.
    levels, slopes = np.meshgrid(np.linspace(-2, 2, 41), np.linspace(0, 4, 81))
    odds = levels[..., None] + slopes[..., None] * (height - height.mean()).ravel() / unit
    weights = special.softmax((CELLS.ravel() * odds - np.logaddexp(0, odds)).sum(axis=-1))
    mean = (weights * slopes).sum()
    sd = np.sqrt((weights * (slopes - mean) ** 2).sum())
    # Thirty draws are taken to be worth eight independent ones.
    assert abs(kappa.mean() - mean) < 4.5 * sd / np.sqrt(8)
    assert abs(np.log(kappa.std() / sd)) < 4.5 / np.sqrt(2 * 8)
