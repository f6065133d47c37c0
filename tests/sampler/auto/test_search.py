"""Modes that no climb from below reaches."""

import numpy as np
import pytest
from oracle import assert_agrees

import bmrf
from bmrf.model.clique import Clique, subshapes
from bmrf.model.structure import Partition

pytestmark = pytest.mark.filterwarnings("ignore::bmrf.ConvergenceWarning")


def product_of_spins(label, weight):
    """The model with this energy for the product of the ±1 spins on each copy of a shape."""
    shape = Clique(label)
    beta = {
        part: weight * count * 2**part.order * (-1) ** (shape.order - part.order)
        for part, count in subshapes(shape).items()
        if part.order
    }
    return bmrf.Model(beta)


@pytest.mark.parametrize("label", ["xx/xx", "xx/x."])
@pytest.mark.parametrize("max_range", [2, pytest.param(None, marks=pytest.mark.slow)])
def test_an_interaction_whose_sub_shapes_gain_nothing_is_found(label, max_range):
    cells = product_of_spins(label, 0.5).sample((50, 50), rng=0)
    spins = 2.0 * cells - 1
    assert abs(np.mean(spins * np.roll(spins, 1, axis=1))) < 0.1
    length = {"chains": 2, "draws": 20} if max_range else {}
    prior = bmrf.Prior(max_range=max_range)
    posterior = bmrf.fit(cells, prior=prior, rng=1, workers=1, **length)
    assert posterior.inclusion()[label] == 1
    beta = posterior.beta([label])[label]
    assert abs(beta.mean() - 0.5 * 2 ** Clique(label).order) < 4.5 * beta.std()


@pytest.mark.slow
def test_the_minor_mode_of_the_bramble_canes_has_its_odds(data):
    scene = bmrf.read_scene(data / "bramble_canes.csv")
    posterior = bmrf.fit(scene, prior=bmrf.Prior(max_range=3, max_order=4), rng=1)
    minor, major = (
        posterior.trace.partition == str(Partition.from_label(label))
        for label in ("empty | x | xx x/x x./.x x../..x | x../.xx", "empty | x | xx x/x")
    )
    assert minor.any()
    # Importance sampling of each gave odds of 0.17, to about 10 %.
    assert_agrees("minor − 0.17 major", minor - 0.17 * major, 0, 0.017 * major.mean())
    assert 0.17 / 2 < minor.mean() / major.mean() < 0.17 * 2
