import numpy as np
import pytest
from estimate import by_hand
from scipy.optimize import linprog, minimize
from scipy.special import log_expit, logit

import bmrf
from bmrf import Model, Scene, fit_pseudolikelihood

TIED = ["x", ("xx", "x/x")]
CELLS = np.random.default_rng(0).integers(0, 2, (12, 13))


def test_endive_on_a_torus(data):
    scene = bmrf.read_scene(data / "endive.csv", boundary="torus")
    beta = fit_pseudolikelihood(scene, TIED).model.beta
    assert beta["xx"] == beta["x/x"] == pytest.approx(0.8213, abs=5e-5)
    beta = fit_pseudolikelihood(scene, ["x", "xx", "x/x"]).model.beta
    assert [beta["xx"], beta["x/x"]] == pytest.approx([0.9650, 0.6598], abs=5e-5)


def test_hydrocotyle_with_a_free_boundary(data):
    names = ["altitude", "temperature"]
    path = data / "hydrocotyle.csv"
    scene = bmrf.read_scene(path, covariates=names, boundary="free", standardize=False)
    estimate = fit_pseudolikelihood(scene, TIED)
    expected = {"x": -3.2745, "xx": 1.4457, "x/x": 1.4457}
    assert estimate.model.beta == pytest.approx(expected, abs=5e-5)
    assert estimate.kappa == pytest.approx({"altitude": -0.1146, "temperature": 0.0996}, abs=5e-5)


def flips(beta, kappa, scene, used):
    """For each cell that is used, the energy of the scene less that with the cell flipped."""
    stack = np.repeat(np.nan_to_num(scene.values)[None], len(used) + 1, axis=0)
    for k, cell in enumerate(used):
        stack[k][cell] = 1 - stack[k][cell]
    energies = by_hand.energies(beta, kappa, scene, stack)
    return energies[-1] - energies[:-1]


@pytest.mark.parametrize("boundary", ["padded", "free", "torus"])
def test_it_maximises_the_pseudolikelihood_written_out_by_hand(boundary):
    scene = by_hand.random_scene(np.random.default_rng(1), (16, 15), boundary, 0.02)
    cells = [("x",), ("xx", "x/x"), (".x/x.", "xx/x.")]

    def known(i, j):
        if boundary == "torus":
            i, j = i % 16, j % 15
        if not (0 <= i < 16 and 0 <= j < 15 and scene.region[i, j]):
            return boundary == "free"
        return not np.isnan(scene.values[i, j])

    around = [(0, 1), (0, -1), (1, 0), (-1, 0), (1, -1), (-1, 1)]
    used = [
        (i, j)
        for i, j in np.argwhere(~np.isnan(scene.values))
        if all(known(i + di, j + dj) for di, dj in around)
    ]

    def model_at(point):
        return Model.from_phi({c: v for cell, v in zip(cells, point, strict=False) for c in cell})

    design = np.array([flips(model_at(e).beta, {"depth": e[3]}, scene, used) for e in np.eye(4)])
    best = minimize(lambda point: -log_expit(point @ design).sum(), np.zeros(4), jac="3-point")
    estimate = fit_pseudolikelihood(scene, cells)
    assert estimate.n_used == len(used)
    assert estimate.log_pseudolikelihood == pytest.approx(-best.fun, abs=1e-8)
    assert estimate.model.beta == pytest.approx(model_at(best.x).beta, abs=1e-4)
    assert estimate.kappa["depth"] == pytest.approx(best.x[3], abs=1e-4)


def test_the_smallest_structures():
    assert fit_pseudolikelihood(CELLS, ["x"]).model.beta["x"] == pytest.approx(logit(CELLS.mean()))
    for structure in ([], [("empty", "x")]):
        estimate = fit_pseudolikelihood(CELLS, structure)
        assert estimate.log_pseudolikelihood == pytest.approx(-CELLS.size * np.log(2))


@pytest.mark.parametrize("standardize", [True, False])
def test_kappa_is_per_unit_of_the_covariate(standardize):
    depth = np.random.default_rng(1).normal(1000, 1, CELLS.shape)
    small, large = (
        fit_pseudolikelihood(Scene(CELLS, covariates={"d": d}, standardize=standardize), TIED)
        for d in (depth, 1e6 * depth)
    )
    assert large.kappa["d"] * 1e6 == pytest.approx(small.kappa["d"])
    assert large.model.beta == pytest.approx(small.model.beta)


def test_separation_is_reported_exactly_when_a_linear_program_finds_it():
    rng = np.random.default_rng(0)
    labels, verdicts = ["x", "xx", "x/x"], []
    for _ in range(40):
        scene = Scene(rng.random((5, 5)) < 0.3, boundary="torus")
        used = list(np.ndindex(5, 5))
        design = np.array([flips({label: 1}, {}, scene, used) for label in labels]).T
        if np.linalg.matrix_rank(design) < 3:
            continue
        # A direction that lowers no cell's probability, and raises some.
        gain = -linprog(-design.sum(axis=0), -design, np.zeros(25), bounds=(-1, 1)).fun
        verdicts.append(gain > 1e-6)
        if verdicts[-1]:
            with pytest.raises(ValueError, match="separation"):
                fit_pseudolikelihood(scene, labels)
        else:
            assert max(map(abs, fit_pseudolikelihood(scene, labels).model.beta.values())) < 10
    assert 0 < sum(verdicts) < len(verdicts)


@pytest.mark.parametrize(
    ("scene", "message"),
    [
        (0 * CELLS, "separation: all 110 cells that can be used are 0"),
        (CELLS * (np.indices(CELLS.shape).sum(axis=0) % 2), "separation.* 'xx x/x' go"),
        (Scene(CELLS, covariates={"d": CELLS + np.arange(13) / 20}), "separation.*'d'"),
        (Scene(CELLS, covariates={"a": CELLS[::-1], "b": 3 * CELLS[::-1]}), "determine 'a', 'b';"),
        (np.where(np.arange(13) % 2, np.nan, CELLS), "no observed cell has all its neighbours"),
        (Scene(CELLS[:1], boundary="torus"), "too small"),
    ],
)
def test_refusals(scene, message):
    with pytest.raises(ValueError, match=message):
        fit_pseudolikelihood(scene, TIED)
