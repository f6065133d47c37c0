"""How far the chains are to go. It depends on the draws alone, never on the clock."""

from __future__ import annotations

import math
from statistics import fmean
from typing import NamedTuple

from bmrf._base.types import Plain
from bmrf.results import trust
from bmrf.results.pool import Pool
from bmrf.runs.blas import one_blas_thread
from bmrf.runs.record import Ledger
from bmrf.sampler.advance import longest_wait, work_so_far

# With draws=None a fit gives up at this many draws a chain; sooner if the scene says little.
MAX_DRAWS = 25_000
UNINFORMATIVE_DRAWS = 250
# It also gives up rather than take a chain past this many nominal seconds; or past so many times
# that, while the checks say that it would converge by then.
MAX_WORK, OVERTIME = 120.0, 1.75
# The first check comes at this many draws a chain, and no fewer in all than four chains have.
FIRST_CHECK = 250
# A round's first few draws show whether it can afford so many.
_PRICED_AFTER = 20
# The shortfall is a rough estimate, and a check costs little beside the draws that it may save.
_LEAST_GROWTH, _MOST_GROWTH = 1.1, 1.25
# So a dear run grows by the least, or by so many nominal seconds a chain if that is more.
_WORK_TO_A_CHECK = 1.0
# From this many draws on, a run stops if it would need over twice the cap.
FAIR_TRIAL = 2_000
# Starting afresh costs the draws so far and a warm-up, so a run has to need this many times as much
# as those together. Each round gets a trial twice as long as the one before.
_WORTH_RENEWING, _MOST_ROUNDS = 3.0, 5
# It must also have something to learn from: a chain that waited for a jump for so many iterations,
# and for this share of them all. Or else it has had this many draws to show what is slow.
_LONG_WAIT, _WAIT_SHARE, _ENOUGH_SEEN = 35, 0.04, 1000


class Verdict(NamedTuple):
    """The next goal, which is the present one to stop; and whether it is a new round's."""

    goal: int
    afresh: bool = False


def first_goal(ledger: Ledger) -> int:
    return min(_PRICED_AFTER, _first_check(ledger))


def next_stage(ledger: Ledger) -> int:
    """For chains that have reached their goal: how far they are to go before they are judged."""
    wanted = _first_check(ledger)
    if ledger.draws is not None or ledger.goal >= wanted:
        return ledger.goal
    affordable = _affordable(ledger)
    return ledger.goal if affordable < _LEAST_GROWTH else min(_grown(ledger, affordable), wanted)


def least_next_goal(ledger: Ledger) -> int:
    """If the round does not end at its goal, it will go at least this far."""
    return ledger.goal if ledger.draws is not None else _grown(ledger, _LEAST_GROWTH)


def judge(ledger: Ledger) -> Verdict:
    """For chains that have reached their goal."""
    states, affordable = _states(ledger), _affordable(ledger)
    if least_next_goal(ledger) <= ledger.goal or OVERTIME * affordable < _LEAST_GROWTH:
        return Verdict(ledger.goal)
    # Draws that an earlier release made are the user's to keep.
    renewable = affordable > 2 and not any(state.get("inherited") for state in states)
    with one_blas_thread():
        pool = Pool(ledger.to_run())
        converged = trust.converged(pool)
        # Until then a share of a few per cent may be one long stay, which the draws will outgrow.
        most_neglect = trust.MAX_NEGLECT * (1 if converged else 2)
        if renewable and not ledger.round and trust.neglected(pool) > most_neglect:
            return Verdict(first_goal(ledger), afresh=True)
        if converged:
            return Verdict(ledger.goal)
        shortfall = trust.shortfall(pool)
    if renewable and shortfall > _worth_renewing(ledger) and _could_learn(ledger, states):
        return Verdict(first_goal(ledger), afresh=True)
    if shortfall < OVERTIME * affordable:
        affordable *= OVERTIME
    far_off = ledger.goal >= FAIR_TRIAL and shortfall * ledger.goal > 2 * MAX_DRAWS
    if far_off or affordable < _LEAST_GROWTH:
        return Verdict(ledger.goal)
    growth = min(shortfall, _MOST_GROWTH, 1 + _WORK_TO_A_CHECK / _work(ledger), affordable)
    return Verdict(_grown(ledger, max(growth, _LEAST_GROWTH)))


def _worth_renewing(ledger: Ledger) -> float:
    """The shortfall past which a new round is likely to be the cheaper way."""
    warm_up = ledger.tuning.work if ledger.tuning else 0.0
    return _WORTH_RENEWING * (1 + warm_up / _work(ledger))


def _could_learn(ledger: Ledger, states: list[Plain]) -> bool:
    if ledger.round + 1 >= _MOST_ROUNDS:
        return False
    trials, wait = ledger.goal >> ledger.round, max(map(longest_wait, states))
    stuck = wait > max(_LONG_WAIT, _WAIT_SHARE * ledger.iterations)
    return trials >= (_first_check(ledger) if stuck else _ENOUGH_SEEN)


def _first_check(ledger: Ledger) -> int:
    return min(max(FIRST_CHECK, 4 * FIRST_CHECK // len(ledger.chains)), _cap(ledger))


def _affordable(ledger: Ledger) -> float:
    """How many times their work so far the chains may do in all."""
    return MAX_WORK / _work(ledger)


def _work(ledger: Ledger) -> float:
    return max(fmean(map(work_so_far, _states(ledger))), 1e-9)


def _states(ledger: Ledger) -> list[Plain]:
    return [chain.state for chain in ledger.chains if chain.state]


def _grown(ledger: Ledger, factor: float) -> int:
    return min(math.ceil(factor * ledger.goal), _cap(ledger))


def _cap(ledger: Ledger) -> int:
    return UNINFORMATIVE_DRAWS if ledger.problem.uninformative else MAX_DRAWS
