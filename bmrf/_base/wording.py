"""Pieces of messages. An argument or a call is spelt as the reader would type it."""

from __future__ import annotations

import shlex
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar

_LISTED, _LONGEST = 12, 60

_flags: ContextVar[Mapping[str, str] | None] = ContextVar("flags", default=None)


@contextmanager
def in_the_shell(flags: Mapping[str, str] | None) -> Iterator[None]:
    """Speak to a user of a command that has these flags, by argument; or with None, of Python."""
    token = _flags.set(flags)
    try:
        yield
    finally:
        _flags.reset(token)


def present_flags() -> Mapping[str, str] | None:
    """What `in_the_shell` takes, for work that goes to another process."""
    return _flags.get()


def without_flags() -> AbstractContextManager[None]:
    """For checks of what a file holds, whose keys may be spelt as arguments are."""
    return in_the_shell(None if _flags.get() is None else {})


def subject(name: str) -> str:
    """What a check speaks of: a flag if the command has it, or else the words as they are."""
    return (_flags.get() or {}).get(name, name)


def either(python: str, shell: str) -> str:
    """Advice that reads differently in the two."""
    return python if _flags.get() is None else shell


def named(name: str) -> str:
    """An argument as a noun: ``max_range``, or ``--max-range``."""
    flags = _flags.get()
    return name if flags is None else flags.get(name, "--" + name.replace("_", "-"))


def argument(name: str, value: object = ...) -> str:
    """``one=``, ``draws=500`` or ``lag=True``; or ``--one``, ``--draws 500`` or ``--lag``."""
    if _flags.get() is None:
        return f"{name}=" if value is ... else f"{name}={value!r}"
    if value is ... or value is True:
        return named(name)
    if isinstance(value, Mapping):
        return " ".join(argument(name, f"{key}={entry}") for key, entry in value.items())
    if value is False:
        return named(name).replace("--", "--no-", 1)
    words = ",".join(map(str, value)) if isinstance(value, list | tuple) else str(value)
    return f"{named(name)} {shlex.quote(words)}"


def listing(items: Sequence[object]) -> str:
    """The first few items, for a message."""
    shown = ", ".join(f"{i:.12g}" if isinstance(i, float) else _short(i) for i in items[:_LISTED])
    return shown + (f" and {len(items) - _LISTED:,} more" if len(items) > _LISTED else "")


def _short(item: object) -> str:
    return repr(item[:_LONGEST] + "..." if isinstance(item, str) and len(item) > _LONGEST else item)
