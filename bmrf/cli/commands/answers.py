"""Scenarios, responses, totals and forecasts from a saved run."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from functools import partial
from typing import TYPE_CHECKING, Any

import bmrf
from bmrf.cli import values
from bmrf.cli.commands.reading import input_files
from bmrf.cli.commands.results import load_for, print_table
from bmrf.cli.commands.using import add_other_scene, add_table_flags, other_scene
from bmrf.cli.parser import Command, given, unique

if TYPE_CHECKING:
    import pandas as pd

    from bmrf._base.types import Floats
    from bmrf.scene.scenes import Scenes

_SCENARIO_EXAMPLES = """
  bmrf scenario run --add temperature=2 --out warmer.tif
  bmrf scenario run --set cover=forest --set rain=rain2050.tif --multiply nitrogen=0.5"""
_TOTAL_EXAMPLES = """
  bmrf total run
  bmrf total run --zones districts.shp:name"""
_FORECAST_EXAMPLES = """
  bmrf forecast run --top 20
  bmrf forecast run --steps 3 --out risk.tif"""
_TOP = 20


def scenario(arguments: Namespace) -> int:
    import numpy as np

    from bmrf.cli import output
    from bmrf.scene.scene import inputs_of

    pairs: list[tuple[str, Any]] = [
        (name, _number_or_text(text)) for name, text in arguments.set or ()
    ]
    rasters = [text for _, text in pairs if isinstance(text, str)]
    for operation, numbers in ((np.add, arguments.add), (np.multiply, arguments.multiply)):
        pairs += [(name, partial(_applied, operation, name, by)) for name, by in numbers or ()]
    if not (changes := unique("the scenario", pairs)):
        raise ValueError("say what changes, with --set, --add or --multiply")
    files = [file for name in rasters for file in (name, name.rpartition(":")[0]) if file]
    output.check_layers_path(arguments.out, [*input_files(arguments), *files], several=True)
    fit = load_for(arguments.run, arguments.out)
    scene = other_scene(arguments, fit)
    found = fit.scenario(changes, scene=scene, **given(arguments, "n rng"))
    if arguments.out:
        layers = {name: getattr(found, name) for name in ("before", "after", "outside")}
        output.write_layers(arguments.out, layers, scene or fit.scene, inputs_of(scene, fit.scene))
    print_table(found.table.round(1), arguments, "{:.1f}")
    return 0


def _applied(operation: Any, name: str, number: float, layer: Any) -> Any:
    if layer.dtype.kind != "f":
        raise ValueError(f"{name!r} holds classes, so it can only be --set to one")
    return operation(layer, number)


def _number_or_text(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def response(arguments: Namespace) -> int:
    asked = arguments.values and list(map(_number_or_text, arguments.values))
    table = bmrf.load(arguments.run).response(arguments.name, asked, **given(arguments, "n rng"))
    print_table(table, arguments)
    return 0


def total(arguments: Namespace) -> int:
    fit = bmrf.load(arguments.run)
    table = fit.total(other_scene(arguments, fit), **given(arguments, "zones steps n rng"))
    print_table(table.round(1), arguments, "{:.1f}")
    return 0


def forecast(arguments: Namespace) -> int:
    from bmrf._base.checks import whole_number
    from bmrf.cli import output
    from bmrf.questions.forecast import forecast
    from bmrf.scene.scene import inputs_of

    top = _TOP if arguments.top is None else whole_number("top", arguments.top, 1)
    output.check_layers_path(arguments.out)
    fit = load_for(arguments.run, arguments.out)
    plots, chances = forecast(
        fit._sample.uncertain, arguments.steps, arguments.n, arguments.rng or 0
    )
    if arguments.out:
        layers = {"probability": plots.by_name(chances)}
        output.write_layers(arguments.out, layers, plots.by_name(plots), inputs_of(fit.scene))
    if arguments.top or not arguments.out:
        print_table(_most_at_risk(plots, chances, top), arguments, "{:.12g}")
    return 0


def _most_at_risk(plots: Scenes, chances: list[Floats], top: int) -> pd.DataFrame:
    """Of the cells that were seen on the last date, and not as 1."""
    import pandas as pd

    tables = []
    for scene, own, label in zip(plots, chances, plots.labels or [""], strict=True):
        table = scene.to_frame(own.round(4), name="probability")
        if label:
            table.insert(0, "plot", label, allow_duplicates=True)
        visited = False if scene.visits is None else scene.visits > 0
        tables.append(table[((scene.values == 0) | (visited & (scene.values != 1)))[scene.region]])
    ranked: pd.DataFrame = (
        pd.concat(tables).sort_values("probability", ascending=False, kind="stable").head(top)
    )
    ranked.index = pd.RangeIndex(1, len(ranked) + 1, name="rank")
    return ranked


def _add_scenario(parser: ArgumentParser) -> None:
    add_table_flags(parser)
    add = parser.add_argument
    add("--set", metavar="NAME=VALUE", type=values.setting, action="append",
        help="a covariate's new number, class or raster")  # fmt: skip
    numbers: dict[str, Any] = {"metavar": "NAME=N", "type": values.parameters, "action": "extend"}
    add("--add", help="what to add to a covariate", **numbers)
    add("--multiply", help="what to multiply one by", **numbers)
    add("--out", metavar="FILE", help="where to write the maps before and after")
    add_other_scene(parser)


def _add_response(parser: ArgumentParser) -> None:
    add_table_flags(parser)
    parser.add_argument("name", metavar="COVARIATE", help="the one that is to vary")
    about = "its values or classes (over its range)"
    parser.add_argument("--values", metavar="A,B", type=values.items, action="extend", help=about)


def _add_total(parser: ArgumentParser) -> None:
    add_table_flags(parser)
    add = parser.add_argument
    add("--zones", metavar="FILE", help="a raster of labels, or polygons as in FILE:FIELD")
    add("--steps", metavar="N", type=int, help="count so many dates past the last one (0)")
    add_other_scene(parser)


def _add_forecast(parser: ArgumentParser) -> None:
    add_table_flags(parser)
    add = parser.add_argument
    add("--steps", metavar="N", type=int, default=1, help="how many dates past the last one (1)")
    add("--top", metavar="N", type=int, help=f"list so many zeros that are most at risk ({_TOP})")
    add("--out", metavar="FILE", help="where to write each cell's probability of 1")


COMMANDS = [
    Command(scenario, "RUN (--set | --add | --multiply) NAME=VALUE [options]",
            "print how the number of ones would change with the covariates", _SCENARIO_EXAMPLES,
            _add_scenario),
    Command(response, "RUN COVARIATE [options]", "print the share of ones against a covariate",
            "\n  bmrf response run temperature", _add_response),
    Command(total, "RUN [--zones FILE] [options]", "print the number of ones, in all and by zone",
            _TOTAL_EXAMPLES, _add_total),
    Command(forecast, "RUN [options]", "list the cells most at risk on a date to come",
            _FORECAST_EXAMPLES, _add_forecast),
]  # fmt: skip
