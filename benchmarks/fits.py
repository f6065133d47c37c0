"""The benchmarks of fits to simulated scenes. Each returns rows, which run.py prints and saves."""

import os
import sys
import time
import warnings
from contextlib import contextmanager
from types import SimpleNamespace
from unittest import mock

import numpy as np
from arviz_stats.base import array_stats
from common import mcising_seconds_per_site

import bmrf
from bmrf._core import gibbs
from bmrf.simulate.examples import MODELS

SEED = int(os.environ.get("BMRF_SEED", "1"))


def timed_fit(scene, **options):
    """The posterior, the seconds that it took, and its warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", bmrf.ConvergenceWarning)
        start = time.perf_counter()
        posterior = bmrf.fit(scene, **{"rng": SEED, "progress": False} | options)
        return posterior, time.perf_counter() - start, [str(w.message) for w in caught]


def _effective_draws(posterior, model):
    """The median bulk ESS of φ, over the true model's types."""
    phi = posterior.phi(list(model.beta))
    return np.median([array_stats.ess(phi[label].unstack().to_numpy()) for label in phi])


@contextmanager
def clocked_sweeps():
    """Count the sweeps that this process makes, and the seconds that it spends in them."""
    tally = SimpleNamespace(sweeps=0, seconds=0.0)

    def clocked(function, sweeps_of):
        def call(*arguments, **options):
            start = time.perf_counter()
            result = function(*arguments, **options)
            tally.seconds += time.perf_counter() - start
            tally.sweeps += sweeps_of(arguments)
            return result

        return call

    sweep = clocked(gibbs.sweep, lambda arguments: arguments[5])
    bridge = clocked(gibbs.bridge, lambda arguments: arguments[7])
    with mock.patch.multiple(gibbs, sweep=sweep, bridge=bridge):
        yield tally


def _paper_run(scene, iterations):
    with clocked_sweeps() as tally:
        options = {"warmup": 10_000, "draws": (iterations // 4 - 10_000) // 100, "thin": 100}
        return *timed_fit(scene, method="paper", workers=1, **options)[:2], tally


def against_paper(runs=(("ising", 1_000_000), ("2x2", 120_000))):
    """Both methods on one core, warm-up included; ESS is the median over the true types' φ"""
    peer, rows = 100 * 100 * mcising_seconds_per_site(), []
    for name, iterations in runs:
        scene = bmrf.example_scene(name)
        ours, our_seconds, _ = timed_fit(scene, workers=1, draws=2000)
        paper, seconds, core = _paper_run(scene, iterations)
        ess, our_ess = (_effective_draws(p, MODELS[name]) for p in (paper, ours))
        rows.append(
            {
                "scene": name,
                "paper's iterations": iterations,
                "seconds": seconds,
                "times mcising": core.sweeps * peer / seconds,
                "Python, %": 100 * (1 - core.seconds / seconds),
                "P(true M)": paper.structures().probability.get(_structure(MODELS[name]), 0.0),
                "ESS": ess,
                "ESS a second": ess / seconds,
                "auto's": our_ess / our_seconds,
                "ratio": our_ess / our_seconds / (ess / seconds),
            }
        )
        print(rows[-1], file=sys.stderr)
    return rows


def _structure(model):
    return " ".join(["empty", *model.beta])


RECOVERY_MODELS = {
    "Ising": MODELS["ising"],
    "2x2": MODELS["2x2"],
    "far neighbour (3, -2)": bmrf.Model({"x": -2.0, "xx": 0.7, "x/x": 0.7, "..x/.../.../x..": 0.6}),
    "independent noise": bmrf.Model({"x": -0.5}),
}


def recovery():
    """Twenty 100 x 100 scenes of each model, with one chain of 250 draws"""
    rows = []
    for name, model in RECOVERY_MODELS.items():
        first, chances = 0, []
        for seed in range(20):
            scene = bmrf.Scene(model.sample((100, 100), rng=seed), boundary="torus")
            found = timed_fit(scene, chains=1, draws=250, rng=seed)[0].structures().probability
            first += found.index[0] == _structure(model)
            chances.append(found.get(_structure(model), 0.0))
        rows.append(
            {
                "model": name,
                "true M comes first": first,
                "median P(true M)": np.median(chances),
                "least": min(chances),
            }
        )
        print(rows[-1], file=sys.stderr)
    return rows
