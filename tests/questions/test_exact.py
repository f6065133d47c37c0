"""Simulation and prediction on a 3 x 4 torus, against a sum over all its 4,096 scenes."""

import math

import numpy as np
import pytest
from handmade import certain
from oracle import Z, count_in, every_scene

import bmrf
from bmrf.model.model import terms_of
from bmrf.questions import checking, prediction, simulation
from bmrf.questions.effects import effects
from bmrf.questions.ensemble import Ensemble
from bmrf.scene.scenes import Scenes
from bmrf.simulate.law import Law

NAN = np.nan
EVERY = every_scene((3, 4))
HEIGHT = np.random.default_rng(0).normal(size=(3, 4))
GAPPY = np.array([[1, NAN, NAN, 0], [NAN, 1, NAN, NAN], [0, NAN, 1, NAN]])
BLANK = np.full((3, 4), NAN)
MODEL = bmrf.Model({"x": -1.2, "xx": 0.9, "x/x": 0.5, "x./.x": 0.3, "xx/.x": -0.4})
# No run of sweeps leaves either of its phases, and that of ones has about a tenth of the weight.
STRONG = bmrf.Model({"x": -10.18, "xx": 5, "x/x": 5})


def source(values, models=(MODEL,), kappa=0.7, sweeps=20, height=HEIGHT):
    scene = bmrf.Scene(values, covariates={"height": height}, boundary="torus", standardize=False)
    laws = [Law(*terms_of(model), np.array([kappa])) for model in models]
    return Ensemble.of(laws, Scenes.gather(scene), 1, sweeps=sweeps)


def simulated(ensemble, n, conditional):
    return simulation.simulate(ensemble, ensemble.tori, n, conditional, 0)[0]


def predicted(ensemble, n, seed):
    return prediction.predict(ensemble, *ensemble.tori, n, seed)


def law(model, values=BLANK, field=0.7 * HEIGHT):
    """The probability of each of `EVERY`, given the values that are not NaN."""
    energy = sum(beta * count_in(EVERY, label) for label, beta in model.beta.items())
    energy = energy + (EVERY * field).sum(axis=(1, 2))
    weights = np.exp(energy - energy.max()) * ((values == EVERY) | np.isnan(values)).all(
        axis=(1, 2)
    )
    return weights / weights.sum()


def marginals(*arguments, **options):
    return np.tensordot(law(*arguments, **options), EVERY, 1)


def assert_follow(scenes, probabilities):
    """Each cell, and the counts of three types, have the means that they should."""

    def features(x):
        counts = [count_in(x, label) for label in ("xx", "x/x", "xx/.x")]
        return np.column_stack([x.reshape(len(x), -1), *counts])

    mean = probabilities @ features(EVERY)
    error = np.sqrt(probabilities @ (features(EVERY) - mean) ** 2 / len(scenes))
    assert (abs(features(np.asarray(scenes)).mean(axis=0) - mean) <= Z * error + 1e-9).all()


def assert_centred(estimate, expected, seeds=12):
    """The error comes from the spread over seeds; 8 is to Student's t about what Z is to z."""
    found = np.array([estimate(seed) for seed in range(seeds)])
    error = found.std(axis=0, ddof=1) / math.sqrt(seeds)
    assert (abs(found.mean(axis=0) - expected) <= 8 * error + 1e-9).all()
    assert error.max() < 0.01 * max(1, np.max(expected))


@pytest.mark.parametrize("conditional", [False, True])
def test_scenes_follow_the_law(conditional):
    scenes = simulated(source(GAPPY), 1500, conditional)
    assert_follow(scenes, law(MODEL, GAPPY if conditional else BLANK))


def test_scenes_of_a_strong_model_are_in_each_phase_as_often_as_they_should_be():
    strong, expected = source(GAPPY, [STRONG], kappa=0.1), law(STRONG, field=0.1 * HEIGHT)
    assert 0.05 < expected[-1] < 0.15
    assert_follow(simulated(strong, 1000, False), expected)
    assert checking.check(strong, 300, 0).loc["prevalence", "50%"] == 0
    chances = marginals(STRONG, field=0.1 * HEIGHT)
    blank = source(BLANK, [STRONG], kappa=0.1)
    assert_centred(lambda seed: predicted(blank, 30, seed), chances)


@pytest.mark.parametrize("options", [{"sweeps": 20}, {"method": "perfect"}])
def test_a_model_samples_given_the_known_cells(options):
    rng, given = np.random.default_rng(0), np.asfortranarray(GAPPY)
    scenes = [
        MODEL.sample((3, 4), field=0.7 * HEIGHT, given=given, rng=rng, **options)
        for _ in range(1500)
    ]
    assert_follow(scenes, law(MODEL, GAPPY))


@pytest.mark.parametrize("values", [GAPPY, BLANK])
def test_predictions_are_the_mean_of_the_laws_marginals(values):
    other = bmrf.Model({"x": 0.5, "x/x": -0.8})
    expected = (marginals(MODEL, values) + marginals(other, values)) / 2
    assert_centred(lambda seed: predicted(source(values, [MODEL, other]), 21, seed), expected)


LONE = np.where(np.eye(3, 4) * [1, 0, 1, 0], GAPPY, NAN)


@pytest.mark.parametrize(
    ("values", "model"),
    [(GAPPY, MODEL), (np.nan_to_num(GAPPY), MODEL), (LONE, bmrf.Model.ising(0.6))],
)
def test_a_fitted_value_does_not_know_its_own_cell(values, model):
    expected, ensemble = np.empty((3, 4)), source(values, [model])
    for cell in np.ndindex(3, 4):
        others = values.copy()
        others[cell] = NAN
        expected[cell] = marginals(model, others)[cell]
    assert_centred(lambda seed: prediction.fitted(ensemble, *ensemble.tori, 60, seed), expected)


def test_responses_are_the_slopes_of_the_share_of_ones():
    model = bmrf.Model.ising(0.4)
    probabilities, ones = law(model), EVERY.sum(axis=(1, 2))
    total = probabilities @ (ones - probabilities @ ones) ** 2 / 12
    # Flipping a cell's bit gives the scene that differs there alone.
    twins = probabilities[np.arange(4096)[:, None] ^ (1 << np.arange(12))]
    mine = probabilities[:, None]
    direct = probabilities @ (mine * twins / (mine + twins) ** 2).mean(axis=1)
    assert total > 2 * direct

    def estimate(seed):
        found = effects(source(GAPPY, [model]), {"height": np.array([0.7])}, 50, seed)
        return found.loc["height", ["direct", "total"]] / [0.7, 2.8]

    assert_centred(estimate, np.array([direct, total / 4]))


@pytest.mark.parametrize(("low", "high"), [(0, 1), (1, 3)])
def test_a_covariate_with_two_values_has_the_change_from_one_to_the_other(low, high):
    model, layer = bmrf.Model({"x": -3, "xx": 0.8, "x/x": 0.8}), np.where(HEIGHT > 0, high, low)
    before, after = (marginals(model, field=1.0 * level).mean() for level in (low, high))
    ensemble = source(GAPPY, [model], kappa=1.0, height=layer)

    def estimate(seed):
        return effects(ensemble, {"height": np.ones(1)}, 20, seed).loc["height", "total"]

    assert_centred(estimate, (after - before) / (high - low))


def test_a_check_says_where_it_has_no_power():
    even = certain(bmrf.Model.ising(2.5), bmrf.Scene(np.eye(4, 5), boundary="torus"))
    with pytest.warns(UserWarning, match="little power.*from 0.00 to 1.00"):
        check = even.check(n=40, sweeps=20, rng=0)
    assert not check.loc["prevalence", "has_power"]
    large = certain(MODEL, bmrf.Scene(MODEL.sample((30, 30), sweeps=30, rng=0)))
    assert large.check(n=40, sweeps=30, rng=0)["has_power"].all()
