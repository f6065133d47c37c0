"""Levels and a trend, against answers found without the sampler."""

import numpy as np
import pytest
from internals import hurry_warm_up
from oracle import Z, assert_agrees, count_in, every_scene
from scipy import special, stats

import bmrf
from bmrf.results.posterior import pool_of
from bmrf.sampler.auto import effects as moves
from bmrf.sampler.problem import Problem
from bmrf.scene.random_effects import Scales
from bmrf.scene.scenes import Scenes
from bmrf.simulate.gibbs_run import coin_tosses
from bmrf.simulate.law import Law

pytestmark = pytest.mark.filterwarnings("ignore::bmrf.ConvergenceWarning")
slow = pytest.mark.slow
ISING = ["x", ("xx", "x/x")]
LENGTHS = {"auto": {"draws": 1000}, "paper": {"draws": 1500, "thin": 12, "sweeps": 10}}
both_methods = pytest.mark.parametrize("method", ["auto", pytest.param("paper", marks=slow)])


def fit(scene, method="auto", **options):
    given = {"method": method, "chains": 1, "rng": 1, "workers": 1} | LENGTHS[method] | options
    return bmrf.fit(scene, **given)


def weighted(log_weights, columns):
    """Importance sampling's mean and standard error of each column."""
    weights = special.softmax(log_weights)
    means = {name: weights @ column for name, column in columns.items()}
    return {n: (m, np.sqrt(weights**2 @ (columns[n] - m) ** 2)) for n, m in means.items()}


SLOPE = np.random.default_rng(3).random((8, 10)) < special.expit(np.linspace(-1.3, 1.3, 10))


@pytest.fixture(scope="module")
def trend_by_importance():
    """Draws from the prior as model.md has it, weighted by the likelihood of independent cells."""
    rng, n = np.random.default_rng(0), 200_000
    waves = sorted(np.ndindex(8, 10), key=lambda k: np.hypot(k[0] / 8, k[1] / 10))[1:9]
    along = [(np.arange(side) - (side - 1) / 2) / (1.2 * side) + 0.5 for side in (8, 10)]
    layers = np.array(
        [np.outer(np.cos(np.pi * i * along[0]), np.cos(np.pi * j * along[1])) for i, j in waves]
    ).reshape(8, -1) * np.sqrt([[2.0 ** np.count_nonzero(k)] for k in waves])
    layers -= layers.mean(axis=1, keepdims=True)
    squares = np.array([(np.pi / 1.2) ** 2 * (i**2 / 64 + j**2 / 100) for i, j in waves])
    size = rng.exponential(size=n) * (rng.random(n) < 0.5)
    length = rng.choice(np.geomspace(3, 10, 5), n)
    spectrum = (1 + np.outer(length**2, squares) / 2) ** -2
    sds = size[:, None] * np.sqrt(spectrum / spectrum.sum(axis=1, keepdims=True))
    surface, level = rng.normal(0, sds) @ layers, rng.normal(0, np.sqrt(2 * 0.2), n)
    log_odds = surface + level[:, None]
    log_weights = log_odds @ SLOPE.ravel() - np.logaddexp(0, log_odds).sum(axis=1)
    columns = {"on": size > 0, "size": size, "length": length, "x": level, "east": surface[:, 39]}
    return weighted(log_weights, columns)


def check_trend(expected, method):
    scene, prior = bmrf.Scene(SLOPE, boundary="free"), bmrf.Prior(sigma2=0.2)
    posterior = fit(scene, method, prior=prior, structure=["x"], trend=True)
    trace, pool = posterior.trace, pool_of(posterior)
    torus = pool.problem.tori[0]
    fields = (torus.basis.field(pool.random_effects(k).weights) for k in range(pool.size))
    found = {"on": trace.trend_sd > 0, "size": trace.trend_sd, "length": trace.trend_length}
    found |= {"x": posterior.beta(["x"])["x"], "east": [f[torus.window][3, 9] for f in fields]}
    for name, series in found.items():
        assert_agrees(name, series, *expected[name])


@both_methods
def test_a_trend_in_independent_cells(trend_by_importance, method, hurried):
    assert 0.6 < trend_by_importance["on"][0] < 0.97
    check_trend(trend_by_importance, method)


@slow
def test_a_jump_that_leaves_out_its_jacobian_is_noticed(trend_by_importance, monkeypatch, hurried):
    monkeypatch.setattr(moves, "_log_volume", lambda law, z: float(np.square(z).sum() / 2))
    with pytest.raises(AssertionError, match="is not"):
        check_trend(trend_by_importance, "auto")


PLOTS = ["1100/1110/1101/1111", "0000/0100/0?00/0001", "0110/0110/0000/1000"]


@both_methods
def test_levels_beside_neighbours_and_a_treatment(method, hurried):
    """On tori of 16 cells, whose likelihood is a sum over every scene."""
    cells = [[[np.nan if c == "?" else int(c) for c in row] for row in p.split("/")] for p in PLOTS]
    every, rng, n = every_scene((4, 4)), np.random.default_rng(0), 100_000
    counts = np.column_stack([count_in(every, "x"), count_in(every, "xx") + count_in(every, "x/x")])
    distinct, repeats = np.unique(counts, axis=0, return_counts=True)
    empty, single, pair = rng.normal(0, np.sqrt(0.3), (3, n))
    beta_x, beta_pair = single - empty, pair - 2 * single + empty
    size, kappa, treated = rng.exponential(size=n), rng.normal(0, 0.7, n), np.array([1.0, 0, 0])
    levels, log_weights = rng.normal(0, size, (3, n)), np.zeros(n)
    for own, level, y in zip(cells, levels, stats.zscore(treated), strict=True):
        theta = np.column_stack([beta_x + level + kappa * y, beta_pair])
        possible = np.all((every == own) | np.isnan(own), axis=(1, 2))
        log_weights += special.logsumexp(theta @ counts[possible].T, axis=1)
        log_weights -= special.logsumexp(theta @ distinct.T + np.log(repeats), axis=1)
    columns = {"size": size, "pair": beta_pair, "kappa": kappa / treated.std(), "level": levels[1]}

    scenes = [
        bmrf.Scene(own, covariates={"treated": np.full((4, 4), y)}, boundary="torus")
        for own, y in zip(cells, treated, strict=True)
    ]
    posterior = fit(scenes, method, prior=bmrf.Prior(sigma2=0.3, kappa_sd=0.7), structure=ISING)
    trace, weights = posterior.trace, pool_of(posterior).chains[0].weights
    found = {"size": trace.level_sd, "pair": posterior.beta(["xx"])["xx"]}
    found |= {"kappa": trace["kappa[treated]"], "level": weights[:, 1, 0]}
    for name, expected in weighted(log_weights, columns).items():
        assert_agrees(name, found[name], *expected)


PRIOR = bmrf.Prior(max_range=1, max_order=2, eta=0.7, sigma2=0.08, kappa_sd=0.4)
KEPT, REPEATS = 19, 60


def ranks_of_the_truth(n_scenes, trend, seed):
    rng = np.random.default_rng([n_scenes, trend, seed])
    shape = (16, 18) if n_scenes == 1 else (9, 10)
    layouts = [{"covariates": {"y": rng.normal(size=shape)}} for _ in range(n_scenes)]
    blank = [bmrf.Scene(np.zeros(shape), boundary="free", **layout) for layout in layouts]
    problem = Problem.pose(Scenes.gather(blank, None, trend=trend), PRIOR, None)
    prior, model = problem.scenes.random_effects, PRIOR.sample(rng=rng)
    effects, kappa = prior.draw(prior.draw_scales(rng), rng), rng.normal(0, 0.4, 1)
    structure, cells = model._structure, tuple(coin_tosses(torus, rng) for torus in problem.tori)
    beta = np.array([model.beta[str(clique)] for clique in structure.terms])
    problem.tori.sweep(cells, Law(structure, beta, kappa, effects), 2000, rng)
    scenes = []
    for torus, own, layout in zip(problem.tori, cells, layouts, strict=True):
        values = np.where(rng.random(shape) < 0.1, np.nan, own[torus.window])
        scenes.append(bmrf.Scene(values, boundary="free", **layout))
    pool = pool_of(fit(scenes, prior=PRIOR, trend=trend, draws=KEPT, thin=10, rng=rng))

    labels, chain = [bmrf.Clique("x"), bmrf.Clique("xx")], pool.chains[0]
    draws = np.column_stack(
        [*map(pool.phi, labels), chain.kappa, chain.scales, chain.weights[:, 0, 0]]
    )
    truth = [*map(model.phi, labels), *kappa, *effects.scales, effects.weights[0, 0]]
    gaps = np.round(draws - truth, 9)
    return (gaps < 0).sum(axis=0) + rng.integers((gaps == 0).sum(axis=0) + 1)


@slow
@pytest.mark.parametrize(("n_scenes", "trend"), [(1, True), (4, False), (2, True)])
def test_calibration(n_scenes, trend, monkeypatch):
    hurry_warm_up(monkeypatch)
    ranks = np.array([ranks_of_the_truth(n_scenes, trend, seed) for seed in range(REPEATS)])
    for name, column in zip(["x", "xx", "kappa", *Scales._fields, "w"], ranks.T, strict=True):
        assert stats.chisquare(np.bincount(column // 4, minlength=5)).pvalue > 1e-5, name
        # A bias moves the mean rank, and intervals of the wrong width its spread.
        for score in (lambda rank: rank, lambda rank: abs(rank - KEPT / 2)):
            fair = score(np.arange(KEPT + 1))
            assert abs(score(column).mean() - fair.mean()) < Z * fair.std() / REPEATS**0.5, name


@slow
def test_independent_cells_on_a_smooth_surface_give_a_trend_and_no_neighbours():
    rng, (rows, cols) = np.random.default_rng(5), np.indices((50, 50))
    surface = 1.5 * np.sin(rows / 9) * np.cos(cols / 11)
    scene = bmrf.Scene(rng.random(surface.shape) < special.expit(surface))
    posterior = bmrf.fit(scene, prior=bmrf.Prior.isotropic(), trend=True, rng=1, workers=1)
    assert (posterior.trace.trend_sd > 0).mean() > 0.95
    assert (posterior.trace.n_neighbours == 0).mean() > 0.8
    assert np.corrcoef(posterior.trend().ravel(), surface.ravel())[0, 1] > 0.9


@slow
@pytest.mark.parametrize("seed", [1, 2])
def test_a_stationary_scene_gives_its_pair_and_no_confident_trend(seed):
    scene = bmrf.Scene(bmrf.Model.ising(0.5).sample((50, 50), rng=seed))
    posterior = bmrf.fit(scene, prior=bmrf.Prior.isotropic(), trend=True, rng=1, workers=1)
    pair = posterior.beta(["xx"])["xx"]
    assert abs(pair.mean() - 1.0) < 3 * pair.std() < 0.3
    assert (posterior.trace.trend_sd > 0).mean() < 0.8


@slow
def test_unlike_scenes_of_independent_cells_give_no_neighbours():
    rng = np.random.default_rng(0)
    scenes = [bmrf.Scene(rng.random((40, 40)) < share) for share in (0.2, 0.6)]
    posterior = bmrf.fit(scenes, prior=bmrf.Prior.isotropic(), rng=1, workers=1)
    assert (posterior.trace.n_neighbours == 0).mean() > 0.8
    assert abs(posterior.beta(["xx"])["xx"].mean()) < 0.03


@slow
def test_a_treatment_of_whole_plots_is_judged_against_how_much_plots_differ():
    """Large plots all but give their log odds, so the answer is near that of Student's test."""
    rng, treated = np.random.default_rng(0), np.arange(12) % 2
    cells = rng.logistic(size=(12, 30, 30)) < rng.normal(0, 0.6, (12, 1, 1))
    layers = ({"treated": np.full((30, 30), float(y))} for y in treated)
    scenes = [bmrf.Scene(own, covariates=y) for own, y in zip(cells, layers, strict=True)]
    kappa = fit(scenes, structure=["x"], draws=1500).trace["kappa[treated]"]
    line = stats.linregress(treated, special.logit(cells.mean(axis=(1, 2))))
    assert_agrees("κ", kappa, line.slope, slack=0.1 * line.stderr)
    assert 0.95 < kappa.std() / line.stderr < 1.35
