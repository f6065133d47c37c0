"""What learning the chance of detection gains, and whether its posterior is calibrated."""

import numpy as np
import pytest
from oracle import Z, draw_from_prior
from scipy import stats

import bmrf

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::bmrf.ConvergenceWarning")]

PRIOR = bmrf.Prior(max_range=1, max_order=2, eta=0.8, sigma2=0.1)
TYPES = ["x", "xx", "x/x", "x./.x", ".x/x."]
SURVEYS, KEPT = 80, 19


def test_the_strength_is_recovered_where_false_zeros_would_understate_it():
    rng = np.random.default_rng(0)
    found = rng.binomial(3 * bmrf.Model.ising(0.5).sample((64, 64), rng=rng), 0.4)
    options = {"structure": "x | xx x/x", "chains": 1, "draws": 400, "rng": 1, "workers": 1}
    hidden = bmrf.fit(bmrf.Scene.from_detections(found, 3, boundary="torus"), **options)
    naive = bmrf.fit(bmrf.Scene(found > 0, boundary="torus"), **options)
    strength, understated = (posterior.beta("xx")["xx"] / 2 for posterior in (hidden, naive))
    for draws, truth in ((strength, 0.5), (hidden.trace["detection"], 0.4)):
        assert abs(draws.mean() - truth) < 3 * draws.std() < truth / 3
    assert understated.mean() + Z * understated.std() < 0.5


def one_survey(seed):
    """Of two scenes from the prior: the truth's ranks; for each type P(on), and whether it is."""
    rng = np.random.default_rng(seed)
    point, detection = draw_from_prior(PRIOR, rng)[0], rng.random()
    phi = point.values.take(point.partition.group_of)
    model = bmrf.Model.from_phi(dict(zip(point.structure.cliques, phi, strict=True)))
    scenes = []
    for shape in ((9, 10), (7, 12)):
        visits = rng.integers(0, 5, shape)
        found = rng.binomial(visits * model.sample(shape, sweeps=2000, rng=rng), detection)
        scenes.append(bmrf.Scene.from_detections(found, visits, boundary="torus"))
    posterior = bmrf.fit(
        scenes, prior=PRIOR, own_levels=False, chains=1, draws=KEPT, thin=8, rng=rng, workers=1
    )

    draws = np.column_stack([posterior.trace["detection"], posterior.phi(TYPES[:3])])
    gaps = np.round(draws - [detection, *map(model.phi, TYPES[:3])], 9)
    ranks = (gaps < 0).sum(axis=0) + rng.integers((gaps == 0).sum(axis=0) + 1)
    chances = posterior.inclusion().reindex(TYPES, fill_value=0.0).to_numpy()
    return ranks, chances, [bmrf.Clique(label) in point.structure for label in TYPES]


def test_calibration():
    results = zip(*map(one_survey, range(SURVEYS)), strict=True)
    ranks, chances, is_on = map(np.array, results)
    for column in ranks.T:
        assert stats.chisquare(np.bincount(column // 4, minlength=5)).pvalue > 1e-4
        assert abs(column.mean() - KEPT / 2) < Z * (KEPT + 1) / np.sqrt(12 * SURVEYS)

    # Given how many of the KEPT + 1 draws have a type on, any of them may be the truth.
    shares = (KEPT * chances + is_on) / (KEPT + 1)
    for low, high in ((0, 0.25), (0.25, 0.6), (0.6, 1)):
        chosen = (low < shares) & (shares <= high)
        assert chosen.sum() > 25
        excess = ((is_on - shares) * chosen).sum(axis=1)
        assert abs(excess.sum()) < Z * np.sqrt(excess @ excess)
