"""Under the default boundary, more unseen cells around a scene change no answer."""

import numpy as np
import pytest
from handmade import certain
from oracle import Z

import bmrf
from bmrf.results.posterior import run_of
from bmrf.sampler.problem import Problem

pytestmark = pytest.mark.filterwarnings("ignore::bmrf.ConvergenceWarning")
TIED = ["x", ("xx", "x/x")]


def surrounded(values, width):
    return bmrf.Scene(np.pad(values, width), region=np.pad(np.ones(values.shape, bool), width))


def window(strength, shape, seed=0):
    rows, cols = shape
    return bmrf.Model.ising(strength).sample((rows + 60, cols + 61), rng=seed)[:rows, :cols] * 1.0


def test_the_margin_grows_with_the_dependence_and_needs_no_seed():
    def margin(strength, structure=TIED, **options):
        return Problem.pose(
            bmrf.Scene(window(strength, (40, 40)), **options), None, structure
        ).margin

    assert margin(0.7, boundary="free") == margin(0.7, boundary="torus") == margin(0.7, ["x"]) == 0
    assert 0 < margin(0.2) < margin(0.8) == margin(0.8)
    assert margin(0.8, None) > margin(0.2, None)


def test_dependence_between_far_cells_alone_widens_the_margin_too():
    far = bmrf.Model({"x": -3.1, "x..x": 1.55, "x/././x": 1.55}).sample((120, 120), rng=0)
    assert Problem.pose(bmrf.Scene(far[:60, :60]), None, None).margin >= 24


@pytest.mark.parametrize("strength", [0.5, 0.7, 0.8])
def test_one_edge_says_nothing_of_the_far_one(strength):
    # Fitted on a torus, so that only the question itself can find a margin.
    fit = certain(bmrf.Model.ising(strength), bmrf.Scene(np.eye(20), boundary="torus"))
    values = np.full((40, 40), np.nan)
    values[:, 0] = 1
    east = np.array([fit.predict(values, n=40, rng=seed)[:, -1].mean() for seed in range(8)])
    # By symmetry, a cell that knows nothing is 1 half of the time.
    assert abs(east.mean() - 0.5) < 0.005 + Z * east.std(ddof=1) / np.sqrt(len(east))


def test_the_likelihood_of_a_thin_window_has_the_same_maximum_inside_more_unseen_cells():
    strip = window(0.7, (3, 300))
    plain, wide = (
        bmrf.fit_likelihood(s, TIED, rng=1).table for s in (strip, surrounded(strip, 12))
    )
    error = np.hypot(plain["mcse"], wide["mcse"])
    assert (abs(plain["estimate"] - wide["estimate"]) < Z * error).all()


@pytest.mark.slow
@pytest.mark.parametrize(("strength", "method"), [(0.7, "auto"), (0.8, "auto"), (0.6, "paper")])
def test_a_posterior_is_the_same_inside_more_unseen_cells(strength, method):
    strip, found = window(strength, (3, 120)), []
    strip[:, 50:53] = np.nan
    length = {"draws": 1500, "thin": 10, "warmup": 1000} if method == "paper" else {}
    for scene in (bmrf.Scene(strip), surrounded(strip, 10)):
        fit = bmrf.fit(scene, structure=TIED, method=method, rng=1, **length)
        errors = fit.diagnostics()["mcse"]
        found.append([[fit.phi(c)[c].mean(), errors[f"phi[{c}]"]] for c in ("x", "xx")])
    (plain, wide), errors = np.moveaxis(found, -1, 0)
    assert (abs(plain - wide) < Z * np.hypot(*errors)).all()


def test_a_large_scene_is_judged_by_its_most_telling_part():
    values = np.zeros((400, 400))
    values[200:, 200:] = window(0.8, (200, 200))
    assert Problem.pose(bmrf.Scene(values), None, TIED).margin >= 16


def test_a_saved_run_keeps_its_margin(tmp_path, monkeypatch):
    options = {"structure": TIED, "chains": 1, "workers": 1, "rng": 1, "store": tmp_path}
    first = bmrf.fit(window(0.4, (12, 12)), draws=5, **options)
    monkeypatch.setattr("bmrf.sampler.problem.margin_for", lambda *_: 33)
    longer = bmrf.fit(first.scene, draws=10, **options)
    assert run_of(longer).problem.margin == run_of(first).problem.margin != 33
