"""Get calls run: in this process, in processes of our own, or on the user's executor."""

from __future__ import annotations

import math
import pickle
import time
import uuid
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import (
    FIRST_COMPLETED,
    BrokenExecutor,
    CancelledError,
    Executor,
    Future,
    wait,
)
from contextlib import closing
from typing import Any, NamedTuple, TypeVar

# Unlike pickle, it carries a distribution that was defined in a script or a notebook.
import cloudpickle

import bmrf
from bmrf._base.clock import OutOfTimeError
from bmrf._base.wording import argument
from bmrf.runs import calls
from bmrf.runs.calls import Call, Message, UnknownJobError, Whole
from bmrf.runs.failures import NoHeadwayError, give_up
from bmrf.runs.processes import Processes, usable_processes

# A concurrent.futures.Executor, or a Dask Client.
ExecutorLike = Any
_Result = TypeVar("_Result")

_TRIES = 4
# At the deadline, calls that are under way have so many seconds to end before they are dropped.
GRACE = 1.0


class TimeLimit(NamedTuple):
    """So many seconds, which end at this reading of `time.monotonic`."""

    seconds: float
    deadline: float


NO_LIMIT = TimeLimit(math.inf, math.inf)


class _Errand(NamedTuple):
    """A call, and the number that its sender knows it by."""

    tag: int
    call: Call
    failures: int = 0
    with_job: bool = False


class Workers:
    """Runs calls of one job, and repeats those that fail. Until `start`, they run in this process.

    No call is taken once the time is up. But reading a run may have used all of a short `limit`, so
    calls are taken for a moment in any case: then every fit gets something done.
    """

    def __init__(
        self, most: int | None, executor: Executor | None, limit: TimeLimit = NO_LIMIT
    ) -> None:
        self._most, self._given, self._limit = most, executor, limit
        # When the last call is taken, and when those under way are dropped.
        self._deadline, self._cut_off = limit.deadline, math.inf
        self._executor: Executor | None = None
        self._size = 1
        self._waiting: list[_Errand] = []
        self._running: dict[Future[Any], _Errand] = {}
        # Calls of an earlier job, which take up a worker until they end.
        self._unwanted: set[Future[Any]] = set()
        self._any_sent = self._any_ended = self.started = False

    def start(self, n_calls: int) -> None:
        """Take on workers for so many calls at once."""
        self.started = True
        if self._given is not None:
            self._executor, self._size = self._given, min(self._most or n_calls, n_calls)
        elif (size := usable_processes(self._most, n_calls)) > 1:
            self._executor, self._size = Processes(size), size

    def take_up(self, job: Any) -> None:
        """Turn to another job. What comes back of the old one is dropped."""
        self._unwanted |= self._running.keys()
        self._job, self._key, self._waiting, self._running = job, uuid.uuid4().hex, [], {}
        self._pickled_job: bytes | None = None
        self._jobs_sent = 0

    @property
    def are_our_processes(self) -> bool:
        """If so, a call that turns out not to be needed costs nothing."""
        return isinstance(self._executor, Processes)

    @property
    def tags_out(self) -> set[int]:
        return {errand.tag for errand in (*self._running.values(), *self._waiting)}

    @property
    def time_left(self) -> float:
        return max(self._deadline - time.monotonic(), 0.0)

    @property
    def n_idle(self) -> int:
        """How many more calls may be sent now."""
        if self._any_sent and not self.time_left:
            return 0
        return max(self._size - len(self.tags_out) - len(self._unwanted), 0)

    def send(self, tag: int, call: Call) -> None:
        if not self._any_sent:
            now, self._any_sent = time.monotonic(), True
            self._cut_off = max(self._deadline, now) + GRACE
            self._deadline = max(self._deadline, now + min(self._limit.seconds, GRACE))
        self._waiting.append(_Errand(tag, call))

    def collect(self) -> Iterator[tuple[int, Any]]:
        """Wait a little, and give the tag and the result of each call that has ended."""
        try:
            for ended in self._collect():
                self._any_ended = True
                yield ended
        except OutOfTimeError:
            if self._any_ended:
                raise
            raise NoHeadwayError from None

    def _collect(self) -> Iterator[tuple[int, Any]]:
        seconds = self._cut_off - time.monotonic()
        if seconds <= 0 or not (self.time_left or self.tags_out):
            raise OutOfTimeError
        if self._executor is None:
            errand = self._waiting.pop()
            yield errand.tag, calls.run(errand.call, self._job, seconds)
            return
        while self._waiting and len(self._running) < self._size:
            self._submit(self._waiting.pop(0), seconds)
        # The timeout lets Ctrl-C through even if the signal went to another thread.
        done, _ = wait([*self._running, *self._unwanted], 0.1, FIRST_COMPLETED)
        self._unwanted -= done
        for future in done & self._running.keys():
            errand = self._running.pop(future)
            try:
                result = future.result()
            except (Exception, CancelledError) as error:
                self._try_again(errand, error)
            else:
                yield errand.tag, result
        if isinstance(self._executor, _OnDask) and self._executor.closed:
            self._do_without("its Dask client has lost the scheduler, or was closed")

    def results(
        self, wanted: Mapping[int, Call], meanwhile: Callable[[], object]
    ) -> Iterator[tuple[int, Any]]:
        """The tag and the result of each of these calls, as they end."""
        left = list(wanted)
        while left or self.tags_out:
            meanwhile()
            for tag in left[: self.n_idle]:
                left.remove(tag)
                self.send(tag, wanted[tag])
            yield from self.collect()

    def close(self) -> None:
        """End our own processes at once. The user's executor is left open."""
        if isinstance(self._executor, Processes):
            self._executor.shutdown()
        for future in (*self._running, *self._unwanted):
            future.cancel()

    def _submit(self, errand: _Errand, seconds: float) -> None:
        assert self._executor is not None
        # A job can be large, so it goes with as many calls as there are workers, and then at need.
        job = None
        if errand.with_job or self._jobs_sent < self._size:
            job = self._pickled_job = self._pickled_job or cloudpickle.dumps(self._job)
            self._jobs_sent += 1
        call = cloudpickle.dumps(errand.call)
        message = Message((bmrf.__version__, self._key, job, call, seconds))
        try:
            self._running[self._executor.submit(pickle.loads, pickle.dumps(message))] = errand
        except BrokenExecutor as error:
            self._waiting.append(errand)
            self._do_without(str(error))

    def _try_again(self, errand: _Errand, error: BaseException) -> None:
        if isinstance(error, OutOfTimeError):
            raise error
        if isinstance(error, ImportError) and str(error.name).partition(".")[0] == "bmrf":
            raise ValueError(
                f"a worker does not have this version of bmrf ({error}); install bmrf "
                f"{bmrf.__version__} on every worker"
            ) from error
        # Executors differ in how they report a lost worker. A real fault comes back.
        failures = errand.failures + (not isinstance(error, UnknownJobError))
        if failures == _TRIES:
            give_up(error, errand.call.subject, _TRIES)
        # Memory may be what is short, so the last try has it all.
        if failures == _TRIES - 1 and self._size > 1:
            self._size = 1
            if isinstance(self._executor, Processes):
                self._executor.shutdown()
                self._executor = Processes(1)
        self._waiting.append(errand._replace(failures=failures, with_job=True))

    def _do_without(self, reason: str) -> None:
        warnings.warn(
            f"the executor is broken ({reason}); the fit goes on in processes of its own",
            RuntimeWarning,
            stacklevel=1,
        )
        self._waiting += self._running.values()
        self._running, self._unwanted, self._jobs_sent = {}, set(), 0
        # A cluster may have had many more workers than this machine has cores.
        self._size = usable_processes(None, self._size)
        self._executor = Processes(self._size)


def run_jobs(
    function: Callable[..., _Result],
    jobs: Sequence[tuple[Any, ...]],
    most: int | None,
    executor: Executor | None,
    noun: str,
    shown: bool,
) -> list[_Result]:
    """``function(*job)`` for each job, in their order. `noun` is what to call one of them."""
    from tqdm import tqdm

    wanted = {k: Whole(job, f"{noun} {k + 1}") for k, job in enumerate(jobs)}
    results: dict[int, _Result] = {}
    bar = tqdm(desc=f"{noun}s", total=len(jobs), disable=not shown)
    with bar, closing(Workers(most, executor)) as workers:
        workers.start(len(jobs))
        workers.take_up(function)
        for k, result in workers.results(wanted, lambda: bar.update(0)):
            results[k] = result
            bar.update()
    return [results[k] for k in wanted]


class _OnDask(Executor):
    """Dask's own executor does not say when its scheduler has gone: its futures just never end."""

    def __init__(self, client: Any) -> None:
        self._client = client
        # Without pure=False, Dask would hash every block to look for equal calls.
        self._executor: Executor = client.get_executor(pure=False)

    @property
    def closed(self) -> bool:
        return getattr(self._client, "status", None) in ("closing", "closed")

    def submit(self, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        return Future() if self.closed else self._executor.submit(function, *args, **kwargs)


def as_executor(given: ExecutorLike) -> Executor | None:
    if given is None or isinstance(given, Executor):
        return given
    if hasattr(given, "get_executor") and not isinstance(given, type):
        executor = _OnDask(given)
        if executor.closed:
            raise ValueError("the Dask client is closed; call fit while it is open")
        return executor
    raise TypeError(
        f"executor must be a concurrent.futures.Executor or a Dask Client, not {given!r}; "
        f"to choose the number of cores, use {argument('workers')}"
    )
