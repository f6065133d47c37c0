"""Orbits off the menu are drawn with the chance that is claimed for them."""

from collections import Counter

import numpy as np
import pytest
from balance import assert_balanced, draws_of, lively_prior
from internals import made_up_guide, menu_of
from scipy import stats

import bmrf
from bmrf.model.structure import Partition
from bmrf.sampler.auto import jump
from bmrf.sampler.auto.gait import Gait
from bmrf.sampler.auto.guests import invite, log_chance_of_guests, without_guests
from bmrf.sampler.problem import Problem
from bmrf.sampler.state import Point, State

SCENE = bmrf.Scene(np.eye(7), covariates={"y": np.eye(7)}, boundary="torus")


def with_only_pairs(prior):
    problem = Problem.pose(SCENE, prior, None)
    menu = menu_of(problem, problem.law.pairs, most_on=40)
    return problem, made_up_guide(problem, menu, strength=0.3)


def point(label, values):
    return Point(Partition.from_label(label), np.array(values, float), np.zeros(1))


def test_guests_come_as_often_as_is_claimed():
    problem, guide = with_only_pairs(bmrf.Prior(max_range=1, p_star=0.8))
    host, rng = point("empty | x xx x/x x./.x .x/x.", [0, -0.4]), np.random.default_rng(0)
    counts, chances = Counter(), {}
    for _ in range(3000):
        full, log_chance = invite(host, problem.law, guide, rng)
        counts[full.partition] += 1
        if full.partition not in chances:
            chances[full.partition] = np.exp(log_chance)
            assert without_guests(full, guide.menu).partition == host.partition
            assert log_chance_of_guests(full, host, problem.law, guide) == pytest.approx(log_chance)
    assert any(clique.order == 4 for seen in counts for clique in seen.structure.cliques)
    common = [seen for seen in counts if 3000 * chances[seen] > 15]
    found, expected = [counts[seen] for seen in common], [3000 * chances[seen] for seen in common]
    test = stats.chisquare([*found, 3000 - sum(found)], [*expected, 3000 - sum(expected)])
    assert len(common) > 20
    assert test.pvalue > 1e-5


def test_an_orbit_with_a_value_of_its_own_is_no_guest():
    menu = with_only_pairs(bmrf.Prior(max_range=1))[1].menu
    assert without_guests(point("empty | x xx x/x .x/x. xx/x.", [0, 1]), menu) is not None
    assert without_guests(point("empty | x xx x/x .x/x. | xx/x.", [0, 1, 2]), menu) is None


def test_a_jump_with_guests_is_balanced_and_would_not_be_without_their_chance(monkeypatch):
    problem, guide = with_only_pairs(lively_prior(stats.gamma(3, scale=0.1), max_order=3))
    draws, rng = draws_of(problem.prior, 1200), np.random.default_rng(1)

    def propose(point, hyper):
        return jump.jump(State(point, hyper, ()), problem.law, guide, Gait(40, 3.0), 0.0, rng)

    assert_balanced(problem.prior, draws, propose)
    monkeypatch.setattr(jump, "log_chance_of_guests", lambda *_: 0.0)
    with pytest.raises(AssertionError):
        assert_balanced(problem.prior, draws, propose)
