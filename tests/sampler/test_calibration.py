"""Simulation-based calibration: a model from the prior is one more draw from its own posterior."""

import numpy as np
import pytest
from internals import hurry_warm_up
from oracle import RANGE_ONE, Z, draw_from_prior
from scipy import stats

import bmrf
from bmrf.sampler.problem import Problem
from bmrf.simulate.gibbs_run import coin_tosses

pytestmark = pytest.mark.slow

PRIOR = bmrf.Prior(
    max_range=2, eta=stats.gamma(12, scale=0.1), p_star=0.3, sigma2=0.1, kappa_sd=0.5
)
TYPES = [*RANGE_ONE, "x.x", "x/./x", "x../..x", ".x/../x."]
RANKED = ["x", "xx", "x/x", "x./.x", "xx/xx"]
BOUNDARIES = ("torus", "padded", "free")
SCENES, KEPT = 40, 19


def simulated(point, boundary, rng):
    """A scene with a covariate and gaps. Its margin, if it has one, is simulated and cut off."""
    height = np.add.outer(np.linspace(0, 300, 11), np.zeros(12)) + rng.normal(0, 100, (11, 12))
    layout = {"covariates": {"height": height}, "boundary": boundary}
    tori = Problem.pose(bmrf.Scene(np.zeros(height.shape), **layout), PRIOR, None).tori
    cells = (coin_tosses(tori[0], rng),)
    tori.sweep(cells, point.law, 3000, rng)
    values = cells[0][tori[0].window].astype(float)
    values[rng.random(values.shape) < 0.1] = np.nan
    return bmrf.Scene(values, **layout), point.kappa[0] / height.std()


def one_scene(boundary, seed):
    """The truth's ranks among the draws; then for each type, P(on) and whether it is."""
    rng = np.random.default_rng([BOUNDARIES.index(boundary), seed])
    point, hyper = draw_from_prior(PRIOR, rng, n_kappa=1)
    phi = point.values.take(point.partition.group_of)
    model = bmrf.Model.from_phi(dict(zip(point.structure.cliques, phi, strict=True)))
    scene, kappa = simulated(point, boundary, rng)
    with pytest.warns(bmrf.ConvergenceWarning):
        posterior = bmrf.fit(scene, prior=PRIOR, chains=1, draws=KEPT, thin=6, rng=rng, workers=1)

    trace = posterior.trace[["kappa[height]", "eta", "n_cliques", "n_cells"]]
    draws = np.hstack([posterior.phi(RANKED), trace])
    truth = [*map(model.phi, RANKED), kappa, hyper.eta]
    truth += [len(point.structure), point.partition.n_groups]
    gaps = np.round(draws - truth, 9)
    ranks = (gaps < 0).sum(axis=0) + rng.integers((gaps == 0).sum(axis=0) + 1)
    chances = posterior.inclusion().reindex(TYPES, fill_value=0.0).to_numpy()
    return ranks, chances, [bmrf.Clique(label) in point.structure for label in TYPES]


@pytest.fixture(scope="module")
def results():
    """As `one_scene` gives them, by boundary and scene."""
    with pytest.MonkeyPatch.context() as patch:
        hurry_warm_up(patch)
        found = [one_scene(boundary, seed) for boundary in BOUNDARIES for seed in range(SCENES)]
    return [np.reshape(part, (len(BOUNDARIES), SCENES, -1)) for part in zip(*found, strict=True)]


def test_calibration(results):
    # One test, as under xdist each would make its own fits.
    for name, ranks in zip([*BOUNDARIES, "all"], [*results[0], np.vstack(results[0])], strict=True):
        for k, column in enumerate(ranks.T):
            assert stats.chisquare(np.bincount(column // 4, minlength=5)).pvalue > 1e-5, (name, k)
            # A bias moves the mean rank, and intervals of the wrong width its spread.
            for score in (lambda rank: rank, lambda rank: abs(rank - KEPT / 2)):
                fair = score(np.arange(KEPT + 1))
                error = fair.std() / np.sqrt(len(column))
                assert abs(score(column).mean() - fair.mean()) < Z * error, (name, k)

    chances, is_on = map(np.vstack, results[1:])
    # Given how many of the KEPT + 1 draws have a type on, any of them may be the truth.
    shares = (KEPT * chances + is_on) / (KEPT + 1)
    for low, high in ((0, 0.1), (0.1, 0.3), (0.3, 0.6), (0.6, 1)):
        chosen = (low < shares) & (shares <= high)
        assert chosen.sum() > len(shares) / 6
        excess = ((is_on - shares) * chosen).sum(axis=1)
        assert abs(excess.sum()) < Z * np.sqrt(excess @ excess)
