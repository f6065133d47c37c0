"""What a worker does: take one chain a little further. Its imports are kept light."""

from __future__ import annotations

import os
import pickle
import signal
import threading
import time
from dataclasses import dataclass
from typing import NamedTuple

from bmrf._base.types import Plain
from bmrf.runs.blas import one_blas_thread
from bmrf.sampler.chain import advance
from bmrf.sampler.draws import Draws
from bmrf.sampler.problem import Problem
from bmrf.sampler.settings import Settings

# How many fits a worker remembers, for when several share a cluster.
_REMEMBERED_JOBS = 4


@dataclass(frozen=True, eq=False)
class Block:
    """Go on from `state` until the chain has `draws` draws in all, or `seconds` have passed."""

    state: Plain
    draws: int
    seconds: float


class Outcome(NamedTuple):
    """Where a block ended, what it drew, and its iterations a second."""

    state: Plain
    draws: Draws
    pace: float


def run_block(problem: Problem, settings: Settings, block: Block) -> Outcome:
    with one_blas_thread():
        began = time.perf_counter()
        state, draws = advance(
            problem, settings, block.state, draws=block.draws, seconds=block.seconds
        )
        elapsed = time.perf_counter() - began
    return Outcome(state, draws, (state["iteration"] - block.state["iteration"]) / elapsed)


class _Memory(threading.local):
    """Each thread has its own problems, as their lattices are not to be shared."""

    def __init__(self) -> None:
        self.jobs: dict[str, tuple[Problem, Settings]] = {}


_memory = _Memory()


def run_sent_block(key: str, job: bytes | None, block: Block) -> Outcome | None:
    """Run a block in a worker, or return None to ask for the job that goes by `key`.

    The job is the pickled problem and settings. A scene can be large, so it is sent only at need.
    """
    jobs = _memory.jobs
    if key in jobs:
        jobs[key] = jobs.pop(key)
    elif job is None:
        return None
    else:
        jobs[key] = pickle.loads(job)
        if len(jobs) > _REMEMBERED_JOBS:
            del jobs[next(iter(jobs))]
    return run_block(*jobs[key], block)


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
