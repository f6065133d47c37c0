import itertools

import numpy as np
import pytest
from estimate import by_hand
from scipy.optimize import minimize
from scipy.special import log_expit

import bmrf
from bmrf import Model, Scene

TIED = ["x", ("xx", "x/x")]


@pytest.mark.parametrize("boundary", ["free", "torus"])
@pytest.mark.parametrize("shape", [(3, 4), (4, 3), (2, 5)])
@pytest.mark.parametrize("gaps", [0, 0.2])
@pytest.mark.parametrize("strength", [1, 500])
def test_it_matches_enumeration(boundary, shape, gaps, strength):
    rng = np.random.default_rng([*shape, strength, gaps > 0])
    scene = by_hand.random_scene(rng, shape, boundary, gaps)
    beta = {label: rng.normal(0, strength) for label in by_hand.LABELS}
    kappa = {"depth": rng.normal()}
    expected = by_hand.log_likelihood(beta, kappa, scene)
    assert Model(beta).log_likelihood(scene, kappa=kappa) == pytest.approx(expected, rel=1e-9)


def test_a_free_boundary_is_that_of_the_plus_minus_one_model():
    a, b = -0.3, 0.45
    spins = np.reshape(list(itertools.product([-1, 1], repeat=12)), (-1, 3, 4))
    pairs = (spins[:, 1:] * spins[:, :-1]).sum((1, 2)) + (spins[..., 1:] * spins[..., :-1]).sum(
        (1, 2)
    )
    energy = a * spins.sum((1, 2)) + b * pairs
    model = Model({"x": 2 * a - 8 * b, "xx": 4 * b, "x/x": 4 * b})
    assert model.log_likelihood(Scene(spins[1234], boundary="free")) == pytest.approx(
        energy[1234] - np.logaddexp.reduce(energy)
    )


def test_a_long_scene_does_not_overflow():
    # Along a free Ising chain, each cell repeats the last with the same odds.
    cells = np.random.default_rng(0).integers(0, 2, (1, 3000))
    repeats = np.where(np.diff(cells) == 0, 1, -1)
    expected = log_expit(3 * repeats).sum() - np.log(2)
    assert Model.ising(3).log_likelihood(Scene(cells, boundary="free")) == pytest.approx(expected)


@pytest.mark.parametrize("beta", [{}, {"x": 0.7}, {"x": 0.7, "xx": 0.0}])
def test_without_interactions_any_width_will_do(beta):
    cells = np.random.default_rng(0).integers(0, 2, (200, 300))
    expected = log_expit(beta.get("x", 0) * (2 * cells - 1)).sum()
    assert Model(beta).log_likelihood(Scene(cells, boundary="torus")) == pytest.approx(expected)


def test_a_scene_with_nothing_observed_is_certain():
    scene = Scene(np.full((4, 30), np.nan), boundary="torus")
    assert Model.ising(0.4).log_likelihood(scene) == pytest.approx(0, abs=1e-10)


ZEROS = np.zeros((3, 3))
WITH_DEPTH = Scene(ZEROS, covariates={"depth": np.eye(3)}, boundary="free")


@pytest.mark.parametrize(
    ("scene", "kappa", "message"),
    [
        (Scene(np.zeros((23, 40)), boundary="free"), None, "23 cells at once, and the limit is 22"),
        (Scene(np.zeros((40, 12)), boundary="torus"), None, "24 cells at once"),
        (Scene(np.zeros((500, 500)), boundary="free"), None, "too wide"),
        (Scene(np.zeros((1, 5)), boundary="torus"), None, "too small"),
        (Scene(ZEROS), None, "boundary='free'"),
        (ZEROS, None, "boundary='free'"),
        (WITH_DEPTH, None, "'depth'"),
        (WITH_DEPTH, {"depth": 1, "height": 1}, "'height'"),
        (WITH_DEPTH, {"depth": np.nan}, "finite"),
        (WITH_DEPTH, [1.0], "must map"),
    ],
)
def test_refusals(scene, kappa, message):
    with pytest.raises((ValueError, TypeError), match=message):
        Model.ising(0.4).log_likelihood(scene, kappa=kappa)


def tied(single, pair):
    return Model({"x": single, "xx": pair, "x/x": pair})


@pytest.fixture(scope="module")
def endive(data):
    return bmrf.read_scene(data / "endive.csv", boundary="free")


def test_endive_has_the_reference_likelihood(endive):
    assert tied(-2.3598, 0.8044).log_likelihood(endive) == pytest.approx(-1041.567, abs=5e-4)


@pytest.mark.slow
def test_endive_has_the_reference_maximum(endive):
    best = minimize(
        lambda beta: -tied(*beta).log_likelihood(endive), [-2.3, 0.8], tol=1e-2, jac="3-point"
    )
    assert best.x == pytest.approx([-2.3598, 0.8044], abs=1e-4)


@pytest.fixture(scope="module")
def exact_moments(endive):
    """The posterior mean and variance of β_x and β_pair, with σ² = 1, by Gauss-Hermite."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(9)
    z = np.array(list(itertools.product(nodes, nodes)))
    # Any normal law of about the posterior's shape will do to place the nodes.
    beta = [-2.35, 0.8] + z @ np.array([[0.09, -0.07], [0, 0.04]])
    phi = np.column_stack([0 * beta[:, 0], beta[:, 0], 2 * beta[:, 0] + beta[:, 1]])
    log_prior = -0.5 * ((phi - phi.mean(axis=1, keepdims=True)) ** 2).sum(axis=1)
    log_density = log_prior + [tied(*point).log_likelihood(endive) for point in beta]
    mass = np.outer(weights, weights).ravel()
    mass *= np.exp(log_density - log_density.max() + 0.5 * (z**2).sum(axis=1))
    mean = np.average(beta, axis=0, weights=mass)
    return mean, np.average((beta - mean) ** 2, axis=0, weights=mass)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bmrf.ConvergenceWarning")
@pytest.mark.parametrize(
    "options",
    [
        {"method": "auto", "draws": 2000},
        {"method": "paper", "draws": 2000, "thin": 50, "warmup": 5000, "sweeps": 50},
    ],
    ids=["auto", "paper"],
)
def test_the_posterior_on_free_endive_is_that_of_the_exact_likelihood(
    endive, exact_moments, options
):
    prior = bmrf.Prior(max_range=1, sigma2=1.0)
    posterior = bmrf.fit(endive, prior=prior, structure=TIED, rng=1, workers=1, **options)
    draws = posterior.beta(["x", "xx"]).to_numpy()
    mean, variance = exact_moments
    for sample, exact, scale in (
        (draws, mean, variance**0.5),
        ((draws - mean) ** 2, variance, variance),
    ):
        batches = sample.reshape(40, -1, 2).mean(axis=1)
        error = batches.std(axis=0, ddof=1) / np.sqrt(len(batches))
        assert (error < 0.1 * scale).all(), "the run is too short to tell"
        assert (np.abs(batches.mean(axis=0) - exact) < 4 * error).all()
