"""Write the runs that every later release must open: python tests/runs/make_kept_run.py

Run it once for each new format, and commit the folders. That of a released format never changes.
The tables beside it are worked out before saving, so they do not depend on the reader.
"""

import json
import warnings
from pathlib import Path

import numpy as np
from scipy import stats

import bmrf
from bmrf.runs.store import FORMAT


def main():
    rng = np.random.default_rng(1)
    values = bmrf.Model.ising(0.6).sample((16, 20), rng=rng).astype(float)
    values[3:5, 4:7] = np.nan
    region = np.ones(values.shape, bool)
    region[:2, :3] = False
    scene = bmrf.Scene(values, covariates={"height": rng.normal(size=values.shape)}, region=region)
    prior = bmrf.Prior(max_range=2, eta=stats.gamma(3, scale=0.5), p_star=0.25)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bmrf.ConvergenceWarning)
        posterior = bmrf.fit(scene, prior=prior, structure="x | xx x/x", chains=2, draws=20, rng=1)

    tables = {
        "trace": posterior.trace.to_dict("list"),
        "phi": posterior.phi(["x", "xx", "x/x", "xx/xx"]).to_dict("list"),
        "predicted": posterior.predict()[3:5, 4:7].tolist(),
    }
    keep(posterior, f"format-{FORMAT}", tables)


def several():
    rng = np.random.default_rng(1)
    cells = bmrf.Model.ising(0.4).sample((8, 10), rng=rng)
    scenes = {
        ("north", 2020): bmrf.Scene.from_detections(rng.binomial(3 * cells, 0.5), 3),
        "south": bmrf.Scene([[1, np.nan, 0]], evidence=[[0, 1.5, 0]], boundary="free"),
    }
    short = {"method": "paper", "chains": 1, "warmup": 50, "draws": 10, "workers": 1, "rng": 1}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bmrf.ConvergenceWarning)
        posterior = bmrf.fit(scenes, own_levels=True, **short)
    tables = {
        "trace": posterior.trace[["kappa[scene=south]", "detection"]].to_dict("list"),
        "predicted": posterior.predict()["south"].tolist(),
    }
    keep(posterior, f"several-{FORMAT}", tables)


def estimate():
    rng = np.random.default_rng(2)
    values = bmrf.Model.ising(0.3).sample((12, 14), rng=rng)
    scene = bmrf.Scene(values, covariates={"height": rng.normal(size=values.shape)})
    found = bmrf.fit_likelihood(scene, "x | xx x/x", rng=1)
    keep(found, f"estimate-{FORMAT}", found.table.to_dict("index"))


def keep(posterior, name, tables):
    folder = Path(__file__).parent / "kept" / name
    if not folder.exists():
        posterior.save(folder)
        (folder / "writer.lock").unlink(missing_ok=True)
        folder.with_suffix(".json").write_text(json.dumps(tables) + "\n")


if __name__ == "__main__":
    main()
    several()
    estimate()
