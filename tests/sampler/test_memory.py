"""What auxiliary runs remember, and that a fit remembers nothing of the one before."""

import numpy as np
from oracle import Z
from small_runs import auto_fit

import bmrf
from bmrf.results.posterior import run_of
from bmrf.sampler.memory import forgetting_time, probe
from bmrf.sampler.problem import Problem
from bmrf.simulate.gibbs_run import auxiliary_scene
from bmrf.simulate.law import Law


def setting(model, values):
    tori = Problem.pose(bmrf.Scene(values, boundary="torus"), None, None).tori
    return tori, (tori[0].cells.copy(),), Law(model._structure, model._weights, np.zeros(0))


def remembered(tori, cells, law, sweeps):
    rng = np.random.default_rng(0)
    left, size = np.sum([probe(tori, cells, law, sweeps, rng) for _ in range(20)], axis=0)
    return left / size


def test_the_probe_finds_a_phase_of_stripes_that_runs_from_the_data_miss():
    model = bmrf.Model({"x": -12, "xx": 6, "x.x": 6, "x/./x": 6, "x/x": -6.5})
    tori, cells, law = setting(model, np.zeros((20, 20)))
    rng = np.random.default_rng(0)
    for _ in range(5):
        assert auxiliary_scene(tori[0], cells[0], law, 200, rng, flips=True).mean() < 0.01
    assert remembered(tori, cells, law, 50) > 0.8


def test_memory_fades_with_the_length_of_a_run():
    model = bmrf.Model.ising(0.7)
    given = setting(model, model.sample((24, 24), rng=0))
    assert remembered(*given, 1) > 0.3
    assert abs(remembered(*given, 200)) < 0.02


def test_a_strong_model_forgets_sooner_after_an_eager_start():
    tori, [zeros], law = setting(bmrf.Model.ising(0.75), np.zeros((40, 40)))
    rng = np.random.default_rng(0)

    def lag(eager):
        # By symmetry half the cells are ones in the end. A flip changes no distance from that.
        ends = [
            auxiliary_scene(tori[0], zeros, law, 24, rng, flips=True, eager=eager)
            for _ in range(200)
        ]
        distances = np.abs(np.mean(ends, axis=(1, 2)) - 0.5)
        return distances.mean(), distances.var() / len(ends)

    (plain, one), (eager, other) = lag(False), lag(True)
    assert plain - eager > Z * np.sqrt(one + other)


def test_a_run_forgets_under_coin_tosses_which_eager_sweeps_only_turn_over():
    given = setting(bmrf.Model.ising(1e-9), np.zeros((20, 20)))
    assert abs(remembered(*given, 6)) < 1e-3


def test_a_stronger_model_takes_longer_to_forget():
    def time(strength, most=1000):
        model = bmrf.Model.ising(strength)
        tori, cells, law = setting(model, model.sample((40, 40), rng=0))
        return forgetting_time(tori, cells, [law], np.random.default_rng(0), 1, most)

    assert 3 * time(0.2) < time(0.8) < 1000
    assert time(0.8, most=3) == 3


def test_a_long_chain_is_probed_less_often(hurried, monkeypatch):
    monkeypatch.setattr("bmrf.sampler.advance._FIRST_DRAWS", 30)
    [chain] = run_of(auto_fit(chains=1, draws=90, structure=["x", "xx"], workers=1)).chains
    assert len(chain.memory) == len([0, 10, 20, 40, 80])


def test_no_fit_depends_on_what_ran_before_it(hurried):
    def fit(eta):
        return auto_fit(prior=bmrf.Prior(eta=eta, max_range=2, max_order=2), chains=1, draws=10)

    first, other, again = fit(0.1), fit(6), fit(0.1)
    assert again == first
    assert set(again.trace.eta) == {0.1}
    assert set(other.trace.eta) == {6}
    assert other.trace.n_cliques.mean() < first.trace.n_cliques.mean()
