"""Repeat the two simulation studies of Arnesen and Tjelmeland, on new draws of their scenes.

Prints our figures beside the paper's. With --figures FOLDER it also draws the paper's pictures,
which needs matplotlib.
"""

import argparse
from pathlib import Path

import pandas as pd

import bmrf

CORNERS = ["xx/x.", "xx/.x", "x./xx", ".x/xx"]
# The types whose φ the paper draws.
TYPES = ["x", "xx", "x/x", "x./.x", ".x/x.", *CORNERS, "xx/xx"]

MODELS = {
    "ising": bmrf.Model.ising(0.4),
    "2x2": bmrf.Model.from_phi(
        dict(zip(TYPES, [-0.1, -0.75, -0.75, 0.2, 0.2, *[-1.05] * 4, -1.1], strict=True))
    ),
}
PAPER = {
    "ising": {
        "P(true structure)": "0.999",
        "likeliest partition": "empty | x | xx x/x",
        "its probability": "0.991",
        "eta": "1.62 (0.93, 3.33)",
        "p_star": "(0.03, 0.98)",
        "sigma2": "3.86 (0.67, 21.69)",
    },
    "2x2": {
        "P(true structure)": "0.99",
        "likeliest partition": "empty .x/x. | x x./.x | xx x/x | xx/x. xx/.x x./xx .x/xx xx/xx",
        "its probability": "0.223",
        "eta": "1.21 (0.77, 2.03)",
        "p_star": "0.79 (0.22, 0.99)",
        "sigma2": "1.13 (0.21, 10.44)",
    },
}


def our_figures(posterior, truth):
    """The partition is the likeliest of the true structure, as in the paper."""
    structure = " ".join(["empty", *truth.beta])
    structures = posterior.structures()
    figures = {"P(true structure)": f"{structures['probability'].get(structure, 0):.3f}"}
    if structure in structures.index:
        figures["likeliest partition"] = structures.loc[structure, "partition"]
        figures["its probability"] = f"{structures.loc[structure, 'partition_probability']:.3f}"
    for name in ("eta", "p_star", "sigma2"):
        quantiles = posterior.trace[name].quantile([0.5, 0.025, 0.975])
        figures[name] = "{:.2f} ({:.2f}, {:.2f})".format(*quantiles)
    return figures


def phi_table(posterior, truth):
    table = posterior.phi(TYPES).quantile([0.025, 0.5, 0.975]).T
    table.columns = ["2.5%", "50%", "97.5%"]
    return table.assign(true=pd.Series({label: truth.phi(label) for label in TYPES})).round(2)


def draw(posterior, truth, stem):
    from matplotlib import pyplot as plt

    pictures = {
        "phi": posterior.plot.phi(TYPES, truth=truth),
        "hyperparameters": posterior.plot.hyperparameters(),
        "simulations": posterior.plot.simulations(rng=0),
    }
    for name, figure in pictures.items():
        figure.savefig(f"{stem}-{name}.pdf")
        plt.close(figure)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0, help="of the scenes and the chains")
    parser.add_argument("--method", choices=["auto", "paper"], default="auto")
    parser.add_argument("--draws", type=int, help="for each chain; by default, until converged")
    parser.add_argument("--figures", type=Path, metavar="FOLDER")
    options = parser.parse_args()

    for name, truth in MODELS.items():
        scene = bmrf.example_scene(name, rng=options.seed)
        posterior = bmrf.fit(scene, method=options.method, draws=options.draws, rng=options.seed)
        ours = our_figures(posterior, truth)
        print(f"The {name} model: {len(posterior.trace):,} draws")
        for quantity, theirs in PAPER[name].items():
            print(f"  {quantity:<21}bmrf   {ours.get(quantity, 'not visited')}")
            print(f"  {'':<21}paper  {theirs}")
        print(f"\nphi - phi_empty\n{phi_table(posterior, truth)}\n")
        if options.figures:
            options.figures.mkdir(parents=True, exist_ok=True)
            draw(posterior, truth, options.figures / name)


if __name__ == "__main__":
    main()
