import math
import tracemalloc

import numpy as np
import pytest
from handmade import certain, chain, mixture, noise, patchy, posterior_of
from scipy.special import expit, logit

import bmrf
from bmrf.simulate.examples import MODELS
from bmrf.simulate.patterns import describe


def test_simulations_have_the_scenes_region_and_follow_the_seed():
    posterior = mixture(lengths=(9, 0, 4), scene=patchy())
    scenes = posterior.simulate(3, rng=0)
    assert scenes.shape == (3, *posterior.scene.shape)
    assert (np.isin(scenes, (0, 1)) == posterior.scene.region).all()
    np.testing.assert_array_equal(scenes, posterior.simulate(3, rng=0))
    assert not np.array_equal(scenes, posterior.simulate(3, rng=1), equal_nan=True)
    assert posterior.simulate(0).shape == (0, *posterior.scene.shape)


@pytest.mark.parametrize("boundary", ["padded", "torus", "free"])
def test_simulations_follow_the_covariates(boundary):
    height = np.random.default_rng(1).choice([100.0, 300.0], (20, 22))
    scene = noise(covariates={"height": height}, boundary=boundary)
    scenes = certain(bmrf.Model({"x": -0.5}), scene, [1.0]).simulate(100, sweeps=1, rng=0)
    for level in (100, 300):
        cells = scenes[:, height == level]
        expected = expit(-0.5 + (level - height.mean()) / height.std())
        assert cells.mean() == pytest.approx(expected, abs=4 * 0.5 / math.sqrt(cells.size))


def test_simulations_mix_over_the_draws_of_all_chains():
    scene, rng = noise(), np.random.default_rng(0)
    chains = [
        chain(["empty | x"] * n, scene, rng, values=[0, phi] * n) for n, phi in ((3, 30), (9, -30))
    ]
    scenes = posterior_of(chains, scene).simulate(400, sweeps=1, rng=0)
    assert scenes.mean() == pytest.approx(0.25, abs=4 * math.sqrt(0.25 * 0.75 / 400))


def test_statistics_of_a_scene_counted_by_hand():
    values = np.array([[1, 1, 0, 1], [1, 0, 0, np.nan], [0, 1, 0, 1]])
    found = describe(values == 1, ~np.isnan(values))
    expected = {
        "prevalence": 6 / 11,
        "agreement[row 1]": 2 / 8,
        "agreement[row 3]": 1 / 2,
        "agreement[column 1]": 3 / 6,
        "agreement[diagonal 1]": 2 / 5,
        "agreement[antidiagonal 1]": 3 / 5,
        "pattern[11/10]": 1 / 4,
        "pattern[10/01]": 1 / 4,
        "pattern[10/00]": 1 / 4,
        "pattern[00/10]": 1 / 4,
        "patches[1]": 4,
        "lone_cells[1]": 3,
        "mean_patch[1]": 1.5,
        "largest_patch[1]": 3,
        "patches[0]": 2,
        "largest_patch[0]": 4,
    }
    assert {name: found[name] for name in expected} == pytest.approx(expected)
    assert "agreement[column 3]" not in found


def test_p_values_of_the_true_model_are_seldom_small():
    model, small = bmrf.Model.ising(0.4), []
    for seed in range(30):
        values = model.sample((16, 17), method="perfect", rng=seed).astype(float)
        values[:4, :5] = np.nan
        posterior = certain(model, bmrf.Scene(values, boundary="torus"))
        small.append((posterior.check(n=19, sweeps=30, rng=seed + 100)["p_value"] <= 0.1).mean())
    # Ties only make a p-value larger.
    assert 0 < np.mean(small) < 0.1 + 4 * np.std(small) / math.sqrt(len(small))


def assert_only_the_first_fits(right, wrong, least=5, **options):
    def distance(posterior):
        """From the predictive median, in standard deviations, of the near-normal statistics."""
        check = posterior.check(rng=0, **options).filter(regex="^(agreement|pattern)", axis=0)
        return (check["observed"] - check["50%"]).abs() / (check["97.5%"] - check["2.5%"]) * 3.92

    assert distance(right).max() < 5
    misfit = distance(wrong)
    assert misfit["agreement[diagonal 1]"] > 5
    assert misfit["pattern[10/01]"] > least


def test_check_passes_the_2x2_model_and_flags_an_ising_model_of_its_scene():
    scene = bmrf.example_scene("2x2")
    ising = bmrf.fit_pseudolikelihood(scene, ["x", ("xx", "x/x")]).model
    right, wrong = certain(MODELS["2x2"], scene), certain(ising, scene)
    assert_only_the_first_fits(right, wrong, n=100, sweeps=100)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bmrf.ConvergenceWarning")
def test_check_passes_a_full_fit_to_the_2x2_scene_and_flags_an_ising_fit():
    scene, options = bmrf.example_scene("2x2"), {"chains": 1, "draws": 100, "rng": 0}
    ising = bmrf.fit(scene, structure=["x", ("xx", "x/x")], **options)
    # Here the pattern's distance is near 5, with a Monte Carlo error of 0.6 from its band's width.
    assert_only_the_first_fits(bmrf.fit(scene, **options), ising, least=3)


@pytest.mark.parametrize("values", [np.zeros((6, 6)), [[1]], [[0, 1, 1, np.nan]]])
@pytest.mark.filterwarnings("ignore:The check has little power")
def test_degenerate_scenes_give_no_nan(values):
    check = mixture(lengths=(5,), scene=bmrf.Scene(values)).check(n=5, rng=0)
    assert list(check) == ["observed", "2.5%", "50%", "97.5%", "p_value", "has_power"]
    assert np.isfinite(check).all(axis=None)


def hillside(values, height, **options):
    return bmrf.Scene(values, covariates={"height": height, "wet": np.cos(height)}, **options)


@pytest.fixture(scope="module")
def independent():
    """Log odds of −0.5 + the standardised height."""
    height = np.random.default_rng(1).uniform(100, 300, (20, 22))
    return certain(bmrf.Model({"x": -0.5}), hillside(noise().values, height), [1.0, 0.0])


def chances(posterior, height):
    fitted = posterior.scene.covariates["height"]
    return expit(-0.5 + (height - fitted.mean()) / fitted.std())


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("options", [{}, {"standardize": False}, {"boundary": "free"}])
def test_another_scene_is_put_on_the_scale_of_the_fit(independent, options):
    height = np.linspace(252, 277, 35).reshape(5, 7)
    values, region = np.full((5, 7), np.nan), height < 276
    values[0, 0] = 0
    covariates = {"wet": np.cos(height) / 2, "height": height}
    scene = bmrf.Scene(values, covariates=covariates, region=region, **options)
    expected = np.where(np.isnan(values), np.where(region, chances(independent, height), np.nan), 0)
    np.testing.assert_allclose(independent.predict(scene, n=4), expected, atol=1e-9)
    scenes = independent.simulate(300, scene=scene, conditional=True, sweeps=1, rng=0)
    assert not scenes[:, 0, 0].any()
    np.testing.assert_allclose(scenes.mean(axis=0), expected, atol=4.5 * 0.5 / math.sqrt(300))


def test_another_scene_is_checked(independent):
    blank, height = np.full((2, 2), np.nan), np.array([[150, 200], [250, 400]])
    with pytest.warns(UserWarning, match="'height' is beyond 10.* in 25% of its cells") as caught:
        independent.predict(hillside(blank, height), n=1)
    assert caught[0].filename == __file__
    with pytest.raises(ValueError, match=r"covariates of the fit, 'height'.* has none"):
        independent.simulate(1, scene=blank)
    with pytest.raises(TypeError, match="conditional must be"):
        independent.simulate(1, conditional="yes")
    with pytest.raises(ValueError, match="ask for fewer"):
        independent.simulate(10**9)
    with pytest.raises(ValueError, match="too small to be a torus"):
        certain(bmrf.Model({"x.x": 1}), noise()).predict(bmrf.Scene(blank, boundary="torus"))


def test_fitted_values_have_the_covariates(independent):
    height = independent.scene.covariates["height"]
    np.testing.assert_allclose(independent.fitted(n=4), chances(independent, height), atol=1e-9)


def test_a_fitted_value_does_not_know_its_own_cell_through_the_model_either():
    # Under a flat prior on the chance of a 1, Laplace's rule gives each cell from the other eight.
    rng, values = np.random.default_rng(0), np.eye(3)
    scene, log_odds = bmrf.Scene(values, boundary="free"), logit(rng.beta(4, 7, 4000))
    draws = chain(["empty | x"] * 4000, scene, rng, values=np.c_[0 * log_odds, log_odds])
    found = posterior_of([draws], scene).fitted()
    np.testing.assert_allclose(found, (4 - values) / 10, atol=4.5 * 0.2 / math.sqrt(4000))


def test_without_neighbours_the_direct_effect_is_the_total(independent):
    height = independent.scene.covariates["height"]
    slope = np.mean(chances(independent, height + 1e-3) - chances(independent, height)) / 1e-3
    effects = independent.effects(n=4)
    # The slopes are taken over a tenth of a unit of log odds.
    np.testing.assert_allclose(effects.loc["height"], slope, rtol=1e-3)
    assert not effects.loc["wet"].any()
    assert mixture(lengths=(5,)).effects().shape == (0, 6)


def test_the_intervals_of_effects_rest_on_every_draw():
    scene, rng = (
        noise(covariates={"wet": np.eye(20, 22)}, standardize=False),
        np.random.default_rng(0),
    )
    kappa = rng.normal(0.02, 0.01, (2000, 1))
    draws = chain(["empty x"] * 2000, scene, rng, kappa=kappa)
    found = posterior_of([draws], scene).effects(n=5).loc["wet"]
    expected = np.quantile(kappa, [0.025, 0.975]) / 4
    np.testing.assert_allclose(found[["total 2.5%", "total 97.5%"]], expected, rtol=2e-3)


def test_memory_does_not_grow_with_the_draws_averaged():
    posterior, blank = mixture(lengths=(400,)), np.full((60, 60), np.nan)

    def peak(n):
        tracemalloc.start()
        posterior.predict(blank, n=n, sweeps=1)
        try:
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    peak(20)
    assert peak(40) < peak(4) + 4 * blank.nbytes


def test_predictions_under_a_free_boundary_are_ratios_of_exact_likelihoods():
    model, rng = (
        bmrf.Model({"x": -1.5, "xx": 1, "x/x": 0.8, "xx/x.": -0.5}),
        np.random.default_rng(0),
    )
    values = np.array([[1, np.nan, 0, 1], [np.nan, np.nan, 1, 0], [0, 1, np.nan, np.nan]])
    options = {"region": np.arange(12).reshape(3, 4) != 11, "boundary": "free"}
    options["covariates"] = {"height": rng.normal(50, 5, (3, 4))}
    scene = bmrf.Scene(values, **options)
    posterior = certain(model, scene, [0.8])
    kappa = {"height": posterior.trace["kappa[height]"].iloc[0]}

    def chance(cell):
        logs = []
        for value in (0, 1):
            filled = values.copy()
            filled[cell] = value
            logs.append(model.log_likelihood(bmrf.Scene(filled, **options), kappa=kappa))
        return expit(logs[1] - logs[0])

    exact = np.where(scene.region, np.reshape(list(map(chance, np.ndindex(3, 4))), (3, 4)), np.nan)
    known = np.where(np.isnan(values), exact, values)
    # A probability has a standard deviation of at most a half, and each mean has 2,000 or more.
    tolerance = 4.5 * 0.5 / math.sqrt(2000)
    scenes = posterior.simulate(2000, conditional=True, sweeps=12, rng=0)
    np.testing.assert_allclose(scenes.mean(axis=0), known, atol=tolerance)
    np.testing.assert_allclose(posterior.predict(scene, n=200, sweeps=20), known, atol=tolerance)
    np.testing.assert_allclose(posterior.fitted(n=200), exact, atol=tolerance)
