"""How long a jump walks, and how it reaches a mode that is pressed against a cliff."""

from dataclasses import replace

import numpy as np
import pytest
from internals import made_up_guide, menu_of
from oracle import assert_agrees, mean_and_error
from scipy import signal, stats

import bmrf
from bmrf.model.clique import Clique
from bmrf.model.structure import Partition
from bmrf.sampler.auto.gait import forgetting_lag, guessed_gait
from bmrf.sampler.auto.search import explore
from bmrf.sampler.problem import Problem
from bmrf.sampler.state import Point

PRIOR = bmrf.Prior.isotropic(eta=0.7, sigma2=1.0, max_range=1, max_order=2)
PROBLEM = Problem.pose(bmrf.Scene(np.eye(7), boundary="torus"), PRIOR, None)


def features(correlation):
    """Four strolls, with that feature, a quick one, and one that never changes."""
    shocks = np.random.default_rng(0).normal(size=(2, 4, 5000))
    slow = signal.lfilter([1], [1, -correlation], shocks[0])
    return np.stack([slow, shocks[1], 0 * slow], axis=-1)


@pytest.mark.parametrize(("correlation", "lag"), [(0.0, 1), (0.58, 3), (0.99, 10)])
def test_a_walk_lasts_until_its_slowest_feature_is_forgotten(correlation, lag):
    assert forgetting_lag(features(correlation)) == lag


def test_strolls_that_keep_to_modes_of_their_own_shorten_no_walk():
    notes = features(0.0)
    notes[0, :, 2] = 1
    assert forgetting_lag(notes) == 10


def test_the_lure_is_weaker_where_sizes_vary_more():
    narrow, wide = (guessed_gait(PROBLEM, sizes, 0.01) for sizes in ([4, 5] * 5, [4, 24] * 5))
    assert narrow.favour(6) - narrow.favour(5) == pytest.approx(0.5)
    assert wide.favour(6) - wide.favour(5) == pytest.approx(0.06)
    assert narrow.favour(50) == narrow.favour(narrow.lured_to)


def test_the_library_finds_the_values_that_a_wall_leaves():
    """The quadratic puts β of the pairs at 1 ± 0.1. A wall cuts off all above 0.7."""
    guide = made_up_guide(PROBLEM, menu_of(PROBLEM, [Clique("xx")]), components=1)
    surrogate = replace(
        guide.surrogate,
        constants=np.zeros(2),
        linear=np.array([[0.0, 100.0]] * 2),
        roots=np.array([10 * np.eye(2)] * 2),
        heights=np.array([0.0, 45.5 + 0.7e4]),
        slopes=np.array([[0.0, 0.0], [0.0, -1e4]]),
        n_bumps=0,
        n_densities=0,
    )
    start = Point(Partition.from_label("empty | x | xx x/x"), np.array([0, 0, 0.6]), np.zeros(0))
    rng = np.random.default_rng(0)

    def spread(doing, function, tasks):
        return [function(PROBLEM, *task, rng) for task in tasks]

    guide = explore(PROBLEM, replace(guide, surrogate=surrogate), [start], 1.0, spread)
    library, walk = guide.library, guide.walk(start, 1.0, 1.0, rng)
    shift = library.shifts[library.weights.argmax()]
    assert 2.5 < np.linalg.norm(shift) < 4

    def worth(shift):
        log_weights = walk.trials(20_000, shift)[1]
        weights = np.exp(log_weights - log_weights.max())
        return weights.mean() ** 2 / np.mean(weights**2)

    assert worth(0 * shift) < 0.01 < 0.2 < worth(shift)
    betas = []
    for _ in range(1500):
        walk.run(200)
        betas.append(guide.point(walk).law.beta[1])
    # The prior's pull is a hundredth of the quadratic's, and moves the mean by under 0.002.
    exact = stats.truncnorm(-np.inf, -3, 1, 0.1)
    assert_agrees("β", np.array(betas), exact.mean(), 0.002)
    assert mean_and_error(np.array(betas))[1] < 2 * exact.std() / np.sqrt(len(betas))
