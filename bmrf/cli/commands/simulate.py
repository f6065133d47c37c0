"""``bmrf simulate``."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from typing import TYPE_CHECKING, Any

import bmrf
from bmrf.cli import values
from bmrf.cli.parser import Command, given, unique

if TYPE_CHECKING:
    from bmrf import Model

_DEFAULT_SHAPE = (100, 100)
_USAGE = "(RUN | --ising STRENGTH | --beta LIST | --phi LIST) [options]"
_SIMULATE_EXAMPLES = """
  bmrf simulate --ising 0.4 --shape 100x100 --method perfect --out scene.txt
  bmrf simulate --beta x=-1,xx=0.9,x/x=0.3 --shape 50x80 --seed 1
  bmrf simulate run -n 20 --out replicates.csv"""


def simulate(arguments: Namespace) -> int:
    import numpy as np

    from bmrf._base.checks import check_cell_count, whole_number
    from bmrf.cli import output

    count = whole_number("n", arguments.n, 1)
    output.check_layers_path(arguments.out, several=count > 1)
    if arguments.run is not None:
        if misplaced := list(given(arguments, "shape method")):
            raise ValueError(f"--{misplaced[0]} is for a model given by flags, not for a run")
        posterior = bmrf.load(arguments.run)
        scenes = posterior.simulate(count, **given(arguments, "sweeps rng"))
        output.write_scenes(arguments.out, scenes, posterior.scene)
        return 0
    model, shape = _model(arguments), arguments.shape or _DEFAULT_SHAPE
    check_cell_count(count * shape[0], shape[1], "the output")
    options = given(arguments, "method sweeps")
    options["rng"] = np.random.default_rng(arguments.rng)
    scenes = np.array([model.sample(shape, **options) for _ in range(count)], np.float64)
    output.write_scenes(arguments.out, scenes, None)
    return 0


def _add_simulate(parser: ArgumentParser) -> None:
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


def _model(arguments: Namespace) -> Model:
    if arguments.beta:
        return bmrf.Model(unique("--beta", arguments.beta))
    if arguments.phi:
        return bmrf.Model.from_phi(unique("--phi", arguments.phi))
    return bmrf.Model.ising(arguments.ising)


COMMANDS = [
    Command(simulate, _USAGE, "draw scenes from a model", _SIMULATE_EXAMPLES, _add_simulate)
]
