"""Whole chains against posteriors that were found without a chain."""

import json
from pathlib import Path

import numpy as np
import pytest
from internals import alter_tuning, with_candidates, with_wrong_surrogate
from oracle import (
    RANGE_ONE,
    assert_agrees,
    count_in,
    draw_from_prior,
    every_scene,
)
from scipy import special, stats

import bmrf
from bmrf.model.prior import with_range
from bmrf.sampler import chain

pytestmark = pytest.mark.filterwarnings("ignore::bmrf.ConvergenceWarning")
slow = pytest.mark.slow

LENGTHS = {
    ("auto", False): {"draws": 1200},
    ("auto", True): {"draws": 4000},
    ("paper", False): {"draws": 3000, "thin": 10, "warmup": 1000},
    ("paper", True): {"draws": 6000, "thin": 30, "warmup": 5000},
}
both_methods = pytest.mark.parametrize("method", ["auto", "paper"])
both_lengths = pytest.mark.parametrize("long", [False, pytest.param(True, marks=slow)])


def fit(scene, prior, method, long, **options):
    options = LENGTHS[method, long] | options
    return bmrf.fit(scene, prior=prior, method=method, chains=1, rng=1, workers=1, **options)


def is_on(posterior, label):
    return np.array([label in structure.split() for structure in posterior.trace.structure])


def check_against_file(name, method, long, **options):
    exact = json.loads((Path(__file__).parents[1] / "exact" / f"{name}.json").read_text())
    rows = exact["scene"].split("/")
    values = [[np.nan if mark == "?" else int(mark) for mark in row] for row in rows]
    scene, prior = bmrf.Scene(values, boundary="torus"), bmrf.Prior(**exact["prior"])
    posterior = fit(scene, prior, method, long, **options)
    trace, phi = posterior.trace, posterior.phi(RANGE_ONE)

    # The files are good to about 0.005. Under the vague prior on σ² some models are too strong
    # for 200 plain sweeps, which costs the paper's exchange algorithm up to 0.02 more.
    slack = 0.025 if (name, method) == ("stripes", "paper") else 0.005
    for label, chance in exact["inclusion"].items():
        assert_agrees(f"P({label})", is_on(posterior, label), chance, slack=slack)
    for cells, chance in exact["n_cells"].items():
        assert_agrees(f"P(r = {cells})", trace.n_cells == int(cells), chance, slack=slack)
    for structure, chance in exact["structures"].items():
        assert_agrees(f"P({structure})", trace.structure == structure, chance, slack=slack)
    if long or "sigma2" in exact["prior"]:  # Elsewhere φ has tails that only a long run sees.
        for label, mean in exact["phi_mean"].items():
            sd = exact["phi_sd"][label]
            assert_agrees(f"φ {label}", phi[label], mean, slack=4 * slack * sd)
            assert_agrees(
                f"var φ {label}", (phi[label] - mean) ** 2, sd**2, slack=8 * slack * sd**2
            )


@both_methods
@pytest.mark.parametrize(
    ("name", "long"),
    [("blob", False), *(pytest.param(name, True, marks=slow) for name in ("blob", "stripes"))],
)
def test_exact_files(name, method, long):
    check_against_file(name, method, long)


@both_lengths
@pytest.mark.parametrize("name", ["blob-isotropic", "rows-mirror"])
def test_exact_files_with_symmetry(name, long):
    check_against_file(name, "auto", long)


# With no data, the paper's small steps need a long run to cross the prior.
@pytest.mark.parametrize(
    ("method", "long"),
    [("auto", False), *(pytest.param(m, True, marks=slow) for m in ("auto", "paper"))],
)
def test_the_prior_s_file(method, long):
    check_against_file("prior", method, long)


@pytest.mark.parametrize(
    ("name", "long"),
    [("blob", False), *(pytest.param(n, True, marks=slow) for n in ("stripes", "rows-mirror"))],
)
def test_a_wrong_surrogate_changes_only_the_speed(name, long, monkeypatch):
    alter_tuning(monkeypatch, with_wrong_surrogate)
    # It seldom leads to a strong model, or out of one, and a short run would not know its error.
    check_against_file(name, "auto", long, **{"draws": 40_000} if long else {})


@slow
@pytest.mark.parametrize(
    ("name", "labels", "draws"),
    [("blob", RANGE_ONE[5:8], 8000), ("blob-isotropic", ["xx"], 5000)],
    ids=["three triples", "one pair"],
)
def test_few_candidates_change_only_the_speed(name, labels, draws, monkeypatch, hurried):
    alter_tuning(monkeypatch, with_candidates(list(map(bmrf.Clique, labels))))
    check_against_file(name, "auto", False, draws=draws)


@slow
def test_a_wrong_likelihood_ratio_is_noticed(monkeypatch):
    true_exchange = chain.exchange

    def upside_down(*given):
        log_ratio, cells = true_exchange(*given)
        return -log_ratio, cells

    monkeypatch.setattr(chain, "exchange", upside_down)
    with pytest.raises(AssertionError, match="is not"):
        check_against_file("blob", "auto", False)


VALUES = np.array([[1, 1, np.nan, 0], [1, np.nan, 0, 0], [1, 1, 0, np.nan], [0, 1, np.nan, 0]])
COVARIATE = np.tile([3.0, 3.0, 1.0, 1.0], (4, 1))
PRIOR = bmrf.Prior(
    max_order=2, eta=stats.uniform(0.2, 1), sigma2=stats.gamma(4, scale=0.2), kappa_sd=1
)


@pytest.fixture(scope="module")
def enumerated():
    """Posterior means and their errors: draws from the prior, weighted by the exact likelihood."""
    scenes, labels = every_scene((4, 4)), RANGE_ONE[:5]
    counts = [count_in(scenes, label) for label in labels]
    statistics = np.column_stack([*counts, (scenes * (COVARIATE - 2)).sum(axis=(1, 2))])
    possible = np.all((scenes == VALUES) | np.isnan(VALUES), axis=(1, 2))
    distinct, repeats = np.unique(statistics, axis=0, return_counts=True)

    rng, prior = np.random.default_rng(0), with_range(PRIOR, 1)
    everything = bmrf.Model(dict.fromkeys(labels, 0))._structure
    weights, rows = [], []
    for _ in range(6000):
        point, hyper = draw_from_prior(prior, rng, n_kappa=1)
        theta = np.append(point.law.beta_on(everything), point.kappa)
        energies = statistics[possible] @ theta
        log_z = np.log(np.exp(distinct @ theta) @ repeats)
        weights.append(np.exp(energies - log_z).sum())
        gap = special.softmax(energies) @ scenes[possible, 1, 1]
        rows.append(
            [theta[-1], theta[0], theta[2], bmrf.Clique("x/x") in point.structure, *hyper, gap]
        )
    weights, rows = np.array(weights) / np.sum(weights), np.array(rows, float)
    means = weights @ rows
    return means, np.sqrt(weights**2 @ (rows - means) ** 2)


@both_methods
@both_lengths
def test_a_covariate_and_unobserved_cells(enumerated, method, long):
    scene = bmrf.Scene(VALUES, covariates={"y": COVARIATE}, boundary="torus")
    # SciPy's densities are slow, and the paper's method calls them at every iteration.
    shorter = {"draws": LENGTHS[method, long]["draws"] // 3}
    posterior = fit(scene, PRIOR, method, long, **shorter)
    trace, beta = posterior.trace, posterior.beta(["x", "x/x"])
    found = {
        "kappa": trace["kappa[y]"],
        "beta x": beta["x"],
        "beta x/x": beta["x/x"],
        "x/x on": is_on(posterior, "x/x"),
        **{name: trace[name] for name in ("eta", "p_star", "sigma2")},
    }
    means, errors = enumerated
    for (name, series), mean, error in zip(found.items(), means, errors, strict=False):
        assert_agrees(name, series, mean, error)
    # A probability's standard deviation is under ½, and one draw in 20 is effective at the least.
    error = np.hypot(0.5 / np.sqrt(len(trace) / 20), errors[-1])
    assert posterior.predict()[1, 1] == pytest.approx(means[-1], abs=4.5 * error)
