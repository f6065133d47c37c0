"""Scenarios, responses, totals and forecasts on a 3 x 4 scene, against sums over all fillings."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from handmade import chain, posterior_of, varying
from oracle import every_scene
from scipy import ndimage
from scipy.special import expit

import bmrf
from bmrf.scene.past import LAGS
from bmrf.scene.scene import contents_of, scene_of
from bmrf.scene.scenes import Scenes

NAN = np.nan
EVERY = every_scene((3, 4))
HEIGHT = np.random.default_rng(0).normal(size=(3, 4))
GAPPY = np.array([[1, NAN, NAN, 0], [NAN, 1, NAN, NAN], [0, NAN, 1, NAN]])
MODEL = bmrf.Model({"x": -1.4, "xx": 0.9, "x/x": 0.5})
# Under the free boundary a cell outside counts a half.
WHOLE = np.pad(1.0 * EVERY, [(0, 0), (1, 1), (1, 1)], constant_values=0.5)
ENERGY = sum(
    beta * (WHOLE * other).sum(axis=(1, 2))
    for beta, other in ((-1.4, 1), (0.9, np.roll(WHOLE, 1, 2)), (0.5, np.roll(WHOLE, 1, 1)))
)
PLAIN = {"boundary": "free", "standardize": False}

pytestmark = pytest.mark.filterwarnings("ignore:.*extrapolation")


@pytest.fixture(autouse=True)
def _few_sweeps(monkeypatch):
    monkeypatch.setattr("bmrf.results.pool.DEFAULT_SWEEPS", 1)


def posterior(given, kappas, **options):
    """Of `MODEL`, with a draw for each row of κ."""
    scenes, label = Scenes.gather(given, **options), "empty | x | xx | x/x"
    values = [[0, *map(MODEL.phi, MODEL.beta)]] * len(kappas)
    draws = chain([label] * len(kappas), bmrf.Scene(GAPPY), np.random.default_rng(0), values=values)
    draws = replace(draws, kappa=np.array(kappas, float))
    return posterior_of([draws], scenes, structure=label, prior=bmrf.Prior(max_range=1))


def law(field, values=NAN):
    weights = np.exp(ENERGY + (EVERY * field).sum(axis=(1, 2)))
    weights *= ((values == EVERY) | np.isnan(values)).all(axis=(1, 2))
    return weights / weights.sum()


def marginals(field):
    return np.tensordot(law(field), EVERY, 1)


def assert_centred(estimate, expected, seeds=10):
    """The error comes from the spread over seeds; 8 is to Student's t about what 4.5 is to z."""
    found = np.array([np.ravel(estimate(seed)) for seed in range(seeds)])
    error = found.std(axis=0, ddof=1) / np.sqrt(seeds)
    assert (abs(found.mean(axis=0) - np.ravel(expected)) <= 8 * error + 1e-9).all()
    assert error.max() < 0.1


def assert_ends(row, counts, probabilities):
    """Each is a quantile of the exact law, at a level within 1.5% of the one asked for."""
    for end, level in ((row["2.5%"], 0.025), (row["97.5%"], 0.975)):
        assert (
            probabilities @ (counts < end) - 0.015 < level < probabilities @ (counts <= end) + 0.015
        )


@pytest.fixture
def curved():
    scene = bmrf.Scene(
        GAPPY, covariates={"height": HEIGHT, "other": HEIGHT.T.reshape(3, 4)}, **PLAIN
    )
    return posterior(scene, [[0.8, -0.5], [0.4, -0.7]], terms="height + I(height^2)")


def curves(height):
    return [0.8 * height - 0.5 * height**2, 0.4 * height - 0.7 * height**2]


def test_a_change_reaches_every_term_and_no_cell_counts_as_observed(curved):
    before, after = (np.mean([*map(marginals, curves(HEIGHT + k))], axis=0) for k in (0, 1))

    def estimate(seed):
        found = curved.scenario({"height": lambda h: h + 1}, n=30, rng=seed)
        return [*found.before.ravel(), *found.after.ravel(), *found.table["mean"]]

    totals = [before.sum(), after.sum(), after.sum() - before.sum()]
    assert_centred(estimate, [*before.ravel(), *after.ravel(), *totals])
    found = curved.scenario({"height": HEIGHT + 1}, n=400)
    mixed = np.mean([*map(law, curves(HEIGHT + 1))], axis=0)
    assert_ends(found.table.loc["after"], EVERY.sum(axis=(1, 2)), mixed)
    np.testing.assert_array_equal(found.outside, HEIGHT.max() < HEIGHT + 1)


def test_no_change_changes_nothing_and_leaves_the_scene_as_it_was(curved):
    def in_place(height):
        height += 0
        return height

    found = curved.scenario({"height": in_place}, n=4)
    np.testing.assert_array_equal(found.before, found.after)
    assert not found.table.loc["change"].any()
    assert "before" in repr(found)


def test_a_response_is_the_share_at_one_value_everywhere(curved):
    exact = np.array([[marginals(f).mean() for f in curves(v)] for v in (-1.0, 0.5)])
    assert_centred(
        lambda k: curved.response("height", [-1, 0.5], n=20, rng=k)["mean"], exact.mean(1)
    )
    whole = curved.response("height", n=2)
    assert (whole.index.min(), whole.index.max()) == (HEIGHT.min(), HEIGHT.max())
    with pytest.warns(UserWarning, match="response at 9 is an extrapolation"):
        curved.response("height", [0, 9], n=2)


def test_classes_are_changed_by_name():
    soil = np.array(["clay", "loam", "sand"])[np.arange(12).reshape(3, 4) % 3]
    frame = bmrf.Scene(np.eye(3, 4)).to_frame().assign(soil=soil.ravel())
    scene = bmrf.Scene.from_frame(frame, value="value", covariates=["soil"], **PLAIN)
    fit, fields = posterior(scene, [[1.0, -1.0]]), {"clay": 0, "loam": 1, "sand": -1}
    exact = [marginals(field).mean() for field in fields.values()]
    assert_centred(lambda seed: fit.response("soil", n=20, rng=seed)["mean"], exact)
    assert list(fit.response("soil", n=1).index) == list(fields)
    drained = np.where(soil == "clay", "sand", soil)
    by_rule = fit.scenario({"soil": lambda old: np.where(old == "clay", "sand", old)}, n=9)
    np.testing.assert_array_equal(by_rule.after, fit.scenario({"soil": drained}, n=9).after)
    exact = marginals(np.vectorize(fields.get)(drained))
    assert_centred(lambda seed: fit.scenario({"soil": drained}, n=20, rng=seed).after, exact)
    with pytest.raises(ValueError, match="no class 'peat' of 'soil', only 'clay', 'loam'"):
        fit.scenario({"soil": "peat"})
    with pytest.raises(ValueError, match="in two classes"):
        fit.scenario({"soil=sand": 1})


@pytest.mark.parametrize(
    ("changes", "error", "words"),
    [
        ({"hieght": 1}, ValueError, "no covariate 'hieght'.*'height'"),
        ({"other": 1}, ValueError, "no term of the fit uses 'other'"),
        ({"height": "tall"}, TypeError, "holds numbers"),
        ({"height": None}, TypeError, "holds numbers"),
        ({"height": np.log}, ValueError, f"no finite value in {np.sum(HEIGHT < 0)} cells"),
        ({"height": np.inf}, ValueError, "no finite value in 12 cells"),
        ({"height": np.ones((2, 2))}, ValueError, "must have the scene's shape"),
        ({"height": {"a": 1}}, ValueError, "just one, with no name"),
        (["height"], TypeError, "must map covariates"),
    ],
)
def test_a_change_that_makes_no_sense_is_refused(curved, changes, error, words):
    with pytest.raises(error, match=words):
        curved.scenario(changes)


def test_totals_keep_the_observed_cells_and_carry_the_dependence(curved):
    zones = np.array([["b", "b", "a", "a"]] * 2 + [[None, "b", "c", "a"]], object)
    mixed = np.mean([law(field, GAPPY) for field in curves(HEIGHT)], axis=0)
    counts = {"all": EVERY.sum(axis=(1, 2))} | {z: EVERY[:, zones == z].sum(axis=1) for z in "abc"}
    table = curved.total(zones=zones)
    assert list(table.index) == list(counts)
    for zone, own in counts.items():
        assert_ends(table.loc[zone], own, mixed)
    exact = [mixed @ own for own in counts.values()]
    assert_centred(lambda seed: curved.total(zones=zones, n=30, rng=seed)["mean"], exact)
    assert list(curved.total(zones=np.where(HEIGHT > 0, 2.0, NAN), n=1).index) == ["all", 2]


def test_several_scenes_have_a_row_each_and_known_cells_have_no_error():
    scenes = {name: bmrf.Scene(np.eye(3, 4) * k, **PLAIN) for k, name in enumerate("ab")}
    table = posterior(scenes, [[]]).total(zones=np.indices((3, 4))[0])
    expected = {"all": 3, "scene=a": 0, "scene=b": 3, 0: 1, 1: 1, 2: 1}
    assert all(table[column].to_dict() == expected for column in table)


@pytest.mark.parametrize(
    ("zones", "words"),
    [
        (np.full((3, 4), NAN), "no cell of the region a label"),
        (np.ones((4, 3)), "must have the scene's shape"),
        (np.full((3, 4), "all"), "has a row 'all'"),
        ("nowhere.shp", "no such file"),
    ],
)
def test_zones_that_make_no_sense_are_refused(curved, zones, words):
    with pytest.raises(ValueError, match=words):
        curved.total(zones=zones)


def dated(values, past, lag=True, place="plot"):
    contents = contents_of(bmrf.Scene(values, **PLAIN)).after(past, LAGS[lag])
    return scene_of(replace(contents, place=place))


@pytest.mark.parametrize(("lag", "kappa"), [(True, [1.5, 0.3]), ("directions", [1.5, 0.7, -0.4])])
def test_a_forecast_draws_the_gaps_and_then_each_date(lag, kappa):
    def fields(past):
        in_row, in_column = (
            ndimage.convolve1d(past, [1, 0, 1], k, mode="constant") for k in (-1, -2)
        )
        return kappa[0] * past + kappa[1] * in_row + kappa[-1] * in_column

    flat = EVERY.reshape(-1, 12).astype(np.float32)
    step = np.exp(
        ENERGY.astype(np.float32) + fields(1.0 * EVERY).reshape(-1, 12).astype(np.float32) @ flat.T
    )
    step /= step.sum(axis=1, keepdims=True)
    first = np.eye(3, 4)
    # The last date is found whatever their order.
    scenes = {2: dated(GAPPY, first, lag), 1: dated(first, 1 - first, lag)}
    fit, chances = posterior(scenes, [kappa]), law(fields(first), GAPPY)
    for steps in (1, 2):
        chances = chances @ step
        assert_centred(lambda seed, k=steps: fit.forecast(k, n=25, rng=seed), chances @ flat)
    assert_ends(fit.total(steps=2).loc["all"], flat.sum(axis=1), chances)


def test_each_plot_is_forecast_under_its_own_name():
    ones, zeros = np.ones((3, 4)), np.zeros((3, 4))
    scenes = {
        (year, plot): dated(cells, before, place=plot)
        for plot, series in (("A", [zeros, zeros, ones]), ("B", [ones, ones, zeros]))
        for year, before, cells in zip((1, 2), series, series[1:], strict=False)
    }
    fit = posterior(scenes, [[9, 0]])
    found = fit.forecast(n=20)
    assert list(found) == ["A", "B"]
    assert found["A"].min() > 0.99 > 0.9 > found["B"].max()
    assert list(fit.total(steps=1, n=2).index) == ["all", "plot=A", "plot=B"]
    with pytest.raises(ValueError, match="a date to come has no level"):
        posterior(scenes, [[9, 0, 0, 0, 0]], own_levels=True).forecast()


def test_a_date_to_come_draws_a_level_of_its_own():
    """The last date's level is 5. A new one is N(0, 2²), for independent cells."""
    cells = np.eye(6)
    scenes = Scenes.gather([dated(cells, 1 - cells), dated(1 - cells, cells)], None)
    fit = varying(scenes, [[2.0, 0, 1]], 5.0, bmrf.Model({"x": -1.0}))
    nodes, weights = np.polynomial.hermite_e.hermegauss(40)
    exact = expit(2 * nodes - 1) @ weights / weights.sum()
    assert_centred(lambda seed: fit.forecast(n=40, rng=seed).mean(), exact)


def test_a_forecast_needs_dates(curved):
    for ask in (curved.forecast, lambda: curved.total(steps=1)):
        with pytest.raises(ValueError, match=r"have no dates.*lag=True"):
            ask()


def test_memory_does_not_grow_with_n():
    height = np.random.default_rng(0).normal(size=(40, 40))
    fit = posterior(bmrf.Scene(np.full((40, 40), NAN), covariates={"y": height}, **PLAIN), [[1]])

    def peak(n):
        tracemalloc.start()
        fit.total(zones=np.arange(1600).reshape(40, 40), n=n)
        fit.scenario({"y": 0}, n=n)
        used = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return used

    peak(1)
    assert peak(50) < 1.1 * peak(5)
