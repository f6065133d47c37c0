"""Using, saving and showing a fit of several scenes, some of which were seen with error."""

import json
import pickle
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot as plt

import bmrf
from bmrf.report.concerns import before_sampling
from bmrf.results.posterior import run_of
from bmrf.sampler.problem import Problem

pytestmark = pytest.mark.filterwarnings("ignore::bmrf.ConvergenceWarning")

NAN = np.nan
QUICK = {"structure": "x | xx x/x", "prior": bmrf.Prior(max_range=1), "chains": 2, "workers": 1}
DAY = pd.Timestamp("2020-05-01")


def field(shape, level, seed):
    rng = np.random.default_rng(seed)
    height = rng.normal(size=shape)
    return bmrf.Model.ising(0.3).sample(shape, field=level + 0.5 * height, rng=rng), height, rng


def plain(shape=(20, 24), level=0.0, seed=0, **options):
    cells, height, _ = field(shape, level, seed)
    return bmrf.Scene(cells, covariates={"height": height}, **options)


@pytest.fixture(scope="module")
def scenes():
    cells, height, rng = field((26, 22), 0.0, 1)
    visits = rng.integers(2, 5, cells.shape) * (rng.random(cells.shape) < 0.9)
    found = rng.binomial(visits * cells, 0.5)
    visited = bmrf.Scene.from_detections(found, visits, covariates={"height": height})
    cells, height, rng = field((18, 18), 1.0, 2)
    evidence = np.where(cells ^ (rng.random(cells.shape) < 0.1), 1, -1) * np.log(9)
    assayed = bmrf.Scene(cells * NAN, evidence=evidence, covariates={"height": height})
    return {("plot", 1): plain(level=-1.0, boundary="torus"), "visited": visited, DAY: assayed}


@pytest.fixture(scope="module")
def posterior(scenes):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bmrf.ConvergenceWarning)
        return bmrf.fit(scenes, own_levels=True, draws=40, rng=1, **QUICK)


def test_the_tables_have_the_levels_and_the_chance_of_detection(posterior):
    names = ["kappa[height]", "kappa[scene=visited]", f"kappa[scene={DAY}]", "detection"]
    means = posterior.trace[names].mean()
    assert (abs(means - [0.5, 1, 2, 0.5]) < 4 * posterior.trace[names].std()).all()
    assert set(names) <= set(posterior.diagnostics().index)
    assert posterior.to_xarray()["detection"].shape == (2, 40)
    assert list(posterior.effects(n=4).index) == ["height"]
    assert "of 3 scenes" in repr(posterior)


def test_each_scene_gets_its_own_arrays(posterior, scenes):
    assert posterior.scene == scenes
    for maps in (posterior.predict(), posterior.fitted(n=4), posterior.simulate(2, sweeps=20)):
        assert {name: y.shape[-2:] for name, y in maps.items()} == {
            name: scene.shape for name, scene in scenes.items()
        }
    shares = [y.mean() for y in posterior.simulate(20, sweeps=50, rng=1).values()]
    np.testing.assert_allclose(shares, [y.mean() for y in posterior.predict().values()], atol=0.05)


def test_the_cleaned_map_heeds_the_visits_and_the_fitted_one_does_not(posterior, scenes):
    scene, missed = scenes["visited"], scenes["visited"].detections == 0
    cleaned, fitted = posterior.predict()["visited"], posterior.fitted(n=10)["visited"]
    assert (cleaned[~missed] == 1).all()
    shift = np.log(cleaned[missed] / (1 - cleaned[missed]) * (1 - fitted[missed]) / fitted[missed])
    slope, intercept = np.polyfit(scene.visits[missed], shift, 1)
    assert slope == pytest.approx(np.log1p(-posterior.trace["detection"].mean()), abs=0.05)
    assert intercept == pytest.approx(0, abs=0.1)


def test_simulated_detections_follow_the_visits(posterior, scenes):
    scene = scenes["visited"]
    found = posterior.simulate(30, scene=scene, detected=True, sweeps=50, rng=1)
    assert (np.isnan(found) == (scene.visits == 0)).all()
    assert (np.nan_to_num(found) <= scene.visits).all()
    totals = np.nansum(found, axis=(1, 2))
    assert abs(totals.mean() - scene.detections.sum()) < totals.std()
    given = posterior.simulate(30, scene=scene, conditional=True, sweeps=50, rng=1)
    assert given.mean() == pytest.approx(posterior.predict()["visited"].mean(), abs=0.02)
    with pytest.raises(ValueError, match="needs a scene with visits"):
        posterior.simulate(1, scene=scenes[DAY], detected=True)


def test_the_check_compares_detections_with_detections(posterior, scenes):
    check, scene = posterior.check(n=60, sweeps=50, rng=1), scenes["visited"]
    assert check.loc["detections[total]", "observed"] == scene.detections.sum()
    naive = np.mean(scene.detections[scene.visits > 0] > 0)
    assert check.loc["prevalence[scene=visited]", "observed"] == pytest.approx(naive)
    rows = check[check.index.str.match("detections|prevalence")]
    assert len(rows) == 7
    assert rows["p_value"].min() > 0.05


def test_the_check_finds_unlike_levels_and_uneven_detection():
    cells, _, rng = field((30, 30), 1.0, 3)
    found = rng.binomial(5 * cells, rng.choice([0.15, 0.95], cells.shape))
    uneven = [bmrf.Scene.from_detections(found, 5), bmrf.Scene(field((30, 30), -2.0, 4)[0])]
    posterior = bmrf.fit(uneven, own_levels=False, draws=10, rng=1, **QUICK | {"structure": "x"})
    p_values = posterior.check(n=60, sweeps=5, rng=1)["p_value"]
    assert p_values[["detections[always]", "prevalence[scene=0]"]].max() == 2 / 61


def test_another_scene_borrows_a_level_by_name(posterior, scenes):
    blank = bmrf.Scene(np.full((8, 8), NAN), covariates={"height": np.eye(8)})
    with pytest.raises(ValueError, match="must borrow one"):
        posterior.predict(blank)
    maps = posterior.predict({DAY: blank, ("plot", 1): blank}, n=5, sweeps=20)
    assert maps[DAY].mean() > 0.7 > 0.3 > maps["plot", 1].mean()


def test_the_summary_names_the_scenes_and_the_chance_of_detection(posterior):
    summary = posterior.summary()
    for words in ("Scene visited", "detections in", "evidence at", "How often is a 1 detected?"):
        assert words in str(summary)
    plain = json.loads(json.dumps(summary.to_dict()))
    assert plain["detection"]["mean"] == pytest.approx(posterior.trace["detection"].mean())
    assert plain["detection"]["occupied"] > plain["detection"]["detected"]
    assert plain["scene"]["ones"] == sum(scene["ones"] for scene in plain["scenes"].values())


def test_maps_have_a_panel_for_each_scene_or_for_the_one_that_is_picked(posterior):
    assert len(posterior.plot.scene().axes) == 3
    assert posterior.plot["visited"].prediction().images[0].get_array().shape == (26, 22)
    shown = posterior.plot[DAY].scene().axes[0].images[0].get_array()
    assert np.array_equal(shown, posterior.scene[DAY].evidence > 0)
    with pytest.raises(ValueError, match=r"plot\[name\]"):
        posterior.plot.scene(ax=plt.gca())
    with pytest.raises(ValueError, match="no scene 'other'"):
        posterior.plot["other"]
    plt.close("all")


@pytest.mark.slow
def test_the_report_is_written(posterior, tmp_path):
    posterior.report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    for words in ("behind 3 scenes", 'alt="Prediction"', 'alt="Residuals"', 'alt="Check"'):
        assert words in page


def test_a_saved_run_goes_on_as_if_it_had_never_stopped(posterior, scenes, tmp_path):
    assert pickle.loads(pickle.dumps(posterior)) == posterior
    options = QUICK | {"rng": 1, "store": tmp_path, "own_levels": True}
    with ThreadPoolExecutor(1) as executor:
        bmrf.fit(scenes, draws=15, executor=executor, **options)
    assert list(bmrf.load(tmp_path).scene) == [("plot", 1), "visited", str(DAY)]
    longer = bmrf.fit(scenes, draws=40, **options)
    assert longer == posterior == bmrf.load(tmp_path)
    assert list(longer.predict()) == list(scenes)

    old = scenes["visited"]
    more = bmrf.Scene.from_detections(old.detections, old.visits + 1, covariates=old.covariates)
    for given, changes, words in [
        (scenes, {"own_levels": False}, "begun with own_levels=True"),
        (list(scenes.values()), {}, r"its scenes are \('plot', 1\)"),
        (scenes | {"visited": more}, {}, "its scene 'visited' has other visits"),
    ]:
        with pytest.raises(ValueError, match=words):
            bmrf.fit(given, **options | changes)


def test_a_list_of_one_gives_the_draws_of_that_scene():
    scene = plain((10, 12))
    alone, listed = (bmrf.fit(given, draws=5, rng=1, **QUICK) for given in (scene, [scene]))
    assert alone.trace.equals(listed.trace)
    assert run_of(alone).chains[0].detection is None
    visited = bmrf.Scene.from_detections(scene.values, 2, covariates=scene.covariates)
    with pytest.raises(ValueError, match="knows no probability of detection"):
        alone.predict(visited)


def test_what_cannot_be_learned_is_said_before_sampling(scenes):
    def said(given):
        return " ".join(before_sampling(Problem.pose(given, None, None)))

    cells = plain().values
    assert said(scenes) == said(scenes["visited"]) == said(scenes[DAY]) == ""
    assert "only one visit to each cell" in said(bmrf.Scene.from_detections(cells, 1))
    assert "0 of its surveyed cells seem to be 1" in said(bmrf.Scene.from_detections(0 * cells, 3))
    assert "worth only" in said(bmrf.Scene(cells * NAN, evidence=(cells - 0.5) / 100))
    small = [bmrf.Scene(part) for part in np.split(cells[:4], 6, axis=1)]
    assert "only 16 cells" in said(small[0])
    assert said(small) == ""


def test_the_smallest_torus_limits_the_range():
    given = {"wide": plain(), "ring": plain((7, 9), boundary="torus")}
    assert Problem.pose(given, None, None).prior.max_range == 2
    with pytest.raises(ValueError, match="scene 'ring': a 7 x 9 scene is too small"):
        bmrf.fit(given, prior=bmrf.Prior(max_range=3))


def test_pseudolikelihoods_multiply():
    scene, ising = plain(boundary="free"), "x | xx x/x"
    one, two = (bmrf.fit_pseudolikelihood(given, ising) for given in (scene, [scene, scene]))
    assert two.model.beta == pytest.approx(one.model.beta)
    assert two.log_pseudolikelihood == pytest.approx(2 * one.log_pseudolikelihood)

    low, high = bmrf.Scene(np.eye(4)), bmrf.Scene(1 - np.eye(5))
    found = bmrf.fit_pseudolikelihood({"low": low, "high": high}, "x", own_levels=True)
    assert found.kappa == pytest.approx({"scene=high": np.log(4 * 3)})


def test_evidence_is_weighed_or_refused_but_never_dropped(scenes):
    for name in ("visited", DAY):
        with pytest.raises(ValueError, match=r"only cells whose values are known; use bmrf\.fit"):
            bmrf.fit_pseudolikelihood(scenes[name], "x")
        with pytest.raises(ValueError, match="cannot weigh evidence"):
            bmrf.Model.ising(0.3).sample(scenes[name].shape, given=scenes[name])
    model, told = bmrf.Model({"x": 0}), bmrf.Scene([[1, NAN]], evidence=[[0, 2]], boundary="free")
    assert model.log_likelihood(told) == pytest.approx(np.log((1 + np.exp(2)) / 4))
    with pytest.raises(ValueError, match="depends on the probability of detection"):
        model.log_likelihood(bmrf.Scene.from_detections([[1, 0]], 2, boundary="free"))


def test_cross_validation_deals_the_cells_of_every_scene():
    rng = np.random.default_rng(0)
    shares = {(12, 20): 0.1, (20, 12): 0.9}
    given = [bmrf.Scene(rng.random(shape) < share) for shape, share in shares.items()]
    options = QUICK | {"structure": "x", "chains": 1, "draws": 10, "folds": 2, "rng": 1}
    scores = bmrf.cross_validate(given, own_levels=True, **options)
    entropy = -0.1 * np.log(0.1) - 0.9 * np.log(0.9)
    assert (abs(scores["log_score"] + entropy) < 4 * scores["log_score_se"]).all()
