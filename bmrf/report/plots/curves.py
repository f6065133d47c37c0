"""How the share of ones depends on a covariate."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes

from bmrf.questions.scenario import has_classes
from bmrf.report.plots.canvas import BLUE, INK, SMALL, one_panel, tidy, wrapped
from bmrf.scene.scenes import Scenes

if TYPE_CHECKING:
    import pandas as pd

_MOST_TICKS = 600


def response_plot(curve: pd.DataFrame, scenes: Scenes, ax: Axes | None) -> Axes:
    ax, name = one_panel(ax, 5.2, 3.4), str(curve.index.name)
    mean, low, high = (curve[column].to_numpy() for column in ("mean", "2.5%", "97.5%"))
    if has_classes(scenes, name) or scenes.two_values(name):
        places = range(len(curve))
        ax.vlines(places, low, high, colors=BLUE, linewidths=1.5)
        ax.plot(places, mean, "o", color=BLUE)
        labels = [wrapped(v or "other") if isinstance(v, str) else f"{v:g}" for v in curve.index]
        slant = 45 * (sum(map(len, labels)) > 50)
        ax.set_xticks(places, labels, parse_math=False, rotation=slant)
        ax.set_xlim(-0.5, len(curve) - 0.5)
    else:
        order = np.argsort(values := curve.index.to_numpy())
        ax.fill_between(values[order], low[order], high[order], color=BLUE, alpha=0.2, linewidth=0)
        ax.plot(values[order], mean[order], color=BLUE)
        ax.margins(y=0.1)
        _rug(ax, scenes, name)
    ax.set_xlabel(wrapped(name), fontsize=SMALL, parse_math=False)
    ax.set_ylabel("share of ones (mean and 95%)", fontsize=SMALL)
    tidy(ax)
    return ax


def _rug(ax: Axes, scenes: Scenes, name: str) -> None:
    """The cells that are 1 along the top, and the others that were seen along the bottom."""
    edge = ax.get_xaxis_transform()
    for height, ones in ((0.02, False), (0.98, True)):
        each = ((scene.covariates[name], scene.values, scene.visits) for scene in scenes)
        values = np.sort(np.concatenate([
            y[(~np.isnan(cells) if visits is None else visits > 0) & ((cells == 1) == ones)]
            for y, cells, visits in each
        ]))  # fmt: skip
        values = values[:: len(values) // _MOST_TICKS + 1]
        ax.plot(values, np.full(len(values), height), "|", color=INK, alpha=0.25, transform=edge)
