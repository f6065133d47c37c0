"""A fit with no fixed length goes on until it converges, gives up, or runs out of time."""

import warnings

import numpy as np
import pytest
from small_runs import contents, quick_fit, small_scene

import bmrf
from bmrf._base.warnings import GaveUpWarning
from bmrf.cli.main import main
from bmrf.results import trust
from bmrf.runs import stopping

OPEN_ENDED = {"method": "auto", "draws": None, "chains": 4, "warmup": 4, "structure": ["x"]}
OPEN_ENDED |= {"workers": 1}
HOUR = 3600
# Each of these makes a fit give up before it has 40 draws a chain.
CAPS = {
    "draws": {"MAX_DRAWS": 20},
    "work": {"MAX_WORK": 0.02},
    "work before the first check": {"MAX_WORK": 1e-6, "_PRICED_AFTER": 2},
    "hope": {"FAIR_TRIAL": 10, "MAX_DRAWS": 100},
}


@pytest.fixture
def converges_at(monkeypatch, hurried):
    """Checks begin at 8 draws a chain. They pass from the length that a test gives."""
    monkeypatch.setattr(stopping, "FIRST_CHECK", 8)
    monkeypatch.setattr(stopping, "_MOST_ROUNDS", 1)

    def install(length, **caps):
        monkeypatch.setattr(trust, "converged", lambda pool: min(pool.lengths) >= length)
        monkeypatch.setattr(trust, "shortfall", lambda pool: 50)
        for name, value in caps.items():
            monkeypatch.setattr(stopping, name, value)

    return install


def length(posterior):
    return len(posterior.trace) // 4


@pytest.mark.parametrize("workers", [1, 2])
def test_it_stops_soon_after_it_has_converged(converges_at, tiny_blocks, workers):
    converges_at(40)
    posterior = quick_fit(**OPEN_ENDED | {"workers": workers})
    assert 40 <= length(posterior) <= 1.25 * 40
    assert posterior == quick_fit(**OPEN_ENDED | {"draws": length(posterior)})
    assert posterior == quick_fit(**OPEN_ENDED, time_limit=HOUR)


@pytest.mark.parametrize("cap", CAPS)
def test_no_cap_ends_a_fit_that_has_time_left(converges_at, folder, cap):
    converges_at(40, **CAPS[cap])
    short = quick_fit(**OPEN_ENDED, store=folder)
    assert length(short) < 40
    patient = quick_fit(**OPEN_ENDED, time_limit=HOUR)
    assert length(patient) >= 40
    assert patient.trace.loc[short.trace.index].equals(short.trace)
    # One that gave up goes on when it is given time, and no further once it has converged.
    assert quick_fit(**OPEN_ENDED, store=folder, time_limit=HOUR) == patient
    before = contents(folder)
    assert quick_fit(**OPEN_ENDED, store=folder, time_limit=HOUR) == patient
    assert contents(folder) == before


def test_the_papers_method_goes_on_too(converges_at, monkeypatch):
    converges_at(40)
    monkeypatch.setattr(stopping, "PAPER_DRAWS", 10)
    options = OPEN_ENDED | {"method": "paper", "thin": 1}
    assert length(quick_fit(**options)) == 10
    assert length(quick_fit(**options, time_limit=HOUR)) >= 40


def test_a_scene_that_says_nothing_ends_early_unless_it_is_given_time(converges_at):
    converges_at(12, UNINFORMATIVE_DRAWS=5)
    assert length(quick_fit(np.zeros((8, 8)), **OPEN_ENDED)) == 5
    assert length(quick_fit(np.zeros((8, 8)), **OPEN_ENDED, time_limit=HOUR)) >= 12


def test_a_fit_that_gives_up_advises_a_time_limit(converges_at):
    converges_at(40, **CAPS["draws"])
    with pytest.warns(GaveUpWarning, match="have not converged.*time_limit"):
        bmrf.fit(small_scene(), **OPEN_ENDED, rng=1)


def test_the_status_is_3_if_draws_were_left_open_and_fell_short(
    converges_at, tmp_path, monkeypatch, capsys
):
    converges_at(40, **CAPS["draws"])
    monkeypatch.chdir(tmp_path)
    np.save("cells.npy", small_scene().values)
    command = "fit cells.npy --structure x --warmup 4 --workers 1 --seed 1"
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for _ in ("sampled", "stored"):
            assert main(f"{command} --out run".split()) == 3
            out, err = capsys.readouterr()
            assert "Can the run be trusted?" in out
            assert "--time-limit" in err
        assert main(["summary", "run"]) == 0
        assert main(f"{command} --draws 20".split()) == 0
        assert main(f"{command} --out run --time-limit {HOUR}".split()) == 0


def test_folds_that_give_up_are_passed_on(converges_at):
    converges_at(40, **CAPS["draws"])
    with pytest.warns(GaveUpWarning, match="2 of the 2 folds"):
        bmrf.cross_validate(small_scene(), folds=2, rng=1, **OPEN_ENDED)
