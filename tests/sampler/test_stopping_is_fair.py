"""The whole of a fit, with its default stopping, over many seeds against exact posteriors.

A fit stops when its checks pass, and may start afresh after a long stay. Neither may count against
a rare structure in which a chain stays long.
"""

import json
from pathlib import Path

import numpy as np
import pytest

import bmrf
from bmrf.results import trust
from bmrf.results.posterior import pool_of
from bmrf.runs import stopping
from bmrf.sampler.auto.jump import Jumper

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:The scene says next to nothing")]


def inclusions(name, seeds, monkeypatch):
    """``[seed, type]``, and the exact ones."""
    # Sixteen cells say so little that a fit would end at its first check, pass or fail.
    monkeypatch.setattr(stopping, "UNINFORMATIVE_DRAWS", stopping.MAX_DRAWS)
    exact = json.loads((Path(__file__).parents[1] / "exact" / f"{name}.json").read_text())
    scene = bmrf.Scene([list(map(int, row)) for row in exact["scene"].split("/")], boundary="torus")
    found = []
    for seed in seeds:
        posterior = bmrf.fit(scene, prior=bmrf.Prior(**exact["prior"]), rng=seed, workers=1)
        assert trust.converged(pool_of(posterior))
        found.append(posterior.inclusion().reindex(list(exact["inclusion"]), fill_value=0.0))
    return np.array(found), np.array(list(exact["inclusion"].values()))


def assert_unbiased(found, exact):
    # Each fit has an ESS of 400 or more, and the files are good to about 0.005.
    errors = np.sqrt(exact * (1 - exact) / trust.MIN_ESS)
    assert (abs(found - exact) < 4.5 * errors + 0.005).all()
    assert (abs(found.mean(axis=0) - exact) < 4.5 * errors / np.sqrt(len(found)) + 0.005).all()


@pytest.mark.parametrize("name", ["blob", "stripes", "rows-mirror", "blob-isotropic"])
def test_stopping_biases_no_probability(name, monkeypatch):
    assert_unbiased(*inclusions(name, range(12), monkeypatch))


@pytest.mark.parametrize("seeds", [range(4), range(4, 8)])
def test_a_sticky_mode_of_four_per_cent_keeps_its_probability(seeds, monkeypatch):
    """The surrogate underrates the largest structure twentyfold, and no window can mend that."""
    propose = Jumper.propose

    def underrating(jumper, state, steps, caution, rng):
        with_all_five = jumper._candidates.tables.log_higher[5]
        kept = with_all_five.copy()
        with_all_five -= 3 * (1 - caution)
        proposal = propose(jumper, state, steps, caution, rng)
        with_all_five[:] = kept
        return proposal

    monkeypatch.setattr(Jumper, "propose", underrating)
    found, exact = inclusions("blob", seeds, monkeypatch)
    assert exact[-1] == pytest.approx(0.04, abs=0.005)
    assert_unbiased(found, exact)
    assert found[:, -1].min() > exact[-1] / 4
