"""Words for distances and directions on the map."""

from __future__ import annotations

from bmrf.geo.spacing import Steps, bearing_of
from bmrf.model.clique import Clique, orbit
from bmrf.model.structure import pair_offsets

_POINTS = (
    *("N", "NNE", "NE", "ENE", "E", "ESE", "SE", "SSE"),
    *("S", "SSW", "SW", "WSW", "W", "WNW", "NW", "NNW"),
)


def on_the_map(pair: str, symmetry: str, steps: Steps) -> str:
    """Like "30 m E, S". A pair's images lie at other distances if the cells are not square."""
    points: dict[str, list[str]] = {}
    for image in orbit(Clique(pair), symmetry):
        way = steps.to(*pair_offsets(image)[0])
        point = _POINTS[round(bearing_of(way) / 360 * len(_POINTS)) % len(_POINTS)]
        points.setdefault(distance_of(abs(way), steps), []).append(point)
    return "; ".join(f"{distance} {', '.join(ways)}" for distance, ways in points.items())


def length_of(cells: int, steps: Steps) -> str:
    """Of so many cells in a row or in a column."""
    sides = sorted(abs(step) * cells for step in (steps.down, steps.across))
    return _with_unit(" to ".join(dict.fromkeys(map(_rounded, sides))), steps)


def distance_of(distance: float, steps: Steps) -> str:
    return _with_unit(_rounded(distance), steps)


def _with_unit(number: str, steps: Steps) -> str:
    return f"{number} {steps.unit or 'map unit' + 's' * (number != '1')}"


def _rounded(distance: float) -> str:
    return f"{distance:,.0f}" if distance >= 100 else f"{distance:.3g}"
