"""What the tests of long runs share: a cheap fit that has every kind of column."""

import os
import pickle
import subprocess
import sys
import time
import warnings
from contextlib import contextmanager, suppress
from pathlib import Path
from unittest import mock

import numpy as np
import psutil

import bmrf
from bmrf.runs import calls, driver, record
from bmrf.runs.store import load_run

QUICK = {"method": "paper", "chains": 2, "draws": 30, "warmup": 20, "sweeps": 3, "rng": 7}

AUTO = {**QUICK, "method": "auto", "prior": bmrf.Prior(max_range=1), "warmup": 3, "workers": 1}


def small_scene():
    rng = np.random.default_rng(1)
    values = bmrf.Model.ising(0.5).sample((12, 14), rng=rng).astype(float)
    values[3:5, 4:7] = np.nan
    return bmrf.Scene(values, covariates={"height": rng.normal(size=values.shape)})


def quick_fit(scene=None, **options):
    """These runs are far too short to converge, and say so."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bmrf.ConvergenceWarning)
        return bmrf.fit(small_scene() if scene is None else scene, **{**QUICK, **options})


def auto_fit(scene=None, **options):
    """By the default method, in this process."""
    return quick_fit(scene, **{**AUTO, **options})


def fit_restlessly(folder, workers):
    """Never end. With blocks this short most of the time goes on writing, where a kill hurts."""
    driver.TRIAL_BLOCK = driver.SHORTEST_BLOCK = driver.LONGEST_BLOCK = 0.001
    record.PART_DRAWS = 10
    driver.PRELOADED = ()
    quick_fit(store=folder, workers=workers, draws=10**9, warmup=150)


def opened(message):
    """The pickled job, or None, and the call that an executor is sent."""
    with mock.patch.object(calls, "run_sent", lambda *arguments: arguments):
        _, _, job, call, _ = pickle.loads(message)
    return job, pickle.loads(call)


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


def lengths(folder):
    """How many draws each chain has on disk."""
    if not (Path(folder) / "run.json").exists():
        return [0]
    return [len(chain) for chain in load_run(folder).chains]


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.01)


def is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def workers_of(pid):
    found = []
    for child in psutil.Process(pid).children():
        with suppress(psutil.NoSuchProcess):
            if "--process-name" in child.cmdline():
                found.append(child)
    return found


@contextmanager
def script(path, code, *arguments):
    """Run code as a user's script, with no __main__ guard, in a process group of its own."""
    path.write_text(code)
    search = os.pathsep.join([str(Path(__file__).parent), *filter(None, sys.path)])
    with subprocess.Popen(
        [sys.executable, path, *map(str, arguments)],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        env={**os.environ, "PYTHONPATH": search},
    ) as process:
        try:
            yield process
        finally:
            process.kill()
