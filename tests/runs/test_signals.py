"""Real processes, killed and interrupted."""

import multiprocessing
import os
import signal
import time

import numpy as np
import psutil
import pytest
from small_runs import fit_restlessly, is_alive, lengths, quick_fit, script, wait_until, workers_of

import bmrf
from bmrf.runs import driver
from bmrf.runs.calls import Block

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")


def test_a_run_killed_twenty_times_ends_as_an_unbroken_one(folder):
    def last_write():
        return folder.stat().st_mtime_ns if folder.exists() else None

    # Forking from a process that has done the imports makes each of the twenty starts cheap.
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["bmrf.fitting.fit", "scipy.ndimage", "pytest"])
    rng = np.random.default_rng()
    kept = 0
    for kill in range(20):
        workers, before = (2 if kill == 15 else 1), last_write()
        process = context.Process(target=fit_restlessly, args=(folder, workers))
        process.start()
        try:
            wait_until(lambda before=before: last_write() != before)
            if workers > 1:
                wait_until(lambda kept=kept: sum(lengths(folder)) > kept + 20)
            time.sleep(rng.uniform(0, 0.06))
            orphans = workers_of(process.pid)
        finally:
            process.kill()
            process.join()
        assert process.exitcode == -signal.SIGKILL
        assert len(orphans) == (workers if workers > 1 else 0)
        wait_until(lambda orphans=orphans: not any(map(is_alive, orphans)))
        assert sum(lengths(folder)) >= kept
        kept = sum(lengths(folder))

    assert len(bmrf.load(folder).trace) == kept
    options = {"draws": max(lengths(folder)) + 10, "warmup": 150, "workers": 1}
    assert quick_fit(store=folder, **options) == quick_fit(**options)


INTERRUPTED = """
import os, signal, sys
import bmrf
from small_runs import QUICK, small_scene, workers_of

# A shell starts a background job with Ctrl-C ignored, and its children inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)
posterior = bmrf.fit(small_scene(), **{**QUICK, "draws": 10**9}, workers=2, store=sys.argv[1])
print(len(posterior.trace), len(workers_of(os.getpid())))
"""


def test_ctrl_c_returns_the_draws_so_far_and_leaves_no_process(tmp_path, folder):
    with script(tmp_path / "fit.py", INTERRUPTED, folder) as process:
        wait_until(lambda: min(lengths(folder)) > 0 or process.poll())
        with pytest.raises(ValueError, match="another fit is writing"):
            quick_fit(store=folder)
        family = psutil.Process(process.pid).children(recursive=True)
        assert len(workers_of(process.pid)) == 2
        # A terminal signals the whole group.
        os.killpg(process.pid, signal.SIGINT)
        out, err = process.communicate(timeout=60)
    assert process.returncode == 0
    assert out.split() == [str(sum(lengths(folder))), "0"]
    assert "InterruptedWarning: The run was interrupted" in err
    assert "Traceback" not in err
    wait_until(lambda: not any(map(is_alive, family)))


@pytest.mark.parametrize("blocks", [10, 60])
def test_an_interrupted_run_resumes(folder, tiny_blocks, monkeypatch, unbroken, blocks):
    run_block, calls = Block.run, []

    def interrupted(*arguments):
        calls.append(arguments)
        if len(calls) == blocks + 1:
            raise KeyboardInterrupt
        return run_block(*arguments)

    monkeypatch.setattr(driver, "LONGEST_BLOCK", 0.0)
    monkeypatch.setattr(Block, "run", interrupted)
    # Each block is one iteration, and the first 40 are warm-up.
    if blocks < 40:
        with pytest.raises(KeyboardInterrupt):
            quick_fit(store=folder, workers=1)
    else:
        assert quick_fit(store=folder, workers=1) == bmrf.load(folder)
    assert len(bmrf.load(folder).trace) == max(blocks - 40, 0)
    assert "not finished" in str(bmrf.load(folder).summary())
    assert quick_fit(store=folder, workers=1) == unbroken
    assert len(calls) == 2 * 50 + 1
