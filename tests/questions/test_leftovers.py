"""The summary's check for broad patches, and for scenes of unlike levels."""

import numpy as np
import pytest
from handmade import certain, posterior_of
from scipy.ndimage import gaussian_filter

import bmrf
from bmrf.questions.leftovers import SIGNIFICANT, leftovers
from bmrf.results.posterior import pool_of, run_of
from bmrf.scene.scenes import Scenes
from bmrf.simulate.gibbs_run import GibbsRun

NEAREST = ["x", ("xx", "x/x")]


def fitted(cells, model=None):
    scene = bmrf.Scene(cells, boundary="free")
    return certain(model or bmrf.fit_pseudolikelihood(scene, NEAREST).model, scene)


def pooled(images):
    scenes = [bmrf.Scene(cells, boundary="free") for cells in images]
    chains = run_of(fitted(images[0], bmrf.fit_pseudolikelihood(scenes, NEAREST).model)).chains
    return posterior_of(chains, Scenes.gather(scenes, False), structure=NEAREST)


def on_a_surface(side, rng):
    surface = gaussian_filter(rng.normal(size=(side, side)), 6)
    return rng.logistic(size=surface.shape) < (surface - surface.mean()) / surface.std()


@pytest.mark.parametrize(("strength", "gaps"), [(-0.6, 0), (0.4, 0.3), (0.8, 0)])
def test_a_stationary_scene_seldom_has_patches_left(strength, gaps):
    model, rng, scores = bmrf.Model.ising(strength), np.random.default_rng(0), []
    for _ in range(12):
        cells = model.sample((40, 40), sweeps=200, rng=rng)[:32, :32]
        fit = fitted(
            np.where(rng.random(cells.shape) < gaps, np.nan, cells), model if gaps else None
        )
        scores.append(leftovers(pool_of(fit).ensemble).patches)
    assert np.sum(np.array(scores) > SIGNIFICANT) <= 1
    # Each is the largest of three that are standard normal.
    assert np.mean(scores) < 1.5


def test_far_neighbours_are_no_patches():
    model = bmrf.Model({"x": -2.8, "x..x": 1.4, "x/./././x": 1.4})
    fit = certain(model, bmrf.Scene(model.sample((60, 60), rng=0), boundary="torus"))
    assert leftovers(pool_of(fit).ensemble).patches < SIGNIFICANT


@pytest.mark.parametrize("seed", range(3))
def test_independent_cells_on_a_surface_have_patches_left(seed):
    fit = fitted(on_a_surface(40, np.random.default_rng(seed)))
    notes = fit.summary().to_dict()["notes"]
    assert any("may be a trend" in note and "trend=True" in note for note in notes)
    assert fit.summary().to_dict()["notes"] == notes


def test_a_huge_scene_is_judged_by_a_part(monkeypatch):
    sizes, settle = [], GibbsRun.settle

    def measured(run, *arguments):
        sizes.append(run.cells.size)
        settle(run, *arguments)

    monkeypatch.setattr(GibbsRun, "settle", measured)
    cells = np.random.default_rng(0).logistic(size=(900, 900)) < np.sin(np.arange(900) / 100)
    assert leftovers(pool_of(fitted(cells, bmrf.Model.ising(0.1))).ensemble).patches > SIGNIFICANT
    assert max(sizes) < cells.size / 10


@pytest.mark.parametrize(("shares", "told"), [((0.2, 0.6), True), ((0.4, 0.4, 0.4), False)])
def test_pooled_scenes_of_unlike_levels_are_pointed_out(shares, told):
    rng = np.random.default_rng(0)
    notes = pooled([rng.random((24, 24)) < share for share in shares]).summary().to_dict()["notes"]
    assert ["without own_levels=False" in note for note in notes] == [True] * told
