"""What a fit warns of as it returns, whether or not it came to its end."""

from __future__ import annotations

import os

from bmrf._base.clock import OutOfTimeError
from bmrf._base.types import PathLike
from bmrf._base.warnings import ConvergenceWarning
from bmrf.report.concerns import after_sampling, went_far_enough
from bmrf.results.pool import Pool
from bmrf.runs.failures import (
    CutShortWarning,
    InterruptedWarning,
    TimeLimitWarning,
    WorkersLostError,
)
from bmrf.sampler.run import Run


def warnings_of(pool: Pool, path: PathLike | None, cause: BaseException | None) -> list[Warning]:
    """`cause` is what stopped a run that is not finished, and `path` is its folder."""
    run = pool.run
    out_of_time = isinstance(cause, OutOfTimeError)
    if run.finished or (out_of_time and went_far_enough(pool)):
        return list(map(ConvergenceWarning, after_sampling(pool)))
    if out_of_time:
        return [TimeLimitWarning(_out_of_time(run, path))]
    remedy = "with store= a run can be resumed" if path is None else _go_on(path)
    state = f"{_how_far(run)}, and may not have converged; {remedy}."
    if isinstance(cause, KeyboardInterrupt):
        return [InterruptedWarning(f"The run was interrupted {state}")]
    reason = "memory ran out; free some, or use workers=1"
    if isinstance(cause, WorkersLostError):
        reason = str(cause)
    return [CutShortWarning(f"The run was cut short {state} It stopped because {reason}.")]


def _out_of_time(run: Run, path: PathLike | None) -> str:
    kept = list(map(len, run.chains))
    when = _how_far(run) if any(kept) else "in warm-up, before its first draw"
    remedy = "Raise time_limit; with store= a run can be resumed"
    if path is not None:
        remedy = f"For more draws, {_go_on(path)}"
        # Chains that stand at their goal were waiting for a new round.
        if (run.settings.method == "auto" and run.tuning is None) or min(kept) >= run.goal:
            remedy += ", but raise time_limit, as a warm-up that is cut short begins again"
    return f"The run reached its time_limit {when}, and has not converged. {remedy}."


def _how_far(run: Run) -> str:
    made, goal = sum(map(len, run.chains)), run.goal * len(run.chains)
    # Between two rounds the goal has been met, and to name it would read as if the run were done.
    return f"after {made:,} of {goal:,} draws" if made < goal else f"after {made:,} draws"


def _go_on(path: PathLike) -> str:
    return f"repeat the call to go on from {os.fspath(path)}"
