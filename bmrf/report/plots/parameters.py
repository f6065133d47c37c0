"""Pictures of the parameters: their distributions, and their paths."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from bmrf._base.types import Floats, Mask
from bmrf.model.clique import Clique
from bmrf.model.hyper import NAMES
from bmrf.model.prior import Prior, law_of
from bmrf.questions.changes import changes_in
from bmrf.report.plots.canvas import (
    BLUE,
    COLOURS,
    GREY,
    INK,
    ORANGE,
    PHI,
    RED,
    SMALL,
    SYMBOLS,
    glyph,
    label_bottom_row,
    legend_below,
    name_rows,
    one_panel,
    panels,
    pin,
    tidy,
    wrapped,
)
from bmrf.results.diagnostics import quantities
from bmrf.results.pool import Pool
from bmrf.results.sample import Sample
from bmrf.scene.scenes import Scenes

_BINS = 36
_TRACE_POINTS = 1500
_COUNTS = {"n_cliques": "n_cliques: types that are on", "n_cells": "n_cells: groups of tied types"}
# Not a square, which would pass for a clique's node.
_TRUTH: dict[str, Any] = {"marker": "^", "color": "k", "ls": "", "ms": 8, "mec": "w", "mew": 0.6}


def _groups(sample: Sample, clique: Clique, split: bool | str) -> dict[str, Mask]:
    on = sample.on(clique)
    best = (sample.structure_of == sample.ranked_structures[0])[sample.partition]
    splits: dict[bool | str, dict[str, Mask]] = {
        False: {"": on | ~on},
        "structure": {"likeliest structure": best, "other structures": ~best},
        "on": {"on": on, "off": ~on},
        True: {"likeliest structure": best, "others, on": ~best & on, "others, off": ~best & ~on},
    }
    return splits[split]


def phi_plot(
    sample: Sample, cliques: list[Clique], truth: Mapping[Clique, float], split: bool | str
) -> Figure:
    if split not in (False, True, "structure", "on"):
        raise ValueError(f"split must be True, False, 'structure' or 'on', not {split!r}")
    if not cliques:
        raise ValueError("name at least one clique type to draw")
    figure, axes = panels(len(cliques), 5, 2.1 if len(cliques) > 2 else 3.0, 1.9)
    handles: dict[str, Any] = {}
    for ax, clique in zip(axes, cliques, strict=True):
        phi, groups = sample.phi(clique), _groups(sample, clique, split)
        colours = (BLUE, ORANGE, GREY)[: len(groups)]
        for (name, group), colour in zip(groups.items(), colours, strict=True):
            if name and group.any():
                handles[name] = Patch(color=colour, label=name)
        # The atom at 0 would dwarf the rest, so it is drawn apart.
        spread = phi != 0
        if spread.any():
            bins = np.histogram_bin_edges(phi, _bins(sample), _bulk(phi[spread])).tolist()
            ax.hist([phi[g & spread] for g in groups.values()], bins, stacked=True, color=colours)
        else:
            ax.update_datalim([(-1, 0), (1, 0)])
            ax.autoscale(axis="x")
        if spread.mean() < 0.995:
            handles["zero"] = ax.axvline(0, 0, 0.84, color=RED, label="share that is exactly 0")
            share = f"{1 - spread.mean():.0%}"
            ax.text(0, 0.87, share, ha="center", fontsize=SMALL, transform=ax.get_xaxis_transform())
        if clique in truth:
            (handles["truth"],) = ax.plot(
                truth[clique], 0, clip_on=False, zorder=5, label="true value", **_TRUTH
            )
        ax.set_ylim(0, None if spread.any() else 1)
        ax.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
        tidy(ax, y_axis=False)
        pin(ax, glyph(clique), "above")
    label_bottom_row(axes, PHI)
    legend_below(figure, [handles[name] for name in (*groups, "zero", "truth") if name in handles])
    return figure


def _bins(sample: Sample) -> int:
    """Fewer for a short run, whose noise would look like modes."""
    return min(_BINS, 10 + round(sample.size**0.5 / 1.5))


def _bulk(draws: Floats) -> tuple[float, float]:
    """A range that a few stray draws do not stretch."""
    low, high = np.quantile(draws, [0.002, 0.998])
    margin = 0.1 * (high - low)
    return max(low - margin, draws.min()), min(high + margin, draws.max())


def hyperparameters_plot(pool: Pool) -> Figure:
    figure, axes = panels(len(NAMES), 3, 2.9, 2.1)
    for ax, name in zip(axes, NAMES, strict=True):
        law, draws = law_of(pool.run.problem.prior).hypers[name], pool.hyper(name)
        tidy(ax, y_axis=False)
        ax.set_xlabel(SYMBOLS[name], fontsize=SMALL + 2)
        if law.log_density is None:
            ax.text(0.5, 0.5, f"fixed at {law.centre:g}", ha="center", transform=ax.transAxes)
            ax.set_xticks([])
            continue
        top = 1.0 if name == "p_star" else max(_bulk(draws)[1], 2 * law.centre)
        bins = _bins(pool)
        weights = np.full(len(draws), bins / top / len(draws))
        heights = np.asarray(ax.hist(draws, bins, range=(0, top), weights=weights, color=BLUE)[0])
        grid = np.linspace(0, top, 201)[1:-1]
        density = np.exp([law.log_density(x) for x in grid])
        ax.plot(grid, density, color=ORANGE, linewidth=2)
        ax.set(xlim=(0, top), ylim=(0, 1.1 * max(heights.max(), np.quantile(density, 0.95))))
        low, median, high = np.quantile(draws, [0.025, 0.5, 0.975])
        ax.set_title(f"median {median:.2f}, 95% in {low:.2f} to {high:.2f}", fontsize=SMALL)
    prior = Line2D([], [], color=ORANGE, linewidth=2, label="prior")
    legend_below(figure, [Patch(color=BLUE, label="posterior"), prior])
    return figure


def kappa_plot(sample: Sample, ax: Axes | None) -> Axes:
    if not (n := len(sample.covariates)):
        raise ValueError("the scene has no covariates, so there is no kappa to draw")
    ax = one_panel(ax, 6.4, 0.45 * n + 1.1)
    ax.axvline(0, color=GREY, linewidth=0.8)
    for k, (name, column) in enumerate(sample.scenes.columns()):
        per_unit = np.quantile(sample.kappa(name), [0.025, 0.25, 0.5, 0.75, 0.975])
        # Covariates in different units can share an axis only by their standard deviations.
        points = per_unit * column.std()
        ax.hlines([k, k], points[[0, 1]], points[[4, 3]], colors=BLUE, linewidths=[1.3, 4.5])
        ax.plot(points[2], k, "o", color="w", markeredgecolor=BLUE, markersize=6)
        words = f"{per_unit[2]:#.3g} per unit".replace("-", "−")
        ax.text(1.02, k, words, va="center", fontsize=SMALL, transform=ax.get_yaxis_transform())
    name_rows(ax, list(map(wrapped, sample.covariates)))
    ax.set_xlabel("change in log odds per standard deviation\n(median, 50% and 95%)", size=SMALL)
    return ax


def effects_plot(scenes: Scenes, effects: pd.DataFrame, ax: Axes | None) -> Axes:
    ax = one_panel(ax, 6.4, 0.6 * len(effects) + 1.4)
    ax.axvline(0, color=GREY, linewidth=0.8)
    changes = changes_in(scenes).values()
    two, spreads = [c.switch for c in changes], np.array([c.spread for c in changes])
    kinds = ("direct", -0.14, ORANGE, "neighbours held"), ("total", 0.14, BLUE, "neighbours follow")
    for kind, shift, colour, meaning in kinds:
        mean, low, high = (effects[kind + end] * spreads for end in ("", " 2.5%", " 97.5%"))
        rows = np.arange(len(effects)) + shift
        ax.hlines(rows, low, high, colors=colour, linewidths=1.5)
        ax.plot(mean, rows, "o" if shift > 0 else "s", color=colour, label=f"{kind}: {meaning}")
    name_rows(ax, list(map(wrapped, effects.index)))
    jump = "from the lower value to the higher"
    step = (
        jump if all(two) else "per standard deviation" + f",\nor for two values {jump}" * any(two)
    )
    ax.set_xlabel(f"change in the share of ones {step}\n(mean and 95%)", size=SMALL)
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False, fontsize=SMALL)
    return ax


def trace_plot(pool: Pool) -> Figure:
    step = -(-max(pool.lengths) // _TRACE_POINTS)
    rows = np.concatenate([np.arange(span.start, span.stop, step) for span in pool.chain_rows])
    ends = np.searchsorted(rows, pool.bounds[1:-1])
    cliques = law_of(pool.run.problem.prior).leaders(pool.likely())
    paths = {name: np.split(draws, ends) for name, draws in quantities(pool, rows, cliques)}
    figure, axes = panels(len(paths), 2 if len(paths) <= 8 else 3, 3.6, 1.45)
    for ax, (name, chains) in zip(axes, paths.items(), strict=True):
        for k, path in enumerate(chains):
            colour = COLOURS[k % len(COLOURS)]
            ax.plot(step * np.arange(len(path)), path, color=colour, linewidth=0.6, alpha=0.85)
        tidy(ax)
        ax.margins(x=0)
        ax.yaxis.set_major_locator(MaxNLocator(3, integer=name.startswith("n_"), min_n_ticks=1))
        if name.startswith("phi["):
            ax.set_ylabel(PHI, fontsize=SMALL)
            pin(ax, glyph(Clique(name[4:-1]), 18), "above")
        elif name.startswith("kappa["):
            ax.set_ylabel(r"$\kappa$", fontsize=SMALL)
            ax.set_title(wrapped(name[6:-1]), fontsize=SMALL, parse_math=False)
        else:
            ax.set_title((SYMBOLS | _COUNTS).get(name, name), fontsize=SMALL)
    label_bottom_row(axes, "draw")
    figure.align_ylabels()
    keys = zip(range(len(pool.lengths)), COLOURS, strict=False)
    legend_below(figure, [Line2D([], [], color=c, label=f"chain {k}") for k, c in keys])
    return figure


def expected_neighbours_plot(prior: Prior, eta: Floats | None, ax: Axes | None) -> Axes:
    """`eta` holds posterior draws, if there are any."""
    ax = one_panel(ax, 4.8, 3.4)
    bands = {"prior": (np.array([law_of(prior).hypers["eta"].centre]), ORANGE)}
    if law_of(prior).hypers["eta"].log_density is not None:
        levels = [0.025, 0.5, 0.975]
        bands["prior"] = np.quantile(_prior_draws(prior), levels), ORANGE
        if eta is not None:
            bands["posterior"] = np.quantile(eta, levels), BLUE
    top = max(4.0, *(1.05 * points[-1] for points, _ in bands.values()))
    grid = np.linspace(0, top, 301)[1:]
    ax.plot(grid, [prior.expected_neighbours(x) for x in grid], color=INK)
    for k, (name, (points, colour)) in enumerate(bands.items()):
        style: dict[str, Any] = {"color": colour, "transform": ax.get_xaxis_transform()}
        ax.plot(points, np.full(len(points), 0.04 * (k + 1)), linewidth=2, **style)
        label = f"{name}: median and 95%" if len(points) > 1 else "fixed value"
        ax.plot(np.median(points), 0.04 * (k + 1), "o-", label=label, **style)
    if law_of(prior).pairs:
        ax.set_yscale("log")
        ax.yaxis.set_major_formatter("{x:g}")
    ax.set(xlim=(0, top), xlabel=SYMBOLS["eta"], ylabel="expected number of neighbours")
    ax.grid(color="#e6e6e6", linewidth=0.6)
    ax.legend(frameon=False, fontsize=SMALL, loc="upper right")
    tidy(ax)
    return ax


def _prior_draws(prior: Prior) -> list[float]:
    rng = np.random.default_rng(0)
    return [law_of(prior).hypers["eta"].draw(rng) for _ in range(4000)]
