"""The picture of a posterior predictive check."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from bmrf._base.types import Floats
from bmrf.report.plots.canvas import (
    INK,
    RED,
    SMALL,
    boxes,
    legend_below,
    new_figure,
    pin,
    tidy,
    wrapped,
)
from bmrf.simulate.patterns import DIRECTIONS

_BAND = "#b9d9ee"
_FARTHEST = 4.0
_INSIDE: dict[str, Any] = {"marker": "o", "color": INK, "ms": 4, "label": "data, inside"}
_OUTSIDE: dict[str, Any] = {"marker": "D", "color": RED, "ms": 5, "label": "data, outside"}
_WEAK: dict[str, Any] = _INSIDE | {"mfc": "w", "label": "inside, but the band has no power"}
_TITLES = {
    "row": "along rows",
    "column": "along columns",
    "diagonal": "along ╲",
    "antidiagonal": "along ╱",
}


def check_plot(check: pd.DataFrame) -> Figure:
    figure = new_figure(10, 5.8)
    grid = figure.add_gridspec(2, 1, height_ratios=[1, 1.25])
    top, bottom = figure.add_subfigure(grid[0]), figure.add_subfigure(grid[1])
    axes = top.subplots(1, len(DIRECTIONS), sharey=True)
    for ax, direction in zip(axes, DIRECTIONS, strict=True):
        rows = _rows(check, f"agreement[{direction} ")
        distances = np.array(rows.index, int)
        ax.fill_between(distances, rows["2.5%"], rows["97.5%"], color=_BAND, linewidth=0)
        _mark(ax, rows, distances, rows["observed"].to_numpy())
        ax.set_title(_TITLES[direction], fontsize=SMALL + 1)
        ax.set_xticks(distances)
        ax.set_xlabel("steps apart", fontsize=SMALL)
        tidy(ax)
    axes[0].set_ylabel("share of pairs that agree", fontsize=SMALL)

    rest = check[~check.index.str.match("agreement|pattern")]
    left, right = bottom.subplots(1, 2, sharey=True, width_ratios=[16, min(len(rest) + 1, 24)])
    patterns = _rows(check, "pattern[")
    _deviations(left, patterns, "2×2 patterns")
    for k, pattern in enumerate(patterns.index):
        filled = np.array([list(row) for row in pattern.split("/")]) == "1"
        pin(left, boxes(filled, 7), "below", k)
    left.set_ylabel("distance from the median\n(edge of the band = 1)", fontsize=SMALL)
    _deviations(right, rest, "prevalence and patches")
    slanted: dict[str, Any] = {"rotation": 35, "ha": "right", "rotation_mode": "anchor"}
    right.set_xticks(range(len(rest)), map(_in_words, rest.index), parse_math=False, **slanted)

    styles = [_INSIDE, _OUTSIDE] + [_WEAK] * (not check["has_power"].all())
    marks = [Line2D([], [], linestyle="", **style) for style in styles]
    legend_below(figure, [Patch(color=_BAND, label="95% of simulated scenes"), *marks])
    return figure


def _in_words(statistic: str) -> str:
    kind, _, which = statistic.removesuffix("]").partition("[")
    if which in ("0", "1"):
        return f"{kind.replace('_', ' ')} of {which}s"
    return wrapped(f"{kind}, {which.removeprefix('scene=')}" if which else kind)


def _rows(check: pd.DataFrame, prefix: str) -> pd.DataFrame:
    """The statistics whose names start so, indexed by the rest of what is in their brackets."""
    return check[check.index.str.startswith(prefix)].rename(lambda name: name[len(prefix) : -1])


def _mark(ax: Axes, rows: pd.DataFrame, x: np.typing.NDArray[Any], y: Floats) -> None:
    inside = rows["observed"].between(rows["2.5%"], rows["97.5%"]).to_numpy()
    weak = inside & ~rows["has_power"].to_numpy()
    ax.plot(x[inside & ~weak], y[inside & ~weak], linestyle="", **_INSIDE)
    ax.plot(x[weak], y[weak], linestyle="", **_WEAK)
    ax.plot(x[~inside], y[~inside], linestyle="", **_OUTSIDE)


def _deviations(ax: Axes, rows: pd.DataFrame, title: str) -> None:
    """Statistics of different sizes on one scale, on which each band runs from −1 to 1."""
    gap = (rows["observed"] - rows["50%"]).to_numpy()
    half_width = np.abs(np.where(gap > 0, rows["97.5%"], rows["2.5%"]) - rows["50%"].to_numpy())
    deviation = np.divide(gap, half_width, out=_FARTHEST * np.sign(gap), where=half_width > 0)
    ax.axhspan(-1, 1, color=_BAND, linewidth=0)
    ax.axhline(0, color="w", linewidth=1)
    _mark(ax, rows, np.arange(len(rows)), deviation.clip(-_FARTHEST, _FARTHEST))
    ax.set(xticks=[], xlim=(-0.6, len(rows) - 0.4), ylim=(-_FARTHEST - 0.3, _FARTHEST + 0.3))
    ax.set_yticks([-_FARTHEST, -1, 0, 1, _FARTHEST], ["≤ −4", "−1", "0", "1", "≥ 4"])
    ax.set_title(title, fontsize=SMALL + 1)
    tidy(ax)
