"""``bmrf fit``, with the flags of the prior and of the sampler."""

from __future__ import annotations

import dataclasses
from argparse import ArgumentParser, BooleanOptionalAction, Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import bmrf
from bmrf.cli import messages, values
from bmrf.cli.commands.reading import SCENE_USAGE, add_scene_flags, input_files, read_scenes
from bmrf.cli.commands.results import add_result_flags, present
from bmrf.cli.parser import Command, given, unique

_PRIOR = "max_range max_order eta p_star sigma2 kappa_sd symmetry ties"
_FIT = "structure method chains draws warmup thin sweeps rng workers store progress time_limit"
_FIT += " own_levels trend terms offset detection"
_CONNECT_SECONDS = 10
_OUT_HELP = "a folder to keep the run in; the same command resumes it, and more --draws extend it"
_FIT_EXAMPLES = """
  bmrf fit field.csv --seed 1 --out run
  bmrf fit survey.csv --covariates altitude,soil --predictions unsurveyed.csv
  bmrf fit survey.csv --covariates altitude,soil --terms 'cr(altitude, df=4) + soil'
  bmrf fit trials.txt --where field=F2 --value disease
  bmrf fit trials.txt --by field --value disease
  bmrf fit survey.csv --isotropic --trend
  bmrf fit lynx.csv --by winter --detections y1,y2,y3
  bmrf fit cover.tif --one 4,5 --covariates height=dem.tif --max-range 2
  bmrf fit field.csv --boundary free --structure 'x | xx x/x'"""


def fit(arguments: Namespace) -> int:
    from bmrf.cli import output

    output.check_layers_path(arguments.predictions, input_files(arguments), arguments.store)
    options = fit_options(arguments)
    scene = read_scenes(arguments)
    output.check_predictions(arguments.predictions, scene)
    with dask_client(arguments.executor) as client:
        posterior = bmrf.fit(scene, executor=client, **options)
    present(posterior, arguments)
    return 0


def _add_fit(parser: ArgumentParser) -> None:
    add_scene_flags(parser)
    add_fit_flags(parser)
    add_result_flags(parser)("--out", dest="store", metavar="RUN", help=_OUT_HELP)


def fit_options(arguments: Namespace) -> dict[str, Any]:
    options = given(arguments, _FIT)
    # Left out, the prior of a resumed run is the stored one.
    if (prior := _prior(arguments)) is not None:
        options["prior"] = prior
    if arguments.tuning:
        options["tuning"] = _tuning(unique("--tuning", arguments.tuning))
    return options


def add_fit_flags(parser: ArgumentParser) -> None:
    add_formula_flags(parser)(
        "--detection", metavar="FORMULA", help="with --detections: the log odds of detection"
    )
    _add_prior(parser)
    _add_sampler(parser)


def add_formula_flags(parser: ArgumentParser) -> Any:
    about = "A FORMULA is written as in R, in the names that --covariates reads."
    add = parser.add_argument_group("the covariates' terms", about).add_argument
    add("--terms", metavar="FORMULA", help="like 'poly(depth, 2) + cover * soil' (their sum)")
    add("--offset", metavar="FORMULA", help="a term whose kappa is 1, like 'log(effort)'")
    vary = parser.add_argument_group("what varies over the map").add_argument
    vary("--trend", action="store_true", default=None,
        help="a smooth surface in the log odds, of learned size and smoothness")  # fmt: skip
    vary("--own-levels", action=BooleanOptionalAction,
        help="with --by: a free level for each scene, or one for all (learned)")  # fmt: skip
    return add


def _add_prior(parser: ArgumentParser) -> None:
    about = "A LAW is a number, to fix it, or a SciPy distribution like 'gamma(3, scale=2)'."
    add = parser.add_argument_group("the prior", about).add_argument
    law: dict[str, Any] = {"metavar": "LAW", "type": values.hyperprior}
    add("--max-range", metavar="N", type=int, help="the farthest neighbour, in cells (5)")
    add("--max-order", metavar="N", type=int, help="the most nodes in a clique; 2 is pairs only")
    add("--isotropic", action="store_true",
        help="all directions are alike: short for --symmetry full --ties none")  # fmt: skip
    add("--symmetry", choices=("none", "mirror", "full"),
        help="which images of a clique type share its value (none)")  # fmt: skip
    add("--ties", choices=("any", "order", "none"), help="which other types may share one (any)")
    add("--eta", help="how fast the chance of being neighbours falls with distance", **law)
    add("--p-star", help="the chance of a clique type of order 3 or more", **law)
    add("--sigma2", help="the variance of the values phi", **law)
    add("--kappa-sd", metavar="SD", type=float, help="the spread of a covariate's effect (10)")
    add("--structure", metavar="TYPES", type=values.structure,
        help="fix the clique types: 'x xx x/x', or with the pairs tied, 'x | xx x/x'")  # fmt: skip


def _add_sampler(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("the sampler").add_argument
    count: dict[str, Any] = {"metavar": "N", "type": int}
    add("--seed", dest="rng", metavar="N", type=values.seed, help="makes the run repeatable")
    add("--method", choices=("auto", "paper"), help="our sampler, or the paper's (auto)")
    add("--chains", help="the number of chains (4)", **count)
    add("--draws", help="draws to keep in each chain (until the diagnostics pass)", **count)
    add(
        "--time-limit",
        metavar="SECONDS",
        type=float,
        help="go on until it converges, but no longer than this",
    )
    add("--warmup", help="iterations before the first draw", **count)
    add("--thin", help="iterations for each draw", **count)
    add("--sweeps", help="the length of an auxiliary Gibbs run (as long as it needs)", **count)
    add("--tuning", metavar="NAME=VALUE", type=values.assignment, action="append",
        help="a setting of --method paper, like sigma_w=0.1")  # fmt: skip
    add("--workers", help="the most chains to run at once (one for each core)", **count)
    add("--scheduler", dest="executor", metavar="ADDRESS", help="run the chains on a Dask cluster")
    add("--progress", action=BooleanOptionalAction, help="a progress bar (in a terminal)")


def _prior(arguments: Namespace) -> bmrf.Prior | None:
    settings = given(arguments, _PRIOR)
    if not arguments.isotropic:
        return bmrf.Prior(**settings) if settings else None
    if clash := list(given(arguments, "symmetry ties")):
        raise ValueError(
            f"--isotropic means --symmetry full --ties none, so it cannot go with --{clash[0]}; "
            "leave out one of the two"
        )
    return bmrf.Prior.isotropic(**settings)


def _tuning(settings: dict[str, list[str]]) -> bmrf.PaperTuning:
    known = [field.name for field in dataclasses.fields(bmrf.PaperTuning)]
    read: dict[str, Any] = {}
    for name, texts in settings.items():
        if name not in known:
            raise ValueError(f"--tuning has no setting {name!r}; choose from {', '.join(known)}")
        try:
            numbers = tuple(map(float, texts))
        except ValueError:
            raise ValueError(f"--tuning {name} takes numbers, not {','.join(texts)!r}") from None
        read[name] = numbers if len(numbers) > 1 or name == "move_weights" else numbers[0]
    return bmrf.PaperTuning(**read)


@contextmanager
def dask_client(address: str | None) -> Iterator[Any]:
    if address is None:
        yield None
        return
    try:
        import distributed
    except ImportError:
        raise ImportError("--scheduler needs an extra: pip install 'bmrf[dask]'") from None
    connect: Any = distributed.Client
    try:
        client = connect(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise ValueError(f"no Dask scheduler answers at {address!r} ({error})") from None
    with client:
        if not client.nthreads():
            messages.tell(f"the cluster at {address} has no workers yet; waiting for one")
        yield client


COMMANDS = [
    Command(fit, SCENE_USAGE, "learn a scene's model, and print a summary", _FIT_EXAMPLES, _add_fit)
]
