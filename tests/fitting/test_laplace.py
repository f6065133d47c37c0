"""Maximum likelihood with levels and a trend, against answers that need no simulation."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import minimize
from scipy.special import expit, logsumexp, softmax
from scipy.stats import binom, norm

import bmrf
from bmrf.runs.archive import pack, reading, unpack
from bmrf.scene.random_effects import Scales
from bmrf.scene.scenes import Scenes

TIED = "x | xx x/x"


def independent(log_odds, rng, boundary="torus", **covariates):
    cells = rng.random(np.shape(log_odds)) < expit(log_odds)
    return bmrf.Scene(cells, covariates=covariates, boundary=boundary, standardize=False)


def hills(side):
    rows, cols = np.indices((side, side)) / side
    return np.sin(6 * rows) * np.cos(5 * cols)


def penalised(fixed, random, ones):
    """Laplace's log marginal, the mode and its covariance; `random` has standard normal weights."""
    design = np.hstack([fixed, random])
    penalty = np.diag(1.0 * (np.arange(design.shape[1]) >= fixed.shape[1]))
    mode = np.zeros(design.shape[1])
    for _ in range(7):
        chances = expit(design @ mode)
        curvature = design.T * (chances * (1 - chances)) @ design + penalty
        mode += np.linalg.solve(curvature, design.T @ (ones - chances) - penalty @ mode)
    height = -np.logaddexp(0, (1 - 2 * ones) * (design @ mode)).sum() - mode @ penalty @ mode / 2
    return height - np.linalg.slogdet(curvature)[1] / 2, mode, np.linalg.inv(curvature)


@pytest.fixture(scope="module")
def trial():
    """Eight plots, half of them treated, which differ by far more than their cells would say."""
    rng, treated = np.random.default_rng(1), np.arange(8) % 2
    log_odds = 0.5 * treated + rng.normal(0, 0.7, 8)
    plots = [
        independent(np.full((14, 14), level), rng, treated=np.full((14, 14), dose))
        for level, dose in zip(log_odds, treated, strict=True)
    ]
    return plots, bmrf.fit_likelihood(plots, ["x"], rng=1)


def test_a_treatment_is_judged_against_how_much_plots_differ(trial):
    plots, fit = trial
    # The exact posterior, by quadrature over the two arms' means, the levels and their size.
    odds, sizes = np.linspace(-5, 5, 201), np.arange(0.05, 4, 0.05)
    likelihoods = np.array([binom.pmf(plot.values.sum(), 196, expit(odds)) for plot in plots])
    each = np.array([likelihoods @ norm.pdf(odds[:, None], odds, size) for size in sizes])
    arms = np.array([each[:, arm::2].prod(axis=1) for arm in (0, 1)])
    marginal = arms.sum(axis=2).prod(axis=0)
    shares, arms = softmax(np.log(marginal) - sizes), arms / arms.sum(axis=2, keepdims=True)
    means = arms @ odds
    variances = (arms @ odds**2 - means**2) @ shares
    wanted = {
        "x": (means[0] @ shares, variances[0] ** 0.5),
        "kappa[treated]": ((means[1] - means[0]) @ shares, variances.sum() ** 0.5),
    }
    for name, (mean, sd) in wanted.items():
        assert fit.table.loc[name, "estimate"] == pytest.approx(mean, abs=0.1 * sd)
        assert fit.table.loc[name, "se"] == pytest.approx(sd, rel=0.08)
    # The search of the scales ends with steps of 5%.
    assert fit.scales == {"level_sd": pytest.approx(sizes[marginal.argmax()], rel=0.1)}
    assert fit.converged
    assert fit.trend_probability is None


def test_each_plot_is_simulated_at_its_own_level_with_its_own_doubt(trial):
    plots, fit = trial
    shares, sample = np.array([plot.values.mean() for plot in plots]), fit._sample
    errors = (196 * shares * (1 - shares)) ** -0.5

    def levels(law):
        return [law.beta[0] + law.on(torus).field.mean() for torus in sample.problem.tori]

    (best,) = sample.ensemble.laws
    assert (np.abs(levels(best) - np.log(shares / (1 - shares))) < errors).all()
    # However uncertain β of x is, a plot's own log odds are known from its own cells.
    drawn = np.array([levels(law) for law in sample.drawn.laws[::4]])
    assert_allclose(drawn.std(axis=0), errors, rtol=0.2)
    assert_allclose(sample.random_effects(8).weights, sample.drawn.laws[8].effects.weights, 1e-5)
    assert_array_equal(sample.scales()["level_sd"], fit.scales["level_sd"])


def test_scenes_at_different_levels_are_not_taken_for_neighbours():
    rng = np.random.default_rng(11)
    scenes = [bmrf.Scene(rng.random((30, 30)) < share) for share in (0.2, 0.6)]
    fit = bmrf.fit_likelihood(scenes, rng=1)
    assert (fit.structure, fit.converged) == ("empty | x", True)


@pytest.fixture(scope="module")
def surface():
    rng = np.random.default_rng(2)
    depth = rng.normal(size=(20, 20))
    scene = independent(2 * hills(20) + 0.5 * depth, rng, depth=depth)
    return scene, bmrf.fit_likelihood(scene, ["x"], trend=True, rng=2)


def dense(scene):
    """The prior of its trend, the trend's columns, and the regression at any scales."""
    prior = Scenes.gather(scene, trend=True).random_effects
    basis, ones = prior.surfaces[0].on(scene.shape), scene.values.ravel()
    cosines = np.transpose([basis.field(unit[None]).ravel() for unit in np.eye(prior.shape[1])])
    fixed = np.column_stack([np.ones(ones.size), *map(np.ravel, scene.covariates.values())])

    def at(size, length):
        random = cosines * prior.sds(Scales(0.0, size, length))
        height, mode, covariance = penalised(fixed, random, ones)
        return height, mode, covariance, random @ mode[fixed.shape[1] :]

    return prior, basis, at


def test_a_trend_among_independent_cells_is_a_penalised_logistic_regression(surface):
    scene, fit = surface
    prior, basis, at = dense(scene)
    height, mode, covariance, trend = at(fit.scales["trend_sd"], fit.scales["trend_length"])
    rivals = (at(size, length)[0] for size in np.geomspace(0.5, 3, 9) for length in prior.lengths)
    assert height > max(rivals) - 0.25
    errors = np.diag(covariance)[:2] ** 0.5
    # The determinant moves the estimate from the joint mode, by a small part of its error.
    assert (np.abs(fit.table["estimate"] - mode[:2]) < 0.4 * errors).all()
    assert_allclose(fit.table["se"], errors, rtol=0.1)
    found = basis.field(fit._estimate.law.effects.weights).ravel()
    assert np.std(found - trend) < 0.06 * np.std(trend)
    assert fit.trend_probability > 0.99


@pytest.mark.slow
@pytest.mark.parametrize("height", [0.0, 0.7])
def test_the_probability_of_a_trend_is_that_of_a_fine_grid(height):
    scene = independent(height * hills(18), np.random.default_rng(3))
    fit = bmrf.fit_likelihood(scene, ["x"], trend=True, rng=3)
    prior, _, at = dense(scene)
    sizes = np.arange(0.04, 2.5, 0.08)
    on = [at(size, length)[0] - size for size in sizes for length in prior.lengths]
    log_odds = logsumexp(on) + np.log(0.08 / len(prior.lengths)) - at(0, 3)[0]
    assert 0.05 < expit(log_odds) < 0.95
    assert fit.trend_probability == pytest.approx(expit(log_odds), abs=0.06)
    assert fit._sample.trend_probability == fit.trend_probability
    assert (fit.scales["trend_sd"] > 0) == (fit.trend_probability > 0.5)


def test_random_effects_are_saved(trial, surface, tmp_path):
    for k, (_, fit) in enumerate((trial, surface)):
        fit.save(tmp_path / str(k))
        for again in (bmrf.load(tmp_path / str(k)), pickle.loads(pickle.dumps(fit))):
            assert repr(again) == repr(fit)
            assert (again.scales, again.trend_probability) == (fit.scales, fit.trend_probability)
            assert_array_equal(again._sample.chains[0].weights, fit._sample.chains[0].weights)
    with reading(file := tmp_path / "0" / "estimate.npz") as packed:
        content = unpack(packed)
    content["weights"]["centre"] = content["weights"]["centre"][1:]
    file.write_bytes(pack(content))
    with pytest.raises(ValueError, match="random effects do not go with its scenes"):
        bmrf.load(tmp_path / "0")


@pytest.mark.slow
def test_a_smooth_surface_is_a_trend_and_no_neighbours():
    scene = independent(1.5 * hills(50), np.random.default_rng(4), "padded")
    fit = bmrf.fit_likelihood(scene, trend=True, rng=4)
    assert (fit.structure, fit.converged) == ("empty | x", True)
    assert fit.trend_probability > 0.99


@pytest.mark.slow
@pytest.mark.parametrize("height", [0.0, 0.8])
def test_neighbours_are_found_beside_a_trend_and_not_taken_for_one(height):
    rng, cells = np.random.default_rng(5), np.zeros((50, 50))
    black = np.indices(cells.shape).sum(axis=0) % 2 == 0
    for colour in [black, ~black] * 300:
        near = sum(np.roll(cells, step, axis) for step in (-1, 1) for axis in (0, 1))
        chances = expit(0.8 * (near - 2) + height * hills(50))
        cells = np.where(colour, rng.random(cells.shape) < chances, cells)
    cells[rng.random(cells.shape) < 0.2] = np.nan
    fit = bmrf.fit_likelihood(bmrf.Scene(cells), symmetry="full", trend=True, rng=5)
    assert (fit.structure, fit.converged) == ("empty | x | xx x/x", True)
    assert abs(fit.table.loc["xx", "estimate"] - 0.8) < 3 * fit.table.loc["xx", "se"]
    assert (fit.trend_probability > 0.9) == (height > 0)


@pytest.mark.slow
def test_tiny_scenes_have_the_maximum_of_the_exact_marginal_likelihood():
    """Here levels and pairs are hardest to tell apart, and the determinant matters most."""
    rng = np.random.default_rng(6)
    plots = [independent(np.full((4, 4), level), rng) for level in rng.normal(0, 1, 60)]

    def counts(cells):
        pairs = cells * (np.roll(cells, 1, 1) + np.roll(cells, 1, 2))
        return np.array([cells.sum(axis=(1, 2)), pairs.sum(axis=(1, 2))])

    every = (np.arange(2**16)[:, None] >> np.arange(16) & 1).reshape(-1, 4, 4)
    possible, ways = np.unique(counts(every), axis=1, return_counts=True)
    seen, z = counts(np.array([plot.values for plot in plots])), np.linspace(-5, 5, 101)

    def loss(point):
        betas = np.column_stack([point[0] + point[2] * z, np.full(len(z), point[1])])
        each = seen.T @ betas.T - logsumexp(betas @ possible, b=ways, axis=1)
        return -logsumexp(each - z**2 / 2, axis=1).sum()

    exact, fit = minimize(loss, [0, 0, 1.0]), bmrf.fit_likelihood(plots, TIED, rng=6)
    errors = np.diag(exact.hess_inv) ** 0.5
    found = [*fit.table["estimate"][:2], fit.scales["level_sd"]]
    assert (np.abs(found - exact.x) < errors / 2).all()
    assert fit.table.loc["xx", "se"] > 0.8 * errors[1]
