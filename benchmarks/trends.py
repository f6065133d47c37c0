"""Fits with Gaussian weights: a trend, levels, or many covariates. Each returns rows for run.py."""

import json
import os
import resource
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
from common import yardstick
from efficiency import PRIORS, held_ess
from fits import SEED, timed_fit
from scenes import IMAGES, SURVEYS, chosen, load
from scipy.special import expit

import bmrf

# BMRF_PRIOR=default gives the paper's prior.
PRIOR = PRIORS[os.environ.get("BMRF_PRIOR", "isotropic")]()
_CLIPPED, _SIDES = 0.0005, (1, 6)


def _log_score(name, side):
    """Of the cells in one in five squares of this side, from a short fit to the others."""
    warnings.simplefilter("ignore")
    table = pd.read_csv(Path(os.environ["BMRF_DATA"]) / f"{name}.csv")
    rows, cols = (table.iloc[:, k] for k in range(2))
    held_out = ((rows // side + 2 * (cols // side)) % 5 == 0) & table["value"].notna()
    scene = bmrf.Scene.from_frame(
        table.assign(value=table["value"].mask(held_out)),
        value="value",
        covariates=list(table.columns[3:]),
        fill_covariates=True,
    )
    posterior = bmrf.fit(scene, prior=PRIOR, trend=True, draws=50, rng=SEED, workers=1)
    chances = posterior.predict()[(rows - rows.min())[held_out], (cols - cols.min())[held_out]]
    right = np.where(table["value"][held_out] == 1, chances, 1 - chances)
    score = float(np.log(right.clip(_CLIPPED, 1 - _CLIPPED)).mean())
    print(f"{name}, squares of {side}: {score:.4f}", file=sys.stderr)
    return score


def held_out():
    """With a trend: gains in mean log score over logistic regression, beside those of mgcv"""
    if not (names := chosen(SURVEYS)):
        return []
    known = json.loads((Path(__file__).parent / "mgcv.json").read_text())
    with ProcessPoolExecutor(2) as pool:
        futures = {
            (n, side): pool.submit(_log_score, n, side) for n in names[::-1] for side in _SIDES
        }
    rows = [{"scene": name} for name in names]
    for row in rows:
        for side in _SIDES:
            others = known[row["scene"]][str(side)]
            row[f"ours, {side}"] = futures[row["scene"], side].result() - others["glm"]
            row[f"mgcv, {side}"] = others["mgcv"] - others["glm"]
    return [*rows, {"scene": "mean", **pd.DataFrame(rows).mean(numeric_only=True)}]


def _row(name, scene, limit, **options):
    unit = yardstick()
    posterior, seconds, concerns = timed_fit(scene, time_limit=limit * unit, workers=2, **options)
    converged = len(posterior.trace) > 0 and posterior.summary().to_dict()["converged"]
    row = {"scene": name, "converged": converged, "in T": seconds / unit}
    row |= {"least ESS, to 400": held_ess(posterior), "warnings": len(concerns)}
    if len(posterior.trace) and options.get("trend"):
        row["P(trend)"] = float((posterior.trace.trend_sd > 0).mean())
    print(row, file=sys.stderr)
    return row


def trend_surveys():
    """The surveys with a trend, with 3 T allowed"""
    return [_row(name, load(name), 3, prior=PRIOR, trend=True) for name in chosen(SURVEYS)]


def trend_images():
    """The images with a trend, with 3 T allowed"""
    return [_row(name, load(name), 3, prior=PRIOR, trend=True) for name in chosen(IMAGES)]


def many_covariates():
    """An Ising scene of 50 x 50 with so many covariates of noise, under the default prior"""
    rng, rows = np.random.default_rng(SEED), []
    for n in (3, 30, 100):
        layers = {f"y{k}": layer for k, layer in enumerate(rng.normal(size=(n, 50, 50)))}
        scene = bmrf.Scene(bmrf.Model.ising(0.3).sample((50, 50), rng=rng), covariates=layers)
        rows.append(_row(f"{n} covariates", scene, 4))
    return rows


def _seconds_and_megabytes(n_scenes):
    warnings.simplefilter("ignore")
    rng = np.random.default_rng(SEED)
    shares = expit(rng.normal(-0.5, 0.5, n_scenes))
    scenes = [bmrf.Scene(rng.random((40, 40)) < share) for share in shares]
    start = time.process_time()
    bmrf.fit(scenes, prior=PRIOR, draws=50, rng=SEED, workers=1)
    return time.process_time() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def many_levels():
    """Fifty draws a chain for so many scenes of 40 x 40 with learned levels, in one process"""
    with ProcessPoolExecutor(2, max_tasks_per_child=1) as pool:
        few, many = pool.map(_seconds_and_megabytes, (30, 300))
    columns = "processor seconds", "peak MB"
    found = {"30": few, "300": many, "ratio": np.divide(many, few).tolist()}
    return [{"scenes": n, **dict(zip(columns, own, strict=True))} for n, own in found.items()]
