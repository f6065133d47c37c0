"""Giving the results of a run: ``bmrf summary`` and ``bmrf report``."""

from __future__ import annotations

import json
import math
from argparse import ArgumentParser, Namespace
from typing import TYPE_CHECKING, Any

import bmrf
from bmrf._base.wording import in_the_shell
from bmrf.cli import messages
from bmrf.cli.parser import Command

if TYPE_CHECKING:
    import pandas as pd

    from bmrf.results.result import Result

RUN_HELP = "the folder that --out of 'bmrf fit' or 'bmrf fit-likelihood' wrote"
JSON_HELP = "print the table as JSON"
_SUMMARY_EXAMPLES = """
  bmrf summary run
  bmrf summary run --json > summary.json"""
_REPORT_EXAMPLES = """
  bmrf report run --out report.html"""


def summary(arguments: Namespace) -> int:
    from bmrf.cli import output

    output.check_layers_path(arguments.predictions)
    present(load_for(arguments.run, arguments.predictions), arguments)
    return 0


def report(arguments: Namespace) -> int:
    bmrf.load(arguments.run).report(arguments.out)
    messages.tell(f"wrote {arguments.out}")
    return 0


def load_for(run: str, out: str | None) -> Result:
    """Open a run and, before any long work, refuse to write over what it was fitted to."""
    from bmrf.io.placing import check_target
    from bmrf.scene.scene import inputs_of

    fit = bmrf.load(run)
    if out is not None:
        check_target(out, inputs_of(fit.scene))
    return fit


def present(posterior: Result, arguments: Namespace) -> None:
    from bmrf.cli import output

    # The file comes first, so that it is written even if nobody reads the summary to its end;
    # and the summary is printed even if the file fails.
    try:
        if arguments.predictions is not None:
            output.write_predictions(arguments.predictions, posterior.predict(), posterior.scene)
    finally:
        if arguments.json:
            # Programs get what `to_dict` gives, to the letter.
            with in_the_shell(None):
                print(json.dumps(posterior.summary().to_dict(), indent=2))
        else:
            print(posterior.summary())


def as_json(table: pd.DataFrame) -> Any:
    """JSON has no NaN and no infinity."""
    known = table.notna() & ~table.isin([math.inf, -math.inf])
    return table.astype(object).where(known, None).to_dict("index")


def print_table(table: pd.DataFrame, arguments: Namespace, form: str = "{:.4g}") -> None:
    if arguments.json:
        print(json.dumps(as_json(table), indent=2))
    else:
        print(table.to_string(float_format=form.format))


def add_result_flags(parser: ArgumentParser) -> Any:
    add = parser.add_argument_group("the results").add_argument
    add("--json", action="store_true", help="print the summary as JSON")
    add("--predictions", metavar="FILE",
        help="each cell's P(1), as .tif, .asc, .sgems, .csv, .tsv, .txt or .npy")  # fmt: skip
    return add


def _add_summary(parser: ArgumentParser) -> None:
    parser.add_argument("run", metavar="RUN", help=RUN_HELP)
    add_result_flags(parser)


def _add_report(parser: ArgumentParser) -> None:
    parser.add_argument("run", metavar="RUN", help=RUN_HELP)
    parser.add_argument(
        "--out", metavar="FILE", default="report.html", help="the page to write (report.html)"
    )


COMMANDS = [
    Command(summary, "RUN [options]", "summarise a saved run", _SUMMARY_EXAMPLES, _add_summary),
    Command(
        report,
        "RUN [--out FILE]",
        "write a saved run as one web page",
        _REPORT_EXAMPLES,
        _add_report,
    ),
]
