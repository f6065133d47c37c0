"""One figure for a sampler, beside that of a released one. It returns rows for run.py.

Each survey is fitted under both priors until it converges or 3 T is up. A fit's rate is its least
ESS, held between 10 and 400, over its time in T. Efficiency is the geometric mean of the rates.
"""

import compileall
import itertools
import json
import os
import subprocess
import sys
import time
import warnings
from contextlib import ExitStack
from pathlib import Path
from unittest import mock

import numpy as np
from common import yardstick
from scenes import SURVEYS, chosen, load

import bmrf

BASELINE, COMMIT = "0.2.0", "6574ec9"
PRIORS = {"default": bmrf.Prior, "isotropic": bmrf.Prior.isotropic}
HERE = Path(__file__).parent


def held_ess(posterior):
    if not len(posterior.trace):
        return 10.0
    return float(np.clip(posterior.diagnostics()[["ess_bulk", "ess_tail"]].min().min(), 10, 400))


def ratio_and_error(ratios):
    """Their geometric mean, and the standard error of its logarithm."""
    logs = np.log(ratios)
    return float(np.exp(logs.mean())), float(logs.std(ddof=1) / np.sqrt(len(logs)))


def _serve():
    """Fit what each line of input asks for, with whichever bmrf is first on the path."""
    warnings.simplefilter("ignore")
    # The baseline's margin is just as wide as the range, so both get that one.
    if bmrf.__version__ != BASELINE:
        mock.patch("bmrf.sampler.problem.margin_for", return_value=0).start()
    # A short fit first, so that no survey pays for the imports.
    held_ess(bmrf.fit(np.eye(8), structure=["x"], draws=8, workers=1))
    print(flush=True)
    for name, prior, seed, limit in map(json.loads, sys.stdin):
        scene, start = load(name), time.perf_counter()
        posterior = bmrf.fit(scene, prior=PRIORS[prior](), rng=seed, time_limit=limit, workers=2)
        seconds = time.perf_counter() - start
        print(json.dumps([held_ess(posterior), seconds]), flush=True)


def _baseline():
    """The folder that it is installed in, from this repository's history."""
    folder = HERE / "results" / f"bmrf-{BASELINE}"
    if not folder.exists():
        source = f"git+{HERE.parent.resolve().as_uri()}@{COMMIT}"
        install = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--target"]
        subprocess.run([*install, folder, source], check=True)
    return folder


def efficiency():
    """Effective draws in T, beside those of the baseline, at the same boundary"""
    if not (names := chosen(SURVEYS)):
        return []
    first = int(os.environ.get("BMRF_SEED", np.random.default_rng().integers(10**6)))
    # As pip does for the baseline. Every worker process imports the package anew.
    compileall.compile_dir(HERE.parent / "bmrf", quiet=1)
    rows = []
    with ExitStack() as stack:
        servers = {}
        for sampler, path in (("now", HERE.parent), (BASELINE, _baseline())):
            pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
            env = os.environ | {"PYTHONPATH": str(path)}
            server = subprocess.Popen([sys.executable, __file__], env=env, **pipes)
            servers[sampler] = stack.enter_context(server)
            server.stdout.readline()
        for seed, (name, prior) in enumerate(itertools.product(names, PRIORS), first):
            unit, row = yardstick(), {"scene": name, "prior": prior, "seed": seed}
            for sampler, server in [*servers.items()][:: -1 if seed % 2 else 1]:
                print(json.dumps([name, prior, seed, 3 * unit]), file=server.stdin, flush=True)
                ess, seconds = json.loads(server.stdout.readline())
                row |= {f"{sampler}, T": seconds / unit, sampler: ess * unit / seconds}
            rows.append(row | {"ratio": row["now"] / row[BASELINE]})
            print(rows[-1], file=sys.stderr)
    means = {key: ratio_and_error([row[key] for row in rows])[0] for key in servers}
    ratio, error = ratio_and_error([row["ratio"] for row in rows])
    return [*rows, {"scene": "geometric mean", **means, "ratio": ratio, "error of its log": error}]


if __name__ == "__main__":
    _serve()
