"""The benchmarks of whole fits. Each returns rows, which run.py prints and saves."""

import os
import sys
import time
import warnings
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import numpy as np
from arviz_stats.base import array_stats
from common import mcising_seconds_per_site

import bmrf
from bmrf._core import gibbs
from bmrf.sampler import exchange
from bmrf.simulated import MODELS

SEED = int(os.environ.get("BMRF_SEED", "1"))
# The source, its covariates, and the time allowed, in units of T.
SCENES = {
    "Ising": ("ising", (), 1),
    "2x2": ("2x2", (), 5),
    "endive": ("endive.csv", (), 5),
    "pepper, field 1": ("pepper_F1.csv", (), 5),
    "pepper, field 2": ("pepper_F2.csv", (), 5),
    "hop": ("hop_HpLV.csv", (), 5),
    "hydrocotyle": ("hydrocotyle.csv", ("altitude", "temperature"), 15),
    "moose": ("moose.csv", (), 15),
    "moose, with covariates": ("moose.csv", ("elevation", "stratum"), None),
    "hop, pairs only": ("hop_HpLV.csv", (), None),
    "heather": ("heather.txt", (), 50),
}
PRIORS = {"hop, pairs only": bmrf.Prior(max_order=2)}


def load(name):
    source, covariates, _ = SCENES[name]
    if source in MODELS:
        return bmrf.example_scene(source)
    if "BMRF_DATA" not in os.environ:
        print(f"{name} is skipped: BMRF_DATA does not name the data's folder", file=sys.stderr)
        return None
    return bmrf.read_scene(Path(os.environ["BMRF_DATA"]) / source, covariates=covariates)


def timed_fit(scene, **options):
    """The posterior, the seconds that it took, and its warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", bmrf.ConvergenceWarning)
        start = time.perf_counter()
        posterior = bmrf.fit(scene, **{"rng": SEED, "progress": False} | options)
        return posterior, time.perf_counter() - start, [str(w.message) for w in caught]


def _one_fit(name, scene, seed):
    posterior, seconds, concerns = timed_fit(scene, workers=2, prior=PRIORS.get(name), rng=seed)
    diagnostics = posterior.diagnostics()
    run = SimpleNamespace(
        seconds=seconds,
        quiet=not concerns,
        draws=len(posterior.trace),
        r_hat=float(diagnostics.r_hat.max()),
        ess=float(diagnostics[["ess_bulk", "ess_tail"]].min(axis=None)),
    )
    print(f"{name}, seed {seed}: {vars(run)}", *concerns, sep="\n", file=sys.stderr)
    return run


def convergence_rows(names, seeds):
    """The time to converge differs severalfold between seeds, so a row sums up several."""
    unit = 120_000 * 100 * 100 * mcising_seconds_per_site()
    print(f"T is {unit:.1f} s.", file=sys.stderr)
    rows = []
    for name in names:
        if (scene := load(name)) is None:
            continue
        runs = [_one_fit(name, scene, SEED + step) for step in range(seeds)]
        seconds = np.array([run.seconds for run in runs])
        rows.append(
            {
                "scene": name,
                "no warning": f"{sum(run.quiet for run in runs)} of {seeds}",
                "median, s": np.median(seconds),
                "in T": np.median(seconds) / unit,
                "fastest": seconds.min() / unit,
                "slowest": seconds.max() / unit,
                "aim": SCENES[name][2],
                "worst R-hat": f"{max(run.r_hat for run in runs):.3f}",
                "least ESS": min(run.ess for run in runs),
            }
        )
    return rows


def fits():
    """Default fits on two cores; T is mcising's time for 120,000 sweeps at 100 x 100"""
    return convergence_rows(["Ising", "2x2", "endive"], seeds=3)


def hard_fits():
    """Fits of the smaller real scenes, on two cores"""
    return convergence_rows(list(SCENES)[3:-1], seeds=3)


def strong_fit():
    """The default fit of a scene with strong dependence, on two cores"""
    return convergence_rows(["heather"], seeds=1)


def _effective_draws(posterior, model):
    """The median bulk ESS of φ, over the true model's types."""
    phi = posterior.phi(list(model.beta))
    return np.median([array_stats.ess(phi[label].unstack().to_numpy()) for label in phi])


def _paper_run(scene, iterations):
    """Also gives the sweeps made, and the seconds spent in the core."""
    tally = SimpleNamespace(sweeps=0, seconds=0.0)

    def clocked(function, sweeps_of):
        def call(*arguments):
            start = time.perf_counter()
            result = function(*arguments)
            tally.seconds += time.perf_counter() - start
            tally.sweeps += sweeps_of(arguments)
            return result

        return call

    core = SimpleNamespace(
        sweep=clocked(gibbs.sweep, lambda arguments: arguments[5]),
        bridge=clocked(gibbs.bridge, lambda arguments: arguments[7] * arguments[8]),
    )
    with mock.patch.object(exchange, "gibbs", core):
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
