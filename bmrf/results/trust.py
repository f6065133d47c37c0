"""The measures of whether a run can be trusted. `bmrf.report.concerns` puts them into words."""

from __future__ import annotations

import math
from typing import Literal, NamedTuple

import numpy as np

from bmrf.model.prior import law_of
from bmrf.model.structure import Partition
from bmrf.results.diagnostics import NEGLIGIBLE, diagnoses
from bmrf.results.pool import Pool
from bmrf.sampler.auto.selection import neglect
from bmrf.sampler.draws import Draws
from bmrf.sampler.run import Run

MAX_R_HAT = 1.01
MIN_ESS = 400
# The share of their start that the statistics may remember after an auxiliary run.
MAX_MEMORY = 0.1
# The probability of a neighbour at the very edge of the range.
MAX_AT_EDGE = 0.5
MAX_SHORTFALL = 100.0
# The share of draws in which one orbit that the walk lacks could be on. No R-hat shows that lack.
MAX_NEGLECT = NEGLIGIBLE

# A shorter chain may stand still by chance.
_STUCK_AFTER = 10
# A run is diagnosed in full only once so many quantities, those that look slowest, have passed.
_SLOWEST = 4
# So many draws give a share of a few per cent well enough.
_DRAWS_READ = 1000


def converged(pool: Pool) -> bool:
    """Whether every chain moves, and every watched quantity has a good R-hat and ESS."""
    if pool.size < MIN_ESS or shortfall(pool) > 1:
        return False
    return largest_r_hat(pool)[0] < MAX_R_HAT and smallest_ess(pool)[0] >= MIN_ESS


def shortfall(pool: Pool) -> float:
    """About how many times its draws the run needs, by its slowest quantities; never over 100."""
    if stuck_chains(pool):
        return MAX_SHORTFALL
    needs = [
        # The excess of R-hat over 1 falls in proportion to the number of draws.
        max(
            (d.r_hat - 1) / (MAX_R_HAT - 1),
            MIN_ESS / max(min(d.ess_bulk, d.ess_tail, pool.size), 1),
        )
        for d in diagnoses(pool, _SLOWEST).values()
    ]
    return min(max(needs), MAX_SHORTFALL)


def largest_r_hat(pool: Pool) -> tuple[float, str]:
    """With the name of its quantity."""
    return max((d.r_hat, name) for name, d in diagnoses(pool).items())


def smallest_ess(pool: Pool) -> tuple[float, str, str]:
    """With its kind, "bulk" or "tail", and the name of its quantity."""
    return min(
        (ess, kind, name)
        for name, d in diagnoses(pool).items()
        for kind, ess in (("bulk", d.ess_bulk), ("tail", d.ess_tail))
    )


def stuck_chains(pool: Pool) -> list[int]:
    return [k for k, chain in enumerate(pool.run.chains) if _stands_still(pool, chain)]


def _stands_still(pool: Pool, chain: Draws) -> bool:
    if len(chain) < _STUCK_AFTER or np.ptp(chain.partition):
        return False
    parameters = np.hstack([chain.values.reshape(len(chain), -1)[:, 1:], chain.kappa])
    if not parameters.size:
        # With one group and no covariate, there is no value to move.
        if pool.run.problem.fixed is not None:
            return False
        parameters = chain.hyper
    return not np.ptp(parameters, axis=0).any()


def neglected(pool: Pool) -> float:
    """The largest share of the draws in which one orbit could be on, but the walk lacks it."""
    run, law = pool.run, pool.run.problem.law
    if not pool.size or run.tuning is None or run.problem.fixed is not None:
        return 0.0
    rows = np.linspace(0, pool.size - 1, _DRAWS_READ).astype(int)
    labels = pool.partitions[pool.partition[rows]]
    seen = [Partition.from_label(label).structure for label in labels]
    return neglect(law, run.tuning.guide.candidates, seen)


class Memory(NamedTuple):
    """The share of their start that auxiliary runs remember, and its standard error."""

    share: float
    mcse: float


def memory(run: Run) -> Memory | None:
    kept, whole = np.concatenate([chain.memory for chain in run.chains]).T
    if len(kept) < 2 or whole.sum() <= 0:
        return None
    ratio = kept.sum() / whole.sum()
    error = math.sqrt(len(kept)) * np.std(kept - ratio * whole, ddof=1) / whole.sum()
    return Memory(float(ratio), float(error))


def auxiliary_verdict(run: Run) -> Literal["passed", "failed", "inconclusive", "not measured"]:
    """A pass, like a failure, has to lie two standard errors from `MAX_MEMORY`."""
    found = memory(run)
    if found is None:
        return "not measured"
    if abs(found.share - MAX_MEMORY) < 2 * found.mcse:
        return "inconclusive"
    return "failed" if found.share > MAX_MEMORY else "passed"


def draws_to_pass(found: Memory) -> float:
    """About how many times its draws a run needs for its auxiliary runs to pass."""
    room = MAX_MEMORY - found.share
    return (2 * found.mcse / room) ** 2 if room > 0 else math.inf


def at_edge(pool: Pool) -> float:
    """The probability of a neighbour as far away as the prior allows."""
    problem = pool.run.problem
    if problem.fixed is not None:
        return 0.0
    edge = [c for c in pool.inclusion if c.order == 2 and c.reach == law_of(problem.prior).reach]
    return pool.probability(pool.count(edge) > 0)
