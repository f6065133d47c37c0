"""What the user asked of a reader, and how a reader answers back."""

from __future__ import annotations

import importlib
import inspect
import warnings
from collections.abc import Hashable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from types import ModuleType
from typing import Any

from bmrf._base.checks import MAX_CELLS

_SCENE_OPTIONS = ("boundary", "standardize", "fill_covariates", "region")


@dataclass(frozen=True)
class Request:
    """The arguments of `read_scene`, which documents them."""

    value: Hashable = None
    row: Hashable = None
    col: Hashable = None
    x: Hashable = None
    y: Hashable = None
    one: Any = None
    missing: Any = None
    covariates: Any = ()
    where: Mapping[Any, Any] | None = None
    sheet: str | None = None
    shape: tuple[int, int] | None = None
    encoding: str | None = None
    decimal: str | None = None
    options: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for name in self.options:
            if name not in _SCENE_OPTIONS:
                raise TypeError(f"there is no argument {name!r}; see help(bmrf.read_scene)")
        for name in ("value", "row", "col", "x", "y"):
            if not isinstance(getattr(self, name), Hashable):
                raise TypeError(f"{name} must be the name of one column")
        if self.given("row", "col") and self.given("x", "y"):
            raise ValueError("give either row= and col=, or x= and y=, not some of each")
        if self.where is not None and not isinstance(self.where, Mapping):
            raise TypeError(f"where must be like {{'field': 'F2'}}, not {self.where!r}")
        if self.decimal not in (None, ".", ","):
            raise ValueError(f"decimal must be '.' or ',', not {self.decimal!r}")

    def given(self, *names: str) -> list[str]:
        """Those of these arguments that the user set."""
        return [name for name in names if getattr(self, name) is not None]


def as_list(items: Any) -> list[Any]:
    """Read an argument that takes nothing, one thing or several."""
    if items is None:
        return []
    several = isinstance(items, Iterable) and not isinstance(items, str | bytes)
    return list(items) if several else [items]


def notify(message: str) -> None:
    """Warn, from the line of the user's own code that called the reader."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("bmrf."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, UserWarning, stacklevel=level)


def optional_module(name: str, purpose: str) -> ModuleType:
    try:
        return importlib.import_module(name)
    except ImportError as error:
        raise ImportError(f"reading {purpose} needs an extra: pip install 'bmrf[files]'") from error


class RefusedError(ValueError):
    """Our own objection, as opposed to a decoder's."""


@contextmanager
def decoding(what: str) -> Iterator[None]:
    """Decoders raise and warn in every manner on a damaged file; make it one clear error."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except (RefusedError, ImportError):
        raise
    except Exception as error:
        if "DecompressionBomb" in type(error).__name__:
            raise ValueError(f"it has more cells than the limit, {MAX_CELLS:,}") from None
        if "imagecodecs" in str(error):
            raise ImportError(f"reading this {what} needs: pip install imagecodecs") from None
        raise ValueError(
            f"it is truncated, damaged or an unusual kind of {what}: {error}"
        ) from None
