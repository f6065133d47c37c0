"""The jump and the stray move balance the prior, however little the guide has to do with it."""

from collections import Counter
from itertools import product

import numpy as np
import pytest
from balance import assert_balanced, draws_of, lively_prior
from internals import made_up_guide, menu_of
from scipy import stats

import bmrf
from bmrf.model.clique import SYMMETRIES, Clique
from bmrf.model.prior_law import TIES
from bmrf.sampler.auto.gait import Gait
from bmrf.sampler.auto.jump import jump
from bmrf.sampler.auto.stray import chance_to_stray, stray
from bmrf.sampler.problem import Problem
from bmrf.sampler.state import State

QUICK = [(symmetry, ties, 1200) for symmetry, ties in zip(SYMMETRIES, TIES, strict=True)]
SLOW = [pytest.param((*case, 3000), marks=pytest.mark.slow) for case in product(SYMMETRIES, TIES)]


@pytest.fixture(scope="module", params=[*QUICK, *SLOW], ids=str)
def case(request):
    symmetry, ties, n = request.param
    scene = bmrf.Scene(np.eye(7), covariates={"y": np.eye(7)}, boundary="torus")
    prior = lively_prior(stats.gamma(3, scale=0.1), symmetry=symmetry, ties=ties, max_order=4)
    problem = Problem.pose(scene, prior, None)
    return problem, draws_of(problem.prior, n)


@pytest.mark.parametrize("stiffness", [0.0, 2.0], ids=["long", "tethered"])
def test_the_jump(case, stiffness):
    problem, draws = case
    # Some draws are off this menu, and some have too many orbits on.
    menu = menu_of(problem, [*problem.law.pairs[:10], Clique("xx/xx"), Clique("xxx")], most_on=8)
    common = Counter(point.partition for point, _ in draws).most_common(30)
    library = [partition for partition, _ in common if menu.tags(partition) is not None]
    sheared, rng = problem.law.ties != "any", np.random.default_rng(1)
    guide = made_up_guide(problem, menu, library=library, strength=0.3, sheared=sheared)

    gait = Gait(40, 3.0, lure=0.5, lured_to=5)

    def propose(point, hyper):
        return jump(State(point, hyper, ()), problem.law, guide, gait, stiffness, rng)

    assert_balanced(problem.prior, draws, propose)


def test_the_stray_move(case):
    problem, draws = case
    menu, rng = menu_of(problem, [Clique("xx"), Clique("x./.x")]), np.random.default_rng(1)
    assert_balanced(
        problem.prior,
        draws * 2,
        lambda point, hyper: stray(point, problem.law, menu, 0.015, rng),
        lambda point: chance_to_stray(point, menu, 0.015),
    )
