"""HTML for notebooks and reports. It needs no matplotlib, and escapes whatever users named.

The classes that show themselves through it lie far below, so it takes labels and arrays.
"""

from __future__ import annotations

import base64
import io
from collections.abc import Collection, Iterable, Sequence
from html import escape
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

# By `cell_kinds`. They differ in lightness, so that no reader needs to tell hues apart.
CELL_COLOURS = {"0": "#e9e6df", "1": "#1b2a41", "unobserved": "#8fb4d4", "outside": "#ffffff"}
_CENTRE = "#e69f00"

STYLE = """<style>
.bmrf table {border-collapse: collapse; margin: .4em 0; width: auto; table-layout: auto}
.bmrf th, .bmrf td {padding: .25em .8em; text-align: right; vertical-align: middle;
  font-variant-numeric: tabular-nums; white-space: nowrap}
.bmrf th {border-bottom: 1px solid}
.bmrf td {border-bottom: 1px solid #8883}
.bmrf .words {text-align: left; white-space: normal}
.bmrf svg {vertical-align: middle; margin: 1px 5px; display: inline}
.bmrf .tie {display: inline-block; border: 1px solid #8888; border-radius: 6px; padding: 2px 3px;
  margin: 2px 3px; min-height: 22px; line-height: 22px; vertical-align: middle}
.bmrf .scene {image-rendering: pixelated; background: white; border: 4px solid white}
.bmrf .key {display: inline-block; width: .8em; height: .8em; border: 1px solid #888}
.bmrf .aside, .bmrf .caption {opacity: .75; font-size: 90%; margin: .3em 0}
.bmrf .warning {border-left: 4px solid #d55e00; padding-left: .7em}
</style>"""

_BOX = 9
_PICTURE = 320


def _svg(title: str, shape: tuple[int, int], boxes: Iterable[tuple[int, int, str]]) -> str:
    height, width = (_BOX * side + 1 for side in shape)
    drawn = "".join(
        f'<rect x="{_BOX * j + 1}" y="{_BOX * i + 1}" width="{_BOX - 1}" height="{_BOX - 1}" '
        f"{paint}/>"
        for i, j, paint in boxes
    )
    return (
        f'<svg width="{width}" height="{height}" fill="currentColor" role="img">'
        f"<title>{title}</title>{drawn}</svg>"
    )


def _paint(filled: bool) -> str:
    return "" if filled else 'opacity=".13"'


def clique_svg(label: str) -> str:
    if label == "empty":
        return '<span title="empty" style="margin: 0 3px">∅</span>'
    rows = label.split("/")
    boxes = (
        (i, j, _paint(mark == "x")) for i, row in enumerate(rows) for j, mark in enumerate(row)
    )
    return _svg(label, (len(rows), len(rows[0])), boxes)


def partition_svg(groups: Iterable[Iterable[object]]) -> str:
    """Each group's types, which print as their labels, in a frame."""
    drawn = ("".join(clique_svg(str(clique)) for clique in group) for group in groups)
    return "".join(f'<span class="tie">{group}</span>' for group in drawn)


def neighbourhood_svg(neighbours: Collection[tuple[int, int]]) -> str:
    reach = max((max(offset) for offset in neighbours), default=1)
    shape = (2 * reach + 1, 2 * reach + 1)
    boxes = [(i, j, _paint((i - reach, j - reach) in neighbours)) for i, j in np.ndindex(shape)]
    boxes[len(boxes) // 2] = (reach, reach, f'fill="{_CENTRE}"')
    return _svg(f"{len(neighbours)} neighbours", shape, boxes)


def table_html(header: Sequence[str], rows: Iterable[Sequence[str]], align: str) -> str:
    """Lay out HTML cells. `align` has ``<`` or ``>`` for each column."""

    def line(tag: str, cells: Sequence[str]) -> str:
        kinds = (' class="words"' if side == "<" else "" for side in align)
        tagged = (f"<{tag}{kind}>{cell}</{tag}>" for kind, cell in zip(kinds, cells, strict=True))
        return f"<tr>{''.join(tagged)}</tr>"

    head = f"<thead>{line('th', header)}</thead>" if header else ""
    return f"<table>{head}<tbody>{''.join(line('td', row) for row in rows)}</tbody></table>"


def styled(body: str) -> str:
    return f'<div class="bmrf">{STYLE}{body}</div>'


def clique_html(label: object) -> str:
    return styled(f"{clique_svg(str(label))} <code>{label}</code>")


def model_html(terms: Iterable[tuple[str, float, float]]) -> str:
    """From each type's label, β and φ."""
    rows = [
        (clique_svg(label), f"<code>{label}</code>", f"{beta:.4g}", f"{phi:.4g}")
        for label, beta, phi in terms
    ]
    if not rows:
        return styled("A model with no cliques: every cell is a fair coin.")
    return styled(table_html(("Model", "", "β", "φ − φ<sub>∅</sub>"), rows, "<<>>"))


def cell_kinds(values: NDArray[np.float64], region: NDArray[np.bool_]) -> NDArray[np.uint8]:
    """Each cell's place in `CELL_COLOURS`."""
    return np.where(region, np.nan_to_num(values, nan=2), 3).astype(np.uint8)


class Layers(Protocol):
    @property
    def values(self) -> NDArray[np.float64]: ...
    @property
    def region(self) -> NDArray[np.bool_]: ...


def scene_html(scene: Layers, tallness: float) -> str:
    """`tallness` is a cell's height over its width."""
    step = -(-max(scene.values.shape) // (2 * _PICTURE))
    kinds = cell_kinds(scene.values[::step, ::step], scene.region[::step, ::step])
    sides = np.multiply(kinds.shape, [tallness, 1]) / max(tallness, 1)
    zoom = min(_PICTURE / sides.min(), 2 * _PICTURE / sides.max(), 16)
    height, width = np.maximum(sides * max(zoom // 1, 1), 1).round().astype(int)
    key = " ".join(
        f'<span class="key" style="background: {colour}"></span> {name}'
        for kind, (name, colour) in enumerate(list(CELL_COLOURS.items())[:3])
        if (kinds == kind).any()
    )
    return styled(
        f'<img alt="The scene" src="{png_address(_png(kinds))}" '
        f'width="{width}" style="aspect-ratio: {width} / {height}" class="scene">'
        f'<p class="aside">{key}<br>{escape(repr(scene)[1:-1])}</p>'
    )


def png_address(png: bytes) -> str:
    return f"data:image/png;base64,{base64.b64encode(png).decode()}"


def _png(kinds: NDArray[np.uint8]) -> bytes:
    """An image with a palette, in which the cells outside the region are transparent."""
    from PIL import Image

    image, png = Image.fromarray(kinds), io.BytesIO()
    image.putpalette(bytes.fromhex("".join(colour[1:] for colour in CELL_COLOURS.values())))
    image.save(png, "PNG", transparency=list(CELL_COLOURS).index("outside"))
    return png.getvalue()
