"""Take the chains to their goal in blocks. Nothing decided here changes what they draw."""

from __future__ import annotations

import time
from concurrent.futures import FIRST_COMPLETED, CancelledError, Executor, Future, wait
from dataclasses import dataclass, field

from bmrf._base.types import Plain
from bmrf.runs import stopping
from bmrf.runs.block import Block, Outcome, run_block
from bmrf.runs.failures import WorkersLostError, give_up
from bmrf.runs.preload import Preload
from bmrf.runs.progress import Progress
from bmrf.runs.record import Ledger
from bmrf.runs.store import Store
from bmrf.runs.workers import Workers, local_processes

# A block lasts this share of the time so far, within these bounds in seconds.
BLOCK_SHARE = 0.02
SHORTEST_BLOCK = 0.4
LONGEST_BLOCK = 5.0
# Processes take a while to start, so work that needs fewer seconds than this is done without.
WORTH_PROCESSES = 1.0
TRIAL_BLOCK = 0.1
# A chain moves to a lane that lacks its caches once it lags by this many seconds.
_WORTH_MOVING = 2.0
_TRIES = 4
# The lane that is this process.
_HERE = -1


@dataclass
class _Runner:
    """What only the scheduling needs to know of a chain.

    Attributes
    ----------
    ahead
        Blocks past the goal, run by lanes that had nothing else to do. They enter the ledger
        only if the goal moves on.
    lanes
        Those that have run the chain.
    """

    state: Plain
    pace: float = 0.0
    failures: int = 0
    ahead: list[Outcome] = field(default_factory=list)
    lanes: set[int] = field(default_factory=set)

    def turn(self, lane: int) -> float:
        """The chain with the lowest goes next in this lane."""
        penalty = 0.0 if lane in self.lanes else _WORTH_MOVING * self.pace
        return float(self.state["iteration"] + penalty)


class Driver:
    """Fills a ledger, and keeps the store and the progress bar abreast of it."""

    def __init__(
        self, ledger: Ledger, store: Store | None, workers: int | None, executor: Executor | None
    ) -> None:
        self._ledger = ledger
        self._store = store
        self._max_workers = workers
        self._executor = executor
        self._runners = [_Runner(chain.state or {}) for chain in ledger.chains]
        self._workers: Workers | None = None
        self._on_trial = True
        self._flying: dict[Future[Outcome | None], tuple[int, int]] = {}
        self._preload = Preload()
        self._began = time.monotonic()

    def run(self, shown: bool) -> None:
        """Go on to the end. However it ends, the ledger is sound and no process is left."""
        ledger = self._ledger
        progress = Progress(ledger, shown)
        try:
            self._save()
            while not ledger.finished:
                if ledger.reached:
                    self._judge()
                elif self._on_trial and not self._looks_short():
                    self._settle_where()
                elif self._workers is None:
                    self._step_here()
                else:
                    self._collect(self._workers)
                if self._workers is not None and not ledger.finished:
                    self._dispatch(self._workers)
                self._save()
                progress.update()
        except (KeyboardInterrupt, WorkersLostError):
            self._save()
            raise
        finally:
            self._release_workers()
            progress.close()
            self._preload.stop()

    def _save(self) -> None:
        if self._store is not None:
            self._store.write(self._ledger)

    def _looks_short(self) -> bool:
        ledger = self._ledger
        if self._executor is not None or stopping.least_next_goal(ledger) > ledger.goal:
            return False
        pace = max(runner.pace for runner in self._runners)
        left = sum(ledger.iterations - runner.state["iteration"] for runner in self._runners)
        untried = not any(runner.lanes for runner in self._runners)
        return untried or left < WORTH_PROCESSES * pace

    def _settle_where(self) -> None:
        ledger, n_chains = self._ledger, len(self._runners)
        self._on_trial = False
        if self._executor is None:
            n_lanes = local_processes(self._max_workers, n_chains)
        else:
            n_lanes = min(self._max_workers or n_chains, n_chains)
        if self._executor is not None or n_lanes > 1:
            self._workers = Workers(ledger.problem, ledger.settings, n_lanes, self._executor)
            self._dispatch(self._workers)
        self._preload.start()
        # A fork, or the search for BLAS that begins a block, can deadlock with an import.
        if self._workers is None or not self._workers.own:
            self._preload.wait()

    def _block(self, index: int) -> Block:
        state, goal = self._runners[index].state, self._ledger.goal
        share = BLOCK_SHARE * (time.monotonic() - self._began)
        return Block(
            state,
            goal if state["kept"] < goal else stopping.least_next_goal(self._ledger),
            TRIAL_BLOCK if self._on_trial else min(max(share, SHORTEST_BLOCK), LONGEST_BLOCK),
        )

    def _short_of(self, draws: int) -> list[int]:
        return [k for k, runner in enumerate(self._runners) if runner.state["kept"] < draws]

    def _step_here(self) -> None:
        ledger = self._ledger
        index = min(self._short_of(ledger.goal), key=lambda k: self._runners[k].state["iteration"])
        self._runners[index].lanes.add(_HERE)
        self._receive(index, run_block(ledger.problem, ledger.settings, self._block(index)))

    def _dispatch(self, workers: Workers) -> None:
        # Only our own processes run ahead, as only they can be stopped in mid-block.
        limit = stopping.least_next_goal(self._ledger) if workers.own else self._ledger.goal
        for lane in sorted(set(range(workers.n_lanes)) - {k for k, _ in self._flying.values()}):
            busy = {index for _, index in self._flying.values()}
            turns = {k: self._runners[k].turn(lane) for k in self._short_of(limit) if k not in busy}
            # There are fewer lanes once an executor has broken.
            if turns and lane < workers.n_lanes:
                index = min(turns, key=turns.__getitem__)
                self._runners[index].lanes.add(lane)
                self._flying[workers.submit(lane, self._block(index))] = lane, index

    def _collect(self, workers: Workers) -> None:
        # The timeout lets Ctrl-C through even if the signal went to another thread.
        wait(self._flying, timeout=0.2, return_when=FIRST_COMPLETED)
        if workers.stranded:
            self._flying.clear()
        for future in [future for future in self._flying if future.done()]:
            lane, index = self._flying.pop(future)
            try:
                outcome = future.result()
            except (Exception, CancelledError) as error:
                # Executors differ in how they report a lost worker. A real fault comes back.
                outcome = None
                self._runners[index].failures += 1
                if self._runners[index].failures == _TRIES:
                    give_up(error, index, _TRIES)
            if outcome is None:
                workers.brief_again(lane)
            else:
                self._receive(index, outcome)

    def _receive(self, index: int, outcome: Outcome) -> None:
        runner = self._runners[index]
        runner.state, runner.pace, runner.failures = outcome.state, outcome.pace, 0
        runner.ahead.append(outcome)
        self._enter(index)

    def _enter(self, index: int) -> None:
        ahead, chains = self._runners[index].ahead, self._ledger.chains
        while ahead and chains[index].kept < self._ledger.goal:
            outcome = ahead.pop(0)
            chains[index] = chains[index].plus(outcome.state, outcome.draws)

    def _judge(self) -> None:
        self._preload.wait()
        goal = stopping.next_goal(self._ledger)
        if goal is None:
            self._ledger.finished = True
            return
        self._ledger.goal = goal
        for index in range(len(self._runners)):
            self._enter(index)

    def _release_workers(self) -> None:
        if self._workers is not None:
            self._workers.close()
        for future in self._flying:
            future.cancel()
