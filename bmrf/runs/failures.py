"""What ends a fit early but leaves its draws sound."""

from __future__ import annotations

from concurrent.futures import BrokenExecutor
from typing import NoReturn

from bmrf._base.clock import OutOfTimeError
from bmrf._base.warnings import ConvergenceWarning


class WorkersLostError(ChildProcessError):
    """Workers died again and again at the same block."""


class NoHeadwayError(OutOfTimeError):
    """The time was up before any call had ended, so the same limit will not do next time."""


class CutShortWarning(ConvergenceWarning):
    """A failure ended the fit, which returned the draws so far."""


class InterruptedWarning(ConvergenceWarning):
    """Ctrl-C ended the fit, which returned the draws so far."""


class TimeLimitWarning(ConvergenceWarning):
    """The fit stopped when it was told to, before it had converged."""


def give_up(error: BaseException, subject: str, tries: int) -> NoReturn:
    """Raise for a block that has failed too often."""
    # Dask's error goes by its name, as Dask may not be installed.
    if isinstance(error, BrokenExecutor) or type(error).__name__ == "KilledWorker":
        raise WorkersLostError(
            f"the worker of {subject} died {tries} times in a row, as happens when memory "
            "runs out; free some memory"
        ) from error
    error.add_note(f"{subject.capitalize()} failed {tries} times at the same block.")
    raise error
