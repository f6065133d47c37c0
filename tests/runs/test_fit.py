"""The arguments of fit, its stopping rule and its progress bar."""

import io
import sys
import warnings
from dataclasses import replace

import numpy as np
import pytest
from internals import alter_tuning
from small_runs import QUICK, quick_fit, small_scene

import bmrf
from bmrf.results import trust
from bmrf.results.posterior import run_of
from bmrf.runs import request, stopping


def test_the_trace_has_the_draws_that_were_asked_for(unbroken):
    assert list(unbroken.trace.index) == [(chain, draw) for chain in (0, 1) for draw in range(30)]
    assert not unbroken.trace.loc[0].equals(unbroken.trace.loc[1])


def test_thinning_keeps_every_nth_draw(unbroken):
    thinned = quick_fit(draws=10, thin=3).trace
    assert np.array_equal(thinned.loc[1].to_numpy(), unbroken.trace.loc[1].to_numpy()[2::3])


def test_an_array_does_as_well_as_a_scene():
    values = small_scene().values
    assert quick_fit(values, draws=3) == quick_fit(bmrf.Scene(values), draws=3)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"chains": 0}, ValueError, "chains must be at least 1"),
        ({"draws": 0}, ValueError, "draws must be at least 1"),
        ({"draws": 1e3}, TypeError, "draws must be a whole number"),
        ({"time_limit": 0}, ValueError, "time_limit must be"),
        ({"time_limit": "1h"}, TypeError, "time_limit must be"),
        ({"workers": -1}, ValueError, "workers must be at least 1"),
        ({"sweeps": 2**62}, ValueError, "sweeps must be"),
        ({"sweeps": 2**62, "method": "auto"}, ValueError, "sweeps must be"),
        ({"method": "best"}, ValueError, "method must be"),
        ({"rng": -1}, ValueError, "rng must be"),
        ({"rng": "seed"}, TypeError, "rng must be"),
        ({"executor": 4}, TypeError, "use workers="),
        ({"progress": "yes"}, TypeError, "progress must be"),
        ({"prior": "flat"}, TypeError, "prior must be"),
        ({"store": 3}, TypeError, "named by a path"),
        ({"store": ""}, ValueError, "is empty"),
    ],
)
def test_bad_arguments_are_refused_before_anything_is_written(folder, options, error, message):
    with pytest.raises(error, match=message):
        quick_fit(**{"store": folder, **options})
    assert not folder.exists()


@pytest.mark.parametrize(
    "make", [np.int64, np.random.default_rng, np.random.SeedSequence, np.random.PCG64]
)
def test_each_spelling_of_a_seed_is_that_seed(make):
    assert request.seed_from(make(7)) == 7


def test_other_sources_of_randomness_give_seeds_of_their_own():
    def seeds():
        generator = np.random.default_rng(7)
        sources = [generator, generator, generator, [7, 1], np.random.MT19937(7)]
        return [request.seed_from(rng) for rng in [*sources, *np.random.SeedSequence(7).spawn(2)]]

    assert seeds() == seeds()
    assert len(set(seeds())) == 7


def test_an_unseeded_run_can_be_repeated_from_its_seed():
    first, second = quick_fit(rng=None, draws=3), quick_fit(rng=None, draws=3)
    assert not first.trace.equals(second.trace)
    assert quick_fit(rng=first._run.seed, draws=3) == first


def test_each_concern_is_a_warning_that_points_at_the_caller():
    with pytest.warns(bmrf.ConvergenceWarning) as caught:
        posterior = bmrf.fit(small_scene(), **QUICK)
    assert [str(warning.message) for warning in caught] == posterior.summary().to_dict()["warnings"]
    assert {warning.filename for warning in caught} == {__file__}


def test_the_papers_method_has_the_papers_length():
    asked = request.Request(small_scene(), None, None, "paper", 4, None, {}, 1).begin()
    assert 4 * asked.draws * asked.settings.thin == 1_000_000


OPEN_ENDED = {"method": "auto", "draws": None, "chains": 4, "warmup": 4, "structure": ["x"]}


@pytest.fixture
def judge(monkeypatch, hurried):
    """Checks start at 8 draws a chain, and get the verdicts that a test gives for each length."""
    monkeypatch.setattr(stopping, "FIRST_CHECK", 8)
    monkeypatch.setattr(stopping, "_LEAST_GROWTH", 1.2)
    monkeypatch.setattr(stopping, "_MOST_GROWTH", 2.0)
    monkeypatch.setattr(stopping, "_WORK_TO_A_CHECK", np.inf)
    monkeypatch.setattr(stopping, "MAX_DRAWS", 40)
    monkeypatch.setattr(stopping, "_MOST_ROUNDS", 1)

    def install(shortfalls):
        asked = []

        def converged(pool):
            (length,) = set(pool.lengths)
            asked.append(length)
            return shortfalls[length] <= 1

        monkeypatch.setattr(trust, "converged", converged)
        monkeypatch.setattr(trust, "shortfall", lambda pool: shortfalls[asked[-1]])
        monkeypatch.setattr("bmrf.report.endings.after_sampling", lambda pool: [])
        return asked

    return install


@pytest.mark.parametrize("workers", [1, 2])
def test_checks_are_spaced_by_the_shortfall(judge, tiny_blocks, workers):
    asked = judge({8: 20, 16: 1.01, 20: 1.4, 28: 0.9})
    posterior = quick_fit(**OPEN_ENDED, workers=workers)
    assert asked == [8, 16, 20, 28]
    assert posterior == quick_fit(**{**OPEN_ENDED, "draws": 28}, workers=1)


def test_a_dear_run_is_checked_more_often(judge, monkeypatch):
    monkeypatch.setattr(stopping, "work_so_far", lambda state: state["kept"])
    shortfalls = {8: 9, 12: 9, 16: 9, 20: 9, 24: 9, 29: 0.9}
    asked = judge(shortfalls)
    monkeypatch.setattr(stopping, "_WORK_TO_A_CHECK", 4)
    quick_fit(**OPEN_ENDED, workers=1)
    assert asked == list(shortfalls)


def test_a_run_that_never_converges_ends_at_the_cap(judge):
    judge({8: 9, 16: 9, 32: 6})
    assert len(quick_fit(**OPEN_ENDED, workers=1).trace) == 4 * 40


@pytest.mark.parametrize(
    ("budget", "shortfalls", "draws"),
    [
        (5, {5: 9}, 5),
        (1, {}, 2),
        (12, {8: 9, 12: 1.8}, 12),
        (12, {8: 9, 12: 1.25, 15: 1.1}, 18),
        (12, {8: 9, 12: 1.25, 15: 1.5}, 15),
    ],
)
def test_a_dear_run_ends_when_its_work_is_done_unless_overtime_would_be_enough(
    judge, monkeypatch, budget, shortfalls, draws
):
    monkeypatch.setattr(stopping, "_PRICED_AFTER", 2)
    monkeypatch.setattr(stopping, "MAX_WORK", budget)
    monkeypatch.setattr(stopping, "work_so_far", lambda state: state["kept"])
    asked = judge(shortfalls)
    assert len(quick_fit(**OPEN_ENDED, workers=1).trace) == 4 * draws
    assert asked == list(shortfalls)


@pytest.mark.parametrize(("warm_up", "last_round"), [(0.0, 1), (4.0, 1), (8.0, 0)])
def test_a_run_starts_afresh_only_if_that_repays_its_warm_up(
    judge, monkeypatch, warm_up, last_round
):
    """After work of 8 it needs five times as much, which must be thrice all that it has done."""
    monkeypatch.setattr(stopping, "_MOST_ROUNDS", 2)
    monkeypatch.setattr(stopping, "_ENOUGH_SEEN", 0)
    monkeypatch.setattr(stopping, "work_so_far", lambda state: state["kept"])
    alter_tuning(monkeypatch, lambda tuning, problem: replace(tuning, work=warm_up))
    judge({8: 5, 16: 0.5})
    assert run_of(quick_fit(**OPEN_ENDED, workers=1)).round == last_round


def test_a_hopeless_run_ends_early_but_not_on_a_first_impression(judge, monkeypatch):
    monkeypatch.setattr(stopping, "FAIR_TRIAL", 20)
    judge({8: 100, 16: 100, 32: 2.6})
    assert len(quick_fit(**OPEN_ENDED, workers=1).trace) == 4 * 32


def test_a_resumed_run_is_checked_at_the_same_lengths(judge, folder):
    judge({8: 20, 16: 1.4})
    with pytest.raises(KeyError, match="23"):
        quick_fit(**OPEN_ENDED, workers=1, store=folder)
    asked = judge({23: 1.01, 28: 0.5})
    assert len(quick_fit(**OPEN_ENDED, workers=1, store=folder).trace) == 4 * 28
    assert asked == [23, 28]


def test_a_scene_that_says_nothing_ends_early(monkeypatch, hurried):
    monkeypatch.setattr(stopping, "UNINFORMATIVE_DRAWS", 5)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        posterior = bmrf.fit(np.zeros((8, 8)), chains=2, warmup=2, sweeps=2, rng=1, workers=1)
    assert len(posterior.trace) == 2 * 5
    assert any("next to nothing" in str(warning.message) for warning in caught)


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize(
    ("stream", "progress", "shown"),
    [
        (Terminal, None, True),
        (Terminal, False, False),
        (io.StringIO, None, False),
        (io.StringIO, True, True),
    ],
)
def test_progress_shows_in_a_terminal_and_stays_out_of_logs(monkeypatch, stream, progress, shown):
    monkeypatch.setattr(sys, "stderr", stream())
    quick_fit(progress=progress)
    text = sys.stderr.getvalue()
    if shown:
        assert text.count("\n") == 1
        assert "sampling 2 chains 100%" in text
        assert "60 of 60 draws" in text
    else:
        assert not text
