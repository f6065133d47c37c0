"""With ``own_levels=True`` a level is one number a scene, and acts as a layer of ones would."""

import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose

import bmrf
from bmrf.estimate.coordinates import Coordinates
from bmrf.estimate.regressors import Regressors
from bmrf.model.structure import Partition
from bmrf.results.covariates import collinear
from bmrf.sampler.problem import Problem
from bmrf.scene.scenes import Scenes

TIED = "x | xx x/x"


def plots(n, indicators=False):
    rng, shape, scenes = np.random.default_rng(0), (16, 16), []
    for k in range(n):
        layers = {"z": rng.normal(size=shape)}
        if indicators:
            layers |= {f"scene={j}": np.full(shape, j == k, float) for j in range(1, n)}
        cells = rng.random(shape) < rng.uniform(0.3, 0.7)
        scenes.append(bmrf.Scene(cells, covariates=layers, boundary="free", standardize=False))
    return scenes


def test_regressors_act_as_their_matrix():
    rng = np.random.default_rng(0)
    design = Regressors(rng.normal(3, 1, (40, 2)), rng.choice([0, 1, 2, 4], 40), 4)
    matrix, weights = np.hstack([design.dense, np.eye(5)[design.level, 1:]]), rng.random(40)
    root, chosen = design.root(weights), np.array([1, 0, 0, 1, 1, 1], bool)
    assert_allclose(root.T @ root, matrix.T * weights @ matrix, atol=1e-12)
    assert_allclose(design.sums(weights), weights @ matrix)
    assert_allclose(design.columns(chosen).times(weights[:4]), matrix[:, chosen] @ weights[:4])
    assert_allclose(design.extremes(), [matrix.min(axis=0), matrix.max(axis=0)])


def test_levels_are_indicators_by_another_name():
    given = (plots(4), True), (plots(4, indicators=True), False)
    own, by_hand = (bmrf.fit_pseudolikelihood(s, TIED, own_levels=flag) for s, flag in given)
    assert own.kappa == pytest.approx(by_hand.kappa)
    assert own.log_pseudolikelihood == pytest.approx(by_hand.log_pseudolikelihood)
    own, by_hand = (
        Problem.pose(Scenes.gather(s, flag, trend=True), None, TIED).rough_effects
        for s, flag in given
    )
    assert_allclose(own.weights, by_hand.weights, atol=1e-8)


def test_memory_grows_as_the_scenes_do():
    def peak(n):
        scenes = plots(n)
        tracemalloc.start()
        problem = Problem.pose(Scenes.gather(scenes, True), None, TIED)
        assert not collinear(problem)
        assert not problem.unidentified.aliased
        Coordinates(problem.tori, Partition.parse(TIED), 3.0)
        bmrf.fit_pseudolikelihood(scenes, TIED, own_levels=True)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    peak(2)
    assert peak(50) < 1.5 * 5 * peak(10)


def test_the_pseudolikelihood_has_no_random_effects():
    with pytest.raises(TypeError, match="no random effects"):
        bmrf.fit_pseudolikelihood(plots(2), TIED, own_levels=None)
