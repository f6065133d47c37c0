"""How long the auxiliary runs of a new round should be, where those of the last were too short."""

from __future__ import annotations

import math

from bmrf.results import trust
from bmrf.runs.record import Ledger
from bmrf.sampler.auto import costs

# Memory that fades at its present rate is to come down to this.
_AIM = trust.MAX_MEMORY / 10
# Its last part fades more slowly, and each new round costs a warm-up: so the step is a bold one.
_LEAST_FACTOR, _MOST_FACTOR = 4, 16
# Less than this would not repay the draws that are dropped.
_WORTHWHILE_FACTOR = 2


def may_lengthen(ledger: Ledger) -> bool:
    """Not if the user chose the length, or the paper's method, which has its own."""
    return ledger.settings.sweeps is None and not ledger.inherited


def longer_sweeps(ledger: Ledger, share: float, draws: int, work: float) -> int | None:
    """For runs that remember this `share` of their start.

    None if those of so many `draws` could not be made longer for so much `work` a chain.
    """
    assert ledger.tuning is not None
    needed = math.log(_AIM) / math.log(min(max(share, _AIM), 0.99))
    factor = min(max(needed, _LEAST_FACTOR), _MOST_FACTOR)
    sweeps = ledger.tuning.sweeps
    price = costs.sweep(ledger.problem.tori, [start.point for start in ledger.tuning.starts])
    iterations = ledger.settings.warmup + draws * ledger.settings.thin
    factor = min(factor, work / (iterations * sweeps * price))
    return math.ceil(factor * sweeps) if factor >= _WORTHWHILE_FACTOR else None
