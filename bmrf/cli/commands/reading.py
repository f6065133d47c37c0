"""Reading a scene, for every command that takes one, and ``bmrf inspect``."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import bmrf
from bmrf.cli import values
from bmrf.cli.parser import Command, given, unique

if TYPE_CHECKING:
    from bmrf import Scene

SCENE_USAGE = "(FILE | --example NAME) [options]"
_READING = "value row col x y one missing covariates where sheet shape encoding decimal"
_SCENE = "boundary standardize fill_covariates"
_INSPECT_EXAMPLES = """
  bmrf inspect field.csv
  bmrf inspect survey.xlsx --x lon --y lat --value status --one breeding,probable"""


def inspect(arguments: Namespace) -> int:
    from bmrf.cli.inspection import describe_scene

    print(describe_scene(read_scene(arguments), arguments.file or f"example {arguments.example}"))
    return 0


def add_scene_flags(parser: ArgumentParser) -> None:
    add = parser.add_mutually_exclusive_group(required=True).add_argument
    add("file", nargs="?", metavar="FILE", help="a long table, a matrix, a raster or an image")
    add("--example", choices=("ising", "2x2", "habitat"), help="a built-in simulated scene")

    listed: dict[str, Any] = {"type": values.items, "action": "extend"}
    add = parser.add_argument_group("reading the file").add_argument
    add("--value", metavar="COL", help="the column that holds the scene (the only binary one)")
    add("--row", metavar="COL", help="the column of row indices")
    add("--col", metavar="COL", help="the column of column indices")
    add("--x", metavar="COL", help="or the column of eastward map coordinates")
    add("--y", metavar="COL", help="and that of northward ones")
    add("--one", metavar="LEVELS", help="the level or levels that count as 1", **listed)
    add("--missing", metavar="LEVELS", help="levels that mark a gap, as NA does", **listed)
    add("--covariates", metavar="A,B", help="columns, rasters, or NAME=RASTER (none)", **listed)
    add("--where", metavar="COL=LEVELS", type=values.assignment, action="append",
        help="read only these lines of a table")  # fmt: skip
    add("--sheet", metavar="NAME", help="the sheet of a workbook")
    add("--shape", metavar="RxC", type=values.shape, help="the size of a bare GSLIB grid")
    add("--encoding", metavar="NAME", help="the code page (UTF-8, else Windows-1252)")
    add("--decimal", choices=(".", ","), metavar="MARK", help="'.' or ',', if that is in doubt")

    add = parser.add_argument_group("the scene").add_argument
    add("--boundary", choices=("padded", "torus", "free"),
        help="whether the field goes on unseen, wraps round, or ends (padded)")  # fmt: skip
    add("--no-standardize", dest="standardize", action="store_false", default=None,
        help="do not centre and scale the covariates")  # fmt: skip
    add("--fill-covariates", action="store_true", default=None,
        help="fill a covariate's gaps from the nearest cell")  # fmt: skip


def read_scene(arguments: Namespace) -> Scene:
    reading, options = given(arguments, _READING), given(arguments, _SCENE)
    if arguments.example is not None:
        if reading:
            raise ValueError(f"--{next(iter(reading))} is for a file, not for --example")
        example = bmrf.example_scene(arguments.example)
        options = {"boundary": example.boundary} | options
        return bmrf.Scene(
            example.values, covariates=example.covariates, region=example.region, **options
        )
    reading["covariates"] = unique("--covariates", _covariates(arguments))
    if arguments.where:
        reading["where"] = unique("--where", arguments.where)
    return bmrf.read_scene(arguments.file, **reading, **options)


def input_files(arguments: Namespace) -> list[str]:
    return [arguments.file or "", *(source for _, source in _covariates(arguments))]


def _covariates(arguments: Namespace) -> list[tuple[str, str]]:
    """The name and the column or file of each covariate."""
    pairs = []
    for item in arguments.covariates or ():
        name, _, file = item.partition("=")
        if Path(item).suffix and Path(item).is_file():
            pairs.append((Path(item).stem, item))
        else:
            pairs.append((name, file or item))
    return pairs


COMMANDS = [
    Command(inspect, SCENE_USAGE, "show how a file is read", _INSPECT_EXAMPLES, add_scene_flags)
]
