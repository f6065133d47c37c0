"""What warm-up makes of the chains' experience."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

import bmrf
from bmrf.model.structure import Partition
from bmrf.results.posterior import run_of
from bmrf.sampler.advance import experience
from bmrf.sampler.auto import costs, outskirts, warmup
from bmrf.sampler.auto.anchors import Banks
from bmrf.sampler.auto.learning import Lesson
from bmrf.sampler.auto.logbook import Logbook, Reading
from bmrf.sampler.auto.material import fit_guide
from bmrf.sampler.auto.pilot import pilot
from bmrf.sampler.auto.quadratics import fitted_quadratic
from bmrf.sampler.auto.sampler import AutoSampler
from bmrf.sampler.auto.settling import settle
from bmrf.sampler.auto.siting import choose_sites
from bmrf.sampler.chain import Chain
from bmrf.sampler.problem import Problem
from bmrf.sampler.state import Point
from bmrf.simulate.law import Law

pytestmark = pytest.mark.filterwarnings("ignore::bmrf.ConvergenceWarning")


@pytest.fixture(scope="module")
def run():
    scene, prior = bmrf.Model.ising(0.3).sample((20, 20), rng=0), bmrf.Prior.isotropic(max_range=1)
    return run_of(bmrf.fit(scene, prior=prior, chains=1, draws=60, workers=1, rng=1))


def ising(beta):
    partition = Partition.from_label("empty | x | xx x/x")
    law = Law(partition.structure, np.array([-2 * beta, beta, beta]), np.zeros(0))
    return Point.of(law, partition)


def tasks_of_a_warm_up(run, monkeypatch, past, turns=3, hard=False):
    """Each function that is spread, with its tasks, if so many turns of pilots never go well."""
    constants = dict.fromkeys(["_FIRST_PILOTS", "_PILOTS"], ((4, 2.0),) * turns)
    constants |= {"_FIRST_BATCHES": 1, "_LAST_BATCHES": 2, "_LONG_PILOT": (8, 1.0)}
    for name, value in (constants | {"is_hard": lambda problem, past: hard}).items():
        monkeypatch.setattr(warmup, name, value)
    called, rng = [], np.random.default_rng(0)

    def spread(doing, function, tasks):
        called.append((function, tasks))
        return [function(run.problem, *task, rng) for task in tasks]

    warmup.warm_up(run.problem, 20, past, run.tuning if past else None, spread)
    return called


def settled(run, logbook, **changes):
    past = experience(run.problem, run.states[0], run.chains[0])
    past = replace(past, logbook=logbook, **changes)
    lesson = Lesson(run.tuning.guide, run.tuning.time, (), (), 0.0)
    rng = np.random.default_rng(0)
    return settle(run.problem, lesson, None, [past], run.tuning, 0.0, False, rng)


def test_the_walls_are_heeded_as_far_as_jumps_past_them_fall(run):
    shares = [settled(run, Logbook(unwalled=99, fallen=n)).unwalled_share for n in (0, 19, 99)]
    assert shares == pytest.approx([0.9, 0.4, 0.2])
    assert settled(run, Logbook()).unwalled_share == 0.2


@pytest.mark.parametrize("hard", [False, True])
def test_only_a_hard_fit_lures_its_walks_even_if_it_comes_to_look_easy(run, monkeypatch, hard):
    past, rng = [experience(run.problem, run.states[0], run.chains[0])], np.random.default_rng(0)
    verdicts = iter([hard])
    monkeypatch.setattr(warmup, "is_hard", lambda problem, past: next(verdicts, False))
    monkeypatch.setattr(warmup, "_PILOTS", ((4, 0.0),))
    monkeypatch.setattr(warmup, "_LAST_BATCHES", 1)

    def spread(doing, function, tasks):
        return [function(run.problem, *task, rng) for task in tasks]

    tuning = run.tuning
    for _ in range(2):
        tuning = warmup.warm_up(run.problem, 20, past, tuning, spread)
        assert (tuning.gait.lure > 0) == hard


def test_a_chain_ignores_the_walls_as_often_as_it_is_told(run):
    state, share = run.states[0], run.tuning.unwalled_share
    error = np.sqrt(state["iteration"] * share * (1 - share))
    assert abs(state["logbook"]["unwalled"] - share * state["iteration"]) < 4 * error
    assert state["logbook"]["fallen"] < state["logbook"]["unwalled"]


@pytest.mark.parametrize("kind", ["landmarks", "false_modes"])
@pytest.mark.parametrize(("beta", "kept"), [(0.9, True), (-6.0, False)])
def test_an_anchor_is_dropped_once_even_the_trend_rules_it_out(run, kind, beta, kept):
    point = ising(beta)
    past = replace(experience(run.problem, run.states[0], run.chains[0]), logbook=Logbook())
    earlier = replace(run.tuning, **{kind: (*getattr(run.tuning, kind), point)})
    sites = choose_sites(run.problem, [past], earlier, {}, 400, np.random.default_rng(0))
    assert any(anchor is point for anchor in sites.others) == kept


@pytest.mark.parametrize(("price", "lessons"), [(1e-9, 3), (1e-1, 1)])
def test_dear_lessons_end_a_warm_up_whose_pilots_are_cheap(run, monkeypatch, price, lessons):
    monkeypatch.setattr(costs, "sweep", lambda tori, points: price)
    past = experience(run.problem, run.states[0], run.chains[0])
    called = [function for function, _ in tasks_of_a_warm_up(run, monkeypatch, [past])]
    assert called.count(choose_sites) == lessons


@pytest.mark.parametrize(("acceptance", "heeded"), [(0.5, [1, 1, 1]), (0.01, [1, 0, 0])])
def test_every_lesson_heeds_a_chain_that_moved_freely(run, monkeypatch, acceptance, heeded):
    past = replace(experience(run.problem, run.states[0], run.chains[0]), acceptance=acceptance)
    called = tasks_of_a_warm_up(run, monkeypatch, [past])
    lessons = [tasks[0][0] for function, tasks in called if function is choose_sites]
    assert [sum(chain is past for chain in chains) for chains in lessons] == heeded


@pytest.mark.parametrize(("log_ratio", "chosen"), [(-3.0, True), (-50.0, False)])
def test_a_far_proposal_becomes_an_anchor_unless_it_is_far_worse(run, log_ratio, chosen):
    logbook, far, rng = Logbook(), ising(1.5), np.random.default_rng(0)
    logbook.note(Reading(ising(0.6), far, log_ratio), rng)
    past = replace(experience(run.problem, run.states[0], run.chains[0]), logbook=logbook)
    sites = choose_sites(run.problem, [past], run.tuning, {}, 16, rng)
    assert (far.to_plain() in [anchor.to_plain() for anchor in sites.others]) == chosen


def test_banks_with_next_to_no_curvature_promise_no_great_mode(run):
    """The clamped scenes vary as much as the free ones, and all the statistics have a slope."""
    size, rng = run.tuning.guide.surrogate.linear.shape[1], np.random.default_rng(0)
    statistics = rng.normal(0, 10, (4, 2, 256, size))
    statistics[:, 1] += 40
    trend = fitted_quadratic(run.problem.tori, [Banks(np.zeros((4, size)), statistics, 1)])
    peak = np.linalg.solve(trend.root @ trend.root.T, trend.linear)
    assert trend.at(peak[None]) == pytest.approx(size / 2 + 20)


def test_the_trend_takes_its_curvature_from_the_slopes_where_anchors_lie_apart():
    """The scenes say 100 in both directions. The slopes say 20 in the first, but for a wild one."""
    scene, rng = bmrf.Scene(np.eye(7), boundary="torus"), np.random.default_rng(0)
    vectors = np.column_stack([np.linspace(-1, 1, 41), np.zeros(41)])
    free = rng.normal(0, 10, (41, 1, 512, 2))
    free += 20 * vectors[:, None, None] - free.mean(axis=2, keepdims=True)
    free[0] -= 300
    banks = Banks(vectors, np.concatenate([free, 0 * free], axis=1), 1)
    root = fitted_quadratic(Problem.pose(scene, bmrf.Prior(), None).tori, [banks]).root
    assert np.diag(root @ root.T) == pytest.approx([20, 100], rel=0.1)


@pytest.mark.parametrize(("correlation", "spacing"), [(0.0, 1), (0.0, 16), (0.6, 16), (0.97, 16)])
def test_the_noise_of_a_bridge_is_read_from_scenes_that_lie_apart(correlation, spacing):
    """As it is, the quick one's would be 16 times too high. The others' come out too low."""
    shocks = np.random.default_rng(0).normal(size=(100, 2, 400 * spacing, 1))
    series = signal.lfilter([np.sqrt(1 - correlation**2)], [1, -correlation], shocks, axis=2)
    noise = Banks(np.zeros((100, 1)), series[:, :, ::spacing], spacing).bridge_noise()
    ratios = noise.ravel() / ((1 + correlation) / (1 - correlation))
    assert np.all((ratios > 1 / 5) & (ratios < 1.5))


def test_every_step_gets_a_bridge_however_few_the_scenes():
    """Among so few quick scenes, the spaced ones' noise is often less than what is taken off it."""
    banks = Banks(np.zeros((4, 12)), np.random.default_rng(0).normal(size=(4, 2, 32, 12)), 32)
    assert np.linalg.eigvalsh(banks.bridge_noise() - banks.covariances()[0]).min() > 0


@pytest.mark.parametrize(
    ("work", "acceptances", "options", "hard"),
    [
        (0.002, [0.2, 0.3], {}, False),
        (0.01, [0.5, 0.0], {}, True),
        (0.03, [0.4, 0.4], {}, False),
        (0.0, [0.0, 0.0], {}, False),
        (0.03, [0.1, 0.1], {"ties": "any"}, False),
    ],
)
def test_a_fit_is_hard_if_accepted_jumps_are_few_and_dear(run, work, acceptances, options, hard):
    past = experience(run.problem, run.states[0], run.chains[0])
    assert past.iteration_work == run.states[0]["logbook"]["work"] / run.states[0]["iteration"] > 0
    chains = [replace(past, acceptance=share, iteration_work=work) for share in acceptances]
    prior = bmrf.Prior(**{"ties": "none"} | options)
    assert outskirts.is_hard(Problem.pose(bmrf.Scene(np.eye(7)), prior, None), chains) == hard


@pytest.mark.parametrize(
    ("hard", "afresh", "expected"),
    [
        (False, False, "lp" * 5),
        (False, True, "lp" * 5),
        (True, False, "lp" * 3 + "o" + "p" + "loo"),
        (True, True, "loo"),
    ],
)
def test_a_hard_fit_learns_last_from_runs_that_knew_the_outskirts(
    run, monkeypatch, hard, afresh, expected
):
    past = [experience(run.problem, run.states[0], run.chains[0])] * afresh
    called = tasks_of_a_warm_up(run, monkeypatch, past, turns=5, hard=hard)
    letters = {choose_sites: "l", pilot: "p", outskirts._banks: "o"}
    assert "".join(letters.get(function, "") for function, _ in called) == expected


@pytest.mark.parametrize(("iterations", "made"), [(5, 5), (30, 12), (90, 30)])
def test_a_long_pilot_waits_longer_for_a_jump(run, monkeypatch, iterations, made):
    monkeypatch.setattr("bmrf.sampler.auto.sampler.jump", lambda *arguments: None)
    start, rng = run.tuning.starts[0], np.random.default_rng(0)
    stuck = pilot(run.problem, run.tuning, start, iterations, np.inf, False, rng)
    assert (stuck.logbook.wait, stuck.acceptance, len(stuck.memory)) == (made, 0, 0)


def test_the_outskirts_are_anchored_at_large_structures(run, monkeypatch):
    past = experience(run.problem, run.states[0], run.chains[0])
    called = tasks_of_a_warm_up(run, monkeypatch, [past], hard=True)
    first, _, last = (tasks[0][0] for function, tasks in called if function is fit_guide)
    others, draws = (Banks.joined(banks).vectors for banks in (last.others, last.draws))
    added = others[len(Banks.joined(first.others)) :]
    assert 2 * outskirts._ANCHORS < len(added) < 3 * outskirts._ANCHORS
    assert (added != 0).sum(axis=1).mean() > (draws != 0).sum(axis=1).mean() + 0.3


@pytest.mark.parametrize("time", [1, 40])
def test_a_bridge_is_the_same_both_ways_and_shrinks_for_a_hopeless_step(run, time):
    chain = Chain(run.problem, run.tuning.starts[0].copy(), np.random.default_rng(0))
    plan = AutoSampler(chain, replace(run.tuning, time=time), Logbook())._plan
    here, efforts = ising(0.6).law, []
    for step in (0.01, 1.0, 1000.0):
        efforts.append(plan(here, ising(0.6 + step).law))
        assert efforts[-1] == plan(ising(0.6 + step).law, here)
    short, long, hopeless = efforts
    assert long.levels > 2 * max(short.levels, hopeless.levels)
    assert long.eager == (time > 1)
