"""How far the chains are to go. It depends on the draws alone, never on the clock."""

from __future__ import annotations

import math
from statistics import fmean

from bmrf.posterior import trust
from bmrf.posterior.pool import Pool
from bmrf.runs.blas import one_blas_thread
from bmrf.runs.record import Ledger
from bmrf.sampler.chain import work_so_far
from bmrf.sampler.settings import MAX_DRAWS, MAX_WORK, UNINFORMATIVE_DRAWS

# The first check comes at this many draws a chain, and no fewer in all than four chains have.
FIRST_CHECK = 250
_LEAST_GROWTH = 1.25
_MOST_GROWTH = 2.0
# The shortfall is an estimate, and falling just short again costs another quarter.
_MARGIN = 1.1
# From this many draws on, a run stops if it would need over twice the cap.
FAIR_TRIAL = 2_000


def first_goal(ledger: Ledger) -> int:
    return min(max(FIRST_CHECK, 4 * FIRST_CHECK // len(ledger.chains)), _cap(ledger))


def least_next_goal(ledger: Ledger) -> int:
    """If the run does not stop at its goal, it will go at least this far."""
    return ledger.goal if ledger.draws is not None else _grown(ledger, _LEAST_GROWTH)


def next_goal(ledger: Ledger) -> int | None:
    """For chains that have reached their goal: the next one, or None to stop."""
    affordable = MAX_WORK / max(_work(ledger), 1)
    if least_next_goal(ledger) <= ledger.goal or affordable < _LEAST_GROWTH:
        return None
    with one_blas_thread():
        pool = Pool(ledger.to_run())
        if trust.converged(pool):
            return None
        shortfall = trust.shortfall(pool)
    if ledger.goal >= FAIR_TRIAL and shortfall * ledger.goal > 2 * MAX_DRAWS:
        return None
    growth = _MARGIN * shortfall
    growth = max(growth, _LEAST_GROWTH) if growth < _MOST_GROWTH else _MOST_GROWTH
    return _grown(ledger, min(growth, affordable))


def _work(ledger: Ledger) -> float:
    """The cell updates of an average chain so far."""
    return fmean(work_so_far(chain.state) for chain in ledger.chains if chain.state)


def _grown(ledger: Ledger, factor: float) -> int:
    return min(math.ceil(factor * ledger.goal), _cap(ledger))


def _cap(ledger: Ledger) -> int:
    return UNINFORMATIVE_DRAWS if ledger.problem.uninformative else MAX_DRAWS
