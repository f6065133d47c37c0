"""Orbits that are no candidates are drawn with the density that is claimed for them."""

from collections import Counter

import numpy as np
import pytest
from balance import assert_balanced, draws_of, lively_prior
from internals import candidates_of, made_up_guide
from scipy import stats

import bmrf
from bmrf.model.clique import SINGLE
from bmrf.model.structure import Partition
from bmrf.sampler.auto.jump import Jumper
from bmrf.sampler.auto.outsiders import Outsiders
from bmrf.sampler.problem import Problem
from bmrf.sampler.state import Point, State

SCENE = bmrf.Scene(np.eye(7), covariates={"y": np.eye(7)}, boundary="torus")


def point(label, values):
    return Point(Partition.from_label(label), np.array(values, float), np.zeros(1))


def test_they_come_as_often_as_is_claimed():
    problem = Problem.pose(SCENE, bmrf.Prior(max_range=1, p_star=0.8), None)
    outsiders = Outsiders(problem.law, candidates_of(problem, problem.law.pairs, 40), 0.5)
    inside, rng = point("empty | x xx x/x x./.x .x/x.", [0, -0.4]), np.random.default_rng(0)
    counts, chances = Counter(), {}
    for _ in range(3000):
        full, log_density = outsiders.added(inside, 30.0, rng)
        counts[full.partition] += 1
        if counts[full.partition] == 1:
            assert outsiders.dropped(full).partition == inside.partition
            assert outsiders.added(inside, 30.0, full)[1] == pytest.approx(log_density)
            if len(full.values) == 2:
                chances[full.partition] = np.exp(log_density)
    assert any(clique.order == 4 for seen in chances for clique in seen.structure.cliques)
    groups = [group for seen in counts for group in seen.groups]
    assert any(len(group) > 1 and group[0].order > 2 for group in groups)
    common = [seen for seen in chances if 3000 * chances[seen] > 10]
    found, expected = [counts[seen] for seen in common], [3000 * chances[seen] for seen in common]
    test = stats.chisquare([*found, 3000 - sum(found)], [*expected, 3000 - sum(expected)])
    assert len(common) > 20
    assert test.pvalue > 1e-5


@pytest.mark.parametrize(("ties", "n_pairs"), [("any", 12), ("none", 0)])
def test_a_jump_is_balanced_and_would_not_be_without_their_density(monkeypatch, ties, n_pairs):
    prior = lively_prior(stats.gamma(3, scale=0.1), max_order=3, ties=ties)
    problem, rng = Problem.pose(SCENE, prior, None), np.random.default_rng(1)
    candidates = candidates_of(problem, [SINGLE, *problem.law.pairs[:n_pairs]], 200)
    jumper = Jumper(problem, made_up_guide(problem, candidates, strength=0.3))
    draws, added = draws_of(problem.prior, 1200), Outsiders.added

    def propose(point, hyper):
        return jumper.propose(State(point, hyper, ()), 40, 0.0, rng)

    def without_the_way_back(self, point, sigma2, source):
        return (point, 0.0) if isinstance(source, Point) else added(self, point, sigma2, source)

    assert_balanced(problem.prior, draws, propose)
    monkeypatch.setattr(Outsiders, "added", without_the_way_back)
    with pytest.raises(AssertionError):
        assert_balanced(problem.prior, draws, propose)
