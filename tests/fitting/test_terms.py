"""Fits with ``terms`` and ``offset``, against logistic regressions that are written out by hand."""

import dataclasses

import numpy as np
import pandas as pd
import pytest
from handmade import chain, posterior_of
from internals import hurry_warm_up
from oracle import count_in, every_scene
from scipy.optimize import minimize
from scipy.special import expit, softmax

import bmrf
from bmrf.fitting.folds import _regression
from bmrf.model.model import terms_of
from bmrf.questions.effects import effects
from bmrf.questions.ensemble import Ensemble
from bmrf.report.concerns import before_sampling
from bmrf.results.posterior import pool_of
from bmrf.runs.archive import pack, unpack
from bmrf.scene.past import gaps_in
from bmrf.scene.scene import contents_of
from bmrf.scene.scenes import Scenes
from bmrf.simulate.law import Law

pytestmark = pytest.mark.filterwarnings("ignore::bmrf.ConvergenceWarning")
FORMULAS = {"terms": "t + I(t^2) + t:wet", "offset": "log(effort)"}
QUICK = {"structure": ["x"], "chains": 1, "warmup": 5, "workers": 1, "method": "paper", "sweeps": 1}


def survey(shape=(24, 25), seed=0, **options):
    rng = np.random.default_rng(seed)
    t, wet, effort = rng.normal(size=shape), rng.integers(0, 2, shape), rng.lognormal(3, 1, shape)
    values = rng.logistic(size=shape) < -2.5 + 0.5 * t - t**2 + t * wet + np.log(effort)
    covariates = {"t": t, "wet": wet, "effort": effort, "unused": np.ones(shape)}
    gappy = np.where(rng.random(shape) < 0.1, np.nan, values)
    return bmrf.Scene(gappy, covariates=covariates, boundary="free", **options)


def by_hand(scene):
    t, wet, effort = (scene.covariates[name] for name in ("t", "wet", "effort"))
    return np.stack([t**0, t, t**2, t * wet], axis=-1), np.log(effort)


def regression(*scenes):
    """The coefficients, and their standard errors."""
    parts = [[y[~np.isnan(s.values)] for y in (*by_hand(s), s.values)] for s in scenes]
    x, offset, ones = map(np.concatenate, zip(*parts, strict=True))
    best = minimize(
        lambda w: np.logaddexp(0, (1 - 2 * ones) * (x @ w + offset)).sum(), np.zeros(4), tol=1e-7
    ).x
    p = expit(x @ best + offset)
    return best, np.diag(np.linalg.inv(x.T * p * (1 - p) @ x)) ** 0.5


def known(scene, beta, kappa, sd=0.0, n=4, **formulas):
    """A posterior about this β, and this κ for each unit of each column."""
    scenes, rng = Scenes.gather(scene, **formulas), np.random.default_rng(0)
    model, label = bmrf.Model(beta), " | ".join(["empty", *beta])
    draws = chain([label] * n, scenes.members[0], rng, values=[[0, *map(model.phi, beta)]] * n)
    kappas = rng.normal(kappa, sd, (n, len(kappa))) * scenes.design.scale
    return posterior_of([dataclasses.replace(draws, kappa=kappas)], scenes)


@pytest.fixture(scope="module")
def estimate():
    return bmrf.fit_likelihood(
        [survey(), survey((9, 30), 1)], ["x"], own_levels=False, rng=1, **FORMULAS
    )


def test_maximum_likelihood_is_the_regression_with_its_offset(estimate):
    best, errors = regression(*estimate.scene.values())
    table = estimate.table.iloc[1:]
    assert list(estimate.kappa) == ["t", "I(t^2)", "t:wet"]
    assert (abs(table["estimate"] - best[1:]) < 4.5 * table["mcse"]).all()
    np.testing.assert_allclose(table["se"], errors[1:], rtol=0.15)

    # Its columns and its offset have other means, and it lacks the covariate that is not used.
    layers = {"t": [[-1, 0.5, 2]], "wet": [[1, 1, 1]], "effort": [[5, 5, 90]]}
    other = bmrf.Scene(np.full((1, 3), np.nan), covariates=layers, boundary="free")
    for scene, found in ((other, estimate.predict(other)), (survey(), estimate.fitted(n=1)[0])):
        x, offset = by_hand(scene)
        np.testing.assert_allclose(found, expit(x @ best + offset), atol=0.015)


def test_the_regression_that_scores_are_set_against_has_the_formulas():
    scene = survey()
    (x, offset), gaps = by_hand(scene), np.isnan(scene.values)
    found = _regression(Scenes.gather(scene, **FORMULAS)).reshape(scene.shape)
    expected = expit(x @ regression(scene)[0] + offset)
    np.testing.assert_allclose(found[gaps], expected[gaps], atol=1e-5)


@pytest.mark.slow
def test_each_fold_is_fitted_with_the_formulas(tmp_path):
    scores = bmrf.cross_validate(
        survey(), folds=2, rng=1, draws=30, store=tmp_path, **QUICK, **FORMULAS
    )
    assert "kappa[t:wet]" in bmrf.load(tmp_path / "fold-2").trace
    (x, offset), values = by_hand(survey()), survey().values
    truth = np.nanmean(np.log(np.abs(1 - values - expit(x @ [-2.5, 0.5, -1, 1] + offset))))
    # Four coefficients from 270 cells cost about 4 / (2 × 270).
    assert abs(scores.loc["mrf", "log_score"] - truth) < 0.03
    assert abs(scores.loc["mrf", "gain"]) < 0.02


@pytest.mark.slow
@pytest.mark.parametrize(
    "options", [{"draws": 1500}, {"method": "paper", "draws": 3000, "thin": 25}]
)
def test_the_posterior_lies_about_the_regression(options):
    scene = survey(standardize=False)
    fit = bmrf.fit(
        scene, structure=["x"], chains=1, workers=1, rng=1, sweeps=2, **options, **FORMULAS
    )
    draws, (best, errors) = fit.beta("x").join(fit.trace.filter(like="kappa")), regression(scene)
    assert (abs(draws.mean() - best) < 0.5 * errors).all()
    np.testing.assert_allclose(draws.std(), errors, rtol=0.25)


@pytest.mark.slow
def test_calibration_with_a_spline_and_an_offset(monkeypatch):
    """A model from the prior is one more draw from its own posterior."""
    hurry_warm_up(monkeypatch)
    rng, formulas, ranks = np.random.default_rng(0), {"terms": "cr(t, df=3)", "offset": "s"}, []
    options = {"prior": bmrf.Prior(max_range=1, sigma2=0.1, kappa_sd=0.5), "workers": 1, "rng": rng}
    options |= {"structure": ["x", ("xx", "x/x")], "chains": 1, "draws": 19, "thin": 6}
    layout = {"covariates": dict(zip("ts", rng.normal(size=(2, 11, 12)), strict=True))}
    layout["boundary"], offset = "torus", layout["covariates"]["s"]
    blank = Scenes.gather(bmrf.Scene(np.zeros((11, 12)), **layout), **formulas)
    columns = np.array([column for _, column in blank.columns()]).reshape(3, 11, 12)
    for _ in range(40):
        empty, x, pair = rng.normal(0, 0.1**0.5, 3)
        model = bmrf.Model.from_phi({"empty": empty, "x": x, "xx": pair, "x/x": pair})
        kappa = rng.normal(0, 0.5, 3) / columns.std(axis=(1, 2))
        field = np.tensordot(kappa, columns, 1) + offset
        cells = model.sample((11, 12), field=field - field.mean(), sweeps=500, rng=rng)
        fit = bmrf.fit(bmrf.Scene(cells, **layout), **options, **formulas)
        draws = np.hstack([fit.phi(["x", "xx"]), fit.trace.filter(like="kappa")])
        ranks.append((draws < [x - empty, pair - empty, *kappa]).sum(axis=0))
    # A bias moves the mean rank, and intervals of the wrong width its spread.
    for score in (lambda rank: rank, lambda rank: abs(rank - 9.5)):
        fair = score(np.arange(20))
        assert (
            abs(score(np.array(ranks)).mean(axis=0) - fair.mean()) < 4 * fair.std() / 40**0.5
        ).all()


@pytest.mark.slow
def test_an_offset_alone_is_not_taken_for_dependence():
    rows, cols = np.indices((40, 40))
    surface = 1.5 * np.sin(rows / 4) + 1.5 * np.cos(cols / 5)
    values = np.random.default_rng(0).logistic(size=surface.shape) < surface - 0.5
    options = {"structure": ["x", ("xx", "x/x")], "chains": 1, "draws": 300, "workers": 1, "rng": 1}
    pair = bmrf.fit(bmrf.Scene(values, covariates={"s": surface}), offset="s", **options).beta("xx")
    assert abs(pair["xx"].mean()) < 3 * pair["xx"].std() < 0.4
    assert bmrf.fit_pseudolikelihood(values, options["structure"]).model.beta["xx"] > 0.6


def test_effects_change_a_covariate_in_every_term():
    scene = survey((10, 12), standardize=False)
    t, wet, effort = (scene.covariates[name] for name in ("t", "wet", "effort"))

    def share(t=t, wet=wet, effort=effort):
        return expit(-2.5 + 0.5 * t - t**2 + 0.8 * t * wet + np.log(effort)).mean()

    expected = {
        "t": (share(t=t + 1e-6) - share()) / 1e-6,
        "wet": share(wet=1) - share(wet=0),
        "effort": (share(effort=effort + 1e-6) - share()) / 1e-6,
    }
    found = known(scene, {"x": -2.5}, [0.5, -1, 0.8], **FORMULAS).effects(n=1)
    for kind in ("direct", "total"):
        assert found[kind].to_dict() == pytest.approx(expected, rel=0.02)


@pytest.mark.slow
def test_the_total_effect_of_a_curve_is_that_of_a_sum_over_all_scenes():
    t, every = np.random.default_rng(0).normal(1, 1, (3, 4)), every_scene((3, 4))
    beta = {"x": -1.6, "xx": 0.8, "x/x": 0.8}
    energy = sum(value * count_in(every, label) for label, value in beta.items())

    def share(t):
        return softmax(energy + (every * (t - t**2)).sum(axis=(1, 2))) @ every.mean(axis=(1, 2))

    scene = bmrf.Scene(np.eye(3, 4), covariates={"t": t}, boundary="torus", standardize=False)
    law = Law(*terms_of(bmrf.Model(beta)), np.array([1.0, -1.0]))
    ensemble = Ensemble.of([law], Scenes.gather(scene, terms="t + I(t^2)"), 1, sweeps=20)
    found = effects(ensemble, {"t": np.ones(1), "I(t^2)": -np.ones(1)}, 400, 0).loc["t"]
    error = (found["total 97.5%"] - found["total"]) / 1.96 / 400**0.5
    expected = (share(t + 1e-6) - share(t)) / 1e-6
    assert abs(found["total"] - expected) < 4.5 * error < abs(found["direct"] - expected)


def test_numbers_taken_for_classes_are_each_set_against_the_first():
    code = np.resize([3.0, 5.0, 9.0], (4, 5))
    scene = bmrf.Scene(np.eye(4, 5), covariates={"code": code}, standardize=False)
    fit = known(scene, {"x": -1}, [2, -1], terms="factor(code)")
    expected = {"code=5": expit(1) - expit(-1), "code=9": expit(-2) - expit(-1)}
    assert fit.effects(n=1)["total"].to_dict() == pytest.approx(expected)

    def blank(codes):
        return bmrf.Scene([[np.nan] * 2], covariates={"code": [codes]})

    np.testing.assert_allclose(fit.predict(blank([9, 9]), n=1), expit(-2))
    with pytest.raises(
        ValueError, match=r"'code' of the scene has 4, but .* only the classes 3, 5, 9"
    ):
        fit.predict(blank([3, 4]))


def test_another_scene_must_give_each_term_a_value(estimate):
    layers = {"t": [[0.0, 1]], "wet": [[0, 1]], "effort": [[1, 0]]}
    with pytest.raises(ValueError, match=r"log\(effort\) has no finite value in 1 of .* scene 'b'"):
        estimate.simulate(1, scene={"b": bmrf.Scene([[0, 1]], covariates=layers)})
    with pytest.raises(ValueError, match="must have the covariates of the fit, 't', 'wet', 'eff"):
        estimate.simulate(1, scene=bmrf.Scene([[0, 1]], covariates={"t": [[0, 1]]}))


def test_an_unknown_past_is_drawn_through_every_term(tmp_path):
    def read(dates, t):
        year, row, col = np.indices(dates.shape).reshape(3, -1)
        table = {"year": year, "row": row, "col": col, "value": dates.ravel(), "t": t}
        pd.DataFrame(table).to_csv(tmp_path / "dates.csv", index=False)
        options = {"by": "year", "lag": True, "covariates": ["t"], "standardize": False}
        return bmrf.read_scenes(tmp_path / "dates.csv", boundary="free", **options)

    rng = np.random.default_rng(0)
    dates = rng.choice([0, 1, np.nan], (2, 8, 8), p=[0.5, 0.4, 0.1])
    formulas = {"terms": "previous:t + I(previous_neighbours^2)", "offset": "2 * previous"}
    fit = known(read(dates, rng.normal(size=128) * 2), {"x": -3}, [0.7, 1.5], **formulas)
    assert list(fit.trace.filter(like="kappa"))[1] == "kappa[previous:t]"
    scene = read(np.array([[[np.nan, 1, 1]], [[np.nan, np.nan, 0]]]), [0, 0, 0, 2, 1, 0])
    chance = gaps_in(contents_of(scene[1]).past, scene[1].region, "free").chances[0, 0]
    own, near, t = np.array([[0, 1], [1, 1]]), np.array([[1, 1], [1, 2]]), np.array([2, 1])
    well, sick = expit(-3 + 0.7 * near**2 + 1.5 * own * t + 2 * own)
    found = fit.predict(scene, n=400, sweeps=1)[1][0, :2]
    # Both cells have had the same draws of the gap.
    shares = (found - well) / (sick - well)
    assert shares[0] == pytest.approx(shares[1])
    assert shares[0] == pytest.approx(chance, abs=4.5 / 2 / 400**0.5)


def test_the_summary_judges_a_covariate_by_all_its_terms():
    formulas = {"terms": "poly(t, 2) + wet:t + log(effort)", "offset": "unused"}
    fit = known(survey((4, 5)), {"x": 0}, [0, -9, 1, 0], 0.1, 40, **formulas)
    words = " ".join(str(fit.summary()).split())
    assert "Terms poly(t, 2) + wet:t + log(effort) Offset unused" in words
    assert (
        "more ones in some cells, fewer in others. Its effect may be curved, and depend on wet"
        in words
    )
    assert "Does wet matter? Unclear" in words
    assert "Does effort matter? Yes: the higher it is, the more ones." in words
    assert "Does unused matter? That is assumed" in words
    assert "Does poly" not in words
    assert "poly(t, 2)[" not in words


def test_the_terms_of_one_covariate_are_not_called_collinear():
    t = np.random.default_rng(0).normal(500, 20, (6, 6))
    scene = bmrf.Scene(np.eye(6), covariates={"t": t, "square": t**2})
    for terms, warned in (("t + I(t^2)", False), ("t + square", True)):
        posterior = known(scene, {"x": 0}, [0, 0], terms=terms)
        assert any("collinear" in c for c in before_sampling(pool_of(posterior).problem)) == warned


def test_a_run_keeps_its_formulas_and_goes_on_as_if_unbroken(tmp_path):
    values, layers = survey((8, 8)).values, survey((8, 8)).covariates
    scene = bmrf.Scene(values, covariates={n: layers[n] for n in ("t", "wet", "effort")})
    formulas = {"terms": "cr(t, df=3) + wet", "offset": "log(effort)"}

    def fit(draws, store=tmp_path, **formulas):
        return bmrf.fit(scene, draws=draws, store=store, rng=1, **QUICK, **formulas)

    fit(3, **formulas)
    fit(5, terms="~cr(t,df = 3)+wet", offset="log( effort )")
    with pytest.warns(UserWarning, match=r"keeps terms='cr\(t, df=3\) \+ wet' and offset="):
        extended = fit(8)
    whole, opened = fit(8, None, **formulas), bmrf.load(tmp_path)
    assert extended.trace.equals(whole.trace)
    assert opened == whole
    np.testing.assert_array_equal(opened.fitted(n=1), whole.fitted(n=1))
    for other in ({"terms": "cr(t, df=4) + wet"}, {"offset": "log2(effort)"}):
        with pytest.raises(ValueError, match=f"another run: it has {next(iter(other))}="):
            fit(9, **formulas | other)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"terms": "t + I(open('made', 'w'))"}, "no function 'open'"),
        ({"offset": "(effort).tofile('made')"}, "not allowed"),
        ({"terms": "t + I(t^3) + t:wet"}, "does not give the columns"),
    ],
)
def test_a_formula_is_checked_again_on_opening(estimate, change, words, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    estimate.save("fit")
    assert bmrf.load("fit").table.equals(estimate.table)
    file = tmp_path / "fit" / "estimate.npz"
    file.write_bytes(pack(unpack(file.read_bytes()) | change))
    with pytest.raises(ValueError, match=f"damaged.*{words}"):
        bmrf.load("fit")
    assert not (tmp_path / "made").exists()


@pytest.mark.slow
def test_a_spline_and_classes_have_one_trace_on_any_workers_and_a_report(tmp_path):
    table = survey((10, 10)).to_frame().assign(**{"<b>": np.resize(["u", "v", "w"], 100)})
    scene = bmrf.Scene.from_frame(table, value="value", covariates=["t", "effort", "<b>"])
    options = {"terms": "ns(t, 2) * `<b>`", "offset": "log(effort)", "chains": 2, "rng": 1}
    options |= {"structure": ["x", ("xx", "x/x")], "warmup": 20}
    fit = bmrf.fit(scene, workers=1, draws=30, **options)
    bmrf.fit(scene, workers=2, draws=10, store=tmp_path / "run", **options)
    extended = bmrf.fit(scene, workers=1, draws=30, store=tmp_path / "run", **options)
    assert extended.trace.equals(fit.trace)
    fit.report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    assert "Does &lt;b&gt;=v matter?" in page
    assert "`<b>`" not in page


@pytest.mark.parametrize(
    ("kappa", "words"),
    [
        ([0, -1], "Yes, and its effect is curved: the odds rise to a peak near"),
        ([0, 1], "Yes, and its effect is curved: the odds fall to a trough near"),
        ([30, 1], "Yes: the higher it is, the more ones. Its effect is curved"),
        ([30, 0], "Yes: the higher it is, the more ones. Its effect may be curved"),
    ],
)
def test_the_summary_calls_a_curved_effect_curved(kappa, words):
    scene = bmrf.Scene(np.eye(5), covariates={"t": np.linspace(-2, 2, 25).reshape(5, 5)})
    fit = known(scene, {"x": 0}, kappa, 0.01, 40, terms="I(t - 1) + I((t - 1)^2)")
    found = " ".join(str(fit.summary()).split())
    assert words in found
    if words.endswith("near"):
        assert float(found.split(words)[1].split()[0]) == pytest.approx(1, abs=0.03)
