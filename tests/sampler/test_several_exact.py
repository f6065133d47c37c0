"""Several tiny scenes, and hidden ones, against posteriors that are found by enumeration.

Draws from the prior are weighed by a likelihood that is summed over every filling of each scene.
"""

import itertools

import numpy as np
import pytest
from oracle import assert_agrees, count_in, draw_from_prior
from scipy.special import logsumexp, softmax

import bmrf
from bmrf.model.prior import with_range

pytestmark = pytest.mark.filterwarnings("ignore::bmrf.ConvergenceWarning")

NAN = np.nan
PAIRS = ["xx", "x/x", "x./.x", ".x/x."]
ISING = bmrf.Prior(max_range=1, sigma2=0.3, kappa_sd=1)
OPEN = bmrf.Prior(max_range=1, max_order=2, eta=1, sigma2=0.3, kappa_sd=1)
LENGTHS = {
    "auto": {"draws": 1500},
    "paper": {"draws": 2500, "thin": 6, "warmup": 500, "sweeps": 30},
}

WET = np.indices((4, 4))[1] < 2
TWO = {
    "ring": bmrf.Scene(
        [[1, 1, 0, 0], [1, 1, 0, 0], [0, NAN, 0, 0], [0, 0, 0, 0]],
        covariates={"wet": WET * 1.0},
        boundary="torus",
    ),
    "plot": bmrf.Scene(
        [[1, 1, 1], [1, NAN, 1], [0, 1, 1]],
        covariates={"wet": WET[:3, :3] + 1.0},
        region=[[1, 1, 0], [1, 1, 1], [1, 1, 1]],
        boundary="free",
    ),
}
HIDDEN = {
    "visited": bmrf.Scene.from_detections(
        [[2, 1, 0, 0], [1, 0, 0, 0], [0, 0, 0, 3]],
        [[3, 4, 2, 0], [2, 1, 3, 4], [4, 2, 1, 3]],
        boundary="free",
    ),
    "assayed": bmrf.Scene(
        [[NAN, NAN, 0], [NAN, 1, NAN], [NAN, NAN, NAN]],
        evidence=[[2, 1.5, 0], [2.5, 0, -1], [0, 3, -2]],
        boundary="free",
    ),
}


def statistics(scene, fillings, groups, covariates):
    """The count of each group of types, each covariate's sum, then the evidence and the misses."""
    levels = fillings * 1.0
    if scene.boundary == "free":
        levels = np.pad(
            np.where(scene.region, levels, 0.5), [(0, 0), (0, 1), (0, 1)], constant_values=0.5
        )
    told = [0 if scene.evidence is None else scene.evidence]
    told.append(0 if scene.visits is None else scene.visits - scene.detections)
    counts = [sum(count_in(levels, label) for label in group) for group in groups]
    return np.column_stack(counts + [(fillings * y).sum(axis=(1, 2)) for y in covariates + told])


def log_sum(rows, weights):
    rows, numbers = np.unique(rows.round(9), axis=0, return_counts=True)
    pieces = np.array_split(weights, 1 + len(weights) * len(rows) // 10**6)
    return np.concatenate([logsumexp(w @ rows.T + np.log(numbers), axis=1) for w in pieces])


class Exact:
    """`parameters` holds draws from the prior of each group's β, then of each κ."""

    def __init__(self, scenes, own_levels, groups, parameters, rng):
        self.detection = rng.random(len(parameters))
        extra = np.column_stack([np.ones(len(parameters)), np.log1p(-self.detection)])
        self._clamped, self._parts = np.hstack([parameters, extra]), {}
        log_weights = np.zeros(len(parameters))
        for name, scene in scenes.items():
            covariates = []
            for key, own in scene.covariates.items():
                every = np.concatenate([s.covariates[key][s.region] for s in scenes.values()])
                covariates.append((own - every.mean()) / every.std())
            covariates += [name == other for other in list(scenes)[1:] if own_levels]
            fillings = np.zeros((2 ** scene.region.sum(), *scene.shape))
            fillings[:, scene.region] = list(itertools.product([0, 1], repeat=scene.region.sum()))
            rows = statistics(scene, fillings, groups, covariates)
            agree = ((fillings == scene.values) | np.isnan(scene.values)).all(axis=(1, 2))
            clamped = log_sum(rows[agree], self._clamped)
            self._parts[name] = fillings[agree], rows[agree], clamped
            log_weights += clamped - log_sum(rows[:, :-2], parameters)
            if scene.visits is not None:
                log_weights += scene.detections.sum() * np.log(self.detection)
        self._weights = softmax(log_weights)

    def mean(self, values):
        """With its standard error."""
        mean = self._weights @ values
        return mean, np.linalg.norm(self._weights * (values - mean))

    def chance(self, name, i, j):
        fillings, rows, total = self._parts[name]
        return self.mean(np.exp(log_sum(rows[fillings[:, i, j] == 1], self._clamped) - total))


def exact_ising(scenes, own_levels, n_kappa):
    rng, n = np.random.default_rng(0), 30_000
    values = rng.normal(0, np.sqrt(ISING.sigma2), (n, 3))
    single, pair = (values[:, 1:] - values[:, :1]).T
    parameters = np.column_stack([single, pair - 2 * single, rng.normal(size=(n, n_kappa))])
    return Exact(scenes, own_levels, [["x"], PAIRS[:2]], parameters, rng), parameters


def fit(scenes, method, **options):
    options = {"own_levels": False} | LENGTHS[method] | options
    return bmrf.fit(scenes, method=method, chains=1, rng=1, workers=1, **options)


def assert_moments(name, draws, exact, values):
    assert_agrees(name, draws, *exact.mean(values))
    centre = exact.mean(values)[0]
    assert_agrees(f"spread of {name}", (draws - centre) ** 2, *exact.mean((values - centre) ** 2))


METHODS = pytest.mark.parametrize("method", ["auto", pytest.param("paper", marks=pytest.mark.slow)])


@METHODS
def test_two_scenes_with_a_covariate_and_their_own_levels(method):
    exact, parameters = exact_ising(TWO, True, 2)
    posterior = fit(TWO, method, prior=ISING, structure="x | xx x/x", own_levels=True)
    spread = np.concatenate([s.covariates["wet"][s.region] for s in TWO.values()]).std()
    beta, trace = posterior.beta(["x", "xx"]), posterior.trace
    drawn = beta["x"], beta["xx"], trace["kappa[wet]"] * spread, trace["kappa[scene=plot]"]
    for draws, values in zip(drawn, parameters.T, strict=True):
        assert_moments(draws.name, draws, exact, values)


@METHODS
def test_hidden_scenes(method):
    exact, parameters = exact_ising(HIDDEN, False, 0)
    posterior = fit(HIDDEN, method, prior=ISING, structure="x | xx x/x")
    for label, values in zip(["x", "xx"], parameters.T, strict=True):
        assert_moments(label, posterior.beta(label)[label], exact, values)
    assert_moments("detection", posterior.trace["detection"], exact, exact.detection)

    # A chance varies less than the cell itself, whose variance is at most a quarter.
    error = 0.5 / np.sqrt(posterior.diagnostics()["ess_bulk"].min())
    maps = posterior.predict(), posterior.predict(HIDDEN, n=300, sweeps=20)
    for name, i, j in [("visited", 1, 1), ("visited", 2, 0), ("assayed", 1, 0), ("assayed", 2, 2)]:
        chance, noise = exact.chance(name, i, j)
        for predicted in maps:
            assert abs(predicted[name][i, j] - chance) < 3 * np.hypot(error, noise)


@pytest.mark.slow
@pytest.mark.parametrize(("scenes", "n_kappa"), [(TWO, 1), (HIDDEN, 0)], ids=["two", "hidden"])
def test_the_structure_is_learned_from_all_the_scenes(scenes, n_kappa):
    rng, labels = np.random.default_rng(0), ["x", *PAIRS]
    prior = with_range(OPEN, 1)
    points = [draw_from_prior(prior, rng, n_kappa)[0] for _ in range(30_000)]
    betas = [dict(zip(map(str, p.structure.terms), p.law.beta, strict=True)) for p in points]
    beta = np.array([[own.get(label, 0) for label in labels] for own in betas])
    parameters = np.hstack([beta, [point.kappa for point in points]])
    exact = Exact(scenes, False, [[label] for label in labels], parameters, rng)

    posterior = fit(scenes, "auto", prior=OPEN, draws=8000)
    structures = posterior.trace["structure"].str.split()
    for label, values in zip(labels, beta.T, strict=True):
        on = structures.map(lambda types, label=label: label in types)
        assert_agrees(f"P({label})", on, *exact.mean(np.array([label in own for own in betas])))
        assert_moments(label, posterior.beta(label)[label], exact, values)
    if scenes is HIDDEN:
        assert_moments("detection", posterior.trace["detection"], exact, exact.detection)
