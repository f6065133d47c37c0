"""Import what the results need while the chains run: it takes seconds."""

from __future__ import annotations

import importlib
import threading
from contextlib import suppress

# In steps, as an import cannot be stopped half way and Ctrl-C is to be prompt.
MODULES = (
    "bmrf.results.posterior",
    "scipy.special",
    "scipy.optimize",
    "scipy.stats",
    "arviz_stats.base",
)


class Preload:
    """Imports in a thread of its own, where Ctrl-C cannot leave a module half made."""

    def __init__(self) -> None:
        self._wanted = True
        self._done = threading.Event()
        self._thread = threading.Thread(target=self._import)

    def start(self) -> None:
        if self._thread.ident is None:
            self._thread.start()

    def wait(self) -> None:
        # Thread.join, if it is interrupted, can take a running thread for a finished one.
        if self._thread.is_alive():
            self._done.wait()

    def stop(self) -> None:
        self._wanted = False
        self.wait()

    def _import(self) -> None:
        # A failure is reported where the module is used.
        with suppress(Exception):
            for name in MODULES:
                if self._wanted:
                    importlib.import_module(name)
        self._done.set()
