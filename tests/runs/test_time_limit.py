"""A fit stops when it is told to, says how it stands, and can go on."""

import signal
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
import pytest
from internals import force_rounds
from small_runs import AUTO, auto_fit, lengths, small_scene, workers_of

import bmrf
from bmrf._base.clock import check_time, time_allowed
from bmrf.cli.main import main
from bmrf.runs import driver, workers
from bmrf.runs.failures import TimeLimitWarning
from bmrf.runs.progress import Progress

pytestmark = pytest.mark.usefixtures("hurried")
HOUR = 3600


@pytest.fixture
def hour_passes(monkeypatch):
    """The clock jumps once the driver tells the progress bar of something that `when` picks."""

    def install(report, when):
        jumps = []
        clock = SimpleNamespace(monotonic=lambda: time.monotonic() + HOUR * len(jumps))
        monkeypatch.setattr(workers, "time", clock)
        monkeypatch.setattr(
            Progress, report, lambda _, *a, **k: jumps.append(1) if when(*a, **k) else None
        )

    return install


def kept(ledger):
    return min(chain.kept for chain in ledger.chains)


def stopped(message, **options):
    with pytest.warns(TimeLimitWarning, match=message) as caught:
        posterior = bmrf.fit(small_scene(), **{**AUTO, "time_limit": HOUR, **options})
    assert [warning.filename for warning in caught] == [__file__]
    assert "has not converged" in str(caught[0].message)
    assert "not finished" in str(posterior.summary())
    assert not workers_of(None)
    return posterior


@pytest.mark.parametrize("workers", [1, 2])
def test_in_warm_up_in_sampling_and_on_to_the_end(folder, hour_passes, monkeypatch, workers):
    expected = auto_fit(draws=8)
    monkeypatch.setattr(driver, "_FEW_ITERATIONS", 0)
    monkeypatch.setattr(driver, "LONGEST_BLOCK", 0.0)
    options = {"draws": 8, "store": folder, "workers": workers}

    hour_passes("warming_up", lambda doing, again: "surrogate" in doing)
    assert stopped("in warm-up.*repeat the call", **options).trace.empty

    monkeypatch.setattr(Progress, "warming_up", lambda *_, **__: None)
    hour_passes("sampling", lambda ledger: kept(ledger) >= 3)
    trace = stopped(rf"of 16 draws.*go on from {folder}\.$", **options).trace
    assert 6 <= len(trace) == sum(lengths(folder)) < 16
    assert trace.equals(expected.trace.loc[trace.index])

    assert auto_fit(draws=8, store=folder) == expected


def test_in_a_second_warm_up_the_first_round_s_draws_are_returned(folder, hour_passes, monkeypatch):
    force_rounds(monkeypatch, 2)
    expected = auto_fit(draws=None)
    hour_passes("warming_up", lambda doing, again: again)
    message = "after 16 draws, .*repeat the call"
    assert len(stopped(message, draws=None, store=folder).trace) == 2 * 8
    assert auto_fit(draws=None, store=folder) == expected


def test_every_chain_has_its_turn_before_a_real_deadline():
    options = {"method": "paper", "chains": 4, "warmup": 0, "draws": 10**9, "time_limit": 0.5}
    trace = stopped("Raise time_limit; with store=", **options).trace
    assert set(trace.index.get_level_values(0)) == {0, 1, 2, 3}


@pytest.mark.parametrize("threads", [0, 1])
def test_a_long_piece_of_warm_up_is_given_up(monkeypatch, tmp_path, threads):
    gave_up = tmp_path / "gave up"

    def endless(problem, rng):
        try:
            for _ in range(2000):
                time.sleep(0.01)
                check_time()
        except Exception:
            gave_up.touch()
            raise

    monkeypatch.setattr(driver, "warm_up", lambda *given: given[-1]("waiting", endless, [()]))
    with ThreadPoolExecutor(1) as executor:
        stopped("in warm-up", time_limit=0.01, executor=executor if threads else None)
    assert gave_up.exists()


@pytest.mark.parametrize("handler", [signal.default_int_handler, signal.SIG_IGN])
def test_a_call_of_a_kernel_that_would_take_years_is_given_up(monkeypatch, handler):
    monkeypatch.setattr(workers, "GRACE", 0.1)
    before = signal.signal(signal.SIGINT, handler)
    try:
        assert stopped("in warm-up", method="paper", sweeps=10**15, time_limit=0.01).trace.empty
        assert signal.getsignal(signal.SIGINT) == handler
    finally:
        signal.signal(signal.SIGINT, before)


def test_ctrl_c_is_not_taken_for_the_time_limit():
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt), time_allowed(HOUR):
            signal.raise_signal(signal.SIGINT)
    finally:
        signal.signal(signal.SIGINT, before)


COIN_TOSSES = np.random.default_rng(0).integers(0, 2, (12, 12))
FIT = "fit cells.npy --structure x --eta 1 --p-star 0.5 --sigma2 1 --chains 2 --workers 1 --seed 1"
# The clock decides where a block ends, so these fits must have converged at any length from here.
# A hurried tuning gives at worst a quarter of a tail ESS a draw, which is then twice what is asked.
PLENTY = 1500


def test_draws_that_have_converged_bring_no_warning(hour_passes):
    hour_passes("sampling", lambda ledger: kept(ledger) >= PLENTY)
    prior = bmrf.Prior(eta=1, p_star=0.5, sigma2=1)
    options = {"structure": ["x"], "chains": 2, "draws": 10**9, "rng": 1, "workers": 1}
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        posterior = bmrf.fit(COIN_TOSSES, prior=prior, time_limit=HOUR, **options)
    summary = posterior.summary().to_dict()
    assert summary["converged"]
    assert not summary["warnings"]


@pytest.mark.parametrize(("draws", "status"), [(0, 124), (5, 124), (PLENTY, 0)])
def test_the_command_s_status_says_whether_the_time_was_enough(
    hour_passes, tmp_path, monkeypatch, capsys, draws, status
):
    monkeypatch.chdir(tmp_path)
    np.save("cells.npy", COIN_TOSSES)
    monkeypatch.setattr(driver, "LONGEST_BLOCK", 0.02)
    hour_passes("sampling", lambda ledger: kept(ledger) >= draws)
    assert main(f"{FIT} --draws 1000000 --time-limit {HOUR}".split()) == status
    out, err = capsys.readouterr()
    assert "Can the run be trusted?" in out
    assert ("reached its --time-limit" in err) == bool(status)
