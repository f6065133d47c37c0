"""Whole jobs side by side, such as the fits of a cross-validation."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from typing import Any, TypeVar

from tqdm import tqdm

from bmrf.runs.block import Whole
from bmrf.runs.crew import Crew

_Result = TypeVar("_Result")


def run_jobs(
    function: Callable[..., _Result],
    jobs: Sequence[tuple[Any, ...]],
    workers: int | None,
    executor: Executor | None,
    noun: str,
    shown: bool,
) -> list[_Result]:
    """``function(*job)`` for each job, in their order. `noun` is what to call one of them."""
    calls = [Whole(job, f"{noun} {k}") for k, job in enumerate(jobs, 1)]
    crew = Crew(function, workers, executor)
    with tqdm(desc=f"{noun}s", total=len(jobs), disable=not shown) as bar:
        try:
            crew.hire(len(jobs))
            return crew.run_all(len(calls), calls.__getitem__, lambda n: bar.update(n - bar.n))
        finally:
            crew.dismiss()
