"""Whole jobs side by side, such as the fits of a cross-validation."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from contextlib import ExitStack
from typing import Any, TypeVar

from tqdm import tqdm

from bmrf.runs import workers as lanes
from bmrf.runs.failures import WorkersLostError

_Result = TypeVar("_Result")


def run_jobs(
    function: Callable[..., _Result],
    jobs: Sequence[tuple[Any, ...]],
    workers: int | None,
    executor: Executor | None,
    shown_as: str | None,
) -> list[_Result]:
    """``function(*job)`` for each job, in their order. `shown_as` names a progress bar."""
    width = (workers or len(jobs)) if executor else lanes.local_processes(workers, len(jobs))
    results: dict[int, _Result] = {}
    with ExitStack() as stack:
        bar = stack.enter_context(tqdm(desc=shown_as, total=len(jobs), disable=not shown_as))
        if executor is None and width == 1:
            for k, job in enumerate(jobs):
                results[k] = function(*job)
                bar.update()
            return list(results.values())

        out: dict[Future[_Result], tuple[int, Executor]] = {}
        stack.callback(lambda: [future.cancel() for future in out if executor])
        for k, job in enumerate(jobs[:width]):
            with lanes._fit_to_start_processes(), lanes._sigint_held_back():
                pool = executor or lanes._pool_of_one()
                if executor is None:
                    stack.callback(lanes._kill, pool)
                out[pool.submit(function, *job)] = k, pool
        waiting = list(enumerate(jobs))[width:]
        while out:
            for future in wait(out, return_when=FIRST_COMPLETED).done:
                k, pool = out.pop(future)
                results[k] = _result(future)
                bar.update()
                if waiting:
                    k, job = waiting.pop(0)
                    out[pool.submit(function, *job)] = k, pool
    return [results[k] for k in range(len(jobs))]


def _result(future: Future[_Result]) -> _Result:
    try:
        return future.result()
    except BrokenExecutor as error:
        raise WorkersLostError(
            "a worker died, as happens when memory runs out; free some memory, or use workers=1"
        ) from error
