"""Over many simulated scenes, intervals hold the truth about as often as they claim."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import expit

import bmrf

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore::bmrf.ConvergenceWarning", "ignore:.*extrapolation"),
]

SIDE, SCENES = 20, 100
FIT = {"structure": "x | xx x/x", "prior": bmrf.Prior(max_range=1)}
PARITY = np.indices((SIDE, SIDE)).sum(axis=0) % 2


def around(cells):
    return sum(np.roll(cells, step, axis) for step in (1, -1) for axis in (-1, -2))


def drawn(field, rng, n=None):
    """By Gibbs sweeps in NumPy, with 0.6 for each pair of ones."""
    cells = np.zeros((n or 1, SIDE, SIDE))
    for half in [0, 1] * 30:
        new = rng.random(cells.shape) < expit(field + 0.6 * around(cells))
        cells = np.where(half == PARITY, new, cells)
    return cells if n else cells[0]


def fitted(kind, scene, rng, **options):
    if kind == "likelihood":
        return bmrf.fit_likelihood(scene, structure=FIT["structure"], rng=rng, **options)
    return bmrf.fit(scene, **FIT, **options, chains=1, draws=150, rng=rng, workers=1)


def holds(row, truth):
    return row["2.5%"] <= truth <= row["97.5%"]


def assert_cover(held):
    """Neither too seldom; nor, taken together, so often that they say little."""
    table = pd.DataFrame(held)
    print(table.mean().round(3).to_dict())
    assert (table.sum() >= stats.binom(len(table), 0.95).ppf(1e-3)).all(), table.mean()
    assert not table.all(axis=None)


@pytest.mark.parametrize("kind", ["posterior", "likelihood"])
def test_totals_scenarios_and_responses(kind, monkeypatch):
    monkeypatch.setattr("bmrf.results.pool.DEFAULT_SWEEPS", 100)
    rng, held = np.random.default_rng(0), []
    warmth, west = rng.normal(size=(SIDE, SIDE)), np.indices((SIDE, SIDE))[1] < 8

    def field(y):
        return -1.2 + 0.7 * y - 0.3 * y**2

    before, after, even = (
        drawn(field(y), rng, 1500).sum(axis=(1, 2)) for y in (warmth, warmth + 1, 0.5)
    )
    for k in range(SCENES):
        cells = drawn(field(warmth), rng)
        seen = np.where(west | (rng.random(cells.shape) < 0.1), np.nan, cells)
        scene = bmrf.Scene(seen, covariates={"warmth": warmth}, boundary="torus")
        fit = fitted(kind, scene, rng, terms="poly(warmth, 2)")
        totals = fit.total(zones=west, n=100)
        warmer = fit.scenario({"warmth": lambda y: y + 1}, n=75).table
        curve = fit.response("warmth", [0.5], n=75)
        held.append(
            {
                "total": holds(totals.loc["all"], cells.sum()),
                "zone": holds(totals.loc[1], cells[west].sum()),
                "after": holds(warmer.loc["after"], after[k]),
                "change": holds(warmer.loc["change"], after.mean() - before.mean()),
                "response": holds(curve.iloc[0], even.mean() / SIDE**2),
            }
        )
    assert_cover(held)


def test_forecasts(tmp_path, monkeypatch):
    """Each date has a level of its own, and the last one has gaps."""
    monkeypatch.setattr("bmrf.results.pool.DEFAULT_SWEEPS", 100)
    rng, held, rows, cols = np.random.default_rng(0), [], *np.indices((SIDE, SIDE)).reshape(2, -1)
    for _ in range(SCENES):
        dates = [drawn(-2.5, rng)]
        for level in rng.normal(-2.8, 0.3, 7):
            dates.append(drawn(level + 2 * dates[-1] + 0.2 * around(dates[-1]), rng))
        seen = [*dates[:5], np.where(rng.random((SIDE, SIDE)) < 0.2, np.nan, dates[5])]
        pd.concat(
            pd.DataFrame({"year": year, "row": rows, "col": cols, "value": cells.ravel()})
            for year, cells in enumerate(seen)
        ).to_csv(tmp_path / "plot.csv", index=False)
        scenes = bmrf.read_scenes(tmp_path / "plot.csv", by="year", lag=True, boundary="torus")
        fit = fitted("posterior", scenes, rng)
        held.append(
            {k: holds(fit.total(steps=k, n=150).loc["all"], dates[5 + k].sum()) for k in (1, 2)}
        )
    assert_cover(held)
