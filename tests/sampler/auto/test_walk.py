"""The walk among a few candidates, where its target can be listed."""

import importlib.util
import sys
from dataclasses import replace
from itertools import combinations, islice, product
from pathlib import Path

import numpy as np
import pytest
from internals import candidates_of, made_up_guide
from oracle import assert_agrees, mean_and_error, tags_of
from scipy import stats

import bmrf
from bmrf.model.clique import Clique
from bmrf.model.hyper import Hyper
from bmrf.model.structure import Partition
from bmrf.sampler.auto import walk as compiled
from bmrf.sampler.auto.candidates import OFF
from bmrf.sampler.auto.jump import Jumper
from bmrf.sampler.problem import Problem
from bmrf.sampler.state import Point

ETA, SIGMA2, KAPPA_SD = stats.gamma(4, scale=0.1), stats.gamma(3, scale=0.1), 0.5
PRIORS = pytest.mark.parametrize(
    ("symmetry", "ties"), [("none", "any"), ("mirror", "order"), ("full", "any"), ("full", "none")]
)


def setting(symmetry, ties, most_on=None, shape="xx/.x"):
    """A problem, a guide, and every partition that its walk can reach."""
    prior = bmrf.Prior(eta=ETA, sigma2=SIGMA2, kappa_sd=KAPPA_SD, symmetry=symmetry, ties=ties)
    scene = bmrf.Scene(np.eye(4), covariates={"y": np.eye(4)}, boundary="torus")
    problem = Problem.pose(scene, prior, None)
    candidates, states = candidates_of(problem, [Clique(shape)], most_on), []
    for on in product([True], *[[False, True]] * (len(candidates) - 1)):
        groupings = [range(sum(on))] if ties == "none" else tags_of(sum(on))
        for groups in groupings if sum(on) <= candidates.most_on else ():
            tags = np.full(len(candidates), OFF, np.intc)
            tags[list(on)] = groups
            try:
                partition = candidates.partition(tags)
            except ValueError:  # It is not dense.
                break
            if problem.law.objection(partition) is None:
                states.append(partition)
    return problem, made_up_guide(problem, candidates, modes=states[::3], strength=0.3), states


def target(problem, guide, states, n=10_000):
    """By quadrature over η and p*, and by draws of σ² and the values from their prior."""
    law, surrogate, rng = problem.law, guide.surrogate, np.random.default_rng(0)
    middles = (np.arange(100) + 0.5) / 100
    priors = {
        structure: np.mean([np.exp(law.log_pairs(structure, eta)) for eta in ETA.ppf(middles)])
        * np.mean([np.exp(law.log_higher(structure, p_star)) for p_star in middles])
        * (1 if structure.pairs else 0.5)
        for structure in {state.structure for state in states}
    }
    values = rng.normal(0, np.sqrt(SIGMA2.rvs(n, rng)), (len(guide.candidates), n))
    # κ is integrated out by hand. What is left of it is a standard normal weight.
    whole, weight, chances = surrogate.information, rng.normal(size=n), []
    information = whole[1:, 1:] - np.outer(whole[0, 1:], whole[0, 1:]) / whole[0, 0]
    linear = surrogate.linear[1:] - whole[0, 1:] * surrogate.linear[0] / whole[0, 0]
    for state in states:
        vectors = np.zeros((len(guide.candidates), n))
        vectors[0] = weight
        places = guide.candidates.places(state.structure.terms)
        vectors[places] = state.to_beta @ values[: state.n_groups]
        square = (information @ vectors[1:] * vectors[1:]).sum(axis=0) / 2
        planes = surrogate.heights[:, None] + surrogate.slopes.T @ vectors
        radius = square + weight**2 / 2
        radial = (planes[2:4] * np.exp(planes[:2] - radius / surrogate.width)).sum(axis=0)
        correction = np.minimum(radial, planes[4:].min(axis=0) + radius)
        fit = np.exp(linear @ vectors[1:] - square + correction).mean()
        chances.append(priors[state.structure] * np.exp(law.log_partition(state)) * fit)
    return np.array(chances) / sum(chances)


def walk_from(problem, guide, partition, sigma2, rng, **aim):
    point = Point(partition, np.zeros(partition.n_groups), np.zeros(len(problem.tori.names)))
    jumper, quadratic = Jumper(problem, guide), guide.surrogate.quadratic
    jumper.walk.aim(quadratic, int(rng.integers(2**63)), **aim)
    jumper.go_to(point, sigma2, quadratic, rng)
    return jumper.walk


def visits(problem, guide, start, n, steps, **aim):
    walk = walk_from(problem, guide, start, SIGMA2.mean(), np.random.default_rng(1), **aim)
    for _ in range(n):
        walk.run(steps)
        yield walk


@pytest.mark.parametrize(
    ("symmetry", "ties", "most_on", "shape"),
    [
        ("none", "any", 6, "xx/.x"),
        ("none", "any", 4, "xx/.x"),
        ("mirror", "order", 6, "xx/.x"),
        ("full", "none", 5, "xx/.x"),
        # Here a birth has several followers, and they have their own.
        ("full", "any", 6, "xx/xx"),
        ("none", "none", 11, "xx/xx"),
    ],
)
def test_the_walk_visits_each_partition_as_often_as_it_should(symmetry, ties, most_on, shape):
    problem, guide, states = setting(symmetry, ties, most_on, shape)
    chances, place = target(problem, guide, states), {state: k for k, state in enumerate(states)}
    # So many steps apart, the visits are as good as independent.
    walks = visits(problem, guide, states[0], 6000, 400)
    seen = np.array([place[guide.candidates.partition(walk.where()[0])] for walk in walks])

    def p_value(pools, chances):
        expected = np.bincount(pools, chances) * len(seen) / chances.sum()
        observed = np.bincount(pools[seen], minlength=len(expected))
        return stats.chisquare(observed[expected > 0], expected[expected > 0]).pvalue

    # Rare states are pooled, for the chi-squared law to hold; and so are all, for power.
    orbits = np.array([len(problem.law.leaders(state.structure.cliques)) for state in states])
    groups = np.array([state.n_groups for state in states])
    assert p_value(np.where(chances > 0.001, np.arange(len(states)) + 1, 0), chances) > 1e-5
    for sizes in (orbits, groups.clip(max=4)):
        assert p_value(sizes, chances) > 1e-5
    assert p_value(orbits, chances * 1.15**orbits) < 1e-5


def path_of(walks):
    """``[step, feature]``: two of the partition, two of the values, σ², and the weight last."""
    rows = []
    for walk in walks:
        tags, values, weights = walk.where()
        sizes = np.count_nonzero(tags + 1), len(values)
        rows.append((*sizes, values[-1] - values[0], values[0], walk.sigma2, weights.sum()))
    return np.array(rows)


def largest_flux(before, after):
    """In standard errors. A reversible step is as likely to turn either way in any plane."""
    centre, scores = before.mean(axis=0), [0.0]
    before, after = (np.sign(np.round(each - centre, 9)) for each in (before, after))
    for i, j in combinations(range(before.shape[1]), 2):
        mean, error = mean_and_error(before[:, i] * after[:, j] - before[:, j] * after[:, i], 100)
        scores.append(abs(mean) / (error or 1))
    return max(scores)


@pytest.mark.parametrize(
    ("steps", "aim"),
    [(1, {}), (3, {}), (2, {"power": 0.5, "stiffness": 0.5, "pull": 0.3})],
    ids=["one step", "a few", "with caution"],
)
@pytest.mark.parametrize(
    ("ties", "n"), [("any", 25_000), pytest.param("order", 1_800_000, marks=pytest.mark.slow)]
)
def test_no_kind_of_step_has_any_flux(steps, aim, ties, n):
    problem, guide, states = setting("mirror", ties)
    # The correction is to bind the weight closely to the rest.
    slopes = guide.surrogate.slopes * np.where(np.arange(8) < 2, 1, 8)
    guide = guide._replace(surrogate=replace(guide.surrogate, slopes=slopes))
    path = path_of(visits(problem, guide, states[0], n, steps, **aim))
    changed = np.abs(np.diff(path, axis=0)) > 1e-9
    resized, rescaled, reweighted = changed[:, :2].any(axis=1), changed[:, 4], changed[:, 5]
    for kind in (resized, rescaled, reweighted, changed[:, 2] & ~resized & ~rescaled):
        assert kind.sum() >= 10
        assert largest_flux(path[:-1], np.where(kind[:, None], path[1:], path[:-1])) < 5
    if n > 100_000 and not aim:
        # With a quarter of the births refused, as under a wrong ratio, the test can tell.
        refused = (np.diff(path[:, 0]) > 0) & (np.random.default_rng(0).random(n - 1) < 0.25)
        kind = resized & ~refused
        assert largest_flux(path[:-1], np.where(kind[:, None], path[1:], path[:-1])) > 5


def test_the_walk_finds_the_values_that_a_bound_leaves():
    """The quadratic puts β of the pairs at 1 ± 0.1. A bound cuts off all above 0.7."""
    prior = bmrf.Prior.isotropic(eta=0.7, sigma2=1.0, max_range=1, max_order=2)
    problem = Problem.pose(bmrf.Scene(np.eye(7), boundary="torus"), prior, None)
    guide = made_up_guide(problem, candidates_of(problem, [Clique("xx")]))
    quadratic = {"linear": np.array([0.0, 100.0]), "information": 100 * np.eye(2)}
    bound = {"heights": np.array([0.7e4]), "slopes": np.array([[0.0], [-1e4]]), "n_terms": 0}
    guide = guide._replace(surrogate=replace(guide.surrogate, **quadratic, **bound))
    start = Partition.from_label("empty | x | xx x/x")
    walks = visits(problem, guide, start, 1500, 400)
    betas = np.array([walk.where()[1] @ [1, -2, 1] for walk in islice(walks, 10, None)])
    # The prior's pull is a hundredth of the quadratic's, and moves the mean by under 0.002.
    assert_agrees("β", betas, stats.truncnorm(-np.inf, -3, 1, 0.1).mean(), 0.002)


@PRIORS
def test_uncompiled_it_draws_the_same(symmetry, ties, monkeypatch):
    pytest.importorskip("cython")
    problem, guide, states = setting(symmetry, ties)
    expected = path_of(visits(problem, guide, states[-1], 100, 25))
    for name in ("grouping", "moves", "walk"):
        source = Path(compiled.__file__).with_name(f"{name}.py")
        assert Path(sys.modules[f"bmrf.sampler.auto.{name}"].__file__) != source
        spec = importlib.util.spec_from_file_location(f"plain_{name}", source)
        spec.loader.exec_module(plain := importlib.util.module_from_spec(spec))
        monkeypatch.setitem(sys.modules, f"bmrf.sampler.auto.{name}", plain)
    monkeypatch.setattr("bmrf.sampler.auto.jump.Walk", plain.Walk)
    kinds = type(next(visits(problem, guide, states[0], 1, 0))).__mro__
    assert [kind.__module__ for kind in kinds[:3]] == [
        "plain_walk",
        "plain_moves",
        "plain_grouping",
    ]
    found = path_of(visits(problem, guide, states[-1], 100, 25))
    np.testing.assert_allclose(found, expected, rtol=1e-9, atol=1e-12)
    assert len(np.unique(expected[:, :2], axis=0)) > 2


@PRIORS
def test_with_fixed_hyper_parameters_its_prior_is_the_prior(symmetry, ties):
    hyper, rng = Hyper(eta=0.8, p_star=0.4, sigma2=1.0), np.random.default_rng(0)
    prior = bmrf.Prior(max_range=2, max_order=4, symmetry=symmetry, ties=ties, **hyper._asdict())
    problem = Problem.pose(bmrf.Scene(np.eye(7)), prior, None)
    law = problem.law
    states = [law.draw_partition(law.draw_structure(hyper, rng), rng) for _ in range(40)]
    candidates = candidates_of(
        problem, {clique for state in states for clique in state.structure.cliques}
    )
    guide, gaps = made_up_guide(problem, candidates), []
    for state in states:
        walk = walk_from(problem, guide, state, 1.0, rng)
        exact = law.log_structure(state.structure, hyper) + law.log_partition(state)
        gaps.append(walk.log_prior() - exact)
    assert np.ptp(gaps) < 1e-9
