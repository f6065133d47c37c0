"""Each move must balance the prior: from independent draws of it, no net flow in any direction.

The draws are independent, so the standard errors are exact. Each test is repeated with a ratio
that is wrong on purpose, to show that it would notice.
"""

import math

import numpy as np
import pytest
from bmrf.sampler.moves.jump import Stride, jump, nudge
from bmrf.sampler.moves.proposal import Context
from bmrf.sampler.surrogate.library import Library
from bmrf.sampler.surrogate.moments import Recipe
from bmrf.sampler.surrogate.posterior import Surrogate
from bmrf.sampler.surrogate.wall import Wall
from oracle import Z, draw_from_prior
from scipy import stats

import bmrf
from bmrf.clique import sort_key
from bmrf.prior import law_of
from bmrf.sampler import hyper as hyper_updates
from bmrf.sampler.paper import MOVES
from bmrf.sampler.problem import Problem
from bmrf.sampler.state import Law, State

PRIOR = bmrf.Prior(max_range=2, eta=stats.gamma(30, scale=0.03), sigma2=0.3, kappa_sd=0.5)
TUNING = bmrf.PaperTuning(sigma_g=0.6, sigma_c=0.8, rho=0.6)


@pytest.fixture(scope="module", params=[4000, pytest.param(30_000, marks=pytest.mark.slow)])
def draws(request):
    rng = np.random.default_rng(0)
    return [draw_from_prior(PRIOR, rng, n_kappa=1) for _ in range(request.param)]


def features(point, hyper):
    cliques, sizes = point.structure.cliques, [len(cell) for cell in point.partition.groups]
    return [
        len(cliques),
        len(sizes),
        len(point.structure.pairs),
        sum(size**2 for size in sizes),
        sum(sort_key(clique)[1] for clique in cliques),
        round(float(np.var(point.values)), 9),
        abs(point.kappa[0]),
        hyper.eta,
        hyper.p_star,
    ]


def flows(draws, propose):
    """For each proposal: its log acceptance ratio, and the sign of each feature's change."""
    log_ratios, signs = [], []
    for point, hyper in draws:
        if proposal := propose(point, hyper):
            new_hyper = proposal.hyper or hyper
            log_prior = proposal.point.log_prior(PRIOR, new_hyper) - point.log_prior(PRIOR, hyper)
            log_ratio = (
                proposal.log_ratio + log_prior + law_of(PRIOR).log_hyper_ratio(new_hyper, hyper)
            )
            change = np.subtract(features(proposal.point, new_hyper), features(point, hyper))
            log_ratios.append(log_ratio)
            signs.append(np.sign([round(log_ratio, 9), *change]))
    return np.array(log_ratios), np.array(signs)


def imbalance(log_ratios, signs):
    flow = np.exp(np.minimum(log_ratios, 0))[:, None] * signs
    return np.max(abs(flow.sum(axis=0)) / np.sqrt((flow**2).sum(axis=0) + 1e-12))


def assert_balanced(log_ratios, signs):
    assert imbalance(log_ratios, signs) < Z
    # Wrong by a factor of 2 one way, and so of ½ the other, as a slip in a formula would be.
    slips = (log_ratios + math.log(2) * column for column in signs.T[1:])
    assert max(imbalance(slip, signs) for slip in slips) > Z


@pytest.mark.parametrize("name", MOVES)
def test_the_paper_s_moves(draws, name):
    context = Context(PRIOR, TUNING, np.random.default_rng(1))
    assert_balanced(*flows(draws, lambda point, hyper: MOVES[name](point, context)))


@pytest.fixture(scope="module")
def target():
    """A surrogate of a few cells: it has no bearing on the prior, but is not far from it."""
    values = np.full((7, 7), np.nan)
    values[2:4, 1:4] = [[1, 1, 0], [1, 0, 0]]
    scene = bmrf.Scene(values, covariates={"y": np.eye(7)}, boundary="torus")
    anchor = Law(bmrf.Model.ising(0.1)._structure, np.array([-0.4, 0.2, 0.2]), np.zeros(1))
    surrogate = Surrogate(Problem.pose(scene, PRIOR, None), Recipe(anchor, 300, 1, 0))
    surrogate.wall = Wall(tilt=2.0, width=1.5)
    return surrogate.given(0.3, 0.2)


@pytest.mark.parametrize("stride", [Stride(2, 1.0, 0.5), Stride(2, 1.5, 0.95)])
def test_the_jump(draws, target, stride):
    rng = np.random.default_rng(1)
    library = Library({"empty": 0.0, "empty x": 1.0, "empty | x": -1.0, "empty x xx": 0.5})
    some = draws[: len(draws) // 2]
    assert_balanced(*flows(some, lambda *at: jump(State(*at, None), target, library, stride, rng)))


def test_the_nudge(draws, target):
    rng = np.random.default_rng(1)
    some = draws[: len(draws) // 2]
    assert_balanced(*flows(some, lambda *at: nudge(State(*at, None), target, rng)))


@pytest.mark.parametrize("method", ["paper", "auto"])
def test_hyper_parameter_updates(method):
    prior, rng = bmrf.Prior(max_range=1), np.random.default_rng(2)
    before, after = [], []
    for _ in range(2500):
        point, hyper = draw_from_prior(prior, rng)
        before.append(hyper)
        if method == "auto":
            after.append(hyper_updates.resample(hyper, prior, point, rng))
            continue
        targets = [hyper_updates.conditional(name, prior, point) for name in hyper._fields]
        updates = zip(hyper._fields, hyper, targets, strict=True)
        after.append([hyper_updates.metropolis_update(*u, TUNING, rng) for u in updates])
    signs = np.sign(np.subtract(after, before))
    moved = abs(signs).sum(axis=0)
    assert np.all(moved > 1000)
    assert np.all(abs(signs.sum(axis=0)) < Z * np.sqrt(moved))
