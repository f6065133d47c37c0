"""Simulation-based calibration: a model from the prior is one more draw from its own posterior."""

import numpy as np
import pytest
from oracle import RANGE_ONE, Z, draw_from_prior
from scipy import stats

import bmrf

pytestmark = pytest.mark.slow

PRIOR = bmrf.Prior(max_range=2, eta=stats.gamma(12, scale=0.1), p_star=0.3, sigma2=0.1)
TYPES = [*RANGE_ONE, "x.x", "x/./x", "x../..x", ".x/../x."]
RANKED = ["x", "xx", "x/x", "x./.x", "xx/xx"]
SCENES, KEPT = 160, 19


def one_scene(seed):
    """The truth's ranks among the draws; then for each type, P(on) and whether it is."""
    rng = np.random.default_rng(seed)
    point, hyper = draw_from_prior(PRIOR, rng)
    phi = point.values.take(point.partition.group_of)
    model = bmrf.Model.from_phi(dict(zip(point.structure.cliques, phi, strict=True)))
    values = model.sample((12, 13), sweeps=5000, rng=rng).astype(float)
    values[rng.random(values.shape) < 0.1] = np.nan
    scene = bmrf.Scene(values, boundary="torus")
    with pytest.warns(bmrf.ConvergenceWarning):
        posterior = bmrf.fit(scene, prior=PRIOR, chains=1, draws=KEPT, thin=10, rng=rng, workers=1)

    trace = posterior.trace[["eta", "n_cliques", "n_cells"]]
    draws = np.hstack([posterior.phi(RANKED), trace])
    truth = [*map(model.phi, RANKED), hyper.eta, len(point.structure), point.partition.n_groups]
    gaps = np.round(draws - truth, 9)
    ranks = (gaps < 0).sum(axis=0) + rng.integers((gaps == 0).sum(axis=0) + 1)
    chances = posterior.inclusion().reindex(TYPES, fill_value=0.0).to_numpy()
    return ranks, chances, [bmrf.Clique(label) in point.structure for label in TYPES]


@pytest.fixture(scope="module")
def results():
    return [np.array(column) for column in zip(*map(one_scene, range(SCENES)), strict=True)]


def test_calibration(results):
    ranks, chances, is_on = results
    for column in ranks.T:
        assert stats.chisquare(np.bincount(column // 4, minlength=5)).pvalue > 1e-4

    # Given how many of the KEPT + 1 draws have a type on, any of them may be the truth.
    shares = (KEPT * chances + is_on) / (KEPT + 1)
    for low, high in ((0, 0.1), (0.1, 0.3), (0.3, 0.6), (0.6, 1)):
        chosen = (low < shares) & (shares <= high)
        assert chosen.sum() > 25
        excess = ((is_on - shares) * chosen).sum(axis=1)
        assert abs(excess.sum()) < Z * np.sqrt(excess @ excess)
