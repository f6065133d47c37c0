"""Reading a table of a million lines, beside pandas.read_csv on the same file.

The target is at most three times its time. A table of a quarter the size shows that the cost is
linear.
"""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from common import interleaved

import bmrf

TARGET = 3


def tables(side):
    """For each kind of table: the frame, how to write it, and what read_scene is asked for."""
    rng = np.random.default_rng(1)
    row, col = np.indices((side, side)).reshape(2, -1)
    value = rng.integers(0, 2, side * side)
    tidy = pd.DataFrame({"row": row, "col": col, "value": value})
    gappy = tidy.assign(value=tidy.value.astype("Int8").mask(rng.random(len(tidy)) < 0.1))
    words = gappy.assign(value=gappy.value.map({0: "N", 1: "Y"}))
    on_map = pd.DataFrame(
        {
            "lon": (col / 120 + 7).round(4),
            "lat": (60 - row / 120).round(4),
            "seen": value,
            "altitude": rng.normal(500, 100, len(tidy)).round(1),
        }
    )
    altitude = {"covariates": ["altitude"]}
    return {
        "tidy": (tidy, {}, {}),
        "with gaps": (gappy, {}, {}),
        "Y/N, quoted, with gaps": (words, {"quoting": 2}, {}),
        "blank-separated, with gaps": (gappy, {"sep": " "}, {}),
        "map, shuffled, a covariate": (on_map.sample(frac=1, random_state=1), {}, altitude),
        "the same, decimal commas": (on_map, {"sep": ";", "decimal": ","}, altitude),
    }


def measure(path, frame, dialect, options):
    frame.to_csv(path, index=False, na_rep="NA", **dialect)
    dialect = {name: dialect[name] for name in dialect.keys() - {"quoting"}}
    if np.nansum(bmrf.read_scene(path, **options).values) != frame.iloc[:, 2].isin([1, "Y"]).sum():
        raise AssertionError("the scene was misread")
    contestants = {
        "pandas": lambda: pd.read_csv(path, **dialect),
        "bmrf": lambda: bmrf.read_scene(path, **options),
    }
    timings = interleaved(contestants, rounds=5)
    return timings["pandas"].median, timings["bmrf"].median


def main():
    print(f"{'table':<28}{'lines':>10}{'pandas, s':>11}{'bmrf, s':>9}{'ratio':>7}")
    cases = [("tidy", tables(500)["tidy"]), *tables(1000).items()]
    with tempfile.TemporaryDirectory() as folder:
        for name, (frame, dialect, options) in cases:
            theirs, ours = measure(Path(folder, "table.csv"), frame, dialect, options)
            ratio = ours / theirs
            verdict = "" if ratio <= TARGET else "  misses the target"
            print(f"{name:<28}{len(frame):>10,}{theirs:>11.3f}{ours:>9.3f}{ratio:>7.1f}{verdict}")


if __name__ == "__main__":
    main()
