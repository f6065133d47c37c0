"""What a worker does: take a chain a little further, or do a piece of warm-up.

Its imports are kept light.
"""

from __future__ import annotations

import os
import pickle
import signal
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from bmrf._base.clock import time_allowed
from bmrf._base.types import Plain
from bmrf.runs.blas import one_blas_thread
from bmrf.sampler.advance import Job, advance
from bmrf.sampler.draws import Draws

# How many fits a worker remembers, for when several share a cluster.
_REMEMBERED_JOBS = 4


class Outcome(NamedTuple):
    """Where a block ended, what it drew, and its iterations a second."""

    state: Plain
    draws: Draws
    pace: float


@dataclass(frozen=True, eq=False)
class Block:
    """Go on from `state` until the chain has `draws` draws in all, or `seconds` have passed."""

    state: Plain
    draws: int
    seconds: float

    @property
    def subject(self) -> str:
        return f"chain {self.state['index']}"

    def run(self, job: Job) -> Outcome:
        with one_blas_thread():
            began = time.perf_counter()
            state, draws = advance(job, self.state, draws=self.draws, seconds=self.seconds)
            elapsed = time.perf_counter() - began
        return Outcome(state, draws, (state["iteration"] - self.state["iteration"]) / elapsed)


@dataclass(frozen=True, eq=False)
class Task:
    """A piece of warm-up, which is given up after so many `seconds`."""

    function: Callable[..., Any]
    arguments: tuple[Any, ...]
    seed: np.random.SeedSequence
    seconds: float
    subject = "warm-up"

    def run(self, job: Job) -> Any:
        with one_blas_thread(), time_allowed(self.seconds):
            return self.function(job.problem, *self.arguments, np.random.default_rng(self.seed))


@dataclass(frozen=True, eq=False)
class Whole:
    """A call that stands alone, such as a fit. Its job is the function."""

    arguments: tuple[Any, ...]
    subject: str

    def run(self, job: Callable[..., Any]) -> Any:
        return job(*self.arguments)


Call = Block | Task | Whole
# What a worker is sent once, for all its calls: a `Job`, or the function of a `Whole`.
Briefing = Any


class Unbriefed:
    """What a worker answers when it lacks the job."""


class _Memory(threading.local):
    """Each thread has its own jobs, as their lattices are not to be shared."""

    def __init__(self) -> None:
        self.jobs: dict[str, Briefing] = {}


_memory = _Memory()


def run_sent(key: str, job: bytes | None, call: Call) -> Any:
    """Run a call in a worker. A job can be large, so it is sent, pickled, only at need."""
    jobs = _memory.jobs
    if key in jobs:
        jobs[key] = jobs.pop(key)
    elif job is None:
        return Unbriefed
    else:
        jobs[key] = pickle.loads(job)
        if len(jobs) > _REMEMBERED_JOBS:
            del jobs[next(iter(jobs))]
    return call.run(jobs[key])


def serve(parent: int) -> None:
    """Set up one of our own workers: leave Ctrl-C to the parent, and never outlive it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    # Elsewhere a launcher may stand between the two, and an orphan keeps its parent's id.
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()
