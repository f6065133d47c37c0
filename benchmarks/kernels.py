"""The benchmarks of the core. Each returns rows, which run.py prints and saves."""

import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
from common import interleaved, mcising_sweeps
from models import ISING, PROBLEMS, Chain, ReferenceChain, check, mixture

from bmrf._core import dispatch, energy, gibbs, reference, statistics
from bmrf.report.config import _use_kernel

SHAPE, SITES, SWEEPS = (100, 100), 10_000, 200
SIZES = [(20, 20), (25, 25), (41, 40), (14, 179), (101, 97), SHAPE, (1000, 1000), (4000, 4000)]


def on(kernel, function, *arguments):
    with _use_kernel(kernel):
        function(*arguments)


def sweeps():
    """Sweeps at 100 x 100, in calls of 200 with new weights each call"""
    kernels = dispatch.available()
    peer = "Ising", "mcising"
    jobs, updates, chains = {peer: mcising_sweeps(20)}, {peer: 20 * SITES}, {}
    for model, problem in PROBLEMS.items():
        for kernel in kernels:
            chains[model, kernel] = chain = Chain(problem, SHAPE)
            jobs[model, kernel] = partial(on, kernel, chain.sweep, SWEEPS)
            jobs[model, kernel]()
            np.testing.assert_array_equal(chain.cells, chains[model, kernels[0]].cells)
        chains[model, "NumPy"] = chain = ReferenceChain(problem, SHAPE)
        jobs[model, "NumPy"], updates[model, "NumPy"] = partial(chain.sweep, 20), 20 * SITES
    for kernel in kernels:
        jobs["random bits alone", kernel] = partial(on, kernel, gibbs.draw_bits, SWEEPS * SITES)

    timings = interleaved(jobs, rounds=11)
    for key, chain in chains.items():
        check(key, chain)
    cost = {key: t.median / updates.get(key, SWEEPS * SITES) for key, t in timings.items()}
    return [
        {
            "model": model,
            "contestant": contestant,
            "ns a site": 1e9 * seconds,
            "spread, %": 100 * timings[model, contestant].spread,
            "times mcising": cost[peer] / seconds,
            "times NumPy": cost[model, "NumPy"] / seconds if model in PROBLEMS else None,
        }
        for (model, contestant), seconds in cost.items()
    ]


def _statistics_row(model, problem, scenes=2048):
    chain = Chain(problem, SHAPE)
    arguments = chain.lattice, chain.cells, chain.shapes
    energies = problem.weights, chain.field
    bank = gibbs.collect(*arguments, *energies, scenes, 1, 0)
    jobs = {
        "count": partial(statistics.count, *arguments),
        "bank": partial(bank.count, chain.shapes),
        "NumPy count": partial(reference.count, chain.cells, problem.offsets),
        "local": partial(energy.local, *arguments, *energies),
        "NumPy local": partial(reference.local, chain.cells, problem.offsets, *energies),
    }
    np.testing.assert_array_equal(jobs["count"](), jobs["NumPy count"]())
    np.testing.assert_array_equal(jobs["bank"]()[-1], jobs["NumPy count"]())
    np.testing.assert_allclose(jobs["local"](), jobs["NumPy local"](), atol=1e-12)
    cost = {name: timing.median for name, timing in interleaved(jobs).items()}
    return {
        "model": model,
        "statistics, µs": 1e6 * cost["count"],
        "statistics": cost["NumPy count"] / cost["count"],
        "statistics in a bank": cost["NumPy count"] / cost["bank"] * scenes,
        "local energies, µs": 1e6 * cost["local"],
        "local energies": cost["NumPy local"] / cost["local"],
    }


def statistics_and_energies():
    """Statistics and local energies of a 100 x 100 scene: µs, and times as fast as NumPy"""
    return [_statistics_row(model, problem) for model, problem in PROBLEMS.items()]


def sizes():
    """Ising sweeps against the size of the torus, in calls of 200"""
    chains = {f"{rows} x {cols}": Chain(ISING, (rows, cols)) for rows, cols in SIZES}
    latent = Chain(ISING, SHAPE, update=np.random.default_rng(0).random(SHAPE) < 0.3)
    timed = chains | {"100 x 100, 30 % latent": latent}
    timings = interleaved({name: partial(c.sweep, SWEEPS) for name, c in timed.items()}, rounds=3)
    for name, chain in chains.items():
        check(name, chain)
    cost = {name: timings[name].median / SWEEPS / c.cells.size for name, c in timed.items()}
    return [
        {
            "torus": name,
            "ns a site": 1e9 * seconds,
            "against 100 x 100": seconds / cost["100 x 100"],
        }
        for name, seconds in cost.items()
    ]


def clique_types():
    """Sweeps and bridges with a field against the number of clique types, at 84 x 61"""
    rows = []
    for types in (3, 5, 10, 20, 40, 60, 100):
        chain = Chain(mixture(types), (84, 61))
        jobs = {
            "set-up": partial(chain.sweep, 0),
            "bridge": partial(chain.bridge, SWEEPS),
            "sweep": partial(chain.sweep, SWEEPS),
        }
        cost = {name: timing.median for name, timing in interleaved(jobs, rounds=5).items()}
        check(f"{types} types", chain)
        rows.append(
            {
                "types": types,
                "sweep, ns a site": 1e9 * cost["sweep"] / SWEEPS / chain.cells.size,
                "bridge level, ns a site": 1e9 * cost["bridge"] / SWEEPS / chain.cells.size,
                "set-up, in sweeps": cost["set-up"] / (cost["sweep"] - cost["set-up"]) * SWEEPS,
            }
        )
    return rows


def peak_bytes():
    """The most memory that this process has had resident."""
    status = Path("/proc/self/status")
    if status.exists():
        # Unlike getrusage, this does not inherit the parent's peak.
        return 1024 * int(status.read_text().split("VmHWM:")[1].split()[0])
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def print_growth(model):
    chain = Chain(PROBLEMS[model], (4000, 4000))
    chain.cells[:] = 1
    before = peak_bytes()
    chain.sweep(1)
    print((peak_bytes() - before) / chain.cells.size)


def memory():
    """Peak memory of a sweep at 4000 x 4000, beyond the caller's scene and field"""
    rows = []
    for model in ("Ising", "red deer"):
        command = [sys.executable, "-c", f"import kernels; kernels.print_growth({model!r})"]
        growth = subprocess.check_output(command, cwd=Path(__file__).parent)
        rows.append({"model": model, "bytes a site": float(growth)})
    return rows


def threads():
    """Two chains in two threads, against one after the other"""
    chains = [Chain(ISING, SHAPE) for _ in range(2)]
    with ThreadPoolExecutor(2) as pool:
        jobs = {
            name: lambda each=each: list(each(lambda chain: chain.sweep(20_000), chains))
            for name, each in [("in turn", map), ("at once", pool.map)]
        }
        timings = interleaved(jobs, rounds=5, clock=time.perf_counter)
    for chain in chains:
        check("a thread", chain)
    return [{"threads": 2, "speed-up": timings["in turn"].median / timings["at once"].median}]


BENCHMARKS = [sweeps, statistics_and_energies, sizes, clique_types, memory, threads]
