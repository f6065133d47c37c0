"""An estimate answers the questions that a posterior does."""

import json

import matplotlib.pyplot as plt
import numpy as np
import pytest

import bmrf
from bmrf.runs.archive import pack, unpack


@pytest.fixture(scope="module")
def estimate():
    rng = np.random.default_rng(0)
    height = rng.normal(500, 100, (24, 26))
    values = 1.0 * bmrf.Model.ising(0.4).sample(height.shape, field=height / 200 - 2.5, rng=rng)
    values[3:6, 4:8] = np.nan
    scene = bmrf.Scene(values, covariates={"height": height}, transform=(30, 0, 0, 0, -30, 0))
    return bmrf.fit_likelihood(scene, "x | xx x/x", rng=1)


def test_its_intervals_are_those_of_its_standard_errors(estimate):
    pair, kappa = estimate.table.loc["xx"], estimate.table.loc["kappa[height]"]
    odds = np.log(estimate.neighbour_odds().loc["xx", ["2.5%", "odds_ratio", "97.5%"]])
    # A quantile of 4,000 draws is known to 0.04 standard deviations.
    expected = pair["estimate"] + pair["se"] * np.array([-1.96, 0, 1.96])
    np.testing.assert_allclose(odds, expected, atol=0.2 * pair["se"])
    plain = json.loads(json.dumps(estimate.summary().to_dict(), allow_nan=False))
    assert plain["kappa"]["height"]["mean"] == pytest.approx(kappa["estimate"])
    assert plain["kappa"]["height"]["sd"] == pytest.approx(kappa["se"], rel=0.07)
    effect = estimate.effects(n=10).loc["height"]
    assert 0 < effect["direct"] < effect["total"] < effect["total 97.5%"]
    assert "Can the estimate be trusted?\n  Yes" in str(estimate.summary())


def test_its_fitted_values_are_its_models(estimate):
    scene = bmrf.Scene(bmrf.Model.ising(0.3).sample((20, 20), rng=1), boundary="torus")
    own = bmrf.fit_likelihood(scene, "x | xx x/x", rng=1)
    np.testing.assert_allclose(own.fitted(), own.model.conditional(scene))


def test_it_has_pictures_and_a_report(estimate, tmp_path):
    estimate.report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text("utf-8")
    assert page.count("<figure>") == 9
    assert "chains" not in page
    with pytest.raises(ValueError, match="no chains"):
        estimate.plot.trace()
    assert estimate.plot.phi().axes
    plt.close("all")


def test_it_is_saved_whole_and_nothing_is_overwritten(estimate, tmp_path):
    estimate.save(tmp_path / "fit")
    again = bmrf.load(tmp_path / "fit")
    assert isinstance(again, bmrf.LikelihoodFit)
    assert again.table.equals(estimate.table)
    assert (again.scene, again.scene.transform) == (estimate.scene, estimate.scene.transform)
    np.testing.assert_array_equal(again.predict(n=2), estimate.predict(n=2))
    with pytest.raises(ValueError, match="already holds a fit"):
        estimate.save(tmp_path / "fit")
    with pytest.raises(ValueError, match="nothing is overwritten"):
        bmrf.fit(estimate.scene, store=tmp_path / "fit")


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"format": 99}, "upgrade bmrf"),
        ({"vector": np.zeros(9)}, "damaged"),
        ({"margin": 10**6}, "damaged"),
    ],
)
def test_a_file_that_is_newer_or_damaged_is_refused(estimate, tmp_path, change, words):
    estimate.save(tmp_path)
    file = tmp_path / "estimate.npz"
    file.write_bytes(pack(unpack(file.read_bytes()) | change))
    with pytest.raises(ValueError, match=words):
        bmrf.load(tmp_path)
