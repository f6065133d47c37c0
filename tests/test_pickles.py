"""What bmrf 0.1.0 pickled still loads, and works."""

import pickle
from pathlib import Path

import numpy as np
import pytest

import bmrf
from bmrf.posterior.posterior import run_of

KEPT = Path(__file__).parent / "kept"


@pytest.fixture(scope="module")
def old():
    return pickle.loads((KEPT / "pickled-0.1.0.pickle").read_bytes())


def test_models_scenes_and_priors(old):
    assert old["model"] == bmrf.Model.ising(0.4)
    assert old["model"].sample((5, 6), sweeps=1, rng=0).shape == (5, 6)
    assert repr(old["prior"]) == "Prior(max_range=2, eta=2.0)"
    assert list(old["scene"].covariates) == ["height"]
    assert np.argwhere(np.isnan(old["scene"].values)).tolist() == [[3, 4]]
    again = bmrf.fit_pseudolikelihood(old["scene"], ["x", ("xx", "x/x")])
    assert old["pseudolikelihood"].model.beta == pytest.approx(again.model.beta)


@pytest.mark.parametrize("name", ["posterior", "fixed"])
def test_posteriors(old, name):
    posterior = old[name]
    np.testing.assert_allclose(posterior.phi(["x", "xx"]), old["expected"][name], atol=1e-12)
    assert posterior.scene == old["scene"]
    assert "2 chains of 6 draws" in str(posterior.summary())
    assert 0 < posterior.predict()[3, 4] < 1
    assert pickle.loads(pickle.dumps(posterior)) == posterior


@pytest.mark.filterwarnings("ignore::bmrf.ConvergenceWarning", "ignore:the run in")
@pytest.mark.parametrize("name", ["posterior", "fixed"])
def test_a_posterior_is_saved_and_extended_with_its_draws(old, name, tmp_path, hurried):
    posterior = old[name]
    posterior.save(tmp_path)
    options = {"method": run_of(posterior).settings.method, "chains": 2, "workers": 1}
    trace = bmrf.fit(posterior.scene, draws=9, store=tmp_path, **options).trace
    assert len(trace) == 2 * 9
    assert trace.loc[posterior.trace.index].equals(posterior.trace)


def test_the_documented_paths(old):
    from bmrf.posterior import Posterior
    from bmrf.posterior.plots import Plots
    from bmrf.posterior.summary import Summary

    assert isinstance(old["fixed"], Posterior)
    assert isinstance(old["fixed"].summary(), Summary)
    assert isinstance(old["fixed"].plot, Plots)


def test_a_summary_and_the_pictures():
    from matplotlib.figure import Figure

    summary, plot = pickle.loads((KEPT / "views-0.1.0.pickle").read_bytes())
    assert summary.to_dict()["run"]["draws"] == [6, 6]
    assert "not converged" in str(summary)
    assert plot.kappa(ax=Figure().subplots()).has_data()
    assert pickle.loads(pickle.dumps(plot)).scene(ax=Figure().subplots()).has_data()
