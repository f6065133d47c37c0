"""What the surrogate foresees where scenes leave the data's phase."""

import numpy as np
import pytest
from internals import menu_of
from scipy import optimize, special

import bmrf
from bmrf.model.clique import Clique
from bmrf.sampler.auto.anchors import Banks
from bmrf.sampler.auto.cliffs import mean_field, rival_lead
from bmrf.sampler.auto.quadratics import _damped
from bmrf.sampler.auto.surrogate import fit_surrogate
from bmrf.sampler.problem import Problem

SIDE, PAIR = 20, 2.0


def ising(field):
    """The values of ``x``, ``xx`` and ``x/x``; with no field, ones and zeros are alike."""
    return np.array([field - 2 * PAIR, PAIR, PAIR])


def lead(field, *, ones, seen):
    cells = np.arange(SIDE**2).reshape(SIDE, SIDE) < ones * SIDE**2
    problem = Problem.pose(bmrf.Scene(cells, boundary="torus"), bmrf.Prior(), None)
    menu = menu_of(problem, [Clique("xx"), Clique("x/x")])
    planes = mean_field(problem.tori, menu, np.array([ising(seen)]))
    return rival_lead(planes.heights + ising(field) @ planes.slopes)


def test_the_cliff_lies_where_ones_and_zeros_are_alike():
    assert lead(0.0, ones=0.1, seen=-0.1) == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize(("ones", "sign"), [(0.1, 1), (0.9, -1)])
def test_the_other_phase_leads_by_its_free_energy(ones, sign):
    def highest(*bounds):
        def loss(p):
            return -(ising(0.05) @ [p, p * p, p * p] + special.entr(p) + special.entr(1 - p))

        return -optimize.minimize_scalar(loss, bounds=bounds).fun

    exact = SIDE**2 * (highest(0.5, 1) - highest(0, 0.5))
    assert lead(0.05, ones=ones, seen=-0.1 * sign) == pytest.approx(sign * exact, rel=0.03)


def test_a_cliff_that_the_draws_lie_beyond_is_moved_past_them():
    assert lead(0.05, ones=0.1, seen=-0.1) > 10
    assert lead(0.05, ones=0.1, seen=0.05) < -10


@pytest.mark.parametrize("depth", [np.inf, 30])
def test_a_wall_spares_the_draws_and_cuts_no_deeper_than_it_may(depth):
    rng = np.random.default_rng(0)
    problem = Problem.pose(bmrf.Scene(np.eye(SIDE), boundary="torus"), bmrf.Prior(), None)
    centre = np.array([-3.0, 0.2])
    vectors = np.vstack([rng.normal(centre, 0.1, (40, 2)), centre + np.array([0.8, 0])])
    free = rng.normal(100 * (vectors - centre)[:, None, None], 10, (41, 1, 64, 2))
    free[-1, ..., 0] += 300
    banks = Banks(vectors, np.concatenate([free, 0 * free], axis=1), 1)
    draws, fallen = banks[np.arange(40)], banks[np.array([40])]
    menu = menu_of(problem, [Clique("xx")])
    surrogate = fit_surrogate(problem, menu, draws, fallen, draws.vectors, False, depth)
    cuts = surrogate.unwalled.at(vectors) - surrogate.at(vectors)
    assert cuts[:-1] == pytest.approx(0)
    assert cuts[-1] > 100 if depth == np.inf else cuts[-1] == pytest.approx(depth)


@pytest.mark.parametrize("steepness", [0.1, 1000])
def test_a_quadratic_promises_no_more_than_it_may(steepness):
    rng = np.random.default_rng(0)
    root, slope = np.eye(5) + rng.normal(0, 0.2, (5, 5)), steepness * rng.normal(size=5)

    def gain(root):
        return slope @ np.linalg.solve(root @ root.T, slope) / 2

    assert gain(_damped(root, slope)) == pytest.approx(min(gain(root), 5 / 2 + 20))
