import numpy as np
import pytest
from balance import assert_balanced, draws_of, lively_prior

import bmrf
from bmrf.model.prior import law_of
from bmrf.sampler.paper.context import Context
from bmrf.sampler.paper.sampler import MOVES

PRIOR = lively_prior()
TUNING = bmrf.PaperTuning(sigma_g=0.6, sigma_c=0.8, rho=0.6)


@pytest.fixture(scope="module", params=[4000, pytest.param(20_000, marks=pytest.mark.slow)])
def draws(request):
    return draws_of(PRIOR, request.param)


@pytest.mark.parametrize("name", MOVES)
def test_each_move_balances_the_prior(draws, name):
    context = Context(law_of(PRIOR), TUNING, np.random.default_rng(1))
    assert_balanced(PRIOR, draws, lambda point, hyper: MOVES[name](point, context))
