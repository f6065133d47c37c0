"""Readings of the likelihood correct a surrogate whose level is wrong."""

from dataclasses import replace

import numpy as np
import pytest
from internals import made_up_guide, menu_of
from scipy import stats

import bmrf
from bmrf.model.clique import Clique
from bmrf.model.structure import Partition
from bmrf.sampler.auto.bumps import fit_bumps
from bmrf.sampler.auto.levelling import levelled
from bmrf.sampler.auto.logbook import Logbook, Reading
from bmrf.sampler.problem import Problem
from bmrf.sampler.state import Point

GAP = 3.0


def point_of(value, types=("x", "xx")):
    return Point(Partition.parse(types), np.array([0, value, 3 * value]), np.zeros(0))


@pytest.fixture(scope="module")
def guide():
    """Its anchors lie in two modes, and their slopes are the trend's."""
    problem = Problem.pose(bmrf.Scene(np.eye(4)), bmrf.Prior(), None)
    guide = made_up_guide(problem, menu_of(problem, [Clique("xx")]), components=1, walls=0)
    anchors = np.array([guide.menu.vector(point_of(v).law) for v in (-0.2, 0, 0.2, 1.8, 2, 2.2)])
    root, linear = 3 * np.eye(2), np.full(2, 9.0)
    bumps = fit_bumps(anchors, linear - 9 * anchors, linear, root)
    surrogate = replace(
        guide.surrogate,
        linear=np.array([linear, linear]),
        roots=np.array([root, root]),
        heights=np.append(0, bumps.heights),
        slopes=np.column_stack([np.zeros(2), bumps.slopes]),
        n_bumps=len(anchors),
        width=bumps.width,
        n_densities=0,
    )
    return replace(guide, surrogate=surrogate)


def level(guide, point):
    return guide.surrogate.at(guide.menu.vector(point.law))


@pytest.mark.parametrize("over_a_cliff", [0, 0.1])
def test_the_gap_between_two_modes_is_learned_though_every_bridge_falls_short(guide, over_a_cliff):
    rng, logbook = np.random.default_rng(0), Logbook()
    for _ in range(200):
        # Like a stuck chain's, most of the jumps start in the mode that is underrated.
        modes = rng.random(2) < [0.8, 0.4]
        old, new = (point_of(rng.normal(2 * mode, 0.1)) for mode in modes)
        true = level(guide, new) - level(guide, old) + GAP * (int(modes[1]) - int(modes[0]))
        noise = rng.normal(-0.5, 1) - 100 * (rng.random() < over_a_cliff)
        logbook.note(Reading(old, new, true + noise), rng)
    mended = levelled(guide, [logbook])
    low, high = (level(mended, point_of(v)) - level(guide, point_of(v)) for v in (0, 2))
    # About 16 readings go up and 96 down, so their half difference has an error of 0.14.
    assert high - low == pytest.approx(GAP, abs=4 * 0.14)


def test_jumps_that_fall_off_a_cliff_do_not_lower_the_ground_beside_it(guide):
    """They are most of those that leave the first mode, so no robust fit would set them aside."""
    rng, logbook = np.random.default_rng(0), Logbook()
    for start, end, fall in [(0, 2, 0), (2, 0, 0), *[(0, 2.2, 20)] * 8] * 20:
        old, new = point_of(start), point_of(end)
        logbook.note(Reading(old, new, level(guide, new) - level(guide, old) - fall), rng)
    mended = levelled(guide, [logbook])
    low, high = (level(mended, point_of(v)) - level(guide, point_of(v)) for v in (0, 2))
    assert high == pytest.approx(low, abs=1e-6)


def test_readings_off_the_menu_are_left_out(guide):
    logbook = Logbook()
    logbook.note(Reading(point_of(0), point_of(2, ["x", "x/x"]), 5.0), np.random.default_rng(0))
    assert levelled(guide, [logbook]) is guide


def test_a_logbook_keeps_an_even_sample_of_a_long_run():
    rng, logbook, point = np.random.default_rng(0), Logbook(), point_of(1)
    for when in np.linspace(0, 1, 3000):
        logbook.note(Reading(point, point, when), rng)
    times = [reading.log_ratio for reading in logbook.readings()]
    assert len(set(times)) == 200
    assert stats.kstest(times, "uniform").pvalue > 1e-5
