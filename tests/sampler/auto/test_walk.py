"""The walk on a small menu, where its target can be listed."""

import importlib.util
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from internals import made_up_guide, menu_of
from oracle import assert_agrees, mean_and_error, tags_of
from scipy import stats

import bmrf
from bmrf.model.clique import Clique
from bmrf.model.hyper import Hyper
from bmrf.sampler.auto import walk as compiled
from bmrf.sampler.auto.menu import OFF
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
    menu, states = menu_of(problem, [Clique(shape)], most_on), []
    for on in product([True], *[[False, True]] * (len(menu) - 1)):
        groupings = [range(sum(on))] if ties == "none" else tags_of(sum(on))
        for groups in groupings if sum(on) <= menu.most_on else ():
            tags = np.full(len(menu), OFF, np.intc)
            tags[list(on)] = groups
            try:
                partition = menu.partition(tags)
            except ValueError:  # It is not dense.
                break
            if problem.law.objection(partition) is None:
                states.append(partition)
    return problem, made_up_guide(problem, menu, library=states[::3], strength=0.3), states


def target(problem, guide, states, n=10_000):
    """By quadrature over η and p*, and by draws of σ² and the values from their prior."""
    law, surrogate, rng = problem.law, guide.surrogate, np.random.default_rng(0)
    middles, n_gates = (np.arange(100) + 0.5) / 100, surrogate.n_components
    priors = {
        structure: np.mean([np.exp(law.log_pairs(structure, eta)) for eta in ETA.ppf(middles)])
        * np.mean([np.exp(law.log_higher(structure, p_star)) for p_star in middles])
        * (1 if structure.pairs else 0.5)
        for structure in {state.structure for state in states}
    }
    values = rng.normal(0, np.sqrt(SIGMA2.rvs(n, rng)), (len(guide.menu), n))
    kappa, chances = rng.normal(0, KAPPA_SD, n), []
    for state in states:
        vectors = np.zeros((len(guide.menu), n))
        vectors[0] = kappa
        vectors[guide.menu.places(state.structure.terms)] = state.to_beta @ values[: state.n_groups]
        square = ((surrogate.roots[-1].T @ vectors) ** 2).sum(axis=0) / 2
        planes = surrogate.heights[:, None] + surrogate.slopes.T @ vectors
        exponents, factors, own, other = planes[n_gates : n_gates + 8].reshape(4, 2, n)
        mended = surrogate.constants[-1] + surrogate.linear[-1] @ vectors - square
        mended += (factors * np.exp(exponents - square / surrogate.width)).sum(axis=0)
        mended += stats.logistic.logcdf(own.max(axis=0) - other.max(axis=0))
        fit = np.exp(np.minimum(mended, planes[n_gates + 8 :].min(axis=0))).mean()
        chances.append(priors[state.structure] * np.exp(law.log_partition(state)) * fit)
    return np.array(chances) / sum(chances)


def walk_from(guide, partition, sigma2, rng):
    point = Point(
        partition,
        np.zeros(partition.n_groups),
        np.zeros(len(guide.surrogate.slopes) - len(guide.menu) + 1),
    )
    return guide.walk(point, sigma2, KAPPA_SD, rng)


def visits(guide, start, n, steps, seed=1):
    walk = walk_from(guide, start, SIGMA2.mean(), np.random.default_rng(seed))
    for _ in range(n):
        walk.run(steps, 2.0)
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
    walks = visits(guide, states[0], 6000, 400)
    seen = np.array([place[guide.menu.partition(walk.tags())] for walk in walks])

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


@pytest.mark.parametrize("shift", [-0.7, 1.5])
def test_where_leaps_land_does_not_change_the_law(shift):
    problem, _, states = setting("full", "none")
    menu = menu_of(problem, [Clique("xx/.x")])
    guide = made_up_guide(problem, menu, components=1, library=states, strength=0.3)

    def draws(shift):
        library = guide.library.shifted(np.full_like(guide.library.shifts, shift))
        walks = visits(replace(guide, library=library), states[0], 20_000, 50)
        kappa, size = np.array([(w.values()[0][0], np.sum(w.tags() != OFF)) for w in walks]).T
        return kappa, kappa**2, size

    for name, plain, found in zip(("κ", "κ²", "size"), draws(0.0), draws(shift), strict=True):
        assert_agrees(name, found, *mean_and_error(plain))


@pytest.mark.parametrize("flaw", ["too narrow", "too low"])
def test_a_poor_component_does_not_hold_the_walk(flaw):
    _, guide, states = setting("full", "none")
    roots, constants = guide.surrogate.roots.copy(), guide.surrogate.constants.copy()
    if flaw == "too narrow":
        roots[:-1] *= 12
    else:
        constants[0] -= 25
    poor = replace(guide, surrogate=replace(guide.surrogate, roots=roots, constants=constants))

    def draws(guide):
        walks = visits(guide, states[0], 2400, 2000)
        return np.array([(walk.values()[0][0] ** 2, walk.component == 0) for walk in walks]).T

    for name, good, found in zip(("κ²", "component 0"), draws(guide), draws(poor), strict=True):
        mean, error = mean_and_error(good)
        assert_agrees(name, found, mean, error)
        assert mean_and_error(found)[1] < 4 * error


@PRIORS
def test_uncompiled_it_draws_the_same(symmetry, ties, monkeypatch):
    pytest.importorskip("cython")
    source = Path(compiled.__file__).with_name("walk.py")
    assert Path(compiled.__file__) != source
    spec = importlib.util.spec_from_file_location("plain_walk", source)
    spec.loader.exec_module(plain := importlib.util.module_from_spec(spec))
    _, guide, states = setting(symmetry, ties)

    def path():
        walks = visits(guide, states[-1], 100, 25)
        return [
            [*w.tags(), w.component, w.sigma2, w.accepted, *np.hstack(w.values())] for w in walks
        ]

    expected = path()
    monkeypatch.setattr("bmrf.sampler.auto.guide.Walk", plain.Walk)
    assert isinstance(next(visits(guide, states[0], 1, 0)), plain.Walk)
    np.testing.assert_allclose(path(), expected, rtol=1e-9, atol=1e-12)
    assert len({tuple(row[: len(guide.menu)]) for row in expected}) > 5


@PRIORS
def test_with_fixed_hyper_parameters_its_prior_is_the_prior(symmetry, ties):
    hyper, rng = Hyper(eta=0.8, p_star=0.4, sigma2=1.0), np.random.default_rng(0)
    prior = bmrf.Prior(max_range=2, max_order=4, symmetry=symmetry, ties=ties, **hyper._asdict())
    problem = Problem.pose(bmrf.Scene(np.eye(7)), prior, None)
    law = problem.law
    states = [law.draw_partition(law.draw_structure(hyper, rng), rng) for _ in range(40)]
    menu = menu_of(problem, {clique for state in states for clique in state.structure.cliques})
    guide, gaps = made_up_guide(problem, menu), []
    for state in states:
        walk = walk_from(guide, state, 1.0, rng)
        exact = law.log_structure(state.structure, hyper) + law.log_partition(state)
        gaps.append(walk.log_prior() - exact)
    assert np.ptp(gaps) < 1e-9
