"""The arguments of fit, and its progress bar."""

import io
import sys

import numpy as np
import pytest
from small_runs import QUICK, quick_fit, small_scene

import bmrf
from bmrf.runs import request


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
    assert 4 * asked.goal * asked.settings.thin == 1_000_000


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
