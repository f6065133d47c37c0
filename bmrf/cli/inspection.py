"""The text of ``bmrf inspect``."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from bmrf.geo.coordinates import Axis
from bmrf.geo.crs import name_of
from bmrf.scene.scene import Scene, axes_of, contents_of, counts_of

_SKETCH_ROWS, _SKETCH_COLUMNS = 25, 76


def describe_scene(scene: Scene, source: str) -> str:
    counts, contents = counts_of(scene), contents_of(scene)
    observed = counts["ones"] + counts["zeros"]
    share = f" ({counts['ones'] / observed:.1%} of those observed)" if observed else ""
    facts = [
        ("scene", source),
        *contents.notes.items(),
        ("shape", f"{scene.shape[0]} x {scene.shape[1]}"),
        ("top to bottom", _extent(axes_of(scene)[0])),
        ("left to right", _extent(axes_of(scene)[1])),
        *([("projection", name_of(crs))] if (crs := contents.coordinates.crs) else []),
        ("boundary", scene.boundary),
        (
            "cells",
            f"{observed + counts['unobserved']:,} in the region, {counts['outside']:,} outside",
        ),
        ("ones", f"{counts['ones']:,}{share}"),
        ("zeros", f"{counts['zeros']:,}"),
        ("unobserved", f"{counts['unobserved']:,}"),
        *_seen_with_error(scene),
        ("covariates", ", ".join(scene.covariates) or "none"),
    ]
    for name, covariate in scene.covariates.items():
        inside = covariate[scene.region]
        low, high, mean = (summary(inside) for summary in (np.nanmin, np.nanmax, np.nanmean))
        facts.append((f"  {name}", f"{low:.6g} to {high:.6g}, mean {mean:.6g}"))
    width = max(len(label) for label, _ in facts)
    return "\n".join([*(f"{label:<{width}}  {fact}" for label, fact in facts), "", *_sketch(scene)])


def _seen_with_error(scene: Scene) -> Iterator[tuple[str, str]]:
    if scene.detections is not None and scene.visits is not None:
        visits = f"{scene.visits.sum():,} visits to {np.count_nonzero(scene.visits):,} cells"
        yield "detections", f"{scene.detections.sum():,} in {visits}"
    if scene.evidence is not None:
        span = f"{scene.evidence.min():.6g} to {scene.evidence.max():.6g}"
        yield "evidence", f"at {np.count_nonzero(scene.evidence):,} cells, {span}"


def _extent(axis: Axis) -> str:
    first, last = axis.positions[[0, -1]]
    step = abs(last - first) / max(len(axis.positions) - 1, 1)
    steps = f", in steps of {step:.6g}" if step not in (0, 1) else ""
    return f"{axis.name} {first:.10g} to {last:.10g}{steps}"


def _sketch(scene: Scene) -> list[str]:
    """A picture in characters, which shows a transposed or inverted reading at a glance."""
    rows, cols = scene.shape
    down, across = math.ceil(rows / _SKETCH_ROWS), math.ceil(cols / _SKETCH_COLUMNS)
    values, region = scene.values[::down, ::across], scene.region[::down, ::across]
    marks = np.select([~region, values == 1, values == 0], [" ", "#", "."], "?")
    steps = [f"one {line} in {n}" for line, n in (("row", down), ("column", across)) if n > 1]
    thinned = f"; showing {' and '.join(steps)}" if steps else ""
    return [
        *("".join(row).rstrip() for row in marks),
        f"(# is 1, . is 0, ? is unobserved{thinned})",
    ]
