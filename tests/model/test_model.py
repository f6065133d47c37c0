import numpy as np
import pandas as pd
import pytest
from oracle import RANGE_ONE, Z, count_in

import bmrf
from bmrf import Model
from bmrf.simulate.examples import MODELS

SCENE = np.random.default_rng(0).integers(0, 2, (7, 9))
MODEL = Model({"x": -0.3, "xx/x.": 0.7, "x../..x": -0.4})


def test_the_paper_s_models_in_both_parametrisations():
    assert Model.ising(0.4).beta == pytest.approx({"x": -1.6, "xx": 0.8, "x/x": 0.8})
    beta = [-0.1, -0.55, -0.55, 0.4, 0.4, -0.05, -0.05, -0.05, -0.05, 0.9]
    assert MODELS["2x2"].beta == pytest.approx(dict(zip(RANGE_ONE, beta, strict=True)))


@pytest.mark.parametrize("label", ["empty", "x", "xx/x.", "xxx/x.x", "x../..x"])
def test_phi_is_the_energy_of_the_clique_alone(label):
    scene = np.zeros((9, 9))
    for node in bmrf.Clique(label).offsets:
        scene[node] = 1
    assert MODEL.phi(label) == pytest.approx(MODEL.energy(scene))


def test_phi_and_beta_are_inverse():
    phi = pd.Series({label: MODEL.phi(label) + 5 for label in [*MODEL.beta, "empty"]})
    assert Model.from_phi(phi).beta == pytest.approx(MODEL.beta)


def test_sub_shapes_that_are_left_out_get_zero():
    assert Model({"xx": 1}).beta == {"x": 0, "xx": 1}


def test_statistics_count_translates():
    expected = {label: count_in(SCENE[None], label)[0] for label in RANGE_ONE}
    assert bmrf.statistics(SCENE, RANGE_ONE).to_dict() == expected


def test_conditionals_follow_from_energies():
    conditional = MODEL.conditional(SCENE)
    for cell in [(0, 0), (3, 4), (6, 8)]:
        on, off = SCENE.copy(), SCENE.copy()
        on[cell], off[cell] = 1, 0
        assert conditional[cell] == pytest.approx(
            1 / (1 + np.exp(MODEL.energy(off) - MODEL.energy(on)))
        )


def read_only(array):
    array = array.copy()
    array.flags.writeable = False
    return array


@pytest.mark.parametrize(
    "recode",
    [
        lambda x: x.astype(bool),
        lambda x: x.astype(np.float32),
        lambda x: x.astype(">i2"),
        lambda x: 2 * x - 1,
        lambda x: np.repeat(x, 2, axis=1)[:, ::2],
        np.asfortranarray,
        np.ma.masked_array,
        np.ndarray.tolist,
        pd.DataFrame,
        read_only,
    ],
)
def test_any_coding_gives_the_same_energy(recode):
    assert MODEL.energy(recode(SCENE)) == MODEL.energy(SCENE)


def test_zero_sweeps_return_a_copy_of_the_start():
    start = SCENE.astype(np.uint8)
    assert np.array_equal(MODEL.sample((7, 9), sweeps=0, init=start), SCENE)
    MODEL.sample((7, 9), init=start)
    assert np.array_equal(start, SCENE)


def test_a_seed_gives_one_scene():
    first, again, other = (MODEL.sample((20, 20), sweeps=5, rng=seed) for seed in (0, 0, 1))
    assert first.dtype == np.uint8
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


@pytest.mark.parametrize("method", ["gibbs", "perfect"])
def test_with_no_cliques_the_field_alone_decides(method):
    field = np.repeat([[0.0], [2.0]], 5000, axis=1)
    scene = Model({}).sample(field.shape, method=method, field=field, rng=0)
    chance = 1 / (1 + np.exp(-field[:, 0]))
    assert np.all(abs(scene.mean(axis=1) - chance) < Z * np.sqrt(chance * (1 - chance) / 5000))


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: Model({"x": np.nan}), "finite"),
        (lambda: Model({"x": "1"}), "number"),
        (lambda: Model(["x"]), "map labels"),
        (lambda: Model({"empty": 1}), "leave it out"),
        (lambda: Model({"x": 1, bmrf.Clique("x"): 2}), "twice"),
        (lambda: Model.ising(np.inf), "finite"),
        (lambda: Model.from_phi({"xx": 1}), "not dense"),
        (lambda: MODEL.energy(SCENE * 3), "binary|0 and 1|0/1"),
        (lambda: MODEL.energy(SCENE[0]), "2-D"),
        (lambda: MODEL.energy(np.ma.masked_equal(SCENE, 1)), "unobserved"),
        (lambda: MODEL.energy(SCENE[:, :2]), "too small"),
        (lambda: MODEL.sample(10), "2-D"),
        (lambda: MODEL.sample((10**5, 10**5)), "limit"),
        (lambda: MODEL.sample((5, 5), sweeps=-1), "at least 0"),
        (lambda: MODEL.sample((5, 5), sweeps=1.5), "whole number"),
        (lambda: MODEL.sample((5, 5), method="exact"), "'gibbs' or 'perfect'"),
        (lambda: MODEL.sample((5, 5), method="perfect", sweeps=3), "leave out"),
        (lambda: MODEL.sample((5, 5), field=np.zeros(5)), "shape"),
        (lambda: MODEL.sample((5, 5), field=np.nan), "finite"),
        (lambda: MODEL.sample((5, 5), init=SCENE), "shape"),
        (lambda: bmrf.example_scene("deer"), "choose from"),
    ],
)
def test_bad_input_is_explained(call, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        call()


@pytest.mark.parametrize("standardize", [True, False])
def test_energy_and_conditional_take_the_covariates(standardize):
    rng = np.random.default_rng(0)
    cells, height = rng.integers(0, 2, (3, 4)), rng.normal(5, 2, (3, 4))
    model, kappa = bmrf.Model({"x": -1, "xx": 0.5, "x/x": 0.3}), {"height": 0.4}

    def scene(values):
        options = {"boundary": "torus", "standardize": standardize}
        return bmrf.Scene(values, covariates={"height": height}, **options)

    other = cells.copy()
    other[1, 2] ^= 1
    gain = model.energy(scene(other), kappa=kappa) - model.energy(scene(cells), kappa=kappa)
    before, after = (model.log_likelihood(scene(x), kappa=kappa) for x in (cells, other))
    assert gain == pytest.approx(after - before)
    chance = model.conditional(scene(cells), kappa=kappa)[1, 2]
    assert np.log(chance / (1 - chance)) == pytest.approx(gain if other[1, 2] else -gain)
    for method in (model.energy, model.conditional):
        with pytest.warns(UserWarning, match="'height', are left out"):
            np.testing.assert_array_equal(method(scene(cells)), method(cells))
        with pytest.raises(ValueError, match="of which it has none"):
            method(cells, kappa=kappa)


def test_given_cells_are_kept_whatever_the_start_and_are_checked():
    model, given = bmrf.Model.ising(0.4), np.array([[1, np.nan, 0], [np.nan, 1, np.nan]])
    start = model.sample((2, 3), given=given, init=np.zeros((2, 3)), sweeps=0)
    assert start.tolist() == [[1, 0, 0], [0, 1, 0]]
    assert model.sample((2, 3), given=start, method="perfect").tolist() == start.tolist()
    with pytest.raises(ValueError, match="given has shape"):
        model.sample((3, 3), given=given)
    with pytest.raises(ValueError, match="given must be 0, 1, or NaN"):
        model.sample((2, 3), given=given + 0.5)
