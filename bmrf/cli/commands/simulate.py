"""``bmrf simulate``."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from typing import TYPE_CHECKING, Any

import bmrf
from bmrf.cli import values
from bmrf.cli.commands.reading import add_reading_flags, input_files, read_scene
from bmrf.cli.commands.results import load_for
from bmrf.cli.commands.using import SCENE_HELP, other_scene
from bmrf.cli.parser import Command, given, unique

if TYPE_CHECKING:
    from bmrf import Model

_DEFAULT_SHAPE = (100, 100)
_USAGE = "(RUN | --ising STRENGTH | --beta LIST | --phi LIST) [options]"
_SIMULATE_EXAMPLES = """
  bmrf simulate --ising 0.4 --shape 100x100 --method perfect --out scene.txt
  bmrf simulate --beta x=-1,xx=0.9,x/x=0.3 --shape 50x80 --seed 1
  bmrf simulate run -n 20 --out replicates.csv
  bmrf simulate run -n 20 --conditional --out filled.csv"""


def simulate(arguments: Namespace) -> int:
    import numpy as np

    from bmrf._base.checks import check_cell_count, whole_number
    from bmrf.cli import output

    count = whole_number("n", arguments.n, 1)
    inputs = [*input_files(arguments), arguments.given or ""]
    output.check_layers_path(arguments.out, inputs, several=count > 1)
    if arguments.run is not None:
        if misplaced := list(given(arguments, "method given" + " shape" * (not arguments.file))):
            raise ValueError(f"--{misplaced[0]} is for a model given by flags, not for a run")
        posterior = load_for(arguments.run, arguments.out)
        scene = other_scene(arguments, posterior)
        options = given(arguments, "conditional detected sweeps rng")
        scenes = posterior.simulate(count, scene=scene, **options)
        output.write_scenes(arguments.out, scenes, scene or posterior.scene, posterior.scene)
        return 0
    if arguments.detected:
        raise ValueError("--detected is for a run that was fitted with --detections")
    if arguments.file or arguments.conditional:
        flag = "--scene" if arguments.file else "--conditional"
        raise ValueError(f"{flag} is for a run; a model keeps the cells of --given")
    model, shape = _model(arguments), arguments.shape or _DEFAULT_SHAPE
    options = given(arguments, "method sweeps")
    options["rng"] = np.random.default_rng(arguments.rng)
    known = None
    if arguments.given:
        known = read_scene(Namespace(**vars(arguments) | {"file": arguments.given}))
        shape, options["given"] = known.shape, known
    check_cell_count(count * shape[0], shape[1], "the output")
    scenes = np.array([model.sample(shape, **options) for _ in range(count)], np.float64)
    if known is not None:
        scenes[:, ~known.region] = np.nan
    output.write_scenes(arguments.out, scenes, known)
    return 0


def _add_simulate(parser: ArgumentParser) -> None:
    add = parser.add_mutually_exclusive_group(required=True).add_argument
    listed: dict[str, Any] = {"metavar": "LIST", "type": values.parameters, "action": "extend"}
    add("run", nargs="?", metavar="RUN", help="a saved run, for its posterior predictive")
    add("--ising", metavar="STRENGTH", type=float, help="the energy of each equal pair")
    add("--beta", help="beta of each clique type, like x=-1,xx=0.5", **listed)
    add("--phi", help="or phi of each type", **listed)

    # One --shape serves for the torus, and for a file that does not give its own.
    parser.conflict_handler = "resolve"
    add_reading_flags(parser)
    add = parser.add_argument_group("the scenes").add_argument
    add("--shape", metavar="RxC", type=values.shape, help="the size of the torus (100x100)")
    add("--scene", dest="file", metavar="FILE", help=f"for a run: {SCENE_HELP}")
    add("--conditional", action="store_true", default=None, help="keep its observed cells")
    add("--detected", action="store_true", help="give the detections on its visits, not the cells")
    add("--given", metavar="FILE", help="for a model: a scene whose observed cells are kept")
    add("--method", choices=("gibbs", "perfect"), help="Gibbs sweeps, or an exact draw (gibbs)")
    add("--sweeps", metavar="N", type=int, help="the number of Gibbs sweeps")
    add("-n", metavar="N", type=int, default=1, help="the number of scenes (1)")
    add("--seed", dest="rng", metavar="N", type=values.seed, help="makes the scenes repeatable")
    add("--out", metavar="FILE",
        help="a .csv, .tsv, .tif, .asc, .sgems, .txt or .npy file (standard output)")  # fmt: skip


def _model(arguments: Namespace) -> Model:
    if arguments.beta:
        return bmrf.Model(unique("--beta", arguments.beta))
    if arguments.phi:
        return bmrf.Model.from_phi(unique("--phi", arguments.phi))
    return bmrf.Model.ising(arguments.ising)


COMMANDS = [
    Command(simulate, _USAGE, "draw scenes from a model", _SIMULATE_EXAMPLES, _add_simulate)
]
