"""The commands, their flags and their help. Nothing heavy may be imported here."""

from __future__ import annotations

import argparse
from typing import Any, NoReturn

from bmrf import __version__
from bmrf.cli import values

# Each flag is stored under the name of the library's argument, and these differ from the flag's.
_RENAMED = {"rng": "--seed", "store": "--out", "executor": "--scheduler", "n": "-n"}

_MAIN_EXAMPLES = """
  bmrf fit --example ising                     try it on a simulated scene
  bmrf inspect field.csv                       see how a file is read
  bmrf fit field.csv --seed 1 --out run        fit it, and keep the run
  bmrf report run --out report.html            tables and pictures in one file

'bmrf COMMAND --help' lists a command's options, with their defaults in brackets."""
_FIT_EXAMPLES = """
  bmrf fit field.csv --seed 1 --out run
  bmrf fit survey.csv --covariates altitude,soil --predictions unsurveyed.csv
  bmrf fit trials.txt --where field=F2 --value disease
  bmrf fit cover.tif --one 4,5 --covariates height=dem.tif --max-range 2
  bmrf fit field.csv --boundary free --structure 'x | xx x/x'"""
_INSPECT_EXAMPLES = """
  bmrf inspect field.csv
  bmrf inspect survey.xlsx --x lon --y lat --value status --one breeding,probable"""
_SUMMARY_EXAMPLES = """
  bmrf summary run
  bmrf summary run --json > summary.json"""
_SIMULATE_EXAMPLES = """
  bmrf simulate --ising 0.4 --shape 100x100 --method perfect --out scene.txt
  bmrf simulate --beta x=-1,xx=0.9,x/x=0.3 --shape 50x80 --seed 1
  bmrf simulate run -n 20 --out replicates.csv"""


class _Parser(argparse.ArgumentParser):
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


def options_of(arguments: argparse.Namespace) -> dict[str, str]:
    """For each argument of the library that this command sets, its flag."""
    flags = {name: "--" + name.replace("_", "-") for name in vars(arguments)}
    flags |= {name: flag for name, flag in _RENAMED.items() if name in flags}
    return {name: flag for name, flag in flags.items() if name not in ("command", "file", "run")}


def options_of_fit() -> dict[str, str]:
    return options_of(build_parser().parse_args(["fit", "FILE"]))


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        _MAIN_EXAMPLES,
        prog="bmrf",
        description="Learn the Markov random field behind a binary scene.",
    )
    parser.add_argument("--version", action="version", version=f"bmrf {__version__}")
    commands = parser.add_subparsers(dest="command", title="commands", metavar="COMMAND")

    def command(name: str, usage: str, purpose: str, examples: str) -> argparse.ArgumentParser:
        return commands.add_parser(
            name,
            usage=f"bmrf {name} {usage}",
            help=purpose,
            description=purpose.capitalize() + ".",
            examples=examples,
        )

    source = "(FILE | --example NAME) [options]"
    fit = command("fit", source, "learn a scene's model, and print a summary", _FIT_EXAMPLES)
    _add_scene(fit)
    _add_prior(fit)
    _add_sampler(fit)
    _add_results(fit)("--out", dest="store", metavar="RUN", help=_OUT_HELP)

    _add_scene(command("inspect", source, "show how a file is read", _INSPECT_EXAMPLES))

    summary = command("summary", "RUN [options]", "summarise a saved run", _SUMMARY_EXAMPLES)
    summary.add_argument("run", metavar="RUN", help=_RUN_HELP)
    _add_results(summary)

    example = "\n  bmrf report run --out report.html"
    report = command("report", "RUN [--out FILE]", "write a saved run as one web page", example)
    report.add_argument("run", metavar="RUN", help=_RUN_HELP)
    report.add_argument(
        "--out", metavar="FILE", default="report.html", help="the page to write (report.html)"
    )

    models = "(RUN | --ising STRENGTH | --beta LIST | --phi LIST) [options]"
    _add_simulate(command("simulate", models, "draw scenes from a model", _SIMULATE_EXAMPLES))
    return parser


_RUN_HELP = "the folder that 'bmrf fit --out' wrote"
_OUT_HELP = "a folder to keep the run in; the same command resumes it, and more --draws extend it"


def _add_scene(parser: argparse.ArgumentParser) -> None:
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


def _add_prior(parser: argparse.ArgumentParser) -> None:
    about = "A LAW is a number, to fix it, or a SciPy distribution like 'gamma(3, scale=2)'."
    add = parser.add_argument_group("the prior", about).add_argument
    law: dict[str, Any] = {"metavar": "LAW", "type": values.hyperprior}
    add("--max-range", metavar="N", type=int, help="the farthest neighbour, in cells (5)")
    add("--max-order", metavar="N", type=int, help="the most nodes in a clique; 2 is pairs only")
    add("--symmetry", choices=("none", "mirror", "full"),
        help="which images of a clique type share its value (none)")  # fmt: skip
    add("--ties", choices=("any", "order", "none"), help="which other types may share one (any)")
    add("--eta", help="how fast the chance of being neighbours falls with distance", **law)
    add("--p-star", help="the chance of a clique type of order 3 or more", **law)
    add("--sigma2", help="the variance of the values phi", **law)
    add("--kappa-sd", metavar="SD", type=float, help="the spread of a covariate's effect (10)")
    add("--structure", metavar="TYPES", type=values.structure,
        help="fix the clique types: 'x xx x/x', or with the pairs tied, 'x | xx x/x'")  # fmt: skip


def _add_sampler(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the sampler").add_argument
    count: dict[str, Any] = {"metavar": "N", "type": int}
    add("--seed", dest="rng", metavar="N", type=values.seed, help="makes the run repeatable")
    add("--method", choices=("auto", "paper"), help="our sampler, or the paper's (auto)")
    add("--chains", help="the number of chains (4)", **count)
    add("--draws", help="draws to keep in each chain (until the diagnostics pass)", **count)
    add("--warmup", help="iterations before the first draw", **count)
    add("--thin", help="iterations for each draw", **count)
    add("--sweeps", help="the length of an auxiliary Gibbs run", **count)
    add("--tuning", metavar="NAME=VALUE", type=values.assignment, action="append",
        help="a setting of --method paper, like sigma_w=0.1")  # fmt: skip
    add("--workers", help="the most chains to run at once (one for each core)", **count)
    add("--scheduler", dest="executor", metavar="ADDRESS", help="run the chains on a Dask cluster")
    add("--progress", action=argparse.BooleanOptionalAction, help="a progress bar (in a terminal)")


def _add_results(parser: argparse.ArgumentParser) -> Any:
    add = parser.add_argument_group("the results").add_argument
    add("--json", action="store_true", help="print the summary as JSON")
    add("--predictions", metavar="FILE",
        help="write each cell's probability of 1, as .csv, .tsv, .txt or .npy")  # fmt: skip
    return add


def _add_simulate(parser: argparse.ArgumentParser) -> None:
    add = parser.add_mutually_exclusive_group(required=True).add_argument
    listed: dict[str, Any] = {"metavar": "LIST", "type": values.parameters, "action": "extend"}
    add("run", nargs="?", metavar="RUN", help="a saved run, for its posterior predictive")
    add("--ising", metavar="STRENGTH", type=float, help="the energy of each equal pair")
    add("--beta", help="beta of each clique type, like x=-1,xx=0.5", **listed)
    add("--phi", help="or phi of each type", **listed)

    add = parser.add_argument
    add("--shape", metavar="RxC", type=values.shape, help="the size of the torus (100x100)")
    add("--method", choices=("gibbs", "perfect"), help="Gibbs sweeps, or an exact draw (gibbs)")
    add("--sweeps", metavar="N", type=int, help="the number of Gibbs sweeps")
    add("-n", metavar="N", type=int, default=1, help="the number of scenes (1)")
    add("--seed", dest="rng", metavar="N", type=values.seed, help="makes the scenes repeatable")
    add("--out", metavar="FILE",
        help="a .csv or .tsv table, a .txt matrix or a .npy array (standard output)")  # fmt: skip
