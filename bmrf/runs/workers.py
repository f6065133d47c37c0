"""Where blocks are sent: processes of our own, or the user's executor."""

from __future__ import annotations

import io
import multiprocessing
import os
import signal
import sys
import threading
import uuid
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout
from multiprocessing import resource_tracker
from typing import Any

from bmrf.runs.blas import ONE_THREAD_ENVIRONMENT
from bmrf.runs.block import Briefing, Call, run_sent, serve

# A concurrent.futures.Executor, or a Dask Client.
ExecutorLike = Any

_SAFE_PATH = "PYTHONSAFEPATH"
_starting = threading.Lock()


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
        if self.closed:
            raise BrokenExecutor("its Dask client has lost the scheduler, or was closed")
        return self._executor.submit(function, *args, **kwargs)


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
        "to choose the number of cores, use workers="
    )


def local_processes(workers: int | None, n_chains: int) -> int:
    """How many processes can usefully run chains on this machine."""
    # A daemon, such as a worker of multiprocessing.Pool or of Dask, may have no children.
    if n_chains == 1 or multiprocessing.current_process().daemon:
        return 1
    if workers is None:
        from loky import cpu_count

        workers = int(cpu_count())
    return min(workers, n_chains)


class Workers:
    """Numbered lanes, each of which carries one block at a time.

    Without an executor each lane is a pool of one process, so that a process that dies takes no
    other block with it.
    """

    def __init__(self, job: Briefing, n_lanes: int, executor: Executor | None) -> None:
        self.n_lanes = n_lanes
        self._executor = executor
        self._pools: dict[int, Executor] = {}
        self.brief(job)

    def brief(self, job: Briefing) -> None:
        """Send this job with each lane's next call."""
        # Unlike pickle, it carries a distribution that was defined in a script or a notebook.
        import cloudpickle

        self._key = uuid.uuid4().hex
        self._job: bytes = cloudpickle.dumps(job)
        self._briefed: set[int] = set()

    @property
    def own(self) -> bool:
        return self._executor is None

    @property
    def stranded(self) -> bool:
        """Whether the blocks that are out will never come back."""
        return isinstance(self._executor, _OnDask) and self._executor.closed

    def submit(self, lane: int, call: Call) -> Future[Any]:
        job = None if lane in self._briefed else self._job
        self._briefed.add(lane)
        try:
            if self._executor is not None:
                return self._executor.submit(run_sent, self._key, job, call)
            with ExitStack() as stack:
                # A pool starts its process at the first submit.
                if lane not in self._pools:
                    stack.enter_context(_fit_to_start_processes())
                    self._pools[lane] = _pool_of_one()
                with _sigint_held_back():
                    return self._pools[lane].submit(run_sent, self._key, job, call)
        except BrokenExecutor as error:
            self._replace(lane, error)
            return self.submit(lane, call)

    def brief_again(self, lane: int) -> None:
        """Send the job with the lane's next block."""
        self._briefed.discard(lane)

    def _replace(self, lane: int, error: BrokenExecutor) -> None:
        self.brief_again(lane)
        if self._executor is None:
            _kill(self._pools.pop(lane))
            return
        warnings.warn(
            f"the executor is broken ({error}); the fit goes on in processes of its own",
            RuntimeWarning,
            stacklevel=1,
        )
        self._executor = None
        # A cluster may have had many more lanes than this machine has cores.
        self.n_lanes = local_processes(None, self.n_lanes)

    def close(self) -> None:
        """End our own processes at once. The user's executor is left as it is."""
        with _sigint_held_back():
            while self._pools:
                _kill(self._pools.popitem()[1])


def _pool_of_one() -> Executor:
    from loky import ProcessPoolExecutor

    if os.name == "posix":
        # Left to the first submit, this would lift the mask of `_sigint_held_back`.
        resource_tracker.ensure_running()
    # A large scene's caches are not the leak that loky would take them for.
    environment = {**ONE_THREAD_ENVIRONMENT, "LOKY_MAX_MEMORY_LEAK_SIZE": str(2**60)}
    pool: Executor
    pool = ProcessPoolExecutor(1, initializer=serve, initargs=(os.getpid(),), env=environment)
    return pool


@contextmanager
def _fit_to_start_processes() -> Iterator[None]:
    """Keep the working folder off a new process's path, where any random.py would be run.

    A worker is handed this process's path once it is up. The setting goes through our own
    environment, as the resource trackers that start beside a worker can be given no other.
    """
    with _starting, ExitStack() as undo:
        if not os.environ.get(_SAFE_PATH):
            os.environ[_SAFE_PATH] = "1"
            undo.callback(os.environ.pop, _SAFE_PATH)
        # loky flushes both streams, even one that was closed when Python started.
        for stream, redirect in ((sys.stdout, redirect_stdout), (sys.stderr, redirect_stderr)):
            if stream is None:
                undo.enter_context(redirect(io.StringIO()))
        yield


def _kill(pool: Any) -> None:
    pool.shutdown(kill_workers=True)


@contextmanager
def _sigint_held_back() -> Iterator[None]:
    """Put off Ctrl-C, which would strand a process that is half started or half stopped."""
    with ExitStack() as undo:
        heard: list[int] = []
        undo.callback(lambda: signal.raise_signal(signal.SIGINT) if heard else None)
        handler = signal.getsignal(signal.SIGINT)
        if callable(handler) and threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGINT, lambda number, frame: heard.append(number))
            undo.callback(signal.signal, signal.SIGINT, handler)
        if os.name == "posix":
            # A child inherits the mask, and so prints no traceback if Ctrl-C comes as it starts.
            mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
            undo.callback(signal.pthread_sigmask, signal.SIG_SETMASK, mask)
        yield
