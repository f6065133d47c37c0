"""What each part of the default sampler is worth. It returns rows for run.py.

The fits run two at a time, each in one process, and are timed by the processor.
"""

import os
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from unittest import mock

import numpy as np
from common import yardstick
from efficiency import PRIORS, held_ess, ratio_and_error
from scenes import SURVEYS, chosen, load

import bmrf
from bmrf.runs import stopping
from bmrf.sampler.auto import adaptation, climbs, modes, sampler, surrogate, window

# At a phase transition hardly a fit gets past warm-up, with any part or without it.
_AT_A_TRANSITION = ("onion_blight", "clm_fires")


def _no_correction(places, errors):
    return np.zeros(0), np.zeros((places.shape[1], 0)), 1.0


def _one_mode(candidates, tags, log_masses):
    """With the births that all of them give."""
    alone = modes.Modes(candidates, tags[:1], log_masses[:1])
    alone.births = modes.Modes(candidates, tags, log_masses).births
    return alone


# What is replaced to switch each one off.
SWITCHES = {
    "nothing": [],
    "the correction": [(surrogate, "fit_correction", _no_correction)],
    "the bounds": [(surrogate, "_HEADROOM", 1e9)],
    "short jumps": [(sampler, "_SHORT_SHARE", 0)],
    "steps between modes": [(window, "Modes", _one_mode)],
    "score tests": [(climbs, "_GROWTHS", 0)],
    "windows past the first": [(adaptation, "_MOST_WINDOWS", 1)],
    "new rounds": [(stopping, "_WORTH_RENEWING", np.inf)],
}


def _rate(switch, name, prior, seed, limit):
    warnings.simplefilter("ignore")
    held_ess(bmrf.fit(np.eye(8), structure=["x"], draws=8, workers=1))
    with ExitStack() as stack:
        for patch in SWITCHES[switch]:
            stack.enter_context(mock.patch.object(*patch))
        scene, start = load(name), time.process_time()
        posterior = bmrf.fit(scene, prior=PRIORS[prior](), rng=seed, time_limit=limit, workers=1)
        seconds = time.process_time() - start
    rate = held_ess(posterior) / seconds
    print(f"without {switch}: {name}, {prior}: {rate:.1f}", file=sys.stderr)
    return rate


def mechanisms():
    """Efficiency without each part, over that with all; the priors take turns, up to 1.5 T"""
    if not (names := [name for name in chosen(SURVEYS) if name not in _AT_A_TRANSITION]):
        return []
    first = int(os.environ.get("BMRF_SEED", np.random.default_rng().integers(10**6)))
    cases = [(name, [*PRIORS][seed % 2], seed) for seed, name in enumerate(names, first)]
    limit = 1.5 * yardstick()
    with ProcessPoolExecutor(2) as pool:
        futures = [[pool.submit(_rate, s, *case, limit) for s in SWITCHES] for case in cases]
        rates = np.array([[future.result() for future in row] for row in futures])
    found = (ratio_and_error(column / rates[:, 0]) for column in rates.T[1:])
    return [
        {"without": switch, "ratio": ratio, "error of its log": error}
        for switch, (ratio, error) in zip([*SWITCHES][1:], found, strict=True)
    ]
