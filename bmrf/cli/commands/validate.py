"""``bmrf cross-validate`` and ``bmrf compare``."""

from __future__ import annotations

import copy
import shlex
from argparse import ArgumentParser, Namespace
from typing import Any

import bmrf
from bmrf.cli.commands.fit import add_fit_flags, dask_client, fit_options
from bmrf.cli.commands.reading import SCENE_USAGE, add_scene_flags, read_scenes
from bmrf.cli.commands.results import JSON_HELP, print_table
from bmrf.cli.parser import Command, Parser, given, unique

_EXAMPLES = """
  bmrf cross-validate survey.csv --covariates altitude --isotropic --seed 1
  bmrf cross-validate field.csv --folds 10 --block 4 --structure 'x | xx x/x'"""
_COMPARE_EXAMPLES = """
  bmrf compare survey.csv --isotropic --seed 1 --model plain --model smooth=--trend
  bmrf compare survey.csv --covariates depth --model line --model "curve=--terms 'poly(depth, 2)'"
"""


def cross_validate(arguments: Namespace) -> int:
    options = fit_options(arguments) | given(arguments, "folds block")
    scene = read_scenes(arguments)
    with dask_client(arguments.executor) as client:
        print_table(bmrf.cross_validate(scene, executor=client, **options), arguments)
    return 0


def compare(arguments: Namespace) -> int:
    models = {
        name: _model(name, text, arguments)
        for name, text in unique("--model", arguments.model).items()
    }
    scene, shared = read_scenes(arguments), fit_options(arguments) | given(arguments, "folds block")
    with dask_client(arguments.executor) as client:
        print_table(bmrf.compare(scene, models, executor=client, **shared), arguments)
    return 0


def _model(name: str, text: str, shared: Namespace) -> dict[str, Any]:
    """Its flags come after those of the command. All the models have one seed and one folder."""
    parser = Parser("", prog="bmrf compare")
    add_fit_flags(parser)
    try:
        flags, unknown = parser.parse_known_args(shlex.split(text), copy.deepcopy(shared))
    except SystemExit:
        raise ValueError(f"--model {name} cannot be read") from None
    if unknown:
        raise ValueError(
            f"--model {name} takes flags of the fit, as in \"{name}=--terms 'a + b'\", and not "
            f"{' '.join(unknown)}"
        )
    return {k: value for k, value in fit_options(flags).items() if k not in ("rng", "store")}


def _add_compare(parser: ArgumentParser) -> None:
    about = "a name, and the flags that this model has beside the others; give two or more"
    parser.add_argument(
        "--model",
        metavar="NAME=FLAGS",
        type=_named_flags,
        action="append",
        required=True,
        help=about,
    )
    _add_flags(parser)


def _named_flags(text: str) -> tuple[str, str]:
    name, _, flags = text.partition("=")
    return name.strip(), flags


def _add_flags(parser: ArgumentParser) -> None:
    add_scene_flags(parser)
    add = parser.add_argument_group("the folds").add_argument
    add("--folds", metavar="N", type=int, help="how many fits to make (5)")
    add("--block", metavar="N", type=int, help="the side of the squares that are held out (1)")
    add("--out", dest="store", metavar="FOLDER", help="a folder to keep each fold's run in")
    add("--json", action="store_true", help=JSON_HELP)
    add_fit_flags(parser)


_PURPOSE = "score predictions of held-out cells, against a logistic regression"
COMMANDS = [
    Command(cross_validate, SCENE_USAGE, _PURPOSE, _EXAMPLES, _add_flags),
    Command(compare, f"--model NAME=FLAGS ... {SCENE_USAGE}",
            "rank models by their predictions of held-out cells", _COMPARE_EXAMPLES, _add_compare),
]  # fmt: skip
