"""The parser, put together from the modules of `commands`. Nothing heavy may be imported here."""

from __future__ import annotations

import argparse
import importlib
import pkgutil
from argparse import Namespace
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, NoReturn

from bmrf import __version__
from bmrf.cli import commands

# Each flag is stored under the name of the library's argument, and these differ from the flag's.
_RENAMED = {"rng": "--seed", "store": "--out", "executor": "--scheduler", "n": "-n"}

_MAIN_EXAMPLES = """
  bmrf fit --example ising                     try it on a simulated scene
  bmrf inspect field.csv                       see how a file is read
  bmrf fit field.csv --seed 1 --out run        fit it, and keep the run
  bmrf report run --out report.html            tables and pictures in one file

'bmrf COMMAND --help' lists a command's options, with their defaults in brackets."""


class Command(NamedTuple):
    """A command, which takes its name from its action. The action returns the exit status."""

    action: Callable[[Namespace], int]
    usage: str
    purpose: str
    examples: str
    add_flags: Callable[[argparse.ArgumentParser], object]


class Parser(argparse.ArgumentParser):
    def __init__(self, examples: str, **settings: Any) -> None:
        super().__init__(
            epilog=f"examples:{examples}",
            formatter_class=argparse.RawDescriptionHelpFormatter,
            # An abbreviation that works today would break when a flag is added.
            allow_abbrev=False,
            **settings,
        )

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"bmrf: error: {message}; see '{self.prog} --help'\n")


def all_commands() -> dict[str, Command]:
    return {
        command.action.__name__.replace("_", "-"): command
        for module in pkgutil.iter_modules(commands.__path__, f"{commands.__name__}.")
        for command in importlib.import_module(module.name).COMMANDS
    }


def build_parser() -> argparse.ArgumentParser:
    parser = Parser(
        _MAIN_EXAMPLES,
        prog="bmrf",
        description="Learn the Markov random field behind a binary scene.",
    )
    parser.add_argument("--version", action="version", version=f"bmrf {__version__}")
    choices = parser.add_subparsers(dest="command", title="commands", metavar="COMMAND")
    for name, command in all_commands().items():
        flags = choices.add_parser(
            name,
            usage=f"bmrf {name} {command.usage}",
            help=command.purpose,
            description=command.purpose[0].upper() + command.purpose[1:] + ".",
            examples=command.examples,
        )
        command.add_flags(flags)
    return parser


def options_of(arguments: argparse.Namespace) -> dict[str, str]:
    """The flags of this command, and all that are not named after their arguments."""
    flags = {name: "--" + name.replace("_", "-") for name in vars(arguments)} | _RENAMED
    return {name: flag for name, flag in flags.items() if name not in ("command", "file", "run")}


def given(arguments: Namespace, names: str) -> dict[str, Any]:
    """Only what the user set is passed on, so that the defaults live in the library alone."""
    return {
        name: value for name in names.split() if (value := getattr(arguments, name)) is not None
    }


def unique(flag: str, pairs: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for name, value in pairs:
        if name in found:
            raise ValueError(f"{flag} names {name!r} twice; name each once")
        found[name] = value
    return found
