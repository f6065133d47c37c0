"""Auxiliary runs that prove too short are lengthened, unless the user chose their length."""

import json
import warnings

import numpy as np
import pytest
from oracle import assert_agrees

import bmrf
from bmrf._base.warnings import GaveUpWarning
from bmrf.results import trust
from bmrf.results.posterior import run_of
from bmrf.runs import stopping
from bmrf.sampler.auto import adaptation

SIGMA2 = 4.0
# Two patches and a few specks: sweeps are slow to move the line between the patches.
SPECKS = np.random.default_rng(0).random((8, 32)) < 0.02
STRONG = bmrf.Scene((np.arange(32) > 15) ^ SPECKS, boundary="free")
OPTIONS = {"structure": "x | xx x/x", "prior": bmrf.Prior(sigma2=SIGMA2), "chains": 2}
OPTIONS |= {"workers": 1, "rng": 1}


@pytest.fixture(autouse=True)
def one_sweep(monkeypatch):
    """Left to itself, warm-up chooses a single sweep."""

    def warm_up(problem, sweeps, *rest):
        return adaptation.warm_up(problem, sweeps or 1, *rest)

    monkeypatch.setattr("bmrf.runs.driver.warm_up", warm_up)


def fit(**options):
    """The posterior, and its warning about the auxiliary runs if it has one."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        posterior = bmrf.fit(STRONG, **OPTIONS | options)
    said = [w.message for w in caught if "auxiliary runs are too short" in str(w.message)]
    return posterior, said[0] if said else None


def exact_moments():
    """By quadrature: the mean and variance of each β, and of the level that sets the density."""
    level, pair = np.meshgrid(np.linspace(-0.09, 0.09, 31), np.linspace(1.5, 3.1, 17))
    single = level - 2 * pair
    log_likelihood = np.vectorize(
        lambda a, b: bmrf.Model({"x": a, "xx": b, "x/x": b}).log_likelihood(STRONG)
    )(single, pair)
    # The values of the three groups are independent normals, of which only differences count.
    values = np.array([0 * single, single, 2 * single + pair])
    log_posterior = log_likelihood - 3 * values.var(axis=0) / (2 * SIGMA2)
    weights = np.exp(log_posterior - log_posterior.max())
    assert max(weights[[0, -1]].max(), weights[:, [0, -1]].max()) < 0.01
    for label, grid in (("x", single), ("xx", pair), ("level", level)):
        mean = np.average(grid, weights=weights)
        yield label, mean, np.average((grid - mean) ** 2, weights=weights)


@pytest.mark.slow
def test_the_answer_is_the_exact_one_where_the_short_runs_give_another():
    exact = list(exact_moments())

    def assert_exact(posterior):
        beta = posterior.beta(["x", "xx"])
        beta["level"] = beta["x"] + 2 * beta["xx"]
        for label, mean, variance in exact:
            assert_agrees(label, beta[label], mean)
            assert_agrees(f"the variance of {label}", (beta[label] - mean) ** 2, variance)

    posterior, warning = fit(draws=3000)
    assert warning is None
    assert_exact(posterior)
    with pytest.raises(AssertionError):
        assert_exact(fit(draws=3000, sweeps=1)[0])


@pytest.mark.slow
def test_an_open_ended_fit_ends_with_a_pass():
    posterior, warning = fit()
    assert warning is None
    assert trust.auxiliary_verdict(run_of(posterior)) == "passed"


@pytest.mark.usefixtures("hurried")
class TestWhoGetsLongerRuns:
    @pytest.fixture(autouse=True)
    def early_checks(self, monkeypatch):
        monkeypatch.setattr(stopping, "FIRST_CHECK", 50)

    def test_a_fit_of_so_many_draws_has_them_all_from_the_longer_runs(self, folder):
        posterior, warning = fit(draws=60, store=folder)
        assert warning is None
        assert min(run_of(posterior).sweeps) > 1
        assert len(posterior.trace) == 2 * 60
        assert bmrf.load(folder) == posterior

    def test_the_users_own_length_is_kept(self):
        posterior, warning = fit(draws=50, sweeps=1)
        assert run_of(posterior).sweeps == (1, 1)
        assert "without sweeps" in str(warning)

    def test_a_fit_with_no_time_for_it_gives_up_but_one_with_time_does_not(self, monkeypatch):
        monkeypatch.setattr(stopping, "MAX_WORK", 0.0)
        monkeypatch.setattr(stopping, "_PRICED_AFTER", 50)
        _, warning = fit()
        assert isinstance(warning, GaveUpWarning)
        assert "time_limit" in str(warning)
        assert fit(time_limit=3600, draws=50)[1] is None

    @pytest.mark.parametrize("writer", ["an earlier call", "an earlier release"])
    def test_draws_that_a_run_has_inherited_are_never_dropped(self, folder, monkeypatch, writer):
        with monkeypatch.context() as patch:
            patch.setattr(stopping, "longer_sweeps", lambda *_: None)
            first, _ = fit(draws=50, store=folder)
        if writer == "an earlier release":
            header = json.loads((folder / "run.json").read_text())
            header |= {"draws": 60, "goal": 60, "finished": False, "versions": {"bmrf": "0.2.0"}}
            (folder / "run.json").write_text(json.dumps(header))
        longer, warning = fit(draws=60, store=folder)
        assert longer.trace.loc[first.trace.index].equals(first.trace)
        assert "new folder" in str(warning)

    @pytest.mark.parametrize(("share", "lengthened"), [(0.12, True), (0.095, True), (0.0, False)])
    def test_doubt_is_settled_by_more_draws_if_they_can_and_else_by_longer_runs(
        self, monkeypatch, share, lengthened
    ):
        def memory(run):
            if run.round:
                return trust.Memory(0.0, 0.0)
            return trust.Memory(share, 0.07 * (20 / len(run.chains[0])) ** 0.5)

        monkeypatch.setattr(stopping, "FIRST_CHECK", 10)
        monkeypatch.setattr(trust, "converged", lambda pool: True)
        monkeypatch.setattr(trust, "memory", memory)
        run = run_of(fit()[0])
        assert trust.auxiliary_verdict(run) == "passed"
        assert (run.sweeps[0] > 1) == lengthened
