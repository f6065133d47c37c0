"""One progress bar for all the chains."""

from __future__ import annotations

import warnings
from typing import Any

from bmrf.runs.record import Ledger

_SAMPLING = "{desc} {percentage:3.0f}%|{bar}| {elapsed}<{remaining}{postfix}"
_WARMING_UP = "{desc} {elapsed}"


class Progress:
    """Says what warm-up is doing, then shows iterations against the goal, which may move."""

    def __init__(self, ledger: Ledger, shown: bool) -> None:
        self._bar: Any = None
        if shown and not ledger.finished:
            with warnings.catch_warnings():
                # Without ipywidgets a notebook gets the text bar, which needs no apology.
                warnings.simplefilter("ignore")
                from tqdm.auto import tqdm

            done, total = _iterations(ledger)
            self._bar = tqdm(
                desc=_phase(ledger),
                initial=done,
                total=total,
                bar_format=_SAMPLING,
                dynamic_ncols=True,
                miniters=0,
                smoothing=0.05,
            )

    def warming_up(self, doing: str, again: bool) -> None:
        if self._bar is not None:
            why = "warming up again" if again else "warming up"
            self._bar.bar_format = _WARMING_UP
            self._bar.set_description_str(f"{why}: {doing}")

    def sampling(self, ledger: Ledger) -> None:
        if self._bar is None:
            return
        done, self._bar.total = _iterations(ledger)
        kept = sum(chain.kept for chain in ledger.chains)
        note = f"{kept:,} of {(ledger.draws or ledger.goal) * len(ledger.chains):,} draws"
        if ledger.draws is None and not ledger.finished:
            note += ", then a check"
        self._bar.bar_format = _SAMPLING
        self._bar.set_description_str(_phase(ledger), refresh=False)
        self._bar.set_postfix_str(note, refresh=False)
        self._bar.update(done - self._bar.n)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()


def _phase(ledger: Ledger) -> str:
    n = len(ledger.chains)
    phase = "sampling" if any(chain.kept for chain in ledger.chains) else "warming up"
    return f"{phase} {n} chain{'s' * (n > 1)}"


def _iterations(ledger: Ledger) -> tuple[int, int]:
    done = sum(chain.state["iteration"] for chain in ledger.chains if chain.state)
    each = ledger.settings.warmup + (ledger.draws or ledger.goal) * ledger.settings.thin
    return done, max(done, each * len(ledger.chains))
