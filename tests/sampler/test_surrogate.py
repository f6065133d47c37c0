from collections import Counter

import numpy as np
import pytest
from bmrf.sampler.surrogate import moments
from bmrf.sampler.surrogate.library import Library, core_of
from bmrf.sampler.surrogate.moments import Moments, Recipe
from bmrf.sampler.surrogate.posterior import Surrogate
from bmrf.sampler.surrogate.walk import walk
from bmrf.sampler.surrogate.wall import Wall
from oracle import Z, partitions_of, range_one_structures
from scipy import stats

import bmrf
from bmrf.clique import Clique
from bmrf.sampler.problem import Problem
from bmrf.sampler.state import Law
from bmrf.structure import Partition, pairs_within

ISING = bmrf.Model.ising(0.2)
ANCHOR = Law(ISING._structure, ISING._weights, np.array([0.1]))


def problem(side, **prior):
    values = ISING.sample((side, side), rng=0)
    covariates = {"y": np.random.default_rng(0).normal(size=values.shape)}
    scene = bmrf.Scene(values, covariates=covariates, boundary="torus")
    return Problem.pose(scene, bmrf.Prior(**prior), None)


@pytest.mark.parametrize("wall", [None, Wall(0.1, 0.2), Wall(0.1, -0.05)])
def test_scores_of_neighbours_are_their_log_posteriors(wall):
    surrogate = Surrogate(problem(20, max_range=2, max_order=2), Recipe(ANCHOR, 500, 2, 0))
    surrogate.wall = wall
    target = surrogate.given(2.0, 1.0)
    base = Partition.parse(["x", ("xx", "x/x", "x.x"), ("empty", "x./.x")])
    cells, here = range(base.n_groups + 1), target.log_posterior(base)

    born = surrogate.candidates(base.structure).cliques
    children = [base.edited(base.structure.plus(c), {c: cell}) for c in born for cell in cells]
    exact = [target.log_posterior(child) - here for child in children]
    assert target.births(base) == pytest.approx([*exact, 0], abs=1e-5)

    for group in [(Clique("empty"),), (Clique("xx"), Clique("x.x"))]:
        moved = [base.edited(base.structure, dict.fromkeys(group, cell)) for cell in cells]
        exact = [target.log_posterior(partition) - here for partition in moved]
        assert target.regroupings(base, group) == pytest.approx(exact, abs=1e-5)


def test_the_walk_keeps_the_surrogate_posterior():
    surrogate = Surrogate(problem(5, max_order=2, eta=0.5), Recipe(ANCHOR, 500, 2, 0))
    target = surrogate.given(0.25, None)
    structures = [s for s in range_one_structures() if len(s) <= len(s.pairs) + 2]
    states = [partition for structure in structures for partition in partitions_of(structure)]
    chances = np.exp([target.log_posterior(state) for state in states])
    chances /= chances.sum()
    library = Library({str(state): 0.1 * k for k, state in enumerate(states[:20])})

    rng, place = np.random.default_rng(0), {state: k for k, state in enumerate(states)}
    starts = rng.choice(len(states), 4000, p=chances)
    ends = np.array([place[walk(target, library, states[k], 5, rng)] for k in starts])
    assert np.mean(ends != starts) > 0.4
    # Rare states are pooled, for the chi-squared law to hold.
    pool = np.where(chances > 0.002, np.arange(len(states)), len(states))
    expected, observed = np.bincount(pool, chances) * len(ends), np.bincount(pool[ends])
    assert stats.chisquare(observed[expected > 0], expected[expected > 0]).pvalue > 1e-5


def test_a_library_step_gives_the_chances_that_it_draws_by():
    target = Surrogate(problem(10, eta=0.8), Recipe(ANCHOR, 500, 2, 0)).given(0.25, None)
    cores = ["empty x | xx", "empty | x | xx x/x", "empty | x | x..x"]
    library = Library(dict(zip(cores, [0.0, 1.0, 0.5], strict=True)))
    start, rng = Partition.from_label("empty x x../..x | xx"), np.random.default_rng(0)
    steps = list(filter(None, (library.step(target, start, rng) for _ in range(6000))))
    assert {str(core_of(new)) for new, _ in steps} == set(cores)

    counts, log_ratios = Counter(new for new, _ in steps), dict(steps)
    common = [new for new, count in counts.items() if count > 10]
    assert sum(core_of(new) != new for new in common) > 20
    # The way back is the same from every partition, so q(forth) goes as exp(−log ratio).
    chances = np.exp([-log_ratios[new] for new in common])
    observed = np.array([counts[new] for new in common])
    assert stats.chisquare(observed, chances / chances.sum() * observed.sum()).pvalue > 1e-5
    assert log_ratios[start] == pytest.approx(0)


def test_moments_do_not_depend_on_what_was_asked_before(monkeypatch):
    torus, recipe = problem(20).torus, Recipe(ANCHOR, 300, 1, 0)
    types = pairs_within(3)

    def table(source):
        rows = source.rows(types[:6])
        return source.covariances(rows, rows)

    fresh, used = Moments(torus, recipe), Moments(torus, recipe)
    monkeypatch.setattr(moments, "_CAPACITY", 8)
    for some in (types[::-1], types[4:7], pairs_within(4)[-3:], types[2:3]):
        rows = used.rows(some)
        used.covariances(rows, rows[:2])
    assert np.array_equal(table(fresh), table(used))


def test_the_wall_is_found_where_a_strong_model_flips():
    model = bmrf.Model({"x": -4.1, "xx": 2.0, "x/x": 2.0})
    cells = model.sample((12, 13), init=np.zeros((12, 13)), rng=0)
    posed = Problem.pose(bmrf.Scene(cells, boundary="torus"), None, None)
    anchor = Law(model._structure, model._weights, np.zeros(0))
    wall = Surrogate(posed, Recipe(anchor, 1000, 2, 0)).wall
    # By symmetry the phases are equally likely at tilt 0. The search's step is about 0.1.
    assert wall.width > 0
    assert abs(wall.tilt) < 0.15


def test_values_are_drawn_from_the_density_that_is_claimed():
    surrogate = Surrogate(problem(20), Recipe(ANCHOR, 500, 2, 0))
    surrogate.wall = Wall(0.0, 0.01)
    gaussian = surrogate.given(2.0, 4.0).gaussian(Partition.parse(["x", ("xx", "x/x")]))
    rng = np.random.default_rng(0)
    points = [gaussian.draw(rng) for _ in range(4000)]
    coordinates = np.array([[*point.kappa, *point.values[1:]] for point in points])
    other = stats.multivariate_normal(coordinates.mean(axis=0), 0.7 * np.cov(coordinates.T))
    weights = np.exp(other.logpdf(coordinates) - [gaussian.log_density(p) for p in points])
    assert abs(weights.mean() - 1) < Z * weights.std() / np.sqrt(len(weights))
