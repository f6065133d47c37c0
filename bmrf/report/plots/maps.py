"""Pictures of scenes: the data, simulations and predictions."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import Affine2D

from bmrf._base.types import Floats, Mask
from bmrf.geo.coordinates import Transform
from bmrf.geo.spacing import spacing_of
from bmrf.report.display import CELL_COLOURS, cell_kinds
from bmrf.report.plots.canvas import (
    GREY,
    SMALL,
    colour_bar,
    legend_below,
    one_panel,
    panels,
    wrapped,
)
from bmrf.scene.layers import is_indicator
from bmrf.scene.scene import Scene, axes_of, coordinates_of

# A scene this many times as wide as it is high gets a row to itself.
_WIDE = 3
_OBSERVED = {f"observed {value}": CELL_COLOURS[value] for value in "01"}
# Without its palest and darkest ends, which could pass for observed cells.
_PREDICTED = ListedColormap(colormaps["YlGnBu"](np.linspace(0.14, 0.76, 256)))
_VEIL = "#d55e0080"
_INDICATOR = ListedColormap(colormaps["cividis"]([0.15, 0.85]))


def _proportion(scene: Scene) -> float:
    """Its height over its width, on the ground if it is on a map."""
    spacing = spacing_of(coordinates_of(scene))
    return scene.shape[0] / scene.shape[1] * (spacing.down / spacing.across if spacing else 1)


def _is_wide(scene: Scene) -> bool:
    return _WIDE * _proportion(scene) <= 1


def _panel_size(scene: Scene) -> tuple[float, float]:
    aspect = _proportion(scene)
    if _is_wide(scene):
        return 9, 8.5 * aspect + 0.5
    width = min(3.4 / aspect**0.5, 4.4)
    return max(width, 2), min(width * aspect, 6)


def _show(ax: Axes, scene: Scene, layer: np.typing.NDArray[Any], **style: Any) -> AxesImage:
    """Draw a layer in the scene's own coordinates, to scale."""
    turned = _turned(scene)
    image = ax.imshow(
        np.ma.masked_where(~scene.region, layer),
        extent=(0, scene.shape[1], scene.shape[0], 0) if turned else _extent(scene),
        origin="upper",
        interpolation="nearest",
        **style,
    )
    if turned:
        a, b, c, d, e, f = turned
        on_map = Affine2D.from_values(a, d, b, e, c, f)
        image.set_transform(on_map + ax.transData)
        x, y = on_map.transform(list(itertools.product((0, scene.shape[1]), (0, scene.shape[0])))).T
        ax.set(xlim=(x.min(), x.max()), ylim=(y.min(), y.max()), aspect=1)
    else:
        left, right, bottom, top = image.get_extent()
        ax.set_aspect(abs((right - left) / (top - bottom)) * _proportion(scene))
    for name, ends, side in zip(
        (ax.yaxis, ax.xaxis), (ax.get_ylim(), ax.get_xlim()), scene.shape, strict=True
    ):
        # Map coordinates are written in full, so fewer of them fit.
        long = max(len(f"{end:.0f}") for end in ends) > 4
        whole = abs(ends[1] - ends[0]) / side % 1 == 0
        name.set_major_locator(
            MaxNLocator(3 if long else "auto", integer=whole, steps=[1, 2, 5, 10])
        )
    ax.ticklabel_format(style="plain", useOffset=False)
    ax.tick_params(labelsize=SMALL - 1, color=GREY)
    ax.spines[:].set_color(GREY)
    return image


def _turned(scene: Scene) -> Transform | None:
    """The place on the map of a grid whose rows do not run east and west."""
    coordinates = coordinates_of(scene)
    return None if coordinates.is_map else coordinates.transform


def _extent(scene: Scene) -> tuple[float, float, float, float]:
    """The outer edges of the cells: left, right, bottom and top."""
    edges = []
    for axis in axes_of(scene):
        first, last = float(axis.positions[0]), float(axis.positions[-1])
        step = (last - first) / (len(axis.positions) - 1) if last != first else 1.0
        edges.append((first - step / 2, last + step / 2))
    (top, bottom), (left, right) = edges
    return left, right, bottom, top


def _show_cells(ax: Axes, scene: Scene, values: Floats) -> dict[str, str]:
    """Returns the colours that were used, by name."""
    kinds = cell_kinds(values, scene.region)
    _show(ax, scene, kinds, cmap=ListedColormap(list(CELL_COLOURS.values())), vmin=-0.5, vmax=3.5)
    return dict(item for k, item in enumerate(CELL_COLOURS.items()) if (kinds == k).any())


def _key(colours: dict[str, str]) -> list[Patch]:
    return [Patch(fc=colour, ec=GREY, lw=0.5, label=name) for name, colour in colours.items()]


def _label(ax: Axes, scene: Scene, colours: dict[str, str]) -> None:
    """Name the axes, and put the key above the panel."""
    down, across = (axis.name for axis in axes_of(scene))
    if _turned(scene):
        across, down = coordinates_of(scene).map_names
    ax.set_ylabel(down, fontsize=SMALL, parse_math=False)
    ax.set_xlabel(across, fontsize=SMALL, parse_math=False)
    if not colours:
        return
    ax.legend(
        handles=_key(colours),
        loc="lower center",
        bbox_to_anchor=(0.5, 1),
        ncols=4,
        frameon=False,
        fontsize=SMALL,
        handlelength=0.9,
        handletextpad=0.4,
        columnspacing=0.9,
        borderaxespad=0.1,
    )


def _as_seen(scene: Scene) -> Floats:
    """The values, with each cell that was seen with error as what it seemed to be."""
    values = scene.values
    if scene.visits is not None:
        values = np.where(scene.visits > 0, values == 1, values)
    if scene.evidence is not None:
        values = np.where(np.isnan(values) & (scene.evidence != 0), scene.evidence > 0, values)
    return values


def _show_data(ax: Axes, scene: Scene) -> None:
    colours = _show_cells(ax, scene, _as_seen(scene))
    if scene.visits is not None or scene.evidence is not None:
        colours = {f"seen as {k}" if k in ("0", "1") else k: c for k, c in colours.items()}
    _label(ax, scene, colours)


def scene_plot(scene: Scene, ax: Axes | None) -> Axes | Figure:
    width, height = _panel_size(scene)
    told = {"detections": scene.detections, "visits": scene.visits, "evidence": scene.evidence}
    layers = [(n, y) for n, y in (*told.items(), *scene.covariates.items()) if y is not None]
    if ax is not None or not layers:
        ax = one_panel(ax, width + 0.8, height + 0.9)
        _show_data(ax, scene)
        return ax
    per_row = 1 if _is_wide(scene) else 3
    figure, axes = panels(1 + len(layers), per_row, width + 0.6, height + 0.3)
    _show_data(axes[0], scene)
    for panel, (name, covariate) in zip(axes[1:], layers, strict=True):
        if is_indicator(covariate[scene.region].astype(float)):
            image = _show(panel, scene, covariate, cmap=_INDICATOR, vmin=-0.5, vmax=1.5)
            colour_bar(panel, image, ticks=[0, 1])
        else:
            colour_bar(panel, _show(panel, scene, covariate, cmap="cividis"))
        panel.set_title(wrapped(name), fontsize=SMALL + 1, parse_math=False)
    return figure


def side_by_side(
    scenes: Mapping[str, Scene], draw: Callable[[str, Axes], object], total: int
) -> Figure:
    """A panel for each of the first few of `total` scenes, which `draw` fills given its label."""
    width, height = np.max([_panel_size(scene) for scene in scenes.values()], axis=0)
    per_row = 1 if any(map(_is_wide, scenes.values())) else 3
    figure, axes = panels(len(scenes), per_row, width + 0.8, height + 0.9)
    for label, ax in zip(scenes, axes, strict=True):
        draw(label, ax)
        # Above the key.
        ax.set_title(wrapped(label), fontsize=SMALL + 1, parse_math=False, pad=20)
    _say_how_many(figure, len(scenes), total)
    return figure


def _say_how_many(figure: Figure, shown: int, total: int) -> None:
    if shown < total:
        figure.suptitle(f"The first {shown} of {total:,} scenes", fontsize=SMALL + 1)


def simulations_plot(
    scenes: Mapping[str, Scene], simulations: Mapping[str, Floats], total: int
) -> Figure:
    """Each scene, followed by its simulations. Of one with visits, the cells that were detected."""
    width, height = np.max([_panel_size(scene) for scene in scenes.values()], axis=0)
    each = 1 + len(next(iter(simulations.values())))
    if any(map(_is_wide, scenes.values())):
        figure, axes = panels(each * len(scenes), 1, width, height - 0.1)
    else:
        per_row = 4 if len(scenes) == 1 else each
        figure, axes = panels(each * len(scenes), per_row, 0.75 * width, 0.75 * height + 0.2)
    colours: dict[str, str] = {}
    remaining = iter(axes)
    for label, scene in scenes.items():
        for k, values in enumerate([_as_seen(scene), *simulations[label]]):
            ax = next(remaining)
            colours |= _show_cells(ax, scene, np.minimum(values, 1))
            if len(scenes) == 1:
                ax.label_outer()
            ax.tick_params(labelsize=SMALL - 2)
            title = f"simulation {k}" if k else wrapped(f"data {label}".strip())
            ax.set_title(title, fontsize=SMALL + 1, parse_math=False)
    legend_below(figure, _key(colours))
    _say_how_many(figure, len(scenes), total)
    return figure


def _large_panel(scene: Scene, ax: Axes | None) -> Axes:
    width, height = _panel_size(scene)
    grown = 1 if _is_wide(scene) else 1.25
    return one_panel(ax, grown * width + 1.4, grown * height + 0.9)


def residuals_plot(scene: Scene, residuals: Floats, ax: Axes | None) -> Axes:
    ax = _large_panel(scene, ax)
    gaps = np.isnan(residuals) & scene.region
    _show(ax, scene, np.where(gaps, 0, np.nan), cmap=ListedColormap([GREY]))
    image = _show(ax, scene, residuals, cmap="RdBu_r", vmin=-1, vmax=1)
    colour_bar(ax, image, "observed less fitted")
    _label(ax, scene, {"unobserved": GREY} if gaps.any() else {})
    return ax


def trend_plot(scene: Scene, trend: Floats, limit: float, ax: Axes | None) -> Axes:
    ax = _large_panel(scene, ax)
    image = _show(ax, scene, trend, cmap="BrBG", vmin=-limit, vmax=limit)
    colour_bar(ax, image, "trend, in log odds")
    _label(ax, scene, {})
    return ax


def prediction_plot(scene: Scene, predicted: Floats, ax: Axes | None) -> Axes:
    ax = _large_panel(scene, ax)
    _show(ax, scene, scene.values, cmap=ListedColormap(list(_OBSERVED.values())), vmin=0, vmax=1)
    unobserved = np.where(np.isnan(scene.values), predicted, np.nan)
    if not np.isnan(unobserved).all():
        colour_bar(ax, _show(ax, scene, unobserved, cmap=_PREDICTED, vmin=0, vmax=1), "P(1)")
    _label(ax, scene, {} if np.isnan(scene.values).all() else _OBSERVED)
    return ax


def chances_plot(scene: Scene, chances: Floats, label: str, ax: Axes | None) -> Axes:
    ax = _large_panel(scene, ax)
    colour_bar(ax, _show(ax, scene, chances, cmap=_PREDICTED, vmin=0, vmax=1), label)
    _label(ax, scene, {})
    return ax


def scenario_plot(rows: Mapping[str, tuple[Scene, Floats, Floats, Mask]], total: int) -> Figure:
    """For each scene: before, after, and the change. Cells outside the data's range are veiled."""
    width, height = np.max([_panel_size(scene) for scene, *_ in rows.values()], axis=0)
    wide = any(_is_wide(scene) for scene, *_ in rows.values())
    figure, axes = panels(3 * len(rows), 1 if wide else 3, width + 0.9, height + 0.2)
    limit = max(0.01, *(np.nanmax(np.abs(after - before)) for _, before, after, _ in rows.values()))
    remaining = iter(axes)
    for label, (scene, before, after, outside) in rows.items():
        for title, layer in {"before": before, "after": after, "change": after - before}.items():
            ax = next(remaining)
            style: dict[str, Any] = {"cmap": _PREDICTED, "vmin": 0, "vmax": 1}
            if title == "change":
                style = {"cmap": "RdBu", "vmin": -limit, "vmax": limit}
            colour_bar(ax, _show(ax, scene, layer, **style), "P(1)" * (title != "change"))
            if title == "after":
                _show(ax, scene, np.where(outside, 0, np.nan), cmap=ListedColormap([_VEIL]))
            _label(ax, scene, {})
            ax.set_title(wrapped(f"{title} {label}".strip()), fontsize=SMALL + 1, parse_math=False)
    if any(outside.any() for *_, outside in rows.values()):
        legend_below(figure, _key({"a covariate is outside the range of the data": _VEIL}))
    _say_how_many(figure, len(rows), total)
    return figure
