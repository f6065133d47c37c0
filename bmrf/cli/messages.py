"""The library's errors and warnings, put in the command line's terms."""

from __future__ import annotations

import codecs
import io
import os
import re
import shlex
import sys
from collections.abc import Mapping

_SPELLINGS = {
    "β": "beta", "φ": "phi", "κ": "kappa", "η": "eta", "σ": "sigma", "²": "2",
    "≥": ">=", "≤": "<=", "−": "-", "±": "+-", "×": "x", "½": "1/2",
}  # fmt: skip
_CALLS = {
    "bmrf.fit_pseudolikelihood": "the pseudo-likelihood",
    "Prior.isotropic()": "--isotropic",
    "bmrf.fit": "bmrf fit",
    "bmrf.load or ": "",
    "bmrf.load": "'bmrf summary'",
    "repeat the call": "repeat the command",
    "the same call to fit": "the same command",
    "this call": "this command",
}
# As in one=, draws=500, boundary='free' and where={'field': 'F1'}.
_ARGUMENT = re.compile(
    r"(?<![^\s(])(?P<name>[a-z][a-z_0-9]*)="
    r"(?:\{(?P<column>'[^']*'): (?P<level>[^}]*)\}"
    r"|(?P<value>'[^']*'|[\w.]*\w)|\.\.\.|(?![^\s,;).]))"
)
# As in Prior(max_range=2), and with one distribution's brackets inside.
_PRIOR = re.compile(r"\bPrior\(((?:[^()]|\([^()]*\))+)\)")
# As in "chains must be at least 1" and "lower max_order", but not a quantity of the trace.
_BARE = re.compile(
    r"^[a-z_0-9]+(?= (?:must|can be|is for) )"
    r"|(?<![^\s(])(?<!R-hat of )(?<!ESS of )[a-z]+_[a-z]+\b(?![./=])"
)


def tell(message: str) -> None:
    print("bmrf:", " ".join(message.splitlines()), file=sys.stderr)


def describe(error: Exception) -> str:
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    return str(error)


def with_flags(message: str, flags: Mapping[str, str]) -> str:
    """Rewrite the Python arguments that a message names as the flags that set them."""

    def argument(match: re.Match[str]) -> str:
        if match["name"] not in flags:
            return match[0]
        if match["column"]:
            value = "=".join(part.strip("'") for part in match.group("column", "level"))
        else:
            value = "" if match["value"] in (None, "True") else match["value"].strip("'")
        return f"{flags[match['name']]} {shlex.quote(value)}" if value else flags[match["name"]]

    message = _PRIOR.sub(lambda match: match[1].replace("..., ", "... or "), message)
    message = _ARGUMENT.sub(argument, message)
    message = _BARE.sub(lambda match: flags.get(match[0], match[0]), message)
    for call, command in _CALLS.items():
        message = message.replace(call, command)
    return message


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
