"""What the margin of the padded boundary costs. It returns rows, which run.py prints and saves."""

from unittest import mock

from common import yardstick
from efficiency import held_ess, ratio_and_error
from fits import SEED, timed_fit
from scenes import SURVEYS, chosen, load

import bmrf
from bmrf.results.posterior import run_of


def _rate(scene, unit):
    """The least ESS, held between 10 and 400, for each T; and the margin."""
    prior = bmrf.Prior.isotropic()
    posterior, seconds, _ = timed_fit(scene, prior=prior, rng=SEED, time_limit=3 * unit, workers=2)
    return held_ess(posterior) * unit / seconds, run_of(posterior).problem.margin


def margins():
    """The surveys under Prior.isotropic(), in their own margin and in one as wide as the range"""
    if not (names := chosen(SURVEYS)):
        return []
    unit, rows = yardstick(), []
    for name in names:
        wide, margin = _rate(load(name), unit)
        with mock.patch("bmrf.sampler.problem.margin_for", return_value=0):
            narrow, _ = _rate(load(name), unit)
        rows.append({"scene": name, "margin": margin, "times as long an ESS": float(narrow / wide)})
    mean, error = ratio_and_error([row["times as long an ESS"] for row in rows])
    return [
        *rows,
        {"scene": "geometric mean", "times as long an ESS": mean, "error, %": 100 * error},
    ]
