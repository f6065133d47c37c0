"""Reading a table of a million lines, beside pandas.read_csv on the same file.

The target is at most three times its time. A table of a quarter the size shows that the cost is
linear. Then files that are past the limit on cells are refused, each in a process of its own that
may use 1 GB. That part needs Linux.
"""

import gzip
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from common import interleaved

import bmrf

TARGET = 3
SIDE = 15_000
_CAPPED = """
import resource, sys, time
resource.setrlimit(resource.RLIMIT_AS, (10**9, 10**9))
import bmrf.io.reading
start = time.perf_counter()
try:
    bmrf.read_scene(sys.argv[1])
except ValueError as error:
    assert "limit" in str(error), error
    (peak,) = (line.split()[1] for line in open("/proc/self/status") if "VmHWM" in line)
    print(time.perf_counter() - start, int(peak) / 1e3)
"""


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


def write_large(folder):
    """Files of 15,000 x 15,000 cells, one at a time."""
    import rasterio

    row = b"0 1 " * (SIDE // 2) + b"\n"
    esri = f"ncols {SIDE}\nnrows {SIDE}\nxllcorner 0\nyllcorner 0\ncellsize 1\n"
    for name, header, line in (
        ("grid.asc", esri, row),
        ("grid.asc.gz", esri, row),
        ("grid.gslib", f"{SIDE} {SIDE} 1\n1\nfacies\n", b"0\n1\n" * (SIDE // 2)),
        ("matrix.txt", "", row),
        ("table.csv", "row,col,value\n", b"1,2,0\n" * (SIDE // 3)),
    ):
        path = Path(folder, name)
        with gzip.open(path, "wb", 1) if name.endswith(".gz") else path.open("wb") as file:
            file.writelines([header.encode(), *[line] * SIDE])
        yield path
        path.unlink()
    path, place = Path(folder, "grid.tif"), rasterio.Affine(1, 0, 0, 0, -1, SIDE)
    rasterio.open(path, "w", "GTiff", SIDE, SIDE, 1, dtype="uint16", transform=place).close()
    yield path


def refusals():
    print(f"\n{'past the limit':<28}{'MB':>10}{'refused, s':>11}{'memory, MB':>12}")
    with tempfile.TemporaryDirectory() as folder:
        for path in write_large(folder):
            said = subprocess.check_output([sys.executable, "-c", _CAPPED, path], text=True)
            seconds, memory = map(float, said.split())
            print(
                f"{path.name:<28}{path.stat().st_size / 1e6:>10,.0f}{seconds:>11.2f}{memory:>12.0f}"
            )


def main():
    print(f"{'table':<28}{'lines':>10}{'pandas, s':>11}{'bmrf, s':>9}{'ratio':>7}")
    cases = [("tidy", tables(500)["tidy"]), *tables(1000).items()]
    with tempfile.TemporaryDirectory() as folder:
        for name, (frame, dialect, options) in cases:
            theirs, ours = measure(Path(folder, "table.csv"), frame, dialect, options)
            ratio = ours / theirs
            verdict = "" if ratio <= TARGET else "  misses the target"
            print(f"{name:<28}{len(frame):>10,}{theirs:>11.3f}{ours:>9.3f}{ratio:>7.1f}{verdict}")
    refusals()


if __name__ == "__main__":
    main()
