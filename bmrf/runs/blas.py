"""One BLAS thread: more would fight the other chains, and change the last digits of sums."""

from __future__ import annotations

import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import lru_cache
from typing import Any

# For a new process, these also save starting the threads.
ONE_THREAD_ENVIRONMENT = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)

_lock = threading.Lock()
_limits = ExitStack()
_users = 0


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """The setting is the whole process's, so the last thread to leave restores it."""
    global _users
    try:
        with _lock:
            _users += 1
            if _users == 1:
                _limits.enter_context(_libraries(len(sys.modules)).limit(limits=1))
        yield
    finally:
        with _lock:
            _users -= 1
            if _users == 0:
                _limits.close()


@lru_cache(maxsize=1)
def _libraries(n_modules: int) -> Any:
    """The search takes milliseconds, and only an import can bring in another library."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")
