"""The numbers behind "What was found", against sums and draws that are made another way."""

import itertools
import math

import numpy as np
import pytest
from handmade import certain, mixture, noise
from oracle import Z
from scipy import stats

import bmrf
from bmrf.model.clique import Clique, mirrored, transposed
from bmrf.results.beforehand import prior_findings, prior_inclusion


def answers(model):
    beta = {Clique(label): b for label, b in model.beta.items() if abs(b) > 1e-9}

    def alike(image):
        return all(abs(b - beta.get(image(c), 0)) < 1e-9 for c, b in beta.items())

    return {
        "dependence": any(c.order > 1 for c in beta),
        "beyond_pairs": any(c.order > 2 for c in beta),
        "rows_like_columns": alike(transposed),
        "diagonals_alike": alike(mirrored),
        "reach": max((c.reach for c in beta), default=0) == 1,
        "on": [label in model.beta for label in ("x", "x./.x", "xx/.x", "xx/xx")],
    }


@pytest.mark.parametrize(
    "prior",
    [
        bmrf.Prior(max_range=2, max_order=4, eta=stats.uniform(0.6, 1)),
        bmrf.Prior(max_range=1, eta=0.3, p_star=stats.beta(0.5, 0.5), ties="order"),
        bmrf.Prior(max_range=1, eta=0.5, symmetry="mirror"),
        bmrf.Prior.isotropic(max_range=2, max_order=3),
    ],
    ids=repr,
)
def test_prior_probabilities_are_those_of_draws_from_the_prior(prior):
    rng, n = np.random.default_rng(1), 800
    drawn = [answers(prior.sample(rng)) for _ in range(n)]
    found = prior_findings(prior) | {"reach": prior_findings(prior)["reach"][1]}
    for question in drawn[0].keys() - {"on"}:
        p = found[question]
        error = math.sqrt(p * (1 - p) / n + found["mcse"] ** 2)
        assert np.mean([d[question] for d in drawn]) == pytest.approx(p, abs=Z * error), question
    for k, label in enumerate(("x", "x./.x", "xx/.x", "xx/xx")):
        p = prior_inclusion(prior, Clique(label))
        error = math.sqrt(p * (1 - p) / n)
        assert np.mean([d["on"][k] for d in drawn]) == pytest.approx(p, abs=Z * error), label


def test_prior_probabilities_that_are_known_in_closed_form():
    default = bmrf.Prior(max_range=5)
    assert 1 - prior_findings(default)["neighbours"] == pytest.approx(0.68, abs=0.005)
    assert prior_inclusion(default, Clique("xx")) == pytest.approx(1 / 8, abs=1e-5)
    corner = (1 + 2 + 2**0.5) ** -3 / 2
    assert prior_inclusion(default, Clique("xx/x.")) == pytest.approx(corner, abs=1e-5)
    peaked = bmrf.Prior(eta=stats.gamma(0.5))
    assert prior_inclusion(peaked, Clique("xx")) == pytest.approx(2**-0.5, abs=1e-3)
    for prior in (bmrf.Prior(max_order=1), bmrf.Prior(eta=1e4)):
        assert prior_findings(prior)["dependence"] == 0


def test_a_prior_too_rich_to_sample_has_its_probabilities_too():
    found = prior_findings(bmrf.Prior(max_range=10, eta=0.01, p_star=0.5))
    assert min(found["dependence"], found["beyond_pairs"], found["reach"][10]) > 0.98


def test_the_odds_of_a_neighbour_are_the_mean_change_in_log_odds():
    model = bmrf.Model({"x": -1, "xx": 0.5, "xx/.x": -0.7, "xxx": 0.3, "x/x": 0.2})
    cells = np.random.default_rng(0).random((7, 8)) < 0.3
    odds = certain(model, bmrf.Scene(cells)).neighbour_odds()
    assert list(odds.index) == ["xx", "x/x", "x./.x", "x.x"]
    for _, (rows, cols, _, ratio, low, high) in odds.iterrows():
        changes = []
        for i, j in itertools.product(range(7), range(8)):
            ends = []
            for value in (0, 1):
                changed = cells.copy()
                changed[(i + int(rows)) % 7, (j + int(cols)) % 8] = value
                chance = model.conditional(changed)[i, j]
                ends.append(math.log(chance / (1 - chance)))
            changes.append(ends[1] - ends[0])
        assert [ratio, low, high] == pytest.approx([math.exp(np.mean(changes))] * 3)


def test_the_odds_of_a_neighbour_hold_over_all_structures():
    posterior = mixture({"empty | x": 0.4, "empty | x | xx": 0.6}, scene=noise())
    beta, odds = posterior.beta("xx")["xx"], posterior.neighbour_odds()
    expected = np.exp([beta.mean(), *beta.quantile([0.025, 0.975])])
    np.testing.assert_allclose(odds.loc["xx", ["odds_ratio", "2.5%", "97.5%"]], expected)
    assert odds.loc["x/x"].tolist() == [1, 0, 0, 1, 1, 1]
