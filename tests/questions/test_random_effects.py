"""Questions to a fit with levels and a trend. Independent cells make the answers known."""

import json

import numpy as np
import pytest
from handmade import certain, noise, varying
from matplotlib import pyplot as plt
from scipy.special import expit, logit
from scipy.stats import norm

import bmrf
from bmrf.scene.scenes import Scenes

SHAPE, LEVELS = (10, 12), [-1.5, 1.0]
BLANK = np.full(SHAPE, np.nan)
HERE = {"crs": "EPSG:32632", "transform": (30, 0, 5e5, 0, -30, 5e6)}
THERE = HERE | {"transform": (30, 0, 6e5, 0, -30, 5e6)}
# The lowest cosine of a box 1.2 times the region, with a weight of 1. It runs from left to right.
SLOPE = np.tile(2**0.5 * np.cos(np.pi * (0.5 + (np.arange(12) - 5.5) / 14.4)), (10, 1))


def scene(values, **options):
    return bmrf.Scene(values, **{"boundary": "free"} | options)


def cells(seed):
    return np.random.default_rng(seed).integers(0, 2, SHAPE).astype(float)


def sloping(given, scales=((0.8, 0.9, 4.0),), model=None):
    """One place with the surface `SLOPE`; and if there are two dates, with `LEVELS`."""
    scenes = Scenes.gather(given, None, trend=True)
    weights = np.zeros(scenes.random_effects.shape)
    weights[0, 0] = 1
    if len(scenes) > 1:
        weights[0, -2:] = LEVELS
    return varying(scenes, scales, weights * (np.array(scales)[:, 1] > 0)[:, None, None], model)


def fields(fit, asked):
    """The log odds of the last asked scene's last row, under two seeds."""
    found = [fit.predict(asked, n=1, sweeps=1, rng=seed) for seed in (0, 1)]
    return logit([(list(f.values())[-1] if isinstance(f, dict) else f)[-1] for f in found])


@pytest.fixture(scope="module")
def plots():
    scenes = Scenes.gather([scene(cells(0)), scene(cells(1))], None)
    return varying(scenes, [(2.0, 0, 0)], np.transpose([LEVELS]))


@pytest.fixture(scope="module")
def dates():
    return sloping({2020: scene(cells(0), **HERE), 2021: scene(cells(1), **HERE)})


def with_a_gap(values):
    return np.vstack([values[:-1], BLANK[-1:]])


@pytest.mark.parametrize(
    ("asked", "level"),
    [
        ({1: scene(BLANK[:3, :4])}, 1.0),
        ([scene(BLANK), scene(BLANK)], 1.0),
        (scene(with_a_gap(cells(0))), -1.5),
        ([scene(with_a_gap(cells(1))), scene(with_a_gap(cells(0)))], -1.5),
        (scene(BLANK), None),
        ([scene(BLANK)], None),
        ({"new": scene(BLANK)}, None),
        ([scene(with_a_gap(cells(2))), scene(with_a_gap(cells(3)))], None),
    ],
)
def test_only_a_fitted_scene_keeps_its_level(plots, asked, level):
    first, second = fields(plots, asked)
    if level is None:
        assert np.ptp(first) < 1e-6 < abs(first[0] - second[0])
    else:
        np.testing.assert_allclose([first, second], level, atol=1e-5)


def test_a_new_scene_s_level_has_the_fitted_law(plots):
    new = plots.simulate(400, scene=scene(BLANK), sweeps=1, rng=0).mean(axis=(1, 2))
    chances = expit(2.0 * norm.ppf((np.arange(1000) + 0.5) / 1000))
    variance = chances.var() + np.mean(chances * (1 - chances)) / BLANK.size
    assert new.mean() == pytest.approx(0.5, abs=4 * (variance / 400) ** 0.5)
    assert new.var() == pytest.approx(variance, rel=0.2)


def test_fitted_scenes_have_their_levels_and_their_trend(dates):
    fitted, simulated = dates.fitted(), dates.simulate(200, sweeps=1, rng=0)
    for year, level in zip((2020, 2021), LEVELS, strict=True):
        np.testing.assert_allclose(dates.trend()[year], SLOPE, atol=1e-6)
        np.testing.assert_allclose(fitted[year], expit(level + SLOPE), atol=1e-5)
        np.testing.assert_allclose(simulated[year].mean((0, 1)), fitted[year][0], atol=0.05)


@pytest.mark.parametrize("asked", [scene(with_a_gap(cells(2)), **HERE), {2022: scene(BLANK)}])
def test_a_new_date_shares_the_surface_and_has_a_new_level(dates, asked):
    first, second = fields(dates, asked) - SLOPE[0]
    assert max(np.ptp(first), np.ptp(second)) < 1e-5 < abs(first[0] - second[0])


def test_a_scenario_is_the_same_place_and_another_survey_is_not():
    height = np.random.default_rng(0).normal(size=SHAPE)
    fit = sloping(scene(cells(0), covariates={"height": height}, **HERE), [(0, 0.9, 4.0)])
    lower = {"covariates": {"height": height / 2}}
    for same in (scene(BLANK, **lower), {"lower": scene(BLANK, **lower, **HERE)}):
        np.testing.assert_allclose(fields(fit, same), SLOPE[:2], atol=1e-5)
    for other in (scene(BLANK, **lower, **THERE), scene(with_a_gap(cells(1)), **lower)):
        assert not np.allclose(*fields(fit, other), atol=0.01)


def test_a_new_place_s_trend_has_the_fitted_size(dates):
    asked = {2020: scene(np.full((30, 40), np.nan), **THERE)}
    rng = np.random.default_rng(0)
    drawn = logit([dates.predict(asked, n=1, sweeps=1, rng=rng)[2020] for _ in range(30)])
    np.testing.assert_allclose(drawn.mean(axis=(1, 2)), LEVELS[0], atol=1e-5)
    # Centring takes a little off.
    assert drawn.std() == pytest.approx(0.9, rel=0.15)


def test_the_summary_tells_of_the_trend_and_the_report_maps_it(tmp_path):
    region = np.ones(SHAPE, bool)
    region[[0, 0], [0, -1]] = False
    given = {name: scene(cells(k), region=region, **HERE) for k, name in enumerate(["<a>", "b"])}
    scales = [(0.5, 0, 9.0), *[(0.5, 1.25, 4.0)] * 3]
    fit = sloping(given, scales, bmrf.Model.ising(0.15))
    expected = np.where(region, 0.75 * SLOPE, np.nan)
    np.testing.assert_allclose(fit.trend()["b"], expected, atol=1e-6)
    drawn = fit.plot["b"].trend().images[0].get_array()
    np.testing.assert_allclose(drawn.filled(np.nan), expected, atol=1e-6)
    plt.close("all")

    summary = fit.summary()
    found = json.loads(json.dumps(summary.to_dict()))
    assert (found["trend"]["probability"], found["level_sd"]["mean"]) == (0.75, 0.5)
    figures = [found["trend"][k]["mean"] for k in ("sd", "length", "length_on_map", "neighbours")]
    assert figures == pytest.approx([1.25, 4, 120, 4 * 0.3])
    for words in ("Probably (probability 0.75", "of 1.25", "4.0 cells, or 120 m", "gains 1.20"):
        assert words in str(summary)
        assert words in summary._repr_html_()


@pytest.mark.slow
def test_the_report_has_the_trend(dates, tmp_path):
    dates.report(tmp_path / "report.html")
    assert '<img alt="Trend"' in (tmp_path / "report.html").read_text("utf-8")


def test_a_trend_that_is_never_on_has_no_size():
    summary = sloping(scene(cells(0)), [(0, 0, 4.0)] * 2).summary()
    assert summary.to_dict()["trend"]["sd"] == {}
    assert "No (probability 0.00" in str(summary)


def test_a_fit_without_a_trend_says_how_to_get_one(plots):
    for fit in (plots, certain(bmrf.Model.ising(0.2), noise())):
        for ask in (fit.trend, fit.plot.trend):
            with pytest.raises(ValueError, match="fit again with trend=True"):
                ask()
