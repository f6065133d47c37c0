"""Fits in bad surroundings: dying workers, stray modules and closed streams."""

import os
import subprocess
import sys
from concurrent.futures import Executor, Future
from functools import partial
from unittest import mock

import numpy as np
import pytest
from small_runs import QUICK, lengths, opened, quick_fit, small_scene, workers_of

import bmrf
from bmrf.cli.main import main
from bmrf.runs import driver, workers
from bmrf.runs.workers import Workers

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs POSIX processes")

FIT = "fit cells.npy --method paper --chains 2 --warmup 0 --sweeps 3 --workers 2 --out run"


@pytest.fixture(autouse=True)
def cells(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("cells.npy", small_scene().values)


def kill_workers_once(monkeypatch, ready):
    collect = Workers.collect

    def kill_and_collect(self):
        for worker in workers_of(os.getpid()) if ready() else ():
            worker.kill()
        return collect(self)

    monkeypatch.setattr(Workers, "collect", kill_and_collect)


def test_workers_that_keep_dying_leave_the_draws_so_far(tiny_blocks, monkeypatch, capfd):
    kill_workers_once(monkeypatch, lambda: min(lengths("run")) > 4)
    assert main(f"{FIT} --draws 1000000".split()) == 1
    out, err = capfd.readouterr()
    assert "not finished" in out
    assert f"cut short after {sum(lengths('run')):,} of" in err
    assert "died 4 times in a row" in err
    assert err.count("\n") == 1
    assert not workers_of(os.getpid())


def test_workers_that_die_before_any_draw_give_one_line(tiny_blocks, monkeypatch, capfd):
    kill_workers_once(monkeypatch, lambda: True)
    assert main(f"{FIT} --warmup 1000000".split()) == 1
    (line,) = capfd.readouterr().err.splitlines()
    assert line.startswith("bmrf: error: the worker of chain")
    assert line.endswith("free some memory")


@pytest.mark.parametrize("kind", ["Dask", "memory"])
def test_a_run_that_was_cut_short_resumes(folder, tiny_blocks, monkeypatch, unbroken, kind):
    error = MemoryError()
    if kind == "Dask":
        error = pytest.importorskip("distributed").KilledWorker("block", None, 3)

    class Failing(Executor):
        def submit(self, function, *message):
            future = Future()
            if opened(*message)[1].state["kept"] < 5:
                future.set_result(function(*message))
            else:
                future.set_exception(error)
            return future

    monkeypatch.setattr(driver, "LONGEST_BLOCK", 0.0)
    with pytest.warns(bmrf.ConvergenceWarning, match="cut short after 10 of 60 draws"):
        posterior = bmrf.fit(small_scene(), **QUICK, executor=Failing(), store=folder)
    assert posterior.trace.equals(bmrf.load(folder).trace)
    assert quick_fit(store=folder, workers=1) == unbroken


def test_a_fit_goes_on_with_one_worker_where_memory_is_too_short_for_two(tiny_blocks, unbroken):
    class Cramped(Executor):
        """Calls fail for as long as they come two at a time."""

        def __init__(self):
            self.sent = []

        def submit(self, function, *message):
            self.sent.append(future := Future())
            future.call = partial(function, *message)
            return future

    executor, wait = Cramped(), workers.wait

    def answer_and_wait(*arguments):
        batch, executor.sent = executor.sent, []
        for future in batch:
            if len(batch) > 1:
                future.set_exception(MemoryError())
            else:
                future.set_result(future.call())
        return wait(*arguments)

    with mock.patch.object(workers, "wait", answer_and_wait):
        assert quick_fit(executor=executor) == unbroken


COMMAND = """
import os, sys
from bmrf.cli.main import main
from bmrf.runs import driver, workers

driver.TRIAL_BLOCK = driver.WORTH_PROCESSES = 0.0
before = dict(os.environ)
status = main(sys.argv[1:])
assert "loky" in sys.modules and os.environ.get("PYTHONSAFEPATH") == before.get("PYTHONSAFEPATH")
sys.exit(status)
"""


def command(tmp_path, line, redirection=""):
    """Like the installed command, this lies outside the working folder."""
    (tmp_path / "bin").mkdir()
    (tmp_path / "bin" / "command.py").write_text(COMMAND)
    return subprocess.run(
        ["sh", "-c", f'"$0" bin/command.py {line} {redirection}', sys.executable],
        capture_output=True,
        text=True,
    )


def test_no_process_imports_from_the_working_folder(tmp_path):
    # The first is imported by a worker, and the second by the resource trackers too.
    for name in ("random", "signal"):
        (tmp_path / f"{name}.py").write_text("open('was-run', 'w')")
    done = command(tmp_path, f"{FIT} --draws 5")
    assert not (tmp_path / "was-run").exists()
    assert done.returncode == 0, done.stderr


def test_closed_streams_do_not_stop_a_command(tmp_path):
    done = command(tmp_path, f"{FIT} --draws 5", "<&- >&-")
    assert done.returncode == 0, done.stderr
    assert "Traceback" not in done.stderr
    assert lengths("run") == [5, 5]


def test_messages_for_a_closed_stream_stay_out_of_the_output(monkeypatch, capsys):
    monkeypatch.setattr(sys, "stderr", None)
    assert main(["summary", "nothing"]) == 2
    assert not capsys.readouterr().out


def test_closed_streams_do_not_stop_a_script(tiny_blocks, monkeypatch, unbroken):
    monkeypatch.setattr(sys, "stdout", None)
    monkeypatch.setattr(sys, "stderr", None)
    assert quick_fit(workers=2) == unbroken
