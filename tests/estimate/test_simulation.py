"""Simulation and prediction on a 3 x 4 torus, against a sum over all its 4,096 scenes."""

import math

import numpy as np
import pytest
from oracle import Z, count_in, every_scene

import bmrf
from bmrf.model.model import terms_of
from bmrf.questions import checking, prediction, simulation
from bmrf.questions.source import Source
from bmrf.simulate.law import Law
from bmrf.simulate.torus import Torus

NAN = np.nan
EVERY = every_scene((3, 4))
HEIGHT = np.random.default_rng(0).normal(size=(3, 4))
GAPPY = np.array([[1, NAN, NAN, 0], [NAN, 1, NAN, NAN], [0, NAN, 1, NAN]])
BLANK = np.full((3, 4), NAN)
MODEL = bmrf.Model({"x": -1.2, "xx": 0.9, "x/x": 0.5, "x./.x": 0.3, "xx/.x": -0.4})
# No run of sweeps leaves either of its phases, and that of ones has about a tenth of the weight.
STRONG = bmrf.Model({"x": -10.18, "xx": 5, "x/x": 5})


def source(values, models=(MODEL,), kappa=0.7, sweeps=20):
    scene = bmrf.Scene(values, covariates={"height": HEIGHT}, boundary="torus", standardize=False)
    laws = [Law(*terms_of(model), np.array([kappa])) for model in models]
    return Source(laws, Torus(scene, 1), 1, sweeps)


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
    scenes = simulation.simulate([source(GAPPY)], 1500, conditional, 0)[0]
    assert_follow(scenes, law(MODEL, GAPPY if conditional else BLANK))


def test_scenes_of_a_strong_model_are_in_each_phase_as_often_as_they_should_be():
    strong, expected = source(GAPPY, [STRONG], kappa=0.1), law(STRONG, field=0.1 * HEIGHT)
    assert 0.05 < expected[-1] < 0.15
    assert_follow(simulation.simulate([strong], 1000, False, 0)[0], expected)
    assert checking.check([strong], 300, 0).loc["prevalence", "50%"] == 0
    chances = marginals(STRONG, field=0.1 * HEIGHT)
    blank = source(BLANK, [STRONG], kappa=0.1)
    assert_centred(lambda seed: prediction.predict(blank, 30, seed), chances)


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
    assert_centred(
        lambda seed: prediction.predict(source(values, [MODEL, other]), 21, seed), expected
    )


@pytest.mark.parametrize("values", [GAPPY, np.nan_to_num(GAPPY)])
def test_a_fitted_value_does_not_know_its_own_cell(values):
    expected = np.empty((3, 4))
    for cell in np.ndindex(3, 4):
        others = values.copy()
        others[cell] = NAN
        expected[cell] = marginals(MODEL, others)[cell]
    assert_centred(lambda seed: prediction.fitted(source(values), 20, seed), expected)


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
        found = prediction.responses([source(GAPPY, [model])], 50, seed)
        return [found.direct.mean(), found.total.mean() / 4]

    assert_centred(estimate, np.array([direct, total / 4]))


def test_a_check_says_where_it_has_no_power():
    even = source(GAPPY, [bmrf.Model.ising(2.5)], kappa=0)
    with pytest.warns(UserWarning, match="little power.*from 0.00 to 1.00"):
        check = checking.warn_of_no_power(checking.check([even], 40, 0))
    assert not check.loc["prevalence", "has_power"]
    cells = MODEL.sample((30, 30), sweeps=30, rng=0)
    large = Source([Law(*terms_of(MODEL), np.zeros(0))], Torus(bmrf.Scene(cells), 1), 1, 30)
    assert checking.check([large], 40, 0)["has_power"].all()
