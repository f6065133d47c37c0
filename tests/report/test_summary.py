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
    unwrapped = re.sub(r"\n {20,}", " ", str(posterior.summary()))
    return re.search(rf"{question}.*?\? +(.*)", unwrapped)[1]


@pytest.mark.parametrize(
    ("partition", "question", "expected"),
    [
        (ISING, "depend", "Yes"),
        (ISING, "How far", "1 cell "),
        (ISING, "rows and columns", "Yes"),
        (ISING, "beyond pairs", "No "),
        ("empty | x | xx | x/x", "rows and columns", "Unclear"),
        ("empty | x | xx x/x | x./.x .x/x.", "diagonals", "Yes"),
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
    alike = (beta["xx"] == beta["x/x"]) & (beta["xx/.x"] == 0) & (beta["x../..x"] == 0)
    assert found["rows_like_columns"] == pytest.approx(alike.mean())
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
        if name.startswith(("bmrf.report.plots", "bmrf.results.dataset")):
            monkeypatch.delitem(sys.modules, name)
    for name in ("matplotlib", "matplotlib.axes", "xarray"):
        monkeypatch.setitem(sys.modules, name, None)
    assert "<svg" in posterior._repr_html_()
    with pytest.raises(ImportError, match=r"bmrf\[plot\]"):
        posterior.report(tmp_path / "report.html")
    with pytest.raises(ImportError, match=r"bmrf\[xarray\]"):
        posterior.to_xarray()
    assert not list(tmp_path.iterdir())


def with_beta(*structures, spread=0.05, n=400):
    """Each draw has one of these β, all types untied, with noise on each."""
    rng, labels, values = np.random.default_rng(0), [], []
    for k in rng.integers(len(structures), size=n):
        model = bmrf.Model({c: b + spread * rng.normal() for c, b in structures[k].items()})
        labels.append(" | ".join(["empty", *model.beta]))
        values += [0, *map(model.phi, model.beta)]
    return posterior_of([chain(labels, noise(), rng, values=values)], noise())


@pytest.mark.parametrize(
    ("structures", "question", "word", "evidence"),
    [
        (
            [{"xx": 1, "x/x": 1, "x.x": 1}],
            "rows",
            "No ",
            r"x\.x less that of x/\./x is (1\.0|0\.9)",
        ),
        ([{"xx": 0.66, "x/x": 0.69}], "rows", "Unclear", r"is -0\.0. \(-0\.1. to 0\.1.\)"),
        ([{"xx": 1}, {"x/x": 1}], "rows", "Unclear", r"\(-1\... to 1\...\)"),
        ([{"x./.x": 1}, {".x/x.": 1}], "diagonals", "Unclear", r"\(-1\... to 1\...\)"),
        ([{"x../..x": 1}], "diagonals", "No ", r"x\.\./\.\.x less that of \.\.x/x\.\."),
    ],
)
def test_only_a_difference_of_known_sign_counts_against_likeness(
    structures, question, word, evidence
):
    said = answer(with_beta(*structures), f"Alike[a-z ]*{question}")
    assert said.startswith(word)
    assert re.search(evidence, said), said


def test_each_probability_has_the_priors_beside_it():
    posterior = mixture({ISING: 1}, (20,))
    prior = posterior.summary().to_dict()["findings"]["prior"]
    assert answer(posterior, "depend") == f"Yes (probability 1.00, prior {prior['dependence']:.2f})"
    assert "0.68 to no neighbours at all" in " ".join(str(posterior.summary()).split())


@pytest.mark.parametrize(
    ("prior", "expected"),
    [
        (bmrf.Prior.isotropic(max_range=2), ["rows and columns", "diagonals"]),
        (bmrf.Prior(max_range=2, symmetry="mirror"), ["diagonals"]),
        (bmrf.Prior(max_range=1, p_star=0), ["How far", "beyond pairs"]),
    ],
    ids=repr,
)
def test_what_the_prior_assumes_is_said_to_be_assumed(prior, expected):
    posterior = mixture({"empty | x | xx x/x | x./.x .x/x.": 1}, (20,), prior=prior)
    questions = ["depend", "How far", "rows and columns", "diagonals", "beyond pairs"]
    assert [q for q in questions if "(assumed)" in answer(posterior, q)] == expected


def test_an_orbit_has_one_row_and_one_drawing_but_the_results_list_its_types():
    prior = bmrf.Prior.isotropic(max_range=2)
    posterior = mixture({"empty | x | xx x/x": 1}, (20,), prior=prior)
    summary = posterior.summary()
    assert list(summary.to_dict()["cliques"]) == list(posterior.phi()) == ["x", "xx", "x/x"]
    assert str(summary).count("xx (+1)") == 2
    assert "<title>xx</title>" in summary._repr_html_()
    assert "<title>x/x</title>" not in summary._repr_html_()


def test_the_summary_gives_both_effects_and_no_verdict_that_the_prior_forced():
    posterior = mixture(lengths=(9,), scene=patchy())
    assert posterior.summary().to_dict()["effects"] == posterior.effects().to_dict("index")
    assert re.search("direct +95% interval +total", str(posterior.summary()))
    kelvin = noise(covariates={"kelvin": 285 + np.eye(20, 22)}, standardize=False)
    assert "not standardised" in answer(mixture(lengths=(9,), scene=kelvin), "Does kelvin")


def test_a_pair_that_is_off_has_no_odds():
    words = str(mixture({"empty | x | xx": 1}).summary())
    assert "1.00 to 1.00" not in words
    assert words.count("not a neighbour") == 1
    assert "cancelled by ties" in str(mixture({"empty x xx": 1}).summary())
