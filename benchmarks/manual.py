"""The manual's two worked comparisons. Each returns rows, which run.py prints and saves."""

import os
import sys
import warnings
from pathlib import Path

import numpy as np

import bmrf

TRUTH = bmrf.Model({"x": -2.0, "xx": 0.9, "x/x": 0.5, "x./.x": 0.3, ".x/x.": 0.3})
PRIORS = {
    "default": bmrf.Prior(),
    "mirror": bmrf.Prior(symmetry="mirror"),
    "ties by order": bmrf.Prior(ties="order"),
    "isotropic": bmrf.Prior.isotropic(),
}


def four_priors():
    """One scene of 48 x 48 under four priors"""
    scene, rows = bmrf.Scene(TRUTH.sample((48, 48), rng=1), boundary="torus"), []
    structure = " ".join(["empty", *TRUTH.beta])
    for name, prior in PRIORS.items():
        posterior = bmrf.fit(scene, prior=prior, rng=1)
        beta, best = posterior.beta(list(TRUTH.beta)), posterior.structures().loc[structure]
        row = {"prior": name, "converged": posterior.summary().to_dict()["converged"]}
        for label in ("xx", "x/x", "x./.x"):
            low, high = beta[label].quantile([0.025, 0.975])
            row[label] = f"{beta[label].mean():.2f} ({low:.2f}, {high:.2f})"
        larger = [
            any(label.count("x") > 2 for label in s.split()) for s in posterior.trace.structure
        ]
        rows.append(
            row
            | {
                "true structure": best["probability"],
                "its ties": f"{best['partition']}: {best['partition_probability']:.2f}",
                "rows like columns": np.isclose(beta["xx"], beta["x/x"]).mean(),
                "diagonals alike": np.isclose(beta["x./.x"], beta[".x/x."]).mean(),
                "beyond pairs": np.mean(larger),
            }
        )
    return rows


def channels():
    """Strebelle's channels on coarser grids: the check's medians, and the image's own"""
    if "BMRF_DATA" not in os.environ:
        print("channels is skipped: BMRF_DATA does not name the data's folder", file=sys.stderr)
        return []
    path, rows = Path(os.environ["BMRF_DATA"]) / "raw" / "ti_strebelle.sgems", []
    for step, boundary in ((1, "free"), (2, "free"), (2, "padded"), (4, "padded")):
        image = bmrf.read_scene(path, boundary=boundary).coarsen(step)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            estimate = bmrf.fit_likelihood(image, rng=1)
            check = estimate.check(n=12, rng=1)
        row = {"step": step, "boundary": boundary, "converged": estimate.converged}
        for name in ("patches[1]", "connectivity[1]"):
            row[name] = "{:.3g} ({:.3g})".format(*check.loc[name, ["50%", "observed"]])
        rows.append(row)
    return rows
