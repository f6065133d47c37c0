"""The benchmarks of several scenes and of repeat visits. Each returns rows for run.py."""

import os
import sys
from pathlib import Path

import numpy as np
from common import yardstick
from fits import timed_fit
from surveys import SEEDS

import bmrf
from bmrf.results.posterior import run_of

# The file, and how to read it.
SERIES = {
    "pepper": ("raw/gumpertz.pepper.txt", {"by": "field", "value": "disease", "col": "quadrat"}),
    "vineyard": ("vineyard_years.csv", {"by": "time", "value": "value", "lag": True}),
    "lynx": ("lynx_swiss.csv", {"by": "time", "detections": ["y1", "y2", "y3"]}),
}
_WINTERS = 5


def read(name):
    path, options = SERIES[name]
    scenes = bmrf.read_scenes(Path(os.environ["BMRF_DATA"]) / path, **options)
    return dict(list(scenes.items())[-_WINTERS:]) if name == "lynx" else scenes


def several_scenes(names=tuple(SERIES), seeds=SEEDS, **options):
    """Several real scenes under Prior.isotropic(): medians over the seeds, with 10 T allowed"""
    if "BMRF_DATA" not in os.environ:
        print("several_scenes is skipped: BMRF_DATA names no folder of data", file=sys.stderr)
        return []
    rows = []
    for name in names:
        scenes, times, summaries, ended = read(name), [], [], []
        for seed in seeds:
            unit = yardstick()
            posterior, seconds, _ = timed_fit(
                scenes, prior=bmrf.Prior.isotropic(), rng=seed, time_limit=10 * unit, **options
            )
            times.append(seconds / unit)
            summaries.append(posterior.summary().to_dict())
            ended.append(run_of(posterior).finished and summaries[-1]["converged"])
            ending = f"{times[-1]:.2f} T of {unit:.1f} s, converged: {ended[-1]}"
            print(f"{name}, seed {seed}: {ending}", file=sys.stderr)
        least = [min(d["ess_bulk"] for d in s["diagnostics"].values()) for s in summaries]
        detection = [s["detection"]["mean"] for s in summaries if s["detection"]]
        rows.append(
            {
                "data": name,
                "scenes": len(scenes),
                "converged": f"{sum(ended)} of {len(seeds)}",
                "in T": np.median(times),
                "slowest": max(times),
                "least ESS": np.median(least),
                "detection": np.median(detection) if detection else None,
            }
        )
    return rows
