"""``bmrf fit-likelihood``."""

from __future__ import annotations

import json
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import bmrf
from bmrf.cli import values
from bmrf.cli.commands.fit import add_formula_flags
from bmrf.cli.commands.reading import (
    SCENE_USAGE,
    add_scene_flags,
    input_files,
    read_scenes,
    read_with_other,
)
from bmrf.cli.commands.results import as_json
from bmrf.cli.parser import Command, given

if TYPE_CHECKING:
    from bmrf.results.likelihood import LikelihoodFit

_EXAMPLES = """
  bmrf fit-likelihood field.csv --boundary free --structure 'x | xx x/x' --out run
  bmrf fit-likelihood channels.sgems --seed 1 --simulations new.npy -n 20
  bmrf fit-likelihood channels.sgems --scene wells.csv --conditional --simulations new.csv"""
# Flags that would do nothing without one of the flags after them.
_NEEDS = {
    "n": ("simulations",),
    "conditional": ("simulations",),
    "scene": ("simulations", "predictions"),
    "sweeps": ("simulations", "predictions", "check"),
}


def fit_likelihood(arguments: Namespace) -> int:
    import numpy as np

    from bmrf.cli import output

    n = _check_flags(arguments)
    if arguments.scene:
        scene, target = read_with_other(arguments, arguments.scene)
    else:
        scene = target = read_scenes(arguments)
    output.check_predictions(arguments.predictions, target, scene)
    output.check_file_each(arguments.simulations, target, scene)
    # One stream for the fit and for all that follows it.
    rng, sweeps = np.random.default_rng(arguments.rng), arguments.sweeps
    estimate = bmrf.fit_likelihood(
        scene, rng=rng, **given(arguments, "structure symmetry own_levels trend terms offset")
    )
    if arguments.store is not None:
        estimate.save(arguments.store)
    _print(estimate, estimate.check(sweeps=sweeps, rng=rng) if arguments.check else None, arguments)
    other = target if arguments.scene else None
    if arguments.predictions:
        chances = estimate.predict(other, sweeps=sweeps, rng=rng)
        output.write_predictions(arguments.predictions, chances, target, scene)
    if arguments.simulations:
        scenes = estimate.simulate(
            n, scene=other, rng=rng, **given(arguments, "conditional sweeps")
        )
        output.write_scenes(arguments.simulations, scenes, target, scene)
    return 0


def _check_flags(arguments: Namespace) -> int:
    """Find mistakes before the fit, and return the number of simulations."""
    from bmrf._base.checks import whole_number
    from bmrf.cli import output
    from bmrf.runs.estimates import check_free

    if arguments.store is not None:
        check_free(arguments.store)
    for name in given(arguments, " ".join(_NEEDS)):
        if not any(getattr(arguments, other) for other in _NEEDS[name]):
            others = " or ".join(f"--{other}" for other in _NEEDS[name])
            raise ValueError(f"{'-n' if name == 'n' else f'--{name}'} goes with {others}; add one")
    counts = {k: whole_number(k, v, 1) for k, v in given(arguments, "n sweeps").items()}
    n, inputs = counts.get("n", 1), [*input_files(arguments), arguments.scene or ""]
    output.check_layers_path(arguments.predictions, inputs, arguments.store)
    output.check_layers_path(arguments.simulations, inputs, arguments.store, several=n > 1)
    files = given(arguments, "predictions simulations").values()
    if len({Path(file).expanduser().resolve() for file in files}) < len(files):
        raise ValueError("--predictions and --simulations name the same file; change one")
    return n


def _print(estimate: LikelihoodFit, check: Any, arguments: Namespace) -> None:
    if not arguments.json:
        print(estimate)
        if check is not None:
            print("\n" + check.to_string(float_format="{:.4g}".format))
        return
    told = {n: getattr(estimate, n) for n in ("converged", "remarks", "structure", "sweeps")}
    if estimate.scales:
        told |= {"scales": estimate.scales, "trend_probability": estimate.trend_probability}
    tables = {"table": estimate.table} | ({} if check is None else {"check": check})
    print(json.dumps(told | {name: as_json(table) for name, table in tables.items()}, indent=2))


def _add_flags(parser: ArgumentParser) -> None:
    add_scene_flags(parser)
    add_formula_flags(parser)
    add = parser.add_argument_group("the model").add_argument
    add("--structure", metavar="TYPES", type=values.structure,
        help="the clique types, like 'x | xx x/x' (chosen by score tests)")  # fmt: skip
    add("--symmetry", choices=("none", "mirror", "full"),
        help="which images of a type are tied to it (none)")  # fmt: skip
    add("--seed", dest="rng", metavar="N", type=values.seed, help="makes the results repeatable")

    add = parser.add_argument_group("the results").add_argument
    add("--out", dest="store", metavar="FOLDER", help="save the fit, for the other commands")
    add("--json", action="store_true", help="print the estimates as JSON")
    add("--check", action="store_true", help="compare the data with 200 simulated scenes")
    add("--predictions", metavar="FILE", help="write each cell's probability of 1")
    add("--simulations", metavar="FILE", help="write simulated scenes")
    add("-n", metavar="N", type=int, help="how many (1)")
    add("--scene", metavar="FILE", help="predict and simulate on this grid; it is read as FILE is")
    add("--conditional", action="store_true", default=None, help="keep the observed cells")
    add("--sweeps", metavar="N", type=int, help="for each simulation (as many as the fit found)")


_PURPOSE = "fit by maximum likelihood: the quick way for an image"
COMMANDS = [Command(fit_likelihood, SCENE_USAGE, _PURPOSE, _EXAMPLES, _add_flags)]
