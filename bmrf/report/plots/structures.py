"""Pictures of which clique types are on, and which share a value."""

from __future__ import annotations

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.colors import to_hex, to_rgb
from matplotlib.offsetbox import AnnotationBbox
from matplotlib.patches import Patch, Rectangle
from matplotlib.ticker import LogLocator, MaxNLocator
from numpy.typing import ArrayLike

from bmrf._base.types import Floats
from bmrf.geo.spacing import Steps
from bmrf.model.clique import Clique, faces, orbit
from bmrf.model.prior import law_of
from bmrf.model.structure import Partition, pair_offsets
from bmrf.report.compass import on_the_map
from bmrf.report.plots.canvas import (
    BLUE,
    COLOURS,
    GREY,
    INK,
    ORANGE,
    PHI,
    PROBABILITY,
    SMALL,
    colour_bar,
    glyph,
    one_panel,
    pin,
    tidy,
    write_probability,
)
from bmrf.results.sample import Sample

# Past this range, the cells are too small to write in.
_WRITTEN_RANGE = 7


def _boxes_of_probability(ax: Axes, edges: ArrayLike, probability: Floats) -> QuadMesh:
    return ax.pcolormesh(edges, edges, probability, cmap=PROBABILITY, vmin=0, vmax=1, ec="w", lw=1)


def neighbourhood_plot(sample: Sample, ax: Axes | None) -> Axes:
    reach = law_of(sample.problem.prior).reach
    probability = np.zeros((2 * reach + 1, 2 * reach + 1))
    probability[reach, reach] = np.nan
    for clique, p in sample.inclusion.items():
        if clique.order == 2:
            for di, dj in pair_offsets(clique):
                probability[reach + di, reach + dj] = p

    ax = one_panel(ax, 5.0, 4.2)
    edges = np.arange(-reach, reach + 2) - 0.5
    mesh = _boxes_of_probability(ax, edges, probability)
    ax.add_patch(Rectangle((-0.3, -0.3), 0.6, 0.6, color=ORANGE, linewidth=0))
    if reach <= _WRITTEN_RANGE:
        ax.set(xticks=range(-reach, reach + 1), yticks=range(-reach, reach + 1))
        for (i, j), p in np.ndenumerate(probability):
            write_probability(ax, j - reach, i - reach, p, min(11, 45 / reach))
    ax.set(aspect=1, ylim=(edges[-1], edges[0]))
    ax.set_xlabel("columns right", fontsize=SMALL)
    ax.set_ylabel("rows down", fontsize=SMALL)
    ax.tick_params(length=0, labelsize=SMALL)
    ax.spines[:].set_visible(False)
    colour_bar(ax, mesh, "P(neighbour of the centre cell)")
    return ax


def odds_plot(odds: pd.DataFrame, symmetry: str, steps: Steps | None, ax: Axes | None) -> Axes:
    """From rows of `Posterior.neighbour_odds`."""
    ax = one_panel(ax, 6.4 if steps else 5.6, 0.46 * len(odds) + 1.1)
    rows = np.arange(len(odds))
    ax.axvline(1, color=GREY, linewidth=0.8)
    ax.hlines(rows, odds["2.5%"], odds["97.5%"], colors=BLUE, linewidths=2)
    ax.plot(odds["odds_ratio"], rows, "o", color=BLUE)
    for k, (label, probability) in enumerate(odds["probability"].items()):
        pair = Clique(str(label))
        pin(ax, glyph(pair), "left", k)
        size = len(orbit(pair, symmetry))
        words = f"P(on) {probability:.2f}" + f",  {size} types" * (size > 1)
        if steps:
            words = f"{on_the_map(str(label), symmetry, steps)}\n{words}"
        where = ax.get_yaxis_transform()
        ax.text(1.02, k, words, va="center", fontsize=SMALL, transform=where, parse_math=False)
    ax.set_xscale("log")
    low, high = ax.get_xlim()
    # A log axis has no ticks of its own within a factor of ten.
    narrow = MaxNLocator(6, steps=[1, 2, 5, 10])
    ax.xaxis.set_major_locator(
        narrow if high < 10 * low else LogLocator(subs=(1, 3) if high < 1e3 * low else (1,))
    )
    ax.xaxis.set_major_formatter("{x:g}")
    ax.minorticks_off()
    tidy(ax, y_axis=False)
    ax.set_ylim(len(odds) - 0.4, -0.6)
    ax.set_xlabel(
        "factor on the odds of a 1, if the other cell is 1\n(geometric mean and 95%)", size=SMALL
    )
    return ax


def _tint(group: int) -> str:
    """Light enough for dark boxes to show on it."""
    return to_hex(0.5 + 0.5 * np.array(to_rgb(COLOURS[group % len(COLOURS)])))


def structure_plot(sample: Sample, structure: int, ax: Axes | None) -> Axes:
    place = sample.best_partition[structure]
    partition = Partition.from_label(sample.partitions[place])
    law = law_of(sample.problem.prior)
    cliques = law.leaders(partition.structure.cliques)
    levels = [[c for c in cliques if c.order == order] for order in range(cliques[-1].order + 1)]
    widest = max(map(len, levels))
    at = {
        clique: (k - (len(level) - 1) / 2, float(clique.order))
        for level in levels
        for k, clique in enumerate(level)
    }

    height = max(0.75 * len(levels) + 0.6, 0.24 * partition.n_groups + 1, 2.4)
    ax = one_panel(ax, max(0.7 * widest, 2.2) + 2.4, height)
    for clique in cliques:
        group = partition.group(clique)
        for face in dict.fromkeys(law.orbit(face)[0] for face in faces(clique)):
            ax.plot(*zip(at[clique], at[face], strict=True), color=GREY, linewidth=0.8)
        frame = {"facecolor": _tint(group), "linewidth": 0, "boxstyle": "round,pad=0.5"}
        node = ax.add_artist(AnnotationBbox(glyph(clique), at[clique], bboxprops=frame))
        # The number tells the groups apart where colour does not.
        ax.annotate(
            str(group + 1), (1.03, 1), xycoords=node, va="top", fontsize=SMALL - 1, color=INK
        )
        if (size := len(law.orbit(clique))) > 1:
            ax.annotate(f"×{size}", (1.03, 0), xycoords=node, fontsize=SMALL - 1, color=INK)

    rows = np.flatnonzero(sample.partition == place)
    means = [sample.phi(group[0], rows).mean() for group in partition.groups]
    ax.legend(
        handles=[
            Patch(color=_tint(group), label=f"{group + 1}:  {mean:z.2f}".replace("-", "−"))
            for group, mean in enumerate(means)
        ],
        title=f"mean {PHI}",
        loc="center left",
        bbox_to_anchor=(1, 0.5),
        frameon=False,
        fontsize=SMALL,
        title_fontsize=SMALL,
    )
    visits = sample.structure_visits[structure]
    ax.set_title(
        f"P(structure) = {visits / sample.size:.2f}\n"
        f"P(partition | structure) = {sample.visits[place] / visits:.2f}",
        fontsize=SMALL,
    )
    half = max(widest, 2) / 2 + 0.1
    ax.set(xlim=(-half, half), ylim=(-0.4, len(levels) - 0.5), xticks=[])
    ax.set_ylabel("order", fontsize=SMALL)
    ax.set_yticks(range(len(levels)))
    ax.tick_params(length=0, labelsize=SMALL)
    ax.spines[:].set_visible(False)
    return ax


def ties_plot(sample: Sample, cliques: list[Clique], ax: Axes | None) -> Axes:
    if len(cliques) < 2:
        raise ValueError("ties are between clique types: name at least two")
    rows, cols = cliques[1:], cliques[:-1]
    n = len(rows)
    probability = np.full((n, n), np.nan)
    for i, j in zip(*np.tril_indices(n), strict=True):
        probability[i, j] = sample.probability(sample.tied(rows[i], cols[j]))

    side = max(0.38 * n, 2.2)
    ax = one_panel(ax, side + 1.5, side + 0.7)
    edges = np.arange(n + 1) - 0.5
    mesh = _boxes_of_probability(ax, edges, probability)
    for (i, j), p in np.ndenumerate(probability):
        write_probability(ax, j, i, p, SMALL)
    for k in range(n):
        pin(ax, glyph(rows[k], 21), "left", k)
        pin(ax, glyph(cols[k], 21), "below", k)
    ax.set(aspect=1, ylim=(edges[-1], edges[0]), xticks=[], yticks=[])
    ax.spines[:].set_visible(False)
    colour_bar(ax, mesh, "P(both on, and tied)")
    if law_of(sample.problem.prior).ties == "none":
        ax.set_title("The prior ties a type with its own images alone", fontsize=SMALL)
    return ax
