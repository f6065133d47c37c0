"""The benchmarks of using a fit. Each returns rows, which run.py prints and saves."""

import os
import sys
import time
import tracemalloc
import warnings
from pathlib import Path

import numpy as np
from common import yardstick

import bmrf

SURVEYS = {
    "hydrocotyle": ("altitude", "temperature"),
    "lynx_alps": ("forest", "swiss"),
    "endive": (),
}


def prediction():
    """Using a fit of a weak model with one covariate, at 100 x 100, on one core"""
    rng = np.random.default_rng(0)
    height = rng.normal(size=(100, 100))
    cells = bmrf.Model.ising(0.4).sample(height.shape, field=0.5 * height, rng=rng)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bmrf.ConvergenceWarning)
        scene = bmrf.Scene(cells, covariates={"height": height})
        posterior = bmrf.fit(scene, structure="x | xx x/x", chains=1, draws=100, workers=1, rng=1)
    blank = bmrf.Scene(np.full(height.shape, np.nan), covariates={"height": height.T})
    jobs = {
        "simulate(100)": lambda: posterior.simulate(100, rng=1),
        "predict(scene)": lambda: posterior.predict(blank),
        "predict(scene, n=40)": lambda: posterior.predict(blank, n=40),
        "fitted()": posterior.fitted,
        "effects()": posterior.effects,
        "scenario(changes)": lambda: posterior.scenario({"height": np.flipud}),
        "response(name)": lambda: posterior.response("height"),
        "total(scene)": lambda: posterior.total(blank),
    }
    unit, rows = yardstick(), []
    for name, job in jobs.items():
        start = time.process_time()
        job()
        seconds = time.process_time() - start
        # Apart, as tracing slows it down.
        tracemalloc.start()
        job()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        rows.append({"call": name, "seconds": seconds, "T": seconds / unit, "peak MB": peak / 1e6})
    return rows


def validation(prior=None, blocks=(1, 4), **options):
    """Five-fold cross-validation under Prior.isotropic(), with 75 draws a chain"""
    if "BMRF_DATA" not in os.environ:
        print("validation is skipped: BMRF_DATA does not name the data's folder", file=sys.stderr)
        return []
    options = {"prior": prior or bmrf.Prior.isotropic(), "rng": 1, "draws": 75} | options
    rows = []
    for name, covariates in SURVEYS.items():
        path = Path(os.environ["BMRF_DATA"]) / f"{name}.csv"
        scene = bmrf.read_scene(path, value="value", covariates=covariates)
        for block in blocks:
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", bmrf.ConvergenceWarning)
                start = time.perf_counter()
                scores = bmrf.cross_validate(scene, block=block, **options)
                cost = {"seconds": time.perf_counter() - start, "warned": bool(caught)}
            for model, row in scores.iterrows():
                told = {s: f"{row[s]:.3f} ± {row[f'{s}_se']:.3f}" for s in scores.columns[::2]}
                where = {"survey": name, "block": block, "model": model}
                rows.append(where | told | (cost if model == "mrf" else {"gain": None}))
    return rows
