"""The real scenes. BMRF_DATA names their folder, and BMRF_SCENES may name some of them."""

import os
import sys
from pathlib import Path

import pandas as pd

import bmrf

SURVEYS = (
    *("endive", "vineyard_2010", "webworms", "pepper_F1", "pepper_F2", "protea", "bramble_canes"),
    *("lynx_alps", "citrus_ctv", "onion_blight", "moose", "hop_HpLV", "douglas_fir"),
    *("linnet_10km", "hydrocotyle", "clm_fires"),
)
IMAGES = ("heather", "arizona_shrubs", "concrete", "bangladesh_delta", "carbonate")


def chosen(names):
    """Those of these scenes that are to be run."""
    if set(names) & {*SURVEYS, *IMAGES} and "BMRF_DATA" not in os.environ:
        print("skipped: BMRF_DATA does not name the data's folder", file=sys.stderr)
        return []
    return [name for name in names if name in os.environ.get("BMRF_SCENES", name).split()]


def load(name):
    folder = Path(os.environ["BMRF_DATA"])
    if name in IMAGES:
        return bmrf.read_scene(folder / f"{name}.txt")
    path = folder / f"{name}.csv"
    covariates = list(pd.read_csv(path, nrows=0).columns[3:])
    return bmrf.read_scene(path, value="value", covariates=covariates, fill_covariates=True)
