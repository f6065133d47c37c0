"""Errors and warnings on standard error, whatever the state of the terminal."""

from __future__ import annotations

import codecs
import io
import os
import sys

_SPELLINGS = {
    "β": "beta", "φ": "phi", "κ": "kappa", "η": "eta", "σ": "sigma", "²": "2",
    "≥": ">=", "≤": "<=", "−": "-", "±": "+-", "×": "x", "½": "1/2",
}  # fmt: skip


def tell(message: str) -> None:
    print("bmrf:", " ".join(message.splitlines()), file=sys.stderr)


def describe(error: Exception) -> str:
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    return str(error)


def discard_what_goes_to_closed_streams() -> None:
    """Python leaves such a stream as None, and gives its number to the next file that is opened."""
    for name, mode in (("stdin", "r"), ("stdout", "w"), ("stderr", "w")):
        if getattr(sys, name) is None:
            descriptor = os.open(os.devnull, os.O_RDWR)
            os.set_inheritable(descriptor, True)
            setattr(sys, name, os.fdopen(descriptor, mode, closefd=False))


def spell_out_what_the_terminal_lacks() -> None:
    codecs.register_error("bmrf", _spell_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="bmrf")


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    lacking = error.object[error.start : error.end]
    return "".join(_SPELLINGS.get(mark, ascii(mark)[1:-1]) for mark in lacking), error.end
