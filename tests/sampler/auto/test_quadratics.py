"""The surrogate's curvature, from banks whose true covariances are known."""

import numpy as np
import pytest

import bmrf
from bmrf.sampler.auto.anchors import Banks
from bmrf.sampler.auto.quadratics import mean_quadratic
from bmrf.sampler.problem import Problem

SIZE, SCENES, USUAL = 80, 2000, 0.2


@pytest.mark.parametrize("seed", range(3))
def test_noise_does_not_flatten_the_curvature_among_many_statistics(seed):
    rng = np.random.default_rng(seed)
    cells = np.where(rng.random((20, 20)) < 0.7, np.nan, rng.integers(0, 2, (20, 20)))
    tori = Problem.pose(cells, None, None).tori
    kept = np.append(0.9, np.full(SIZE - 1, USUAL))
    mixing = 1e3 * (np.eye(SIZE) + np.tril(rng.normal(0, 0.1, (SIZE, SIZE)), -1))
    statistics = rng.normal(size=(1, 2, SCENES, SIZE))
    statistics[0, 1] *= np.sqrt(1 - kept)
    root = mean_quadratic(tori, [Banks(np.eye(1, SIZE), statistics @ mixing.T, 1)]).root

    found = np.linalg.solve(mixing, root)
    against_truth = np.linalg.svd(found / np.sqrt(kept)[:, None], compute_uv=False) ** 2
    # With every cell observed the ratios would span Marchenko and Pastur's (1 ± spread)². Twice
    # that is allowed. A plain difference of the covariances is often negative here.
    spread = np.sqrt(SIZE / SCENES)
    assert (1 - 2 * spread) ** 2 < against_truth.min()
    assert against_truth.max() < (1 + 2 * spread) ** 2
    assert found[0] @ found[0] == pytest.approx(0.9, abs=4.5 * np.sqrt(2 / SCENES))
