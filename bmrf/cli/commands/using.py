"""Using a saved run: its maps, and the tables that take simulation."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import bmrf
from bmrf.cli import values
from bmrf.cli.commands.reading import add_reading_flags, covariates_in, input_files, read_scenes
from bmrf.cli.commands.results import JSON_HELP, RUN_HELP, load_for, print_table
from bmrf.cli.parser import Command, given

if TYPE_CHECKING:
    from bmrf import Scene
    from bmrf.results.result import Result

SCENE_HELP = "another region; it has the run's covariates and boundary"
_PREDICT_EXAMPLES = """
  bmrf predict run --out gaps.csv
  bmrf predict run --scene north.csv --out north-chances.csv"""


def predict(arguments: Namespace) -> int:
    from bmrf.cli import output

    output.check_layers_path(arguments.out, input_files(arguments))
    posterior = load_for(arguments.run, arguments.out)
    scene = other_scene(arguments, posterior)
    chances = posterior.predict(scene, **given(arguments, "n sweeps rng"))
    output.write_predictions(arguments.out, chances, scene or posterior.scene, posterior.scene)
    return 0


def fitted(arguments: Namespace) -> int:
    from bmrf.cli import output

    output.check_layers_path(arguments.out)
    posterior = load_for(arguments.run, arguments.out)
    chances = posterior.fitted(**given(arguments, "n rng"))
    output.write_predictions(arguments.out, chances, posterior.scene)
    return 0


def trend(arguments: Namespace) -> int:
    from bmrf.cli import output
    from bmrf.scene.scene import inputs_of

    output.check_layers_path(arguments.out)
    fit = load_for(arguments.run, arguments.out)
    output.write_layers(arguments.out, {"trend": fit.trend()}, fit.scene, inputs_of(fit.scene))
    return 0


def effects(arguments: Namespace) -> int:
    posterior = bmrf.load(arguments.run)
    if not posterior._sample.scenes.design.covariates:
        raise ValueError("the run has no covariates, and so no effects; fit with --covariates")
    print_table(posterior.effects(**given(arguments, "n rng")), arguments)
    return 0


def neighbour_odds(arguments: Namespace) -> int:
    print_table(bmrf.load(arguments.run).neighbour_odds(), arguments)
    return 0


def check(arguments: Namespace) -> int:
    print_table(bmrf.load(arguments.run).check(**given(arguments, "n sweeps rng")), arguments)
    return 0


def other_scene(arguments: Namespace, posterior: Result) -> Any:
    """What ``--scene`` names, if anything: with ``--by``, a dictionary of scenes."""
    if arguments.file is None:
        if stray := list(given(arguments, "value where covariates boundary by coarsen")):
            raise ValueError(f"--{stray[0]} says how to read --scene; name that file too")
        return None
    from bmrf.scene.past import NAMES
    from bmrf.scene.scene import contents_of

    own = _first(posterior)
    classes = contents_of(own).classes
    # Classes became covariates named like soil=clay.
    used = posterior._sample.scenes.design.covariates
    columns = [*dict.fromkeys(name.partition("=")[0] for name in used)]
    if arguments.lag:
        columns = [name for name in columns if name not in NAMES]
    usual = {"covariates": columns, "boundary": own.boundary}
    flags = Namespace(**vars(arguments) | usual | given(arguments, " ".join(usual)))
    named = {Path(name).stem for name, _ in covariates_in(flags)} | set(flags.covariates)
    coded = {*classes, *(name.partition("=")[0] for name in own.covariates if "=" in name)}
    flags.categorical = arguments.categorical or sorted(coded & named) or None
    return read_scenes(flags)


def _first(posterior: Result) -> Scene:
    scene: Scene | dict[Any, Scene] = posterior.scene
    return next(iter(scene.values())) if isinstance(scene, dict) else scene


def add_run(parser: ArgumentParser, n_help: str = "the number of draws to average over") -> None:
    parser.add_argument("run", metavar="RUN", help=RUN_HELP)
    parser.add_argument("-n", metavar="N", type=int, help=n_help)
    parser.add_argument(
        "--seed", dest="rng", metavar="N", type=values.seed, help="for the random numbers"
    )


def _add_fitted(parser: ArgumentParser) -> None:
    add_run(parser)
    about = "where to write each cell's probability of 1, in the format that its name ends in"
    parser.add_argument("--out", metavar="FILE", required=True, help=about)


def _add_trend(parser: ArgumentParser) -> None:
    parser.add_argument("run", metavar="RUN", help=RUN_HELP)
    about = "where to write the surface, in the format that its name ends in"
    parser.add_argument("--out", metavar="FILE", required=True, help=about)


def _add_predict(parser: ArgumentParser) -> None:
    _add_fitted(parser)
    parser.add_argument("--sweeps", metavar="N", type=int, help="Gibbs sweeps from coin tosses")
    add_other_scene(parser)


def add_other_scene(parser: ArgumentParser) -> None:
    parser.add_argument("--scene", dest="file", metavar="FILE", help=SCENE_HELP)
    add_reading_flags(parser)


def add_table_flags(parser: ArgumentParser) -> None:
    add_run(parser)
    parser.add_argument("--json", action="store_true", help=JSON_HELP)


def _add_odds(parser: ArgumentParser) -> None:
    parser.add_argument("run", metavar="RUN", help=RUN_HELP)
    parser.add_argument("--json", action="store_true", help=JSON_HELP)


def _add_check(parser: ArgumentParser) -> None:
    add_run(parser, "the number of scenes to simulate (200)")
    parser.add_argument("--sweeps", metavar="N", type=int, help="Gibbs sweeps for each")
    parser.add_argument("--json", action="store_true", help=JSON_HELP)


COMMANDS = [
    Command(predict, "RUN [--scene FILE] --out FILE [options]",
            "predict unobserved cells, or another scene", _PREDICT_EXAMPLES, _add_predict),
    Command(fitted, "RUN --out FILE [options]", "write each cell's chance given the others",
            "\n  bmrf fitted run --out fitted.csv", _add_fitted),
    Command(trend, "RUN --out FILE", "write the smooth trend, in log odds",
            "\n  bmrf trend run --out trend.tif", _add_trend),
    Command(effects, "RUN [options]", "print what the covariates do to the share of ones",
            "\n  bmrf effects run", add_table_flags),
    Command(neighbour_odds, "RUN [--json]", "print what a neighbour does to the odds of a 1",
            "\n  bmrf neighbour-odds run", _add_odds),
    Command(check, "RUN [options]", "compare the data with scenes from the fit",
            "\n  bmrf check run --seed 1", _add_check),
]  # fmt: skip
