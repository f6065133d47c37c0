"""Telling the user of a doubt about their input, or of an extra that they lack."""

from __future__ import annotations

import importlib
import inspect
import warnings
from types import ModuleType


def notify(message: str) -> None:
    """Warn, from the line of the user's own code that called the package."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("bmrf."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, UserWarning, stacklevel=level)


def optional_module(name: str, purpose: str, extra: str = "files") -> ModuleType:
    try:
        return importlib.import_module(name)
    except ImportError as error:
        raise ImportError(f"{purpose} needs an extra: pip install 'bmrf[{extra}]'") from error
