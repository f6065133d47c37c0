"""Laws, and Gibbs runs on tori, against sums over every scene of sixteen cells."""

import numpy as np
import pytest
from oracle import Z, assert_agrees, count_in, every_scene
from scipy import special

import bmrf
from bmrf.model.structure import closure
from bmrf.simulate.gibbs_run import auxiliary_scene, coin_tosses, energy_gain, phases
from bmrf.simulate.law import Law
from bmrf.simulate.tori import Tori
from bmrf.simulate.torus import Torus

HEIGHT = np.random.default_rng(0).normal(size=(4, 4))
VALUES = np.array([[1, 1, np.nan, 0], [1, np.nan, 0, 0], [1, 1, 0, np.nan], [0, 1, np.nan, 0]])
LABELS = ["x", "xx", "x/x"]


def torus_of(values=VALUES, boundary="torus"):
    scene = bmrf.Scene(values, covariates={"y": HEIGHT}, standardize=False, boundary=boundary)
    return Torus(scene, 1)


def law_of(beta, kappa):
    return Law(closure(map(bmrf.Clique, LABELS)), np.array(beta, float), np.array([kappa]))


@pytest.fixture(scope="module")
def everything():
    """Each scene, and its statistics."""
    scenes = every_scene((4, 4))
    counts = [count_in(scenes, label) for label in LABELS]
    return scenes, np.column_stack([(scenes * HEIGHT).sum(axis=(1, 2)), *counts])


def test_a_law_on_a_larger_structure_has_zeros_for_the_new_types():
    small = Law(closure([bmrf.Clique("x/x")]), np.array([-1.0, 2.0]), np.array([0.5]))
    larger = closure(map(bmrf.Clique, LABELS))
    assert small.vector_on(larger).tolist() == [0.5, -1, 0, 2]
    back = Law.from_vector(larger, small.vector_on(larger))
    assert (back.kappa.tolist(), back.beta.tolist()) == ([0.5], [-1, 0, 2])


def test_statistics_add_over_tori_and_give_the_gain_in_energy(everything):
    scenes, statistics = everything
    law, pair = law_of([-1, 0.4, 0.7], 0.3), tuple(scenes[[1234, 54321]].astype(np.uint8))
    found = Tori([torus_of(), torus_of()]).statistics(pair, law.structure.shapes)
    np.testing.assert_allclose(found, statistics[1234] + statistics[54321])
    gain = (statistics[54321] - statistics[1234]) @ law.vector_on(law.structure)
    assert energy_gain(torus_of(), *pair, law.on(torus_of())) == pytest.approx(gain)


@pytest.mark.parametrize("clamped", [False, True])
@pytest.mark.parametrize("eager", [False, True])
def test_simulated_statistics_have_their_exact_means(everything, clamped, eager):
    scenes, statistics = everything
    law, tori = law_of([-1, 0.4, 0.7], 0.3), Tori([torus_of()])
    if clamped:
        statistics = statistics[np.all((scenes == VALUES) | np.isnan(VALUES), axis=(1, 2))]
    exact = special.softmax(statistics @ law.vector_on(law.structure)) @ statistics
    cells = tori.filled_at_random(np.random.default_rng(0))
    run = law, law.structure.shapes, 20_000, 2, 1
    found = tori.simulate(cells, *run, clamped=clamped, eager=eager)
    for name, series, mean in zip(["y", *LABELS], found.T, exact, strict=True):
        assert_agrees(name, series, mean)


def test_only_a_run_with_flips_gives_each_phase_of_a_strong_model_its_share(everything):
    _, statistics = everything
    law, torus, rng = law_of([-7.95, 4, 4], 0.1), torus_of(), np.random.default_rng(0)
    exact = special.softmax(statistics @ law.vector_on(law.structure)) @ (statistics[:, 1] > 8)
    assert 0.55 < exact < 0.8

    def share(flips, n=2000):
        zeros = np.zeros((4, 4), np.uint8)
        return np.mean(
            [auxiliary_scene(torus, zeros, law, 4, rng, flips=flips).sum() > 8 for _ in range(n)]
        )

    assert abs(share(True) - exact) < Z * np.sqrt(exact * (1 - exact) / 2000)
    assert share(False, 200) < 0.05


def test_cells_outside_a_free_boundary_are_never_flipped_or_tossed():
    torus, rng = torus_of(boundary="free"), np.random.default_rng(0)
    tossed = coin_tosses(torus, rng)
    light, dark = phases(tossed, torus.sampled)
    assert light.sum() <= dark.sum() == 16 - light.sum()
    ended = auxiliary_scene(torus, tossed, law_of([5, 0, 0], 0.0), 4, rng, flips=True)
    assert not (tossed | light | dark | ended)[torus.half].any()
