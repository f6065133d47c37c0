import json
import math
from dataclasses import replace

import numpy as np
import pytest
from handmade import ISING, chain, mixture, noise, patchy, posterior_of
from scipy.signal import lfilter

import bmrf
from bmrf.report.concerns import after_sampling, before_sampling, notes
from bmrf.results import trust
from bmrf.results.diagnostics import diagnose
from bmrf.results.posterior import pool_of, run_of

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def concerns(posterior):
    return before_sampling(run_of(posterior).problem) + after_sampling(pool_of(posterior))


def only_concern(posterior):
    (concern,) = concerns(posterior)
    return concern


def with_phi_x(paths):
    scene, rng = noise(), np.random.default_rng(0)
    chains = [
        chain(["empty | x"] * len(path), scene, rng, values=np.column_stack([0 * path, path]))
        for path in paths
    ]
    return posterior_of(chains, scene)


@pytest.mark.parametrize(
    "posterior",
    [
        mixture(),
        mixture(lengths=(2001,)),
        mixture(scene=patchy()),
        mixture({ISING: 1}),
        mixture({"empty": 0.5, "empty x": 0.5}),
        mixture({"empty x": 0.97, "empty | x": 0.03}),
        mixture({ISING: 0.02, "empty | x | xx | x/x": 0.98}),
        mixture({"empty": 1}, structure=["empty"], prior=bmrf.Prior(eta=1, p_star=0, sigma2=1)),
    ],
    ids=["mixed", "one chain", "covariates", "certain", "zero", "spike", "rare", "nothing free"],
)
def test_independent_draws_are_trusted(posterior):
    assert concerns(posterior) == []
    assert trust.converged(pool_of(posterior))
    assert trust.shortfall(pool_of(posterior)) <= 1
    assert np.isfinite(posterior.diagnostics()).all(axis=None)


def test_the_quantities_that_are_watched():
    posterior = mixture(scene=patchy(), prior=bmrf.Prior(p_star=0.5))
    assert " ".join(posterior.diagnostics().index) == (
        "phi[x] phi[xx] phi[x/x] kappa[height] kappa[wet] eta sigma2 n_cliques n_cells "
        "inclusion[x] inclusion[xx] inclusion[x/x] inclusion[x./.x] inclusion[x../..x] "
        "inclusion[xx/.x]"
    )


@pytest.mark.parametrize("unit", [1, 1e-20])
def test_ess_and_mcse_match_the_theory_of_an_autoregression(unit):
    rho, n = 0.8, 10_000
    paths = lfilter([1], [1, -rho], np.random.default_rng(1).normal(size=(4, n)))
    row = with_phi_x(unit * paths).diagnostics().loc["phi[x]"]
    ess = 4 * n * (1 - rho) / (1 + rho)
    # Four of Sokal's standard errors, for a window of 30 lags.
    tolerance = 4 * math.sqrt(2 * 61 / (4 * n))
    assert row["ess_bulk"] == pytest.approx(ess, rel=tolerance)
    assert row["mcse"] / unit == pytest.approx(1 / math.sqrt((1 - rho**2) * ess), rel=tolerance)


def test_a_chain_in_another_mode_is_named_with_threshold_and_remedy():
    paths = np.random.default_rng(0).normal(size=(4, 500)) + np.array([[0], [0], [0], [2]])
    posterior = with_phi_x(paths)
    assert not trust.converged(pool_of(posterior))
    assert trust.shortfall(pool_of(posterior)) > 10
    for words in ("R-hat of phi[x]", "1.01", "400", "draws"):
        assert words in only_concern(posterior)


def test_a_drifting_lone_chain_is_caught():
    path = np.random.default_rng(0).normal(size=2000) + np.linspace(0, 2, 2000)
    assert "R-hat of phi[x]" in only_concern(with_phi_x([path]))


def test_chains_that_are_each_certain_of_another_structure_disagree():
    scene, rng = noise(), np.random.default_rng(0)
    chains = [chain([label] * 500, scene, rng) for label in ("empty x", "empty x xx")]
    posterior = posterior_of(chains, scene)
    assert "R-hat of n_cliques is inf" in only_concern(posterior)
    assert trust.shortfall(pool_of(posterior)) == 100


@pytest.mark.parametrize(("still", "words"), [([2], "Chain 2 is"), ([0, 1, 2], "0, 1, 2 are")])
def test_a_chain_that_never_moves_is_stuck(still, words):
    paths = np.random.default_rng(0).normal(size=(3, 500))
    paths[still] = 0.01
    posterior = with_phi_x(paths)
    assert not trust.converged(pool_of(posterior))
    assert f"{words} stuck" in concerns(posterior)[0]
    assert posterior.diagnostics().loc["phi[x]", "r_hat"] > 1.01


def test_a_hyperparameter_that_never_moves_is_not_converged():
    run = run_of(mixture())
    chains = tuple(replace(c, hyper=c.hyper * [1, 1, 0] + [0, 0, 2]) for c in run.chains)
    assert "sigma2" in only_concern(bmrf.Posterior(replace(run, chains=chains)))


@pytest.mark.parametrize("lengths", [(0,), (1,), (1, 1), (3, 0), (5, 5), (7,), (9,), (30, 2, 11)])
def test_very_few_draws_are_not_converged_and_give_no_nan(lengths):
    posterior = mixture(lengths=lengths, scene=patchy())
    assert not trust.converged(pool_of(posterior))
    assert 1 < trust.shortfall(pool_of(posterior)) <= 100
    assert concerns(posterior)
    assert posterior.diagnostics().notna().all(axis=None)
    summary = posterior.summary()
    assert "nan" not in str(summary).split()
    assert not json.loads(json.dumps(summary.to_dict(), allow_nan=False))["converged"]


def test_an_unfinished_run_is_a_concern():
    assert "500, 500, 0 draws" in only_concern(mixture(lengths=(500, 500, 0), finished=False))


def test_memory_warns_only_beyond_its_error():
    sure = [[0.3, 1], [0.5, 2], [0.4, 1]] * 5
    assert "after 20 sweeps" in only_concern(mixture(memory=sure))
    assert "remember 30%" in only_concern(mixture(memory=sure))
    assert concerns(mixture(memory=[[2.3, 1], [-1.7, 1]])) == []
    assert concerns(mixture(memory=[[0.05, 1], [0.06, 1]])) == []
    assert concerns(mixture(memory=[[0, 0], [0, 0]])) == []


def test_the_error_of_the_memory_matches_its_spread():
    rng, run = np.random.default_rng(0), run_of(mixture(lengths=(1,)))
    estimates = []
    for _ in range(400):
        whole = rng.exponential(size=200)
        probes = np.column_stack([0.2 * whole + rng.normal(size=200), whole])
        estimates.append(
            trust.memory(replace(run, chains=(replace(run.chains[0], memory=probes),)))
        )
    ratios, errors = np.transpose(estimates)
    assert errors.mean() == pytest.approx(ratios.std(), rel=4 / math.sqrt(2 * 400))


def test_neighbours_at_the_edge_of_the_range():
    far = {"empty | x | x../..x": 1}
    assert "max_range=2" in only_concern(mixture(far, prior=bmrf.Prior(max_range=2)))
    assert "'padded'" in only_concern(mixture(far, scene=noise((8, 8), boundary="torus")))
    assert concerns(mixture(far, prior=bmrf.Prior(max_range=3))) == []
    fixed = mixture(far, prior=bmrf.Prior(max_range=2), structure=["x", "x../..x"])
    assert concerns(fixed) == []
    nearest = mixture({ISING: 1}, prior=bmrf.Prior(max_range=1))
    assert concerns(nearest) == []
    assert "max_range=1" in notes(pool_of(nearest))[0]


def test_collinear_covariates_are_named():
    a, b, c = np.random.default_rng(1).normal(size=(3, 20, 22))
    scene = noise(covariates={"a": a, "b": b, "c": c, "sum": 1e6 * (a + b) + 5})
    assert "of 'a', 'b', 'sum' is unknown" in only_concern(mixture(scene=scene))
    nearly = noise(covariates={"a": a, "b": b, "c": a + c / 10})
    assert "of 'a', 'c', above" in only_concern(mixture(scene=nearly))
    assert concerns(mixture(scene=noise(covariates={"a": a, "b": a + b / 2}))) == []


def test_an_uninformative_scene_is_a_concern():
    assert "next to nothing" in only_concern(mixture(scene=bmrf.Scene(np.zeros((9, 9)))))


def test_thinning_a_long_run_keeps_the_ess_of_slow_chains(monkeypatch):
    paths = lfilter([1], [1, -0.95], np.random.default_rng(1).normal(size=(4, 10_000)))
    whole = with_phi_x(paths).diagnostics()
    monkeypatch.setattr("bmrf.results.diagnostics._MOST", 10_000)
    thinned = with_phi_x(paths).diagnostics()
    assert thinned.loc["n_cells", "ess_bulk"] == 10_000
    # Both estimate one number, from the same draws. The tolerance is one of Sokal's errors.
    expected = pytest.approx(whole.loc["phi[x]", "ess_bulk"], rel=math.sqrt(2 * 241 / 40_000))
    assert thinned.loc["phi[x]", "ess_bulk"] == expected


@pytest.mark.parametrize("length", [250, 251])
def test_r_hat_and_ess_of_counts_are_arviz_s(length):
    from arviz_stats.base import array_stats

    rng = np.random.default_rng(0)
    for _ in range(40):
        spreads = np.array([[1], [1], [1], [rng.uniform(1, 1.8)]])
        counts = np.round(
            10 + 0.8 * spreads * lfilter([1], [1, -0.3], rng.normal(size=(4, length)))
        )
        found = diagnose(counts, True)
        assert found.r_hat == array_stats.rhat(counts)
        assert found.ess_bulk == array_stats.ess(counts, method="bulk")
        assert found.ess_tail == array_stats.ess(counts, method="tail", prob=(0.05, 0.95))


@pytest.mark.parametrize(
    ("memory", "verdict"),
    [
        ([[0.05, 1], [0.06, 1]], "passed"),
        ([[2.3, 1], [-1.7, 1]], "inconclusive"),
        ([[0.35, 1], [-0.25, 1]], "inconclusive"),
        ([[0.3, 1], [0.31, 1]], "failed"),
        ([], "not measured"),
    ],
)
def test_only_a_measured_pass_of_the_auxiliary_runs_earns_a_yes(memory, verdict):
    summary = mixture(memory=memory).summary()
    said = " ".join(str(summary).split("Can the run be trusted?")[1].split())
    assert summary.to_dict()["run"]["auxiliary_runs"] == verdict
    assert verdict in said
    assert said.startswith("Yes") == (verdict == "passed")


def test_an_unstandardised_covariate_that_the_prior_holds_down_is_named():
    z = np.random.default_rng(1).normal(size=(20, 22))

    def found(covariate, standardize=False, **prior):
        scene = noise(covariates={"y": covariate}, standardize=standardize)
        return " ".join(concerns(mixture(scene=scene, prior=bmrf.Prior(**prior))))

    assert "standardize=False" in found(285 + z)
    assert "'y' lies 4." in found(4 + z, sigma2=1)
    assert "deviation of only" in found(z / 1000)
    assert found(285 + z, True) == found(4 + z) == found(z / 1000, kappa_sd=1e4) == ""


def test_what_is_wrong_with_the_problem_is_said_once_and_before_sampling(monkeypatch):
    scene, options = np.zeros((6, 7)), {"structure": ["x"], "draws": 2, "chains": 1, "workers": 1}
    with pytest.warns(bmrf.ConvergenceWarning) as caught:
        posterior = bmrf.fit(scene, rng=0, **options)
    assert sum("next to nothing" in str(warning.message) for warning in caught) == 1
    assert "next to nothing" in str(posterior.summary())

    monkeypatch.setattr("bmrf.runs.driver.Driver.run", lambda *_, **__: 1 / 0)
    with pytest.warns(match="next to nothing"), pytest.raises(ZeroDivisionError):
        bmrf.fit(scene, **options)


def test_chains_that_disagree_are_advised_what_can_help():
    def advice(n, gap, **options):
        scene, rng = noise(), np.random.default_rng(0)
        paths = rng.normal(size=(4, n)) + np.array([[0], [0], [0], [gap]])
        values = [np.column_stack([0 * path, path]) for path in paths]
        chains = [chain(["empty | x"] * n, scene, rng, values=v) for v in values]
        return only_concern(posterior_of(chains, scene, **options)).split("Try ")[1]

    assert advice(2000, 3).startswith("Prior.isotropic()")
    assert "draws=" not in advice(2000, 3)
    assert "draws=" in advice(500, 0.5)
    assert advice(2000, 3, prior=bmrf.Prior.isotropic(max_range=2)).startswith(
        "a prior with max_order=2;"
    )
    assert "Prior" not in advice(2000, 3, structure=["x"])


def test_the_papers_sampler_is_not_advised_a_prior_that_it_refuses():
    run = run_of(mixture(lengths=(20,) * 4))
    run = replace(run, settings=replace(run.settings, method="paper"))
    concern = only_concern(bmrf.Posterior(run))
    assert "method='auto'" in concern
    assert "isotropic" not in concern


@pytest.mark.parametrize(("stays", "watched"), [([20], True), ([1] * 20, False), ([1] * 50, True)])
def test_a_rare_type_is_watched_while_it_could_be_on_in_a_fiftieth_of_the_draws(stays, watched):
    labels = np.full(2000, ISING, object)
    for k, length in enumerate(stays):
        labels[30 * k : 30 * k + length] = ISING + " | x.x"
    scene, rng = noise(), np.random.default_rng(0)
    posterior = posterior_of([chain(part, scene, rng) for part in np.split(labels, 4)], scene)
    assert ("inclusion[x.x]" in posterior.diagnostics().index) == watched
    assert "inclusion[xx]" not in posterior.diagnostics().index
