"""The jump balances the prior, however little the guide has to do with it."""

from collections import Counter
from itertools import product

import numpy as np
import pytest
from balance import assert_balanced, draws_of, lively_prior
from internals import candidates_of, made_up_guide
from scipy import stats

import bmrf
from bmrf.model.clique import SYMMETRIES, Clique
from bmrf.model.prior_law import TIES
from bmrf.sampler.auto.jump import Jumper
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


@pytest.mark.parametrize("caution", [0.0, 0.5, 1.0])
def test_the_jump(case, caution):
    problem, draws = case
    # Some draws have outsiders: pairs, larger shapes, and groups that hold nothing else.
    candidates = candidates_of(
        problem, [*problem.law.pairs[:8], Clique("xx/xx"), Clique("xxx")], 10
    )
    draws = [draw for draw in draws if problem.law.n_orbits(draw[0].structure) <= 10]
    common = Counter(point.partition for point, _ in draws).most_common(30)
    modes = [partition for partition, _ in common if candidates.holds(partition.structure)]
    jumper = Jumper(problem, made_up_guide(problem, candidates, modes=modes, strength=0.3))
    rng = np.random.default_rng(1)

    def propose(point, hyper):
        return jumper.propose(State(point, hyper, ()), 40, caution, rng)

    assert_balanced(problem.prior, draws, propose)
