"""Take the chains to their goal in blocks. Nothing decided here changes what they draw."""

from __future__ import annotations

import itertools
import math
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bmrf._base.clock import OutOfTimeError
from bmrf._base.types import Plain
from bmrf.runs import stopping
from bmrf.runs.block import Block, Outcome, Task
from bmrf.runs.crew import Crew
from bmrf.runs.failures import WorkersLostError
from bmrf.runs.progress import Progress
from bmrf.runs.record import Ledger
from bmrf.runs.store import Store
from bmrf.sampler.auto.tuning import Tuning
from bmrf.sampler.auto.warmup import warm_up

# A block lasts this share of the time so far, within these bounds in seconds.
BLOCK_SHARE = 0.02
SHORTEST_BLOCK = 0.4
LONGEST_BLOCK = 5.0
# Processes take a while to start, so work that needs fewer seconds than this is done without.
WORTH_PROCESSES = 1.0
TRIAL_BLOCK = 0.1
# Before its pace is known, a default fit is taken to be short within these iterations and cells.
_FEW_ITERATIONS, _FEW_CELLS = 400, 5_000
# No chain's generator has a key that begins with this.
_WARM_UP_KEY = 2**32 - 1


@dataclass
class _Runner:
    """What only the scheduling needs to know of a chain.

    `ahead` holds blocks past the goal, run by lanes that had nothing else to do. They enter the
    ledger only if the goal moves on.
    """

    state: Plain
    pace: float = 0.0
    ahead: list[Outcome] = field(default_factory=list)


class Driver:
    """Fills a ledger, and keeps the store and the progress bar abreast of it."""

    def __init__(
        self,
        ledger: Ledger,
        store: Store | None,
        workers: int | None,
        executor: Executor | None,
        deadline: float = math.inf,
    ) -> None:
        self._ledger, self._store = ledger, store
        self._crew = Crew(ledger.job, workers, executor)
        self._on_executor = executor is not None
        self._began = time.monotonic()
        self._deadline = deadline

    def run(self, shown: bool) -> None:
        """Go on to the end. However it ends, the ledger is sound and no process is left."""
        ledger = self._ledger
        self._progress = Progress(ledger, shown)
        try:
            self._save()
            if not ledger.finished and ledger.settings.method == "auto" and ledger.tuning is None:
                ledger.chains = [chain.inherited() for chain in ledger.chains]
                self._save()
                ledger.tuning = self._warm_up(ledger.round)
            self._take_up(ledger)
            while not ledger.finished:
                self._sample(ledger)
                self._judge()
                self._save()
        except (KeyboardInterrupt, WorkersLostError, OutOfTimeError):
            self._save()
            raise
        finally:
            self._crew.dismiss()
            self._progress.close()

    def _save(self) -> None:
        if self._store is not None:
            self._store.write(self._ledger)

    def _time_left(self) -> float:
        left = self._deadline - time.monotonic()
        if left <= 0:
            raise OutOfTimeError
        return left

    def _judge(self) -> None:
        ledger = self._ledger
        self._crew.preload.wait()
        verdict = stopping.judge(ledger)
        if verdict.afresh:
            # The draws so far stand until the new round has enough to be judged.
            fresh = ledger.next_round(self._warm_up(ledger.round + 1), verdict.goal)
            self._take_up(fresh)
            self._sample(fresh)
            ledger.become(fresh)
        elif verdict.goal > ledger.goal:
            ledger.goal = verdict.goal
        else:
            ledger.finished = True

    def _warm_up(self, round_: int) -> Tuning:
        ledger, crew, count = self._ledger, self._crew, itertools.count()
        small = ledger.problem.tori.size <= _FEW_CELLS
        few = ledger.draws is not None and ledger.iterations * len(ledger.chains) <= _FEW_ITERATIONS
        if not crew.hired and (self._on_executor or not (small and few)):
            crew.hire(len(ledger.chains))
        crew.brief(ledger.job._replace(tuning=None))

        def spread(doing: str, function: Callable[..., Any], tasks: Sequence[Any]) -> list[Any]:
            keys = [(_WARM_UP_KEY, round_, next(count)) for _ in tasks]

            def task(k: int) -> Task:
                seed = np.random.SeedSequence(ledger.seed, spawn_key=keys[k])
                return Task(function, tasks[k], seed, self._time_left())

            def watch(ended: int) -> None:
                self._progress.warming_up(doing, again=ledger.tuning is not None)
                if ended < len(tasks):
                    self._time_left()

            return crew.run_all(len(tasks), task, watch)

        past = ledger.experiences()
        return warm_up(ledger.problem, ledger.settings.sweeps, past, ledger.tuning, spread)

    def _take_up(self, ledger: Ledger) -> None:
        self._runners = [_Runner(chain.state or {}) for chain in ledger.chains]
        self._crew.brief(ledger.job)

    def _sample(self, ledger: Ledger) -> None:
        """Bring every chain to the goal at which they are next to be judged."""
        self._reach_goal(ledger)
        while (stage := stopping.next_stage(ledger)) > ledger.goal:
            ledger.goal = stage
            self._reach_goal(ledger)

    def _reach_goal(self, ledger: Ledger) -> None:
        crew, runners = self._crew, self._runners
        while True:
            for index, runner in enumerate(runners):
                while runner.ahead and ledger.chains[index].kept < ledger.goal:
                    state, draws, _ = runner.ahead.pop(0)
                    ledger.chains[index] = ledger.chains[index].plus(state, draws)
            self._save()
            self._progress.sampling(ledger)
            if ledger.reached:
                return
            if not crew.hired and not self._looks_short(ledger):
                crew.hire(len(runners))
            self._dispatch(ledger)
            for index, outcome in crew.collect():
                runners[index].state, runners[index].pace = outcome.state, outcome.pace
                runners[index].ahead.append(outcome)

    def _looks_short(self, ledger: Ledger) -> bool:
        if self._on_executor or stopping.least_next_goal(ledger) > ledger.goal:
            return False
        pace = max(runner.pace for runner in self._runners)
        left = sum(ledger.iterations - runner.state["iteration"] for runner in self._runners)
        return not pace or left < WORTH_PROCESSES * pace

    def _dispatch(self, ledger: Ledger) -> None:
        crew, runners, beyond = self._crew, self._runners, stopping.least_next_goal(ledger)
        share = BLOCK_SHARE * (time.monotonic() - self._began)
        seconds = min(max(share, SHORTEST_BLOCK), LONGEST_BLOCK) if crew.hired else TRIAL_BLOCK
        # Near the time limit blocks shrink, so that every chain gets its turn and little is lost.
        seconds = min(seconds, self._time_left() / len(runners))
        limit = beyond if crew.can_be_stopped else ledger.goal
        free = [k for k in range(len(runners)) if k not in crew.busy_tags]
        due = [k for k in free if runners[k].state["kept"] < limit]
        due.sort(key=lambda k: runners[k].state["iteration"])
        for lane, index in zip(crew.idle_lanes(), due, strict=False):
            state = runners[index].state
            draws = ledger.goal if state["kept"] < ledger.goal else beyond
            crew.send(lane, index, Block(state, draws, seconds))
