"""Monte Carlo maximum likelihood, against the exact likelihood wherever that can be had."""

import itertools
import os
import pickle
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.special import logsumexp

import bmrf
from bmrf.estimate.approximation import Climber, independence
from bmrf.estimate.runaway import runaway
from bmrf.model.clique import subshapes
from bmrf.model.structure import Partition
from bmrf.scene.scenes import Scenes
from bmrf.simulate.tori import Tori

TIED = ["x", ("xx", "x/x")]

pytestmark = pytest.mark.filterwarnings("error::bmrf.ConvergenceWarning")


def tied(x, pair):
    return bmrf.Model({"x": x, "xx": pair, "x/x": pair})


def summit(log_likelihood, start, scales):
    """The exact maximum and its standard errors; `scales` are about those errors."""
    steps = np.eye(len(start)) * 0.05

    def loss(u):
        return -log_likelihood(start + u * scales)

    top = minimize(loss, np.zeros(len(start)), options={"gtol": 1e-3}).x
    corners = list(itertools.product((1, -1), repeat=2))
    curvature = [
        [sum(i * j * loss(top + i * a + j * b) for i, j in corners) / 0.01 for a in steps]
        for b in steps
    ]
    return start + top * scales, np.sqrt(np.diag(np.linalg.inv(curvature))) * scales


def assert_exact(estimate, rows, log_likelihood):
    table = estimate.table.loc[rows]
    exact, se = summit(log_likelihood, table["estimate"].to_numpy(), table["se"].to_numpy())
    assert estimate.converged
    assert (table["mcse"] < se / 10).all()
    assert (abs(table["estimate"] - exact) < 4.5 * table["mcse"]).all()
    # A standard deviation is known about as well, relatively, as a mean is in its units.
    assert table["se"].to_numpy() == pytest.approx(se, rel=4.5 * (table["mcse"] / se).max())


def strip(rng, shape=(5, 60), model=None, gaps=0.0, field=None, **options):
    cells = (model or tied(-1.5, 0.7)).sample(shape, field=field, rng=rng).astype(float)
    cells[np.random.default_rng(rng).random(shape) < gaps] = np.nan
    return bmrf.Scene(cells, **{"boundary": "free"} | options)


@pytest.mark.parametrize(
    ("boundary", "gaps"), [("free", 0), ("torus", 0), ("free", 0.4), ("free", 0.7)]
)
def test_the_exact_maximum_and_its_errors(boundary, gaps):
    scene = strip(1, (4, 70), gaps=gaps, boundary=boundary)
    estimate = bmrf.fit_likelihood(scene, TIED, rng=1)
    assert_exact(estimate, ["x", "xx"], lambda v: tied(*v).log_likelihood(scene))
    assert estimate.model.beta["x/x"] == estimate.table["estimate"]["xx"]


@pytest.mark.parametrize("standardize", [True, False])
def test_a_covariate_in_its_own_units(standardize):
    height = np.random.default_rng(2).normal(1000, 20, (4, 60))
    options = {"covariates": {"height": height}, "standardize": standardize}
    scene = strip(2, height.shape, gaps=0.1, field=0.03 * (height - 1000), **options)
    estimate = bmrf.fit_likelihood(scene, TIED, rng=2)
    # The exact search needs coordinates that are not all but collinear.
    centred = bmrf.Scene(scene.values, covariates={"height": height}, boundary="free")
    beta, kappa = estimate.model.beta, estimate.kappa["height"]
    at_mean = beta["x"] + (0 if standardize else kappa * height.mean())
    found = np.array([at_mean, beta["xx"], kappa])
    exact, se = summit(
        lambda v: tied(*v[:2]).log_likelihood(centred, kappa={"height": v[2]}),
        found,
        np.array([0.3, 0.2, 0.01]),
    )
    assert (abs(found - exact) < 0.12 * se).all()
    assert estimate.table["se"][["xx", "kappa[height]"]].tolist() == pytest.approx(se[1:], rel=0.1)


def test_several_scenes_multiply_their_likelihoods():
    scenes = {"a": strip(3, (4, 30)), "b": strip(4, (3, 50), gaps=0.2)}
    estimate = bmrf.fit_likelihood(scenes, TIED, own_levels=False, rng=3)
    assert_exact(
        estimate, ["x", "xx"], lambda v: sum(map(tied(*v).log_likelihood, scenes.values()))
    )
    assert estimate.simulate(2, rng=1)["b"].shape == (2, 3, 50)


def test_own_levels_are_differences_of_log_odds():
    rng = np.random.default_rng(4)
    scenes = [bmrf.Scene(rng.random((20, 20)) < p, boundary="torus") for p in (0.2, 0.6)]
    first, second = (np.log(s.values.mean() / (1 - s.values.mean())) for s in scenes)
    table = bmrf.fit_likelihood(scenes, ["x"], own_levels=True, rng=4).table
    assert list(table.index) == ["x", "kappa[scene=1]"]
    assert (abs(table["estimate"] - [first, second - first]) < 4.5 * table["mcse"]).all()


def test_evidence_is_summed_over():
    rng = np.random.default_rng(5)
    truth = tied(-1.2, 0.7).sample((4, 150), rng=rng)
    evidence = 2.5 * (2.0 * truth - 1) + rng.normal(0, 5**0.5, truth.shape)
    scene = bmrf.Scene(np.full(truth.shape, np.nan), evidence=evidence, boundary="torus")
    columns = np.array(list(itertools.product((0, 1), repeat=4)))

    def log_sum(x, pair, field):
        own = x * columns.sum(1) + pair * (columns * np.roll(columns, 1, 1)).sum(1)
        product, total = np.eye(16), 0.0
        for extra in field.T:
            product = product @ np.exp(own + columns @ extra + pair * columns @ columns.T)
            total, product = total + np.log(product.max()), product / product.max()
        return total + logsumexp(np.log(np.diag(product)))

    estimate = bmrf.fit_likelihood(scene, TIED, rng=5)
    assert_exact(estimate, ["x", "xx"], lambda v: log_sum(*v, evidence) - log_sum(*v, 0 * evidence))


@pytest.mark.slow
def test_types_beyond_pairs():
    labels = ["x", "xx", "x/x", ".x/x.", "xx/x."]
    scene = strip(
        6, (4, 120), bmrf.Model(dict(zip(labels, [-1, 0.3, 0.5, -0.3, 0.8], strict=True)))
    )
    assert_exact(
        bmrf.fit_likelihood(scene, labels, rng=6),
        labels,
        lambda v: bmrf.Model(dict(zip(labels, v, strict=True))).log_likelihood(scene),
    )


@pytest.mark.slow
def test_the_monte_carlo_error_is_the_scatter_between_seeds():
    scene = strip(7, (30, 30), gaps=0.2, boundary="padded")
    tables = np.array([bmrf.fit_likelihood(scene, TIED, rng=k).table for k in range(30)])
    ratio = tables[:, :, 0].std(axis=0, ddof=1) / np.sqrt(np.mean(tables[:, :, 2] ** 2, axis=0))
    # The scatter of thirty is itself known to 13%.
    assert ratio == pytest.approx(1, abs=0.45)


def test_the_padded_boundary_recovers_the_model_of_a_window():
    cells = tied(-1.8, 0.8).sample((150, 150), rng=8)[:70, :70]
    table = bmrf.fit_likelihood(cells, ["x", "xx", "x/x"], symmetry="full", rng=8).table
    assert table.loc["xx"].equals(table.loc["x/x"].rename("xx"))
    assert (abs(table["estimate"] - [-1.8, 0.8, 0.8]) < 3.5 * table["se"]).all()


def spin_product(label, strength):
    top = bmrf.Clique(label)
    parts = {part: n for part, n in subshapes(top).items() if part.order}
    return bmrf.Model(
        {p: strength * n * 2**p.order * (-1) ** (top.order - p.order) for p, n in parts.items()}
    )


@pytest.mark.parametrize(
    "model",
    [
        bmrf.Model({"x": -1}),
        bmrf.Model({"x": -1.5, "xx": 0.9, "x/./x": 0.7}),
        # No pair of cells is correlated under this one.
        spin_product("xx/xx", 0.5),
    ],
    ids=["independent", "pairs", "hidden"],
)
def test_the_structure_is_found(model):
    estimate = bmrf.fit_likelihood(
        bmrf.Scene(model.sample((60, 60), rng=9), boundary="torus"), rng=9
    )
    assert estimate.model.beta.keys() == model.beta.keys()
    assert Partition.parse(estimate.structure).n_groups == len(model.beta) + 1


def test_the_structure_is_found_with_most_cells_unobserved():
    scene = strip(19, (80, 80), bmrf.Model.ising(0.5), gaps=0.7, boundary="torus")
    assert bmrf.fit_likelihood(scene, symmetry="full", rng=19).structure == "empty | x | xx x/x"


@pytest.mark.slow
def test_a_chosen_structure_has_the_symmetry():
    cells = bmrf.Model({"x": -1.5, "xx": 0.6, "x./.x": 0.8}).sample((50, 50), rng=10)
    beta = bmrf.fit_likelihood(cells, symmetry="mirror", rng=10).model.beta
    assert beta["x./.x"] == beta[".x/x."] > 0


def blobs(shape, width, share, rng):
    from scipy.ndimage import gaussian_filter

    smooth = gaussian_filter(np.random.default_rng(rng).normal(size=shape), width)
    return smooth > np.quantile(smooth, 1 - share)


def test_the_climb_holds_a_scene_that_its_model_would_lose():
    tori, rng = Tori.of(Scenes.gather(blobs((60, 60), 3, 0.3, 11)), 1), np.random.default_rng(11)
    climber = Climber(tori, independence(tori), tori.filled_at_random(rng), rng, 30.0)
    gaps = climber.climb(Partition.parse(TIED), 600)
    assert abs(gaps[300:, 0]).max() < 0.06 * tori.size
    # Past the critical 1.76, where a scene with no tether takes one colour.
    assert climber.law.beta[1] > 1.76


def test_a_model_that_runs_off_has_not_converged():
    with pytest.warns(bmrf.ConvergenceWarning, match="ran off towards one colour") as caught:
        estimate = bmrf.fit_likelihood(blobs((40, 40), 3, 0.5, 12), TIED, rng=12)
    assert caught[0].filename == __file__
    assert not estimate.converged
    assert "NOT converged" in repr(estimate)
    assert abs(estimate.simulate(20, rng=1).mean(axis=(1, 2)) - 0.5).max() > 0.3


def test_running_off_is_judged_against_the_data():
    rows, cols = np.indices((48, 48))
    scenes = {
        "blobs": blobs(rows.shape, 1.5, 0.4, 13),
        "others": blobs(rows.shape, 1.5, 0.45, 14),
        "stripes": (rows + cols) % 6 < 3,
        "blank": rows < 0,
    }

    def verdict(data, *simulated):
        tori = Tori.of(Scenes.gather(bmrf.Scene(scenes[data], boundary="torus")), 1)
        return runaway(tori, (tori[0].cells,), [(scenes[s].astype(np.uint8),) for s in simulated])

    assert verdict("blobs", "others") is None
    assert verdict("stripes", "stripes") is None
    assert "1 of 2 scenes ran off towards stripes" in verdict("blobs", "others", "stripes")
    assert "one colour" in verdict("blobs", *["others"] * 15, "blank")


def test_no_maximum_is_not_called_converged():
    cells = np.random.default_rng(15).random((20, 20)) < 0.3
    cells[:, ::2] = False
    with pytest.warns(bmrf.ConvergenceWarning, match="no maximum, in 'xx'"):
        assert not bmrf.fit_likelihood(bmrf.Scene(cells, boundary="torus"), "x xx", rng=1).converged


def test_a_checkerboard_is_not_called_converged():
    with pytest.warns(bmrf.ConvergenceWarning, match="regular pattern"):
        assert not bmrf.fit_likelihood(np.indices((20, 20)).sum(0) % 2, TIED, rng=1).converged


def test_one_seed_gives_one_fit_and_it_pickles():
    scene = strip(16, (12, 12), gaps=0.2)
    first, again, other = (bmrf.fit_likelihood(scene, TIED, rng=k) for k in (1, 1, 2))
    assert first.model == again.model != other.model
    thawed = pickle.loads(pickle.dumps(first))
    assert thawed.table.equals(first.table)
    np.testing.assert_array_equal(thawed.simulate(2, rng=1), first.simulate(2, rng=1))


def test_predictions_simulations_and_checks_are_the_models():
    estimate = bmrf.fit_likelihood(strip(17, (20, 20)), TIED, rng=17)
    gappy = np.array([[1, np.nan, 1], [0, np.nan, 1]])
    filled = np.where([[0, 1, 0], [0, 0, 0]], 1, gappy)
    both = (estimate.model.log_likelihood(bmrf.Scene(v, boundary="free")) for v in (filled, gappy))
    exact, scene = np.exp(np.subtract(*both)), bmrf.Scene(gappy, boundary="free")
    assert estimate.predict(scene, n=100)[0, 1] == pytest.approx(exact, abs=0.01)
    drawn = estimate.simulate(400, scene=scene, conditional=True, sweeps=8, rng=1)
    assert (drawn[:, :, ::2] == gappy[:, ::2]).all()
    assert drawn[:, 0, 1].mean() == pytest.approx(exact, abs=4 * 0.5 / 400**0.5)
    assert estimate.check(n=40, rng=1)["p_value"]["prevalence"] > 0.3


@pytest.mark.parametrize(
    ("scene", "options", "words"),
    [
        (np.zeros((5, 5)), {}, "all 25 observed cells are 0"),
        (np.full((5, 5), np.nan), {}, "no cell is observed"),
        (np.eye(5), {"symmetry": "both"}, "symmetry must be"),
        (np.eye(5), {"structure": "x xx", "symmetry": "full"}, "add 'x/x'"),
        (np.eye(5), {"structure": ["empty"]}, "no value to estimate"),
        (np.eye(5), {"own_levels": True}, "several scenes"),
        (bmrf.Scene(np.eye(2), boundary="torus"), {"structure": "x x.x"}, "too small"),
        (bmrf.Scene.from_detections(np.eye(5), np.full((5, 5), 2)), {}, "use bmrf.fit"),
    ],
)
def test_refusals(scene, options, words):
    with pytest.raises(ValueError, match=words):
        bmrf.fit_likelihood(scene, **options)


def shares(cells):
    """That of ones, then the agreement down and across at 1, 2 and 4 steps."""
    turned = cells, cells.T
    return np.array([cells.mean(), *((c[d:] == c[:-d]).mean() for d in (1, 2, 4) for c in turned)])


def assert_alike(estimate, image):
    found = np.mean([shares(cells) for cells in estimate.simulate(16, rng=1)], axis=0)
    assert estimate.converged
    assert (abs(found - shares(image)) < [0.05] + [0.03] * 6).all()


@pytest.mark.slow
def test_a_smooth_image_is_reproduced():
    image = blobs((100, 100), (1.5, 2.5), 0.35, 18)
    assert_alike(bmrf.fit_likelihood(image, rng=18), image)


@pytest.mark.slow
def test_it_steps_back_from_a_model_that_fails_the_check(monkeypatch):
    # A smooth image needs more than the nearest pairs, whatever the search may have thought.
    def grow(climber, *_):
        structures = TIED, "x xx", "x xx x/x x./.x .x/x. x.x x/./x x...x x/./././x"
        return [(Partition.parse(s), independence(climber.tori)) for s in structures]

    monkeypatch.setattr("bmrf.fitting.likelihood.grow", grow)
    image = blobs((80, 80), 1.6, 0.4, 20)
    estimate = bmrf.fit_likelihood(image, rng=1)
    assert "pairs alone" in estimate.remarks[0]
    assert len(estimate.model.beta) == 9
    assert_alike(estimate, image)


def real(name, **options):
    if "BMRF_DATA" not in os.environ:
        pytest.skip("BMRF_DATA does not name the folder of real scenes")
    return bmrf.read_scene(Path(os.environ["BMRF_DATA"]) / name, **options)


def test_endive_has_the_exact_maximum():
    table = bmrf.fit_likelihood(real("endive.csv", boundary="free"), TIED, rng=1).table
    assert (abs(table["estimate"] - [-2.3598, 0.8044, 0.8044]) < table["se"] / 10).all()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["heather", "concrete", "bangladesh_delta"])
def test_real_images_are_reproduced(name):
    scene = real(f"{name}.txt")
    assert_alike(bmrf.fit_likelihood(scene, rng=1), scene.values)


@pytest.mark.parametrize("symmetry", ["none", "full"])
def test_the_advice_of_a_failed_fit_is_not_taken_already(symmetry, monkeypatch):
    monkeypatch.setattr("bmrf.estimate.attempts.runaway", lambda *_: "they ran off")
    with pytest.warns(bmrf.ConvergenceWarning):
        estimate = bmrf.fit_likelihood(strip(1, (12, 12)), symmetry=symmetry, rng=1)
    assert ("symmetry='mirror'" in estimate.remarks[-1]) == (symmetry == "none")
