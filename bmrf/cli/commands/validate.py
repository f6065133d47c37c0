"""``bmrf cross-validate``."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace

import bmrf
from bmrf.cli.commands.fit import add_fit_flags, dask_client, fit_options
from bmrf.cli.commands.reading import SCENE_USAGE, add_scene_flags, read_scenes
from bmrf.cli.commands.results import JSON_HELP, print_table
from bmrf.cli.parser import Command, given

_EXAMPLES = """
  bmrf cross-validate survey.csv --covariates altitude --isotropic --seed 1
  bmrf cross-validate field.csv --folds 10 --block 4 --structure 'x | xx x/x'"""


def cross_validate(arguments: Namespace) -> int:
    options = fit_options(arguments) | given(arguments, "folds block")
    scene = read_scenes(arguments)
    with dask_client(arguments.executor) as client:
        print_table(bmrf.cross_validate(scene, executor=client, **options), arguments)
    return 0


def _add_flags(parser: ArgumentParser) -> None:
    add_scene_flags(parser)
    add = parser.add_argument_group("the folds").add_argument
    add("--folds", metavar="N", type=int, help="how many fits to make (5)")
    add("--block", metavar="N", type=int, help="the side of the squares that are held out (1)")
    add("--out", dest="store", metavar="FOLDER", help="a folder to keep each fold's run in")
    add("--json", action="store_true", help=JSON_HELP)
    add_fit_flags(parser)


_PURPOSE = "score predictions of held-out cells, against a logistic regression"
COMMANDS = [Command(cross_validate, SCENE_USAGE, _PURPOSE, _EXAMPLES, _add_flags)]
