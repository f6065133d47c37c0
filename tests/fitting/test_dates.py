"""Dates with gaps: the likelihood is given the cells whose past is unknown."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import bmrf
from bmrf.scene.past import gaps_in
from bmrf.scene.scene import contents_of

pytestmark = pytest.mark.filterwarnings("ignore::bmrf.ConvergenceWarning")
TIED = ["x", ("xx", "x/x")]
OWN, SPREAD = 1.5, 1.3


def around(cells):
    wide = np.pad(cells, 1)
    return wide[:-2, 1:-1] + wide[2:, 1:-1] + wide[1:-1, :-2] + wide[1:-1, 2:]


def epidemic(side, n_dates, pair, rng):
    model = bmrf.Model({"x": -3.2 - 1.5 * pair, "xx": pair, "x/x": pair})
    dates = [rng.random((side, side)) < 0.25]
    for _ in range(n_dates - 1):
        field = OWN * dates[-1] + SPREAD * around(1.0 * dates[-1])
        dates.append(model.sample((side, side), field=field, sweeps=100, rng=rng))
    return np.array(dates, float)


@pytest.fixture
def read(tmp_path):
    def read(dates, **options):
        year, row, col = np.indices(dates.shape).reshape(3, -1)
        table = pd.DataFrame({"year": year, "row": row, "col": col, "value": dates.ravel()})
        table.to_csv(tmp_path / "dates.csv", index=False)
        return bmrf.read_scenes(tmp_path / "dates.csv", by="year", lag=True, **options)

    return read


def gappy(dates, share, rng):
    return np.where(rng.random(dates.shape) < share, np.nan, dates)


@pytest.mark.parametrize("pair", [0, 0.6])
def test_gaps_neither_hide_the_spread_nor_invent_dependence(read, pair):
    rng = np.random.default_rng(0)
    scenes = read(gappy(epidemic(70, 4, pair, rng), 0.2, rng), boundary="free")
    table = bmrf.fit_likelihood(scenes, TIED, rng=1).table.iloc[2:]
    assert (abs(table["estimate"] - [pair, OWN, SPREAD]) < 3.5 * table["se"]).all()
    assert table["se"].max() < 0.2


@pytest.mark.slow
@pytest.mark.parametrize("boundary", ["padded", "free"])
def test_the_posterior_of_gappy_dates_holds_the_truth(read, boundary):
    rng = np.random.default_rng(1)
    scenes = read(gappy(epidemic(60, 5, 0.5, rng), 0.25, rng), boundary=boundary)
    fit = bmrf.fit(scenes, structure=TIED, rng=1)
    draws = fit.beta("xx").join(fit.trace.filter(like="kappa"))
    assert (abs(draws.mean() - [0.5, OWN, SPREAD]) < 3.5 * draws.std()).all()


def test_with_no_pairs_it_is_a_regression_on_the_cells_whose_past_is_known(read):
    rng = np.random.default_rng(2)
    dates = gappy(epidemic(40, 2, 0, rng), 0.15, rng)
    past = {"previous": dates[0], "previous_neighbours": around(dates[0])}
    known = ~np.isnan(sum(past.values()))
    by_hand = bmrf.Scene(np.where(known, dates[1], np.nan), covariates=past)
    expected = bmrf.fit_pseudolikelihood(by_hand, ["x"])
    assert bmrf.fit_pseudolikelihood(read(dates), ["x"]).kappa == pytest.approx(expected.kappa)
    table = bmrf.fit_likelihood(read(dates), ["x"], rng=1).table.iloc[1:]
    assert (abs(table["estimate"] - list(expected.kappa.values())) < 4.5 * table["mcse"]).all()


def test_a_prediction_draws_the_unknown_past(read):
    fit = bmrf.fit_likelihood(read(epidemic(30, 3, 0, np.random.default_rng(3))), ["x"], rng=1)
    # The first plant's one neighbour was well, and it may itself have been sick.
    scene = read(np.array([[[np.nan, 0, 1]], [[np.nan, 1, 0]]]))
    centres = {n: np.mean([s.covariates[n] for s in fit.scene.values()]) for n in fit.kappa}
    level = fit.model.beta["x"] - sum(fit.kappa[n] * centres[n] for n in centres)
    well, sick = expit(level + np.array([0, fit.kappa["previous"]]))
    found = fit.predict(scene, n=2000, sweeps=1)[1][0, 0]
    chance = gaps_in(contents_of(scene[1]).past, scene[1].region, "free").chances[0, 0]
    assert found == pytest.approx(
        well + chance * (sick - well), abs=4.5 * (sick - well) / 2 / 2000**0.5
    )
    assert abs(found - expit(level + chance * fit.kappa["previous"])) > 0.01


def test_the_summary_tells_of_the_spread_and_a_saved_fit_keeps_the_gaps(read, tmp_path):
    rng = np.random.default_rng(4)
    scenes = read(gappy(epidemic(30, 3, 0, rng), 0.05, rng), boundary="free")
    fit = bmrf.fit(scenes, structure=["x"], chains=1, draws=30, workers=1, rng=1)
    words = " ".join(str(fit.summary()).split())
    assert "Does it spread from date to date? Yes" in words
    assert "Do cells depend on each other?" not in words
    assert "have an unknown past" in words
    fit.save(tmp_path / "run")
    for again in (bmrf.load(tmp_path / "run"), pickle.loads(pickle.dumps(fit))):
        assert again == fit
        np.testing.assert_array_equal(again.predict(n=3)[2], fit.predict(n=3)[2])
