"""What warm-up makes of the chains' experience."""

from dataclasses import replace

import numpy as np
import pytest

import bmrf
from bmrf.field.law import Law
from bmrf.posterior.posterior import run_of
from bmrf.sampler.advance import experience
from bmrf.sampler.auto import costs, warmup
from bmrf.sampler.auto.learning import Lesson
from bmrf.sampler.auto.logbook import Logbook
from bmrf.sampler.auto.siting import choose_sites
from bmrf.sampler.state import Point
from bmrf.structure import Partition

pytestmark = pytest.mark.filterwarnings("ignore::bmrf.ConvergenceWarning")


@pytest.fixture(scope="module")
def run():
    scene, prior = bmrf.Model.ising(0.3).sample((20, 20), rng=0), bmrf.Prior.isotropic(max_range=1)
    return run_of(bmrf.fit(scene, prior=prior, chains=1, draws=60, workers=1, rng=1))


def settled(run, logbook):
    past = replace(experience(run.problem, run.states[0], run.chains[0]), logbook=logbook)
    lesson = Lesson(run.tuning.guide, run.tuning.time, (), (), 0.0)
    return warmup._settle(run.problem, lesson, None, [past], run.tuning, np.random.default_rng(0))


def test_the_walls_are_heeded_as_far_as_jumps_past_them_fall(run):
    shares = [settled(run, Logbook(unwalled=99, fallen=n)).unwalled_share for n in (0, 19, 99)]
    assert shares == pytest.approx([0.9, 0.4, 0.2])
    assert settled(run, Logbook()).unwalled_share == 0.2


def test_a_chain_ignores_the_walls_as_often_as_it_is_told(run):
    state, share = run.states[0], run.tuning.unwalled_share
    error = np.sqrt(state["iteration"] * share * (1 - share))
    assert abs(state["logbook"]["unwalled"] - share * state["iteration"]) < 4 * error
    assert state["logbook"]["fallen"] < state["logbook"]["unwalled"]


@pytest.mark.parametrize("kind", ["landmarks", "false_modes"])
@pytest.mark.parametrize(("beta", "kept"), [(0.9, True), (-6.0, False)])
def test_an_anchor_is_dropped_once_even_the_trend_rules_it_out(run, kind, beta, kept):
    partition = Partition.from_label("empty | x | xx x/x")
    point = Point.of(
        Law(partition.structure, np.array([-2 * beta, beta, beta]), np.zeros(0)), partition
    )
    past = replace(experience(run.problem, run.states[0], run.chains[0]), logbook=Logbook())
    earlier = replace(run.tuning, **{kind: (*getattr(run.tuning, kind), point)})
    sites = choose_sites(run.problem, [past], earlier, {}, 400, np.random.default_rng(0))
    assert any(anchor is point for anchor in sites.others) == kept


@pytest.mark.parametrize(("price", "lessons"), [(1e-9, 3), (1e-1, 1)])
def test_dear_lessons_end_a_warm_up_whose_pilots_are_cheap(run, monkeypatch, price, lessons):
    never_enough = ((4, 2.0),) * 3
    monkeypatch.setattr(warmup, "_PILOTS", never_enough)
    monkeypatch.setattr(costs, "sweep", lambda tori, points: price)
    called, rng = [], np.random.default_rng(0)

    def spread(doing, function, tasks):
        called.append(function)
        return [function(run.problem, *task, rng) for task in tasks]

    past = [experience(run.problem, run.states[0], run.chains[0])]
    warmup.warm_up(run.problem, 20, past, run.tuning, spread)
    assert called.count(choose_sites) == lessons
