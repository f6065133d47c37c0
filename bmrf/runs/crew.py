"""Get calls run: in this process, in processes of our own, or on the user's executor."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, CancelledError, Executor, Future, wait
from typing import Any, NamedTuple

from bmrf._base.clock import OutOfTimeError
from bmrf.runs.block import Briefing, Call, Unbriefed
from bmrf.runs.failures import give_up
from bmrf.runs.preload import Preload
from bmrf.runs.workers import Workers, local_processes

_TRIES = 4
# The lane that is this process.
HERE = -1


class _Errand(NamedTuple):
    lane: int
    tag: int
    call: Call
    tries: int


class Crew:
    """Lanes that each run one call at a time. Until `hire`, the only lane is this process."""

    def __init__(self, job: Briefing, most: int | None, executor: Executor | None) -> None:
        self._job, self._most, self._executor = job, most, executor
        self._workers: Workers | None = None
        self._flying: dict[Future[Any], _Errand] = {}
        self._waiting: list[_Errand] = []
        self.hired = False
        self.preload = Preload()

    @property
    def can_be_stopped(self) -> bool:
        """Whether a call that turns out not to be needed costs nothing."""
        return self._workers is not None and self._workers.own

    @property
    def busy_tags(self) -> set[int]:
        return {errand.tag for errand in (*self._flying.values(), *self._waiting)}

    def hire(self, n_chains: int) -> None:
        self.hired = True
        if self._executor is None:
            n_lanes = local_processes(self._most, n_chains)
        else:
            n_lanes = min(self._most or n_chains, n_chains)
        if self._executor is not None or n_lanes > 1:
            self._workers = Workers(self._job, n_lanes, self._executor)

    def brief(self, job: Briefing) -> None:
        """Take up another job. What comes back of the old one is dropped."""
        self._job, self._waiting = job, []
        self._flying = {future: old._replace(tag=-1) for future, old in self._flying.items()}
        if self._workers is not None:
            self._workers.brief(job)

    def idle_lanes(self) -> list[int]:
        taken = {errand.lane for errand in (*self._flying.values(), *self._waiting)}
        lanes = range(self._workers.n_lanes) if self._workers else [HERE]
        return [lane for lane in lanes if lane not in taken]

    def send(self, lane: int, tag: int, call: Call) -> None:
        self._waiting.append(_Errand(lane, tag, call, 0))

    def collect(self) -> list[tuple[int, Any]]:
        """Wait a little, and give the tag and the result of each call that has ended."""
        workers = self._workers
        while workers is not None and self._waiting:
            errand = self._waiting.pop(0)
            # There are fewer lanes once an executor has broken.
            errand = errand._replace(lane=errand.lane % workers.n_lanes)
            self._flying[workers.submit(errand.lane, errand.call)] = errand
        if self.hired:
            self.preload.start()
            # A fork, or the search for BLAS that begins a call, can deadlock with an import.
            if not self.can_be_stopped:
                self.preload.wait()
        if workers is None:
            errand = self._waiting.pop()
            return [(errand.tag, errand.call.run(self._job))]
        # The timeout lets Ctrl-C through even if the signal went to another thread.
        wait(self._flying, timeout=0.1, return_when=FIRST_COMPLETED)
        if workers.stranded:
            self._waiting += [errand for errand in self._flying.values() if errand.tag >= 0]
            self._flying.clear()
        ended = [self._end(future, workers) for future in list(self._flying) if future.done()]
        return [pair for pair in ended if pair is not None]

    def run_all(
        self, count: int, call: Callable[[int], Call], watch: Callable[[int], object]
    ) -> list[Any]:
        """The results of so many calls, each made as a lane falls idle.

        `watch` is told now and then how many have ended.
        """
        left = list(range(count))
        results: dict[int, Any] = {}
        while len(results) < count:
            watch(len(results))
            for lane in self.idle_lanes()[: len(left)]:
                k = left.pop(0)
                self.send(lane, k, call(k))
            results.update(self.collect())
        watch(count)
        return [results[k] for k in range(count)]

    def _end(self, future: Future[Any], workers: Workers) -> tuple[int, Any] | None:
        errand = self._flying.pop(future)
        try:
            result = future.result()
        except OutOfTimeError:
            raise
        except (Exception, CancelledError) as error:
            # Executors differ in how they report a lost worker. A real fault comes back.
            result, errand = Unbriefed, errand._replace(tries=errand.tries + 1)
            if errand.tries == _TRIES:
                give_up(error, errand.call.subject, _TRIES)
        if result is Unbriefed:
            workers.brief_again(errand.lane)
            self._waiting += [errand] if errand.tag >= 0 else []
        return None if result is Unbriefed or errand.tag < 0 else (errand.tag, result)

    def dismiss(self) -> None:
        """However the fit ended, no process is left."""
        if self._workers is not None:
            self._workers.close()
        for future in self._flying:
            future.cancel()
        self.preload.stop()
