"""Default fits on two cores, until they converge or run out of time. Each returns rows for run.py.

BMRF_SEED sets the first seed, BMRF_SEEDS how many there are, and BMRF_SCENES which scenes.
"""

import itertools
import os
import sys
import time
from types import SimpleNamespace

import numpy as np
from common import yardstick
from fits import SEED, clocked_sweeps, timed_fit
from scenes import IMAGES, SURVEYS, chosen, load

import bmrf
from bmrf.results import trust
from bmrf.results.diagnostics import probability_error
from bmrf.results.posterior import pool_of, run_of
from bmrf.sampler.advance import Job, advance
from bmrf.simulate.examples import MODELS

SEEDS = range(SEED, SEED + int(os.environ.get("BMRF_SEEDS", "3")))
# The share of time in sweeps is taken over so many seconds of further iterations.
_PROFILED_SECONDS = 0.4


def _scene(name, seed):
    if name in MODELS:
        return bmrf.Scene(MODELS[name].sample((100, 100), rng=seed), boundary="torus")
    return load(name)


def _share_in_sweeps(run):
    job, start = Job(run.problem, run.settings, run.tuning), time.perf_counter()
    with clocked_sweeps() as spent:
        advance(job, run.states[0], draws=sys.maxsize, seconds=_PROFILED_SECONDS)
    return spent.seconds / (time.perf_counter() - start)


def _one_fit(name, seed, limit, prior):
    unit = yardstick()
    options = {"prior": prior, "rng": seed, "time_limit": limit and limit * unit, "workers": 2}
    posterior, seconds, concerns = timed_fit(_scene(name, seed), **options)
    run, pool = run_of(posterior), pool_of(posterior)
    fit = SimpleNamespace(
        seconds=seconds,
        in_t=seconds / unit,
        converged=run.finished and trust.converged(pool),
        draws=min(pool.lengths),
        r_hat=trust.largest_r_hat(pool)[0],
        ess=trust.smallest_ess(pool)[0],
        sweeps=_share_in_sweeps(run) if pool.size else np.nan,
        rounds=run.round + 1,
        auxiliary=trust.auxiliary_verdict(run),
    )
    print(f"{name}, seed {seed}: {vars(fit)}; {len(concerns)} warnings", file=sys.stderr)
    fit.pool = pool
    return fit


def disagreement(pools):
    """The largest gap between two fits' inclusion probabilities, and the largest in its errors.

    A type that one fit never saw has no error there, so each error is at least the binomial one of
    the pair's mean, at that fit's least ESS. The second figure is the largest of hundreds.
    """
    gaps, scores = [], []
    for pair in itertools.combinations(pools, 2):
        for clique in {clique for pool in pair for clique in pool.likely(0.01)}:
            first, second = (pool.inclusion.get(clique, 0.0) for pool in pair)
            mean = (first + second) / 2
            variances = [
                max(
                    probability_error(pool, pool.count([clique]) > 0) ** 2,
                    mean * (1 - mean) / trust.smallest_ess(pool)[0],
                )
                for pool in pair
            ]
            gaps.append(abs(first - second))
            scores.append(gaps[-1] / (np.sqrt(sum(variances)) or 1))
    return max(gaps, default=None), max(scores, default=None)


def _rows(names, limit, prior=None):
    rows = []
    for name in chosen(names):
        fits = [_one_fit(name, seed, limit, prior) for seed in SEEDS]
        times = [fit.in_t for fit in fits]
        rows.append(
            {
                "scene": name,
                "converged": f"{sum(fit.converged for fit in fits)} of {len(fits)}",
                "median, in T": np.median(times),
                "slowest": max(times),
                "draws a chain": min(fit.draws for fit in fits),
                "least ESS": round(min(fit.ess for fit in fits)),
                "in sweeps, %": 100 * np.median([fit.sweeps for fit in fits]),
            }
        )
        if name not in MODELS:
            gap, score = disagreement([fit.pool for fit in fits if fit.converged])
            rows[-1] |= {"seeds differ by": gap, "in errors": score}
    return rows


def simulated():
    """Simulated 100 x 100 scenes, a new one for each seed"""
    return _rows(["ising", "2x2"], limit=5)


def surveys():
    """The surveys under the default prior, with 5 T allowed"""
    return _rows(SURVEYS, limit=5)


def isotropic_surveys():
    """The surveys under Prior.isotropic(), with 3 T allowed"""
    return _rows(SURVEYS, limit=3, prior=bmrf.Prior.isotropic())


def hurried_images():
    """The images under the default prior, with 5 T allowed"""
    return _rows(IMAGES, limit=5)


def unlimited():
    """The images and the hardest surveys under the default prior, with no time limit"""
    return _rows((*IMAGES, "onion_blight", "clm_fires"), limit=None)


def isotropic_images():
    """The images under Prior.isotropic(), with 50 T allowed"""
    return _rows(IMAGES, limit=50, prior=bmrf.Prior.isotropic())
