"""What a fit warns of as it returns, whether or not it came to its end."""

from __future__ import annotations

import os

from bmrf._base.clock import OutOfTimeError
from bmrf._base.types import PathLike
from bmrf._base.warnings import ConvergenceWarning, GaveUpWarning
from bmrf._base.wording import argument, either, named
from bmrf.report.concerns import after_sampling, shortcomings, too_few_sweeps, went_far_enough
from bmrf.results import trust
from bmrf.results.pool import Pool
from bmrf.runs.failures import (
    CutShortWarning,
    InterruptedWarning,
    NoHeadwayError,
    TimeLimitWarning,
    WorkersLostError,
)
from bmrf.sampler.run import Run


def warnings_of(pool: Pool, path: PathLike | None, cause: BaseException | None) -> list[Warning]:
    """`cause` is what stopped a run that is not finished, and `path` is its folder."""
    run = pool.run
    out_of_time = isinstance(cause, OutOfTimeError)
    if run.finished or (out_of_time and went_far_enough(pool) and not _needs_lengthening(run)):
        gave_up = run.draws is None and (_needs_lengthening(run) or not trust.converged(pool))
        unmet = shortcomings(pool) if gave_up else []
        return [
            (GaveUpWarning if concern in unmet else ConvergenceWarning)(concern)
            for concern in after_sampling(pool)
        ]
    if out_of_time:
        return [TimeLimitWarning(_out_of_time(run, path, cause))]
    remedy = _with_a_store() if path is None else _go_on(path)
    state = f"{_how_far(run)}, and may not have converged; {remedy}."
    if isinstance(cause, KeyboardInterrupt):
        return [InterruptedWarning(f"The run was interrupted {state}")]
    reason = "memory ran out; free some"
    if isinstance(cause, WorkersLostError):
        reason = str(cause)
    return [CutShortWarning(f"The run was cut short {state} It stopped because {reason}.")]


def _needs_lengthening(run: Run) -> bool:
    return run.settings.sweeps is None and trust.auxiliary_verdict(run) == "failed"


def _out_of_time(run: Run, path: PathLike | None, cause: BaseException | None) -> str:
    when = _how_far(run) if any(map(len, run.chains)) else "in warm-up, before its first draw"
    limit = named("time_limit")
    if path is None:
        remedy = f"Raise {limit}; {_with_a_store()}"
    elif isinstance(cause, NoHeadwayError):
        remedy = f"Its next step takes longer than that, so raise {limit} and {_go_on(path)}"
    else:
        remedy = f"For more draws, {_go_on(path)}"
    sentences = f"The run reached its {limit} {when}, and has not converged. {remedy}."
    return " ".join(filter(None, (sentences, too_few_sweeps(run))))


def _how_far(run: Run) -> str:
    made = sum(map(len, run.chains))
    asked = (run.draws or 0) * len(run.chains)
    return f"after {made:,} of {asked:,} draws" if made < asked else f"after {made:,} draws"


def _with_a_store() -> str:
    return f"with {argument('store')} a run can be resumed"


def _go_on(path: PathLike) -> str:
    return f"repeat the {either('call', 'command')} to go on from {os.fspath(path)}"
