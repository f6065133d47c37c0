"""The coordinates in which the likelihood's ridge is straight."""

import numpy as np
import pytest
from internals import made_up_guide, menu_of
from scipy import optimize

import bmrf
from bmrf.model.clique import Clique
from bmrf.model.structure import Partition
from bmrf.sampler.auto.anchors import Banks
from bmrf.sampler.auto.shear import Shear, fit_shear
from bmrf.sampler.problem import Problem
from bmrf.sampler.state import Point

CLUMPS = 50


def posed(covariates=None, **prior):
    scene = bmrf.Scene(np.eye(7), covariates=covariates, boundary="torus")
    return Problem.pose(scene, bmrf.Prior(**prior), None)


def clumped(marks, rng, n=400):
    """A Poisson number of ones, each with standard normal marks that the other values tilt.

    There are `CLUMPS` on average wherever β_x is −|marks|² / 2. That is the ridge.
    """
    vectors = np.column_stack([-np.square(marks).sum(axis=1) / 2, marks])
    ones = rng.poisson(CLUMPS, (len(marks), 1, n, 1))
    sums = rng.normal(ones * marks[:, None, None], np.sqrt(ones))
    free = np.concatenate([ones, sums], axis=-1)
    return Banks(vectors, np.concatenate([free, 0 * free], axis=1), 1)


def test_a_known_ridge_becomes_straight():
    rng = np.random.default_rng(0)
    banks = clumped(rng.normal(0, 0.3, (60, 3)), rng)
    shear = fit_shear(posed().tori, [banks])
    # Far beyond the anchors too. A tilt is no bend, so that is taken off.
    far = clumped(rng.normal(0, 1, (30, 3)), rng).vectors
    design = np.column_stack([np.ones(30), far[:, 1:]])
    straight = np.array([shear.straight(vector)[0] for vector in far])
    before, after = (np.linalg.lstsq(design, height)[1][0] for height in (far[:, 0], straight))
    assert after < 0.1**2 * before


def test_a_lift_that_would_upset_the_prior_is_cut_back():
    rng = np.random.default_rng(0)
    banks = clumped(rng.normal(0, 3, (61, 3)), rng)
    shear = fit_shear(posed().tori, [banks])
    assert np.median([shear.lift(vector) for vector in banks.vectors]) == pytest.approx(0.5)


@pytest.mark.parametrize("flaw", ["no ones", "no x", "one anchor"])
def test_banks_that_show_no_ridge_give_no_shear(flaw):
    banks = clumped(np.full((1 if flaw == "one anchor" else 5, 2), 0.1), np.random.default_rng(0))
    banks = Banks(banks.vectors * (flaw != "no x"), banks.statistics * (flaw != "no ones"), 1)
    assert not fit_shear(posed().tori, [banks]).matrix.size


def test_straight_slopes_are_those_of_the_straight_coordinates():
    rng = np.random.default_rng(0)
    bend, vector, slope = rng.normal(size=(4, 4)), rng.normal(size=4), rng.normal(size=4)
    shear, statistics = Shear(bend + bend.T, 1), np.array([[[0 * slope], [slope]]])
    banks = shear.straight_banks(Banks(vector[None], statistics, 1))

    def level(straight):
        return slope @ straight - slope[1] * shear.lift(straight)

    assert level(banks.vectors[0]) == pytest.approx(slope @ vector)
    numeric = optimize.approx_fprime(banks.vectors[0], level)
    np.testing.assert_allclose(banks.slopes[0], numeric, atol=1e-5)


@pytest.mark.parametrize("label", ["empty", "empty | x", "empty | x | xx x/x x./.x | xx/.x"])
def test_a_straight_point_keeps_its_ties_and_changes_x_alone(label):
    problem, rng = posed({"y": np.eye(7)}, ties="order"), np.random.default_rng(0)
    guide = made_up_guide(problem, menu_of(problem, [Clique("xx/.x")]), sheared=True)
    partition = Partition.from_label(label)
    point = Point(partition, np.append(0, rng.normal(size=partition.n_groups - 1)), np.ones(1))
    straight = guide.straight(point)
    np.testing.assert_allclose(guide.menu.vector(straight.law), guide.vector(point.law), atol=1e-12)
    np.testing.assert_allclose(guide.straight(straight, -1).values, point.values, atol=1e-12)
    assert np.array_equal(straight.values, point.values) == (label == "empty")
