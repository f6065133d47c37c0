"""One progress bar for all the chains."""

from __future__ import annotations

import sys
import warnings
from typing import Any

from bmrf.runs.record import Ledger

_LAYOUT = "{desc} {percentage:3.0f}%|{bar}| {elapsed}<{remaining}{postfix}"


def someone_is_watching() -> bool:
    """Whether this is a terminal or a notebook, and not a log."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return hasattr(shell, "kernel") or bool(sys.stderr and sys.stderr.isatty())


class Progress:
    """Shows iterations, warm-up included, against the goal, which may move."""

    def __init__(self, ledger: Ledger, shown: bool) -> None:
        self._ledger = ledger
        self._bar: Any = None
        if shown and not ledger.finished:
            with warnings.catch_warnings():
                # Without ipywidgets a notebook gets the text bar, which needs no apology.
                warnings.simplefilter("ignore")
                from tqdm.auto import tqdm

            done, total = self._iterations()
            self._bar = tqdm(
                desc=self._phase(),
                initial=done,
                total=total,
                bar_format=_LAYOUT,
                dynamic_ncols=True,
                miniters=0,
                smoothing=0.05,
            )

    def update(self) -> None:
        if self._bar is None:
            return
        ledger = self._ledger
        done, self._bar.total = self._iterations()
        kept = sum(chain.kept for chain in ledger.chains)
        note = f"{kept:,} of {ledger.goal * len(ledger.chains):,} draws"
        if ledger.draws is None and not ledger.finished:
            note += ", then a check"
        self._bar.set_description_str(self._phase(), refresh=False)
        self._bar.set_postfix_str(note, refresh=False)
        self._bar.update(done - self._bar.n)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()

    def _phase(self) -> str:
        n = len(self._ledger.chains)
        phase = "sampling" if any(chain.kept for chain in self._ledger.chains) else "warming up"
        return f"{phase} {n} chain{'s' * (n > 1)}"

    def _iterations(self) -> tuple[int, int]:
        ledger = self._ledger
        done = sum(chain.state["iteration"] for chain in ledger.chains if chain.state)
        return done, max(done, ledger.iterations * len(ledger.chains))
