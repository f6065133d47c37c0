"""Scenes so large that several cores work on one, and that fewer runs are made."""

import _thread
import threading
import time

import loky
import numpy as np
import pytest

import bmrf
from bmrf._base import threads
from bmrf._base.clock import check_time
from bmrf.questions import ensemble
from bmrf.simulate.prices import thrift

ISING = ["x", ("xx", "x/x")]


def scene_of(side, seed):
    rng = np.random.default_rng(seed)
    cells = bmrf.Model.ising(0.3).sample((side, side), sweeps=50, rng=rng).astype(float)
    cells[rng.random(cells.shape) < 0.05] = np.nan
    return bmrf.Scene(cells, covariates={"y": rng.normal(size=cells.shape)}, boundary="torus")


def answers(scene):
    fit = bmrf.fit_likelihood(scene, ISING, rng=1)
    tables = [
        fit.table[["estimate", "se"]],
        fit.total(n=8),
        fit.effects(n=8),
        fit.check(n=8, rng=1),
    ]
    tables += [fit.scenario({"y": 1}, n=8).table, fit.response("y", [0, 1], n=8)]
    maps = [fit.predict(n=8), fit.fitted(n=8), fit.simulate(5, rng=1)]
    return [np.asarray(answer, float) for answer in (*tables, *maps)]


def test_no_answer_depends_on_the_cores_and_stretches_agree_with_one_run(monkeypatch):
    scene = scene_of(40, 1)
    whole = answers(scene)
    for module in (threads, ensemble):
        monkeypatch.setattr(module, "MANY_CELLS", 100)
    with threads.one_core():
        alone = answers(scene)
    monkeypatch.setattr(loky, "cpu_count", lambda: 3)
    for one, other in zip(alone, answers(scene), strict=True):
        np.testing.assert_array_equal(one, other)
    # The total's sd is under 5, and it is a mean of 48 readings.
    assert alone[1][0, 0] == pytest.approx(whole[1][0, 0], abs=1)
    for chances, same in zip(alone[6:8], whole[6:8], strict=True):
        assert 0 < np.abs(chances - same).mean() < 0.005


def test_ctrl_c_ends_the_threads_too():
    def forever(first):
        if first:
            time.sleep(0.2)
            _thread.interrupt_main()
        while True:
            check_time()
            time.sleep(0.01)

    before = threading.active_count()
    with pytest.raises(KeyboardInterrupt):
        list(threads.in_threads(forever, [True, False, False], 10**6))
    assert threading.active_count() == before


@pytest.mark.slow
def test_a_large_scene_s_few_runs_give_honest_errors():
    fits = [bmrf.fit_likelihood(scene_of(640, seed), ISING, rng=seed) for seed in range(20)]
    assert thrift(640**2) > 2
    assert all(fit.converged for fit in fits)
    rows = [fit.table.loc["xx"] for fit in fits]
    z = np.array([(row["estimate"] - 0.6) / row["se"] for row in rows])
    assert abs(z.mean()) < 3 / np.sqrt(len(z))
    assert abs(z.std(ddof=1) - 1) < 3 / np.sqrt(2 * len(z))


@pytest.mark.slow
@pytest.mark.parametrize(("omega", "side"), [(0.8, 1000), (0.4, 2000)])
def test_a_large_scene_s_standard_error_is_onsager_s(omega, side):
    waves = np.cos((np.arange(400) + 0.5) * np.pi / 400)

    def log_constant(omega):
        return np.log(np.cosh(omega) ** 2 - np.sinh(omega) * (waves + waves[:, None])).mean() / 2

    curvature = np.diff([log_constant(omega + step) for step in (-1e-3, 0, 1e-3)], 2)[0] / 1e-6
    cells = bmrf.Model.ising(omega).sample((side, side), sweeps=500, rng=1)
    fit, exact = bmrf.fit_likelihood(cells, ISING, rng=1), 2 / side / np.sqrt(curvature)
    pair = fit.table.loc["xx"]
    assert fit.converged
    # Standard errors are measured until they are known to 4 %.
    assert pair["se"] == pytest.approx(exact, rel=0.12)
    assert abs(pair["estimate"] - 2 * omega) < 4 * exact
