import base64
import io
import json
import math
import re
import sys

import numpy as np
import pytest
from handmade import ISING, chain, mixture, noise, patchy, posterior_of
from PIL import Image

import bmrf


def answer(posterior, question):
    return re.search(rf"{question}.*?\? +(.*)", str(posterior.summary()))[1]


@pytest.mark.parametrize(
    ("partition", "question", "expected"),
    [
        (ISING, "depend", "Yes"),
        (ISING, "How far", "1 cell "),
        (ISING, "rows and columns", "Yes"),
        (ISING, "beyond pairs", "No "),
        ("empty | x | xx | x/x", "rows and columns", "No "),
        ("empty | x | xx", "rows and columns", "No "),
        ("empty | x | xx x/x x./.x", "diagonals", "No "),
        ("empty | x | xx x/x x.../...x", "How far", "3 cells"),
        ("empty | x | xx x/x x./.x | xx/.x", "beyond pairs", "Yes"),
        # Types that are on, but whose β the ties cancel.
        ("empty x xx x/x x./.x xx/.x", "depend", "No "),
        ("empty x x..x | xx x/x", "How far", "1 cell "),
        ("empty x xx x./.x | x/x xx/.x", "beyond pairs", "No "),
    ],
)
def test_a_newcomers_questions_are_answered(partition, question, expected):
    assert answer(mixture({partition: 1}, (20,)), question).startswith(expected)


def test_a_fixed_structure_is_not_passed_off_as_a_finding():
    posterior = mixture({ISING: 1}, (20,), structure=ISING)
    assert answer(posterior, "beyond pairs") == "No (assumed)"
    assert answer(posterior, "How far") == "1 cell (assumed)"


def test_findings_agree_with_the_draws_of_beta():
    posterior = mixture()
    found, beta = posterior.summary().to_dict()["findings"], posterior.beta().round(12)
    assert found["dependence"] == pytest.approx(beta.drop(columns="x").any(axis=1).mean())
    assert found["rows_like_columns"] == pytest.approx((beta["xx"] == beta["x/x"]).mean())
    assert found["beyond_pairs"] == pytest.approx((beta["xx/.x"] != 0).mean())
    assert found["reach"][2] == pytest.approx((beta["x../..x"] != 0).mean())


def test_covariates_are_told_by_sign():
    scene, rng = patchy(), np.random.default_rng(0)
    kappa = rng.normal([-5, 0], 1, (200, 2))
    posterior = posterior_of([chain([ISING] * 200, scene, rng, kappa=kappa)], scene)
    assert "fewer ones" in answer(posterior, "Does height")
    assert "Unclear" in answer(posterior, "Does wet")


def test_an_indicator_is_not_told_as_an_amount():
    scene = noise(covariates={"soil=sand": np.eye(20, 22)})
    rng = np.random.default_rng(0)
    posterior = posterior_of(
        [chain([ISING] * 20, scene, rng, kappa=1 + rng.random((20, 1)))], scene
    )
    assert answer(posterior, "Does soil=sand") == "Yes: more ones where it is 1"
    assert "level that is not listed" in str(posterior.summary())


def test_probabilities_carry_an_error_that_counts_autocorrelation():
    scene, rng = noise(), np.random.default_rng(0)
    flips = rng.random((4, 10_000)) < 0.1
    states = np.array(["empty | x", "empty | x | xx"], object)[flips.cumsum(axis=1) % 2]
    plain = posterior_of([chain(s, scene, rng) for s in states], scene).summary().to_dict()
    # This two-state chain has autocorrelation time 9. The tolerance is four of Sokal's errors.
    expected = pytest.approx(0.5 * math.sqrt(9 / 40_000), rel=2 * math.sqrt(2 * 61 / 40_000))
    assert plain["structures"][0]["mcse"] == expected
    assert plain["cliques"]["xx"]["mcse"] == expected
    assert plain["cliques"]["x"]["mcse"] == 0


def test_the_summary_is_plain_and_says_whether_to_trust():
    good, bad = mixture(scene=patchy(), memory=[[0, 1]]), mixture(lengths=(20, 20))
    good, bad = good.summary(), bad.summary()
    assert str(good).isascii()
    assert max(map(len, str(good).splitlines())) <= 100
    assert json.loads(json.dumps(good.to_dict(), allow_nan=False)) == good.to_dict()
    assert "no check of the sampling failed" in str(good)
    assert "not converged" in str(bad)
    assert "not converged" in bad._repr_html_()


def test_users_names_stay_text_in_html():
    posterior = mixture(lengths=(20,), scene=patchy("<script>alert(1)</script>"))
    for html in (posterior._repr_html_(), posterior.scene._repr_html_()):
        assert "<script>" not in html
        assert "&lt;script&gt;" in html


def test_the_scenes_picture_has_a_colour_for_each_kind_of_cell():
    scene = patchy()
    png = base64.b64decode(re.search('base64,(.*?)"', scene._repr_html_())[1])
    pixels = np.array(Image.open(io.BytesIO(png)).convert("RGBA"))
    np.testing.assert_array_equal(pixels[..., 3] > 0, scene.region)
    np.testing.assert_array_equal(pixels[..., 0] < 100, scene.values == 1)
    unobserved = np.isnan(scene.values) & scene.region
    np.testing.assert_array_equal(pixels[..., 2] > pixels[..., 0].astype(int) + 50, unobserved)


def test_cliques_and_models_are_drawn_as_boxes():
    boxes = re.findall("<rect.*?/>", bmrf.Clique("xx/x.")._repr_html_())
    assert ["opacity" not in box for box in boxes] == [True, True, True, False]
    assert "-2.4" in bmrf.Model.ising(0.4)._repr_html_()
    assert "no cliques" in bmrf.Model({})._repr_html_()


def test_without_the_extras_html_works_and_the_rest_says_what_to_install(monkeypatch, tmp_path):
    posterior = mixture(lengths=(9,))
    posterior.diagnostics()
    for name in list(sys.modules):
        if name.startswith(("bmrf.report.plots", "bmrf.posterior.dataset")):
            monkeypatch.delitem(sys.modules, name)
    for name in ("matplotlib", "matplotlib.axes", "xarray"):
        monkeypatch.setitem(sys.modules, name, None)
    assert "<svg" in posterior._repr_html_()
    with pytest.raises(ImportError, match=r"bmrf\[plot\]"):
        posterior.report(tmp_path / "report.html")
    with pytest.raises(ImportError, match=r"bmrf\[xarray\]"):
        posterior.to_xarray()
    assert not list(tmp_path.iterdir())
