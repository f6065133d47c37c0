"""The benchmark of fitting images. It returns rows, which run.py prints and saves."""

import os
import sys
import time
import warnings
from pathlib import Path

import numpy as np
from common import yardstick

import bmrf

IMAGES = ("heather", "arizona_shrubs", "concrete", "bangladesh_delta", "carbonate")
SCENES = 20


def _shares(cells):
    """That of ones, then the agreement down and across at 1, 2 and 4 steps."""
    turned = cells, cells.T
    return np.array([cells.mean(), *((c[d:] == c[:-d]).mean() for d in (1, 2, 4) for c in turned)])


def _errors(model, image, sweeps):
    """Of the mean of fresh scenes. Both methods' models are simulated alike, on a plain torus."""
    rng = np.random.default_rng(0)
    scenes = (model.sample(image.shape, sweeps=sweeps, rng=rng) for _ in range(SCENES))
    errors = np.mean([_shares(cells) for cells in scenes], axis=0) - _shares(image)
    return {"share off by": f"{errors[0]:+.3f}", "agreement off by": f"{abs(errors[1:]).max():.3f}"}


def images(seed=1):
    """Maximum likelihood with a chosen structure, and pseudo-likelihood with the same one"""
    if "BMRF_DATA" not in os.environ:
        print("images is skipped: BMRF_DATA does not name the data's folder", file=sys.stderr)
        return []
    unit, rows = yardstick(), []
    for name in IMAGES:
        scene = bmrf.read_scene(Path(os.environ["BMRF_DATA"]) / f"{name}.txt")
        start = time.process_time()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", bmrf.ConvergenceWarning)
            estimate = bmrf.fit_likelihood(scene, rng=seed)
        seconds = time.process_time() - start
        about = {"image": name, "method": "likelihood", "types": len(estimate.model.beta)}
        cost = {"converged": estimate.converged, "seconds": seconds, "T": seconds / unit}
        rows.append(about | cost | _errors(estimate.model, scene.values, estimate.sweeps))

        start = time.process_time()
        try:
            model = bmrf.fit_pseudolikelihood(scene, estimate.structure).model
        except ValueError:
            rows.append({"method": "pseudo", "converged": "no maximum"})
            continue
        seconds = time.process_time() - start
        cost = {"method": "pseudo", "seconds": seconds, "T": seconds / unit}
        rows.append(cost | _errors(model, scene.values, estimate.sweeps))
    return rows
