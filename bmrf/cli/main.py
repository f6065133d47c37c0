"""The command line: it parses, calls the library, and prints."""

from __future__ import annotations

import errno
import os
import sys
import warnings
from collections.abc import Sequence

from bmrf._base.warnings import GaveUpWarning
from bmrf._base.wording import in_the_shell
from bmrf.cli import messages
from bmrf.cli.parser import all_commands, build_parser, options_of
from bmrf.runs.failures import (
    CutShortWarning,
    InterruptedWarning,
    TimeLimitWarning,
    WorkersLostError,
)

# 124 is the status of timeout(1).
FAILED, MISTAKE, GAVE_UP, OUT_OF_TIME, INTERRUPTED, PIPE_CLOSED = 1, 2, 3, 124, 130, 141
_ENDINGS = {
    CutShortWarning: FAILED,
    TimeLimitWarning: OUT_OF_TIME,
    InterruptedWarning: INTERRUPTED,
    GaveUpWarning: GAVE_UP,
}
_NO_MISTAKE = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.ESTALE)


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command, and return its exit status."""
    messages.discard_what_goes_to_closed_streams()
    messages.spell_out_what_the_terminal_lacks()
    try:
        try:
            return _run(argv)
        finally:
            sys.stdout.flush()
    except KeyboardInterrupt:
        messages.tell("interrupted")
        return INTERRUPTED
    except OSError as error:
        # Python flushes once more on its way out.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if isinstance(error, BrokenPipeError):
            return PIPE_CLOSED
        messages.tell(f"error: cannot write the output: {messages.describe(error)}")
        return FAILED


def _run(argv: Sequence[str] | None) -> int:
    parser = build_parser()
    try:
        arguments, unknown = parser.parse_known_args(argv)
        if unknown:
            # Left to argparse, this would point to the help that lists no flags.
            parser.prog += f" {arguments.command}" if arguments.command else ""
            parser.error(f"unrecognized arguments: {' '.join(unknown)}")
    except SystemExit as stop:
        return int(stop.code or 0)
    if arguments.command is None:
        parser.print_help(sys.stderr)
        return MISTAKE
    warned: set[type] = set()

    def show(message: Warning | str, *_: object, **__: object) -> None:
        warned.add(type(message))
        messages.tell(f"warning: {message}")

    try:
        with warnings.catch_warnings(), in_the_shell(options_of(arguments)):
            warnings.showwarning = show
            # They decide the status, so the user's filters must not hide them.
            for ending in _ENDINGS:
                warnings.simplefilter("always", ending)
            status = all_commands()[arguments.command].action(arguments)
        return next((code for ending, code in _ENDINGS.items() if ending in warned), status)
    except BrokenPipeError:
        raise
    except (ValueError, TypeError, OSError, ImportError) as error:
        messages.tell(f"error: {messages.describe(error)}")
        failed = isinstance(error, WorkersLostError) or getattr(error, "errno", None) in _NO_MISTAKE
        return FAILED if failed else MISTAKE
    except MemoryError:
        messages.tell("error: out of memory; free some, or ask for less")
        return FAILED
