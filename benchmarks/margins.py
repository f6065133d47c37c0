"""What the margin of the padded boundary costs. It returns rows, which run.py prints and saves."""

import os
import sys
from unittest import mock

import numpy as np
from common import yardstick
from fits import SEED, timed_fit
from surveys import SURVEYS, load

import bmrf
from bmrf.results import trust
from bmrf.results.posterior import pool_of, run_of


def _rate(scene, unit):
    """The least ESS, held between 10 and 400, for each T; and the margin."""
    prior = bmrf.Prior.isotropic()
    posterior, seconds, _ = timed_fit(scene, prior=prior, rng=SEED, time_limit=3 * unit, workers=2)
    ess = trust.smallest_ess(pool_of(posterior))[0]
    return np.clip(ess, 10, 400) * unit / seconds, run_of(posterior).problem.margin


def margins():
    """The surveys under Prior.isotropic(), in their own margin and in one as wide as the range"""
    if "BMRF_DATA" not in os.environ:
        print("margins is skipped: BMRF_DATA does not name the data's folder", file=sys.stderr)
        return []
    unit, rows = yardstick(), []
    for name in SURVEYS:
        wide, margin = _rate(load(name), unit)
        with mock.patch("bmrf.sampler.problem.margin_for", return_value=0):
            narrow, _ = _rate(load(name), unit)
        rows.append({"scene": name, "margin": margin, "times as long an ESS": float(narrow / wide)})
    logs = np.log([row["times as long an ESS"] for row in rows])
    mean, error = float(np.exp(logs.mean())), float(logs.std(ddof=1) / np.sqrt(len(logs)))
    return [
        *rows,
        {"scene": "geometric mean", "times as long an ESS": mean, "error, %": 100 * error},
    ]
