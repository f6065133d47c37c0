"""What warm-up makes of the chains' experience."""

from dataclasses import replace

import numpy as np
import pytest

import bmrf
from bmrf.model.structure import Partition
from bmrf.results.posterior import run_of
from bmrf.sampler.advance import experience
from bmrf.sampler.auto import adaptation, costs
from bmrf.sampler.auto.design import choose_design
from bmrf.sampler.auto.pilot import pilot
from bmrf.sampler.auto.sampler import AutoSampler
from bmrf.sampler.chain import Chain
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


@pytest.fixture
def past(run):
    return experience(run.problem, run.states[0], run.chains[0])


@pytest.mark.parametrize(("beta", "kept"), [(0.9, True), (-6.0, False)])
def test_a_design_point_is_dropped_once_even_the_quadratic_rules_it_out(run, past, beta, kept):
    earlier = replace(run.tuning, design=(*run.tuning.design, point := ising(beta)))
    design = choose_design(run.problem, past.points, earlier, {}, 400, np.random.default_rng(0))
    assert any(other is point for other in design.outlying) == kept


def test_a_place_that_held_a_chain_is_simulated_at_and_another_chain_starts_there(run, past):
    rng, far, designs = np.random.default_rng(0), ising(1.3), []

    def spread(doing, function, tasks):
        results = [function(run.problem, *task, rng) for task in tasks]
        if function is choose_design:
            designs.extend(results)
        if function is pilot:
            assert any(start.point is far for _, start, _ in tasks)
            raise StopIteration
        return results

    stuck = past._replace(points=[*past.points, far, far])
    with pytest.raises(StopIteration):
        adaptation.warm_up(run.problem, 20, [stuck], run.tuning, spread)
    assert any(point is far for point in (*designs[0].typical, *designs[0].outlying))


@pytest.mark.parametrize(("price", "windows"), [(1e-9, 2), (1e-1, 1)])
def test_dear_windows_end_a_warm_up_whose_pilots_never_go_well(
    run, past, monkeypatch, price, windows
):
    monkeypatch.setattr(costs, "sweep", lambda tori, points: price)
    for name, value in {"_ENOUGH_ACCEPTED": 2, "_MOST_WINDOWS": 2, "_PILOT": 4}.items():
        monkeypatch.setattr(adaptation, name, value)
    called, rng = [], np.random.default_rng(0)

    def spread(doing, function, tasks):
        called.append(function)
        return [function(run.problem, *task, rng) for task in tasks]

    adaptation.warm_up(run.problem, 20, [past], run.tuning, spread)
    assert called.count(choose_design) == windows


def test_a_pilot_that_is_stuck_ends_early(run, monkeypatch):
    monkeypatch.setattr("bmrf.sampler.auto.jump.Jumper.propose", lambda *arguments: None)
    stuck = pilot(run.problem, run.tuning, run.tuning.starts[0], 1000, np.random.default_rng(0))
    assert stuck.acceptance == 0 < len(stuck.points) < 20


@pytest.mark.parametrize("time", [1, 40])
def test_a_bridge_is_the_same_both_ways_and_shrinks_for_a_hopeless_step(run, time):
    chain = Chain(run.problem, run.tuning.starts[0].copy(), np.random.default_rng(0))
    plan = AutoSampler(chain, replace(run.tuning, time=time))._plan
    here, efforts = ising(0.6).law, []
    for step in (0.01, 1.0, 1000.0):
        efforts.append(plan(here, ising(0.6 + step).law))
        assert efforts[-1] == plan(ising(0.6 + step).law, here)
    short, long, hopeless = efforts
    assert long.levels > 2 * max(short.levels, hopeless.levels)
    assert long.eager == (time > 1)
