"""A default fit that starts afresh gives one trace, wherever it runs and whenever it is killed."""

import io
import itertools
import os
import shutil
import signal
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import pytest
from internals import force_rounds, hurry_warm_up
from small_runs import auto_fit, contents, script

import bmrf
from bmrf.results.posterior import run_of
from bmrf.runs.claim import Claim
from bmrf.runs.store import Store

fit = partial(auto_fit, draws=None)


@pytest.fixture(scope="module", autouse=True)
def two_rounds():
    with pytest.MonkeyPatch.context() as patch:
        hurry_warm_up(patch)
        force_rounds(patch, 2)
        yield


@pytest.fixture(scope="module")
def history(tmp_path_factory):
    """The unbroken run, and by (step, name) a copy of all that a kill could leave of its folder."""
    top, copies = tmp_path_factory.mktemp("history"), []

    def watched(step):
        act = getattr(Claim, step)

        def act_and_copy(claim, name, *content):
            act(claim, name, *content)
            copies.append((step, name, shutil.copytree(top / "run", top / str(len(copies)))))

        return act_and_copy

    with pytest.MonkeyPatch.context() as patch:
        for step in ("write", "remove"):
            patch.setattr(Claim, step, watched(step))
        return fit(store=top / "run"), copies


def copy_after(history, step, name):
    return next(copy for *done, copy in history[1] if done == [step, name])


def test_only_the_last_round_is_kept(history, monkeypatch):
    posterior, copies = history
    assert run_of(posterior).round == 1
    assert len(posterior.trace) == 2 * 12
    assert bmrf.load(copies[-1][-1]) == posterior
    names = set(contents(copies[-1][-1])) - {"writer.lock", "run.json", "scene.npz"}
    assert names == {"round-1-tuning.npz", "round-1-chain-0.npz", "round-1-chain-1.npz"}
    first = bmrf.load(copy_after(history, "write", "round-1-tuning.npz"))
    assert len(first.trace) == 2 * 8
    assert not set(first.trace.eta) & set(posterior.trace.eta)


def test_processes_and_threads_draw_what_one_process_draws(history, tiny_blocks):
    assert fit(workers=2) == history[0]
    with ThreadPoolExecutor(2) as threads:
        assert fit(executor=threads, workers=None) == history[0]


def test_a_kill_at_any_moment_leaves_a_run_that_opens_and_has_lost_no_draw(history):
    begun = [copy for *_, copy in history[1] if (copy / "run.json").exists()]
    sizes = [len(bmrf.load(copy).trace) for copy in begun]
    assert sizes == sorted(sizes)
    assert {0, 16, 24} <= set(sizes)


@pytest.mark.parametrize(
    ("step", "name"),
    [
        pytest.param("write", "run.json", id="in warm-up"),
        pytest.param("write", "tuning.npz", id="with a tuning that the header lacks"),
        pytest.param("write", "round-1-chain-0.npz", id="with half a new round"),
        pytest.param("write", "warm-up-0006.npz", id="with part of a warm-up"),
        pytest.param("write", "round-1-warm-up-0003.npz", id="with part of a second warm-up"),
        pytest.param("remove", "chain-0.npz", id="with some of the old round"),
    ],
)
def test_a_killed_run_ends_as_an_unbroken_one(history, folder, step, name):
    shutil.copytree(copy_after(history, step, name), folder)
    assert fit(store=folder) == history[0]
    assert contents(folder).keys() == contents(history[1][-1][-1]).keys()


KILLED = """
import os, signal, sys
import pytest
from internals import force_rounds, hurry_warm_up
from small_runs import auto_fit
from bmrf.runs.progress import Progress

def die(self, doing, again):
    if again == (sys.argv[2] == "again") and "surrogate" in doing:
        os.kill(os.getpid(), signal.SIGKILL)

hurry_warm_up(pytest.MonkeyPatch())
force_rounds(pytest.MonkeyPatch(), 2)
Progress.warming_up = die
auto_fit(draws=None, workers=2, store=sys.argv[1])
"""


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
def test_a_process_that_is_killed_in_each_warm_up(history, tmp_path, folder):
    for when, kept in (("first", 0), ("again", 16)):
        with script(tmp_path / "fit.py", KILLED, folder, when) as process:
            assert process.wait(120) == -signal.SIGKILL
        assert len(bmrf.load(folder).trace) == kept
    assert fit(store=folder) == history[0]


def test_ctrl_c_as_a_new_round_is_written_never_leaves_the_folder_unreadable(
    history, folder, monkeypatch
):
    shutil.copytree(copy_after(history, "write", "round-1-tuning.npz"), folder)
    write, calls = Claim.write, itertools.count()

    def interrupted(claim, name, content):
        if name == "round-1-chain-1.npz" and next(calls) == 0:
            raise KeyboardInterrupt
        write(claim, name, content)
        assert len(bmrf.load(folder).trace) == 2 * 8

    monkeypatch.setattr(Claim, "write", interrupted)
    assert fit(store=folder) == bmrf.load(folder)
    monkeypatch.undo()
    assert fit(store=folder) == history[0]


@pytest.mark.parametrize("name", ["scene.npz", "tuning.npz", "chain-0.npz", "chain-1.npz"])
def test_a_reader_that_is_overtaken_by_a_new_round_reads_that(history, folder, monkeypatch, name):
    shutil.copytree(copy_after(history, "write", "round-1-tuning.npz"), folder)
    reading = Store._reading

    def overtaken(store, wanted):
        if wanted == name and (folder / "chain-0.npz").exists():
            shutil.rmtree(folder)
            shutil.copytree(history[1][-1][-1], folder)
        return reading(store, wanted)

    monkeypatch.setattr(Store, "_reading", overtaken)
    assert bmrf.load(folder) == history[0]


@pytest.mark.parametrize("name", ["scene.npz", "round-1-tuning.npz", "round-1-chain-1.npz"])
def test_damage_in_a_later_round_is_not_taken_for_a_change_of_round(history, folder, name):
    history[0].save(folder)
    os.truncate(folder / name, 100)
    with pytest.raises(ValueError, match=f"{name} is damaged"):
        bmrf.load(folder)


def test_the_progress_bar_says_what_warm_up_is_doing(monkeypatch):
    monkeypatch.setattr(sys, "stderr", io.StringIO())
    fit(progress=True)
    text = sys.stderr.getvalue()
    stages = ["warming up: finding", "warming up: making pilot runs", "warming up again: fitting"]
    places = [text.index(stage) for stage in stages]
    assert places == sorted(places)
    assert "sampling 2 chains 100%" in text[places[-1] :]
    assert text.count("\n") == 1
