"""Why a margin is too narrow."""

from dataclasses import replace

import numpy as np
import pytest
from handmade import ISING, certain, chain, noise
from numpy.random import default_rng

from bmrf import Model, Prior, Scene
from bmrf.report.margin import margin_notes
from bmrf.results.posterior import pool_of
from bmrf.results.sample import Sample
from bmrf.sampler.problem import Problem


@pytest.mark.parametrize(("limit", "cause"), [(10**6, "0.2.0 or earlier"), (100, "fit in memory")])
def test_only_an_old_run_is_told_to_fit_anew(monkeypatch, limit, cause):
    monkeypatch.setattr("bmrf.simulate.margin.MAX_CELLS", limit)
    monkeypatch.setattr("bmrf.questions.ensemble.Ensemble.influence_across", lambda *_: 1.0)
    scene = noise((1, 200))
    problem = replace(Problem.pose(scene, Prior(max_range=1), ["x", "xx"]), kept_margin=0)
    (note,) = margin_notes(Sample(problem, [chain([ISING], scene, default_rng(0))], 20))
    assert cause in note


def test_a_scene_with_no_room_for_a_margin_is_still_measured(monkeypatch):
    monkeypatch.setattr("bmrf.simulate.margin.MAX_CELLS", 100)
    stripes = Scene([np.arange(200) // 20 % 2])
    fit = certain(Model.ising(0.8), stripes)
    problem = replace(Problem.pose(stripes, Prior(max_range=1), ISING), kept_margin=0)
    (note,) = margin_notes(Sample(problem, pool_of(fit).chains, 20))
    assert "fit in memory" in note
