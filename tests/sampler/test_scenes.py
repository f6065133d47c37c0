"""Whole fits of scenes too large to enumerate: the two samplers agree, and find what is there."""

import numpy as np
import pytest
from oracle import assert_agrees, mean_and_error

import bmrf

pytestmark = pytest.mark.filterwarnings("ignore::bmrf.ConvergenceWarning")
slow = pytest.mark.slow
ISING = "empty x xx x/x"


def assert_methods_agree(scene, labels, iterations, prior=None):
    ours = bmrf.fit(scene, prior=prior, draws=1500, rng=1)
    thin = iterations // 10_000
    paper = bmrf.fit(scene, prior=prior, method="paper", draws=2500, thin=thin, rng=1)

    def quantities(posterior):
        trace = posterior.trace
        table = posterior.phi(labels).join(trace.drop(columns=["structure", "partition"]))
        return table.assign(ising=1.0 * (trace.structure == ISING))

    found, expected = quantities(ours), quantities(paper)
    for name in expected:
        assert_agrees(name, found[name], *mean_and_error(expected[name]))
    for label in labels:
        squares = [(table[label] - found[label].mean()) ** 2 for table in (found, expected)]
        assert_agrees(f"variance of {label}", squares[0], *mean_and_error(squares[1]))
    return ours, paper


@slow
def test_endive(data):
    scene = bmrf.read_scene(data / "endive.csv", boundary="torus")
    # Two independent prototypes gave about 0.8, and φ of x as −2.43 ± 0.11.
    for posterior in assert_methods_agree(scene, ["x", "xx", "x/x"], 800_000):
        phi = posterior.phi(["x"])["x"]
        assert posterior.structures().index[0] == ISING
        assert_agrees("P(M)", posterior.trace.structure == ISING, 0.8, slack=0.05)
        assert_agrees("mean", phi, -2.43, slack=0.01)
        assert_agrees("variance", (phi - phi.mean()) ** 2, 0.11**2, slack=0.002)


@slow
def test_a_padded_scene_with_a_covariate_and_unobserved_cells():
    rng = np.random.default_rng(0)
    slope = np.add.outer(np.linspace(-1, 1, 20), np.zeros(24)) + rng.normal(0, 0.5, (20, 24))
    model = bmrf.Model({"x": -2.0, "xx": 0.9, "x/x": 0.6})
    values = model.sample(slope.shape, field=0.5 * slope, rng=rng).astype(float)
    values[rng.random(values.shape) < 0.2] = np.nan
    scene = bmrf.Scene(values, covariates={"slope": slope})
    assert_methods_agree(scene, ["x", "xx", "x/x"], 400_000, bmrf.Prior(max_range=2))


@pytest.mark.parametrize("method", ["auto", pytest.param("paper", marks=slow)])
def test_the_ising_structure_is_found(method):
    length = {"draws": 40, "workers": 1} if method == "auto" else {"draws": 300, "thin": 100}
    posterior = bmrf.fit(bmrf.example_scene("ising"), method=method, chains=2, rng=1, **length)
    assert posterior.structures().index[0] == ISING
    assert posterior.partitions().index[0] == "empty | x | xx x/x"


def test_too_few_sweeps_are_reported():
    scene = bmrf.Scene(bmrf.Model.ising(0.75).sample((24, 25), rng=0), boundary="torus")
    options = {"structure": ["x", ("xx", "x/x")], "chains": 1, "draws": 400, "rng": 1}
    with pytest.warns(bmrf.ConvergenceWarning) as caught:
        bmrf.fit(scene, sweeps=2, **options)
    assert any("auxiliary runs are too short" in str(warning.message) for warning in caught)
    assert "too short" not in str(bmrf.fit(scene, **options).summary())


@pytest.mark.parametrize("standardize", [True, False])
def test_a_covariate_in_huge_units(standardize):
    rng = np.random.default_rng(0)
    covariate = rng.normal(size=(30, 30))
    values = bmrf.Model({"x": -0.5}).sample((30, 30), field=covariate, rng=rng)
    scene = bmrf.Scene(values, covariates={"y": 1e6 * covariate}, standardize=standardize)
    kappa = 1e6 * bmrf.fit(scene, structure=["x"], chains=1, draws=300, rng=0).trace["kappa[y]"]
    # With no neighbours the pseudo-likelihood is the likelihood, and nearly normal.
    best = 1e6 * bmrf.fit_pseudolikelihood(scene, ["x"]).kappa["y"]
    assert 0.05 < kappa.std() < 0.15
    assert_agrees("kappa", kappa, best, slack=0.02)
