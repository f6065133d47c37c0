"""Scenes that were not fitted: other classes, other cells, and nothing to predict."""

import dataclasses

import numpy as np
import pandas as pd
import pytest
from handmade import certain, noise
from scipy.special import logit

import bmrf
from bmrf.scene.scene import contents_of, scene_of
from bmrf.scene.scenes import Scenes

pytestmark = pytest.mark.filterwarnings("error")
CHANCES = {"clay": 0.8, "loam": 0.3, "sand": 0.1}
BLANK = np.full((6, 6), np.nan)


def on_soils(soils, values=np.nan, **options):
    row, col = np.indices((6, 6)).reshape(2, -1)
    table = pd.DataFrame({"row": row, "col": col, "value": values, "soil": np.resize(soils, 36)})
    return bmrf.Scene.from_frame(table, value="value", covariates="soil", **options)


def fit_of(scene):
    first, *later = logit(list(CHANCES.values()))
    return certain(bmrf.Model({"x": first}), scene, np.subtract(later, first))


@pytest.fixture(scope="module")
def fit():
    return fit_of(on_soils(list(CHANCES), np.arange(36) % 2, standardize=False))


@pytest.mark.parametrize(
    "soils", [["loam", "sand"], ["sand", "clay"], ["sand"], ["clay"], list(CHANCES)]
)
def test_a_scene_with_some_of_the_classes_is_put_in_the_fits_coding(fit, soils, tmp_path):
    fit.save(tmp_path)
    expected = np.resize([CHANCES[soil] for soil in soils], (6, 6))
    for own in (fit, bmrf.load(tmp_path)):
        np.testing.assert_allclose(own.predict(on_soils(soils), n=1), expected)


@pytest.mark.parametrize("soils", [["bog", "loam", "sand"], ["clay", "peat"], ["bog"]])
def test_a_class_that_the_fit_never_saw_is_refused(fit, soils):
    for ask in (fit.predict, lambda scene: fit.simulate(1, scene=scene)):
        with pytest.raises(
            ValueError, match=r"'(bog|peat)', but the fit knows only 'clay', 'loam'"
        ):
            ask(on_soils(soils))


def test_a_fit_that_kept_no_first_class_says_which_it_takes_for_that(fit):
    old = fit_of(scene_of(dataclasses.replace(contents_of(fit.scene), classes={})))
    np.testing.assert_allclose(old.predict(on_soils(["loam"]), n=1), 0.3)
    with pytest.warns(UserWarning, match="'clay' is taken to be that one"):
        np.testing.assert_allclose(old.predict(on_soils(["clay"]), n=1), 0.8)
    with pytest.raises(ValueError, match="'bog', 'clay', but"):
        old.predict(on_soils(["clay", "bog"]))


def test_the_codes_of_classes_need_not_be_declared_again():
    fit = fit_of(on_soils([1, 2, 3], np.arange(36) % 2, standardize=False, categorical="soil"))
    scene = bmrf.Scene(BLANK, covariates={"soil": np.full((6, 6), 3)})
    np.testing.assert_allclose(fit.predict(scene, n=1), 0.1)


def test_scenes_that_were_read_apart_are_fitted_in_one_coding():
    north, south = Scenes.gather([on_soils([first, "sand"]) for first in ("clay", "loam")])
    assert list(north.covariates) == list(south.covariates) == ["soil=sand", "soil=loam"]
    assert (north.covariates["soil=loam"].sum(), south.covariates["soil=loam"].sum()) == (0, 18)
    with pytest.raises(ValueError, match=r"'soil' is constant \('clay'\)"):
        bmrf.fit(on_soils(["clay"], np.arange(36) % 2))


def test_the_effect_of_a_class_is_the_change_from_the_first(fit):
    effects = fit.effects(n=1)
    for kind in ("direct", "total"):
        np.testing.assert_allclose(effects[kind], [0.3 - 0.8, 0.1 - 0.8])


def test_a_scenario_may_have_one_value_everywhere(fit):
    everywhere = {"soil=loam": np.ones((6, 6)), "soil=sand": np.zeros((6, 6))}
    np.testing.assert_allclose(fit.predict(bmrf.Scene(BLANK, covariates=everywhere), n=1), 0.3)


def test_a_scene_never_comes_back_as_its_own_prediction_in_silence(fit):
    with pytest.raises(ValueError, match="nothing to predict"):
        fit.predict(on_soils(["sand"], 0))
    with pytest.warns(UserWarning, match=r"the prediction is the data.*fitted\(\)") as caught:
        np.testing.assert_array_equal(fit.predict(), fit.scene.values)
    assert caught[0].filename == __file__

    values, height = np.where(np.eye(6), np.nan, 1), np.arange(36.0).reshape(6, 6)
    gappy = certain(bmrf.Model({"x": 0}), bmrf.Scene(values, covariates={"h": height}), [1])
    assert gappy.predict(gappy.scene, n=1).shape == (6, 6)
    with pytest.raises(ValueError, match="fitted one's values but other covariates"):
        gappy.predict(bmrf.Scene(values, covariates={"h": height / 2}))


def placed(values, across, down, crs, north=4e6):
    return bmrf.Scene(values, transform=(across, 0, 10, 0, -down, north), crs=crs)


@pytest.mark.parametrize(
    ("place", "same"),
    [
        ((30, 30, 32618), True),
        ((33, 28, 32617), True),
        ((100, 100, 2263), True),  # in feet
        ((0.00054, 0.00027, 4326, 60), True),
        ((1000, 1000, 32618), False),
        ((30, 75, 32618), False),
        ((30, 30, 2263), False),
        ((0.00027, 0.00027, 4326, 60), False),
    ],
)
def test_cells_of_another_size_on_the_ground_are_refused(place, same):
    fit = certain(bmrf.Model({"x": 0}), placed(noise().values, 30, 30, 32618))
    if same:
        np.testing.assert_allclose(fit.predict(placed(BLANK, *place), n=1), 0.5)
    else:
        with pytest.raises(ValueError, match="learned on cells of 30 by 30 m"):
            fit.predict(placed(BLANK, *place), n=1)


def test_scenes_with_cells_of_two_sizes_are_pointed_out_before_a_fit():
    scenes = [placed(noise().values, side, side, 32618) for side in (10, 1000)]
    with pytest.warns(bmrf.ConvergenceWarning) as caught:
        bmrf.fit(scenes, structure=["x"], chains=1, draws=5, workers=1, rng=1)
    assert "cells of 10 by 10 m and some of 1,000 by 1,000 m" in str(caught[0].message)
