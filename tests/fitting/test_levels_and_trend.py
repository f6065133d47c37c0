"""Levels and a trend, in resumed runs and in cross-validation."""

import numpy as np
import pytest
from scipy.special import expit

import bmrf

pytestmark = [
    pytest.mark.filterwarnings("ignore::bmrf.ConvergenceWarning"),
    pytest.mark.usefixtures("hurried"),
]

QUICK = {"structure": ["x"], "chains": 1, "draws": 4, "workers": 1, "rng": 1}


def plots(shares=(0.2, 0.6), side=8, **options):
    rng = np.random.default_rng(0)
    return [bmrf.Scene(rng.random((side, side)) < p, boundary="free", **options) for p in shares]


@pytest.mark.parametrize("own_levels", [False, True])
def test_a_stored_run_keeps_its_levels(tmp_path, own_levels):
    first = bmrf.fit(plots(), own_levels=own_levels, store=tmp_path, **QUICK)
    with pytest.warns(UserWarning, match=f"keeps own_levels={own_levels}"):
        assert bmrf.fit(plots(), store=tmp_path, **QUICK) == first
    with pytest.raises(ValueError, match="begun without trend=True"):
        bmrf.fit(plots(), trend=True, store=tmp_path, **QUICK)


def test_another_model_of_what_varies_is_another_run(tmp_path):
    bmrf.fit(plots(), trend=True, store=tmp_path, **QUICK)
    one_place = plots(crs="EPSG:32632", transform=(30, 0, 5e5, 0, -30, 5e6))
    for scenes, changes, difference in (
        (plots(), {}, "begun with trend=True"),
        (plots(), {"trend": True, "own_levels": False}, "learns its levels"),
        (one_place, {"trend": True}, "lies on other places"),
    ):
        with pytest.raises(ValueError, match=difference):
            bmrf.fit(scenes, store=tmp_path, **changes, **QUICK)


def best_score(chances):
    return np.mean(chances * np.log(chances) + (1 - chances) * np.log1p(-chances))


@pytest.mark.slow
@pytest.mark.parametrize("trend", [False, True])
def test_held_out_cells_have_the_fitted_level_or_trend(trend):
    chances = np.tile(expit(np.linspace(-3, 3, 24)), (24, 1)) if trend else np.array([0.15, 0.85])
    given = plots([chances], 24)[0] if trend else plots(chances, 20)
    found = bmrf.cross_validate(given, folds=2, trend=trend, **QUICK | {"draws": 40})
    assert found.loc["mrf", "log_score"] == pytest.approx(best_score(chances), abs=0.08)
    assert found.loc["independent", "log_score"] == pytest.approx(-np.log(2), abs=0.03)
