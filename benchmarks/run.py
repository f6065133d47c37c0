"""Run the benchmarks. Prints reStructuredText, and writes JSON and a plot to results/.

Name some benchmarks to run only those: ``python benchmarks/run.py sweeps sizes``.
Those in SLOW take from a minute to 2 hours each, and run only if named.
"""

import argparse
import json
import platform
from pathlib import Path

from efficiency import efficiency
from fits import against_paper, recovery
from images import images
from kernels import BENCHMARKS
from large import large_scenes
from manual import channels, four_priors
from margins import margins
from mechanisms import mechanisms
from several import several_scenes
from surveys import (
    hurried_images,
    isotropic_images,
    isotropic_surveys,
    simulated,
    surveys,
    unlimited,
)
from trends import held_out, many_covariates, many_levels, trend_images, trend_surveys
from using import prediction, validation
from wheel_cost import wheel_cost

from bmrf._core import dispatch

RESULTS = Path(__file__).parent / "results"
QUICK = [*BENCHMARKS, simulated, prediction, images]
SLOW = [
    efficiency,
    mechanisms,
    surveys,
    isotropic_surveys,
    hurried_images,
    unlimited,
    isotropic_images,
]
SLOW += [held_out, trend_surveys, trend_images, many_covariates, many_levels, large_scenes]
SLOW += [margins, against_paper, recovery, validation, several_scenes]
SLOW += [four_priors, channels, wheel_cost]


def processor():
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.split(":")[1].strip() for line in lines if line.startswith("model name")]
    return names[0] if names else platform.processor() or platform.machine()


def cell(value):
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 100 else f"{value:#.3g}"
    return "" if value is None else str(value)


def table(title, rows):
    columns = list(dict.fromkeys(name for row in rows for name in row))
    body = [[cell(row.get(name)) for name in columns] for row in rows]
    widths = [max(map(len, column)) for column in zip(columns, *body, strict=True)]
    rule = ["=" * width for width in widths]
    lines = [rule, columns, rule, *body, rule]
    text = ["   " + "  ".join(map(str.ljust, line, widths)).rstrip() for line in lines]
    return "\n".join([f".. table:: {title}", "", *text, ""])


def plot(results, path):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(14, 6), layout="constrained")
    left, middle, right = figure.subplots(1, 3)
    for axes, name, labels in [
        (left, "sweeps", ["model", "contestant"]),
        (middle, "sizes", ["torus"]),
    ]:
        rows = results[name][::-1]
        names = [", ".join(row[label] for label in labels) for row in rows]
        axes.plot([row["ns a site"] for row in rows], names, "o")
        axes.grid(axis="y", alpha=0.3)
        axes.set_xlabel("ns a site")
    left.set(xscale="log", title="Sweeps at 100 x 100")
    middle.set(xlim=0, title="Ising sweeps by size")
    rows = results["clique_types"]
    for job in ("sweep", "bridge level"):
        costs = [row[f"{job}, ns a site"] for row in rows]
        right.plot([row["types"] for row in rows], costs, "o-", label=job)
    right.set(xlabel="clique types", ylabel="ns a site", ylim=0, title="With a field, at 84 x 61")
    right.legend()
    figure.savefig(path, dpi=120)


def main():
    known = {job.__name__: job for job in [*QUICK, *SLOW]}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(known))
    names = parser.parse_args().names or [job.__name__ for job in QUICK]
    if unknown := set(names) - set(known):
        parser.error(f"no benchmark is called {unknown.pop()}; choose from {', '.join(known)}")

    results = {"processor": processor(), "kernel": dispatch.active()}
    print(f"{results['processor']}; the {results['kernel']} kernel unless another is named.\n")
    RESULTS.mkdir(exist_ok=True)
    for name in names:
        results[name] = known[name]()
        print(table(known[name].__doc__, results[name]), flush=True)
        (RESULTS / "benchmarks.json").write_text(json.dumps(results, indent=1, default=float))
    if {"sweeps", "sizes", "clique_types"} <= set(names):
        plot(results, RESULTS / "kernels.png")


if __name__ == "__main__":
    main()
