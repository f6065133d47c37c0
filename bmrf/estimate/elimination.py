"""The exact sum of exp(energy) over some cells of a torus, by summing them out one at a time.

When a cell is summed out, the later cells that share a clique with it become *open*: the partial
sum is a table with an entry for each of their configurations. Along a strip, about one
cross-section is open at a time, so the cost is linear in the length and exponential in the width.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bmrf._base.types import Floats, Mask
from bmrf.model.clique import Clique

Ranks = NDArray[np.int32]
# For each cell, its cliques with later cells: those cells, and the weight if all are 1.
Links = dict[int, list[tuple[list[int], float]]]

_RESCALE_AT = 50.0


class Elimination:
    """A plan for summing over the cells marked `summed`; the others keep their `levels`.

    Attributes
    ----------
    width
        The most cells that are open at once.
    """

    def __init__(self, beta: Mapping[Clique, float], summed: Mask, levels: Floats) -> None:
        self._beta = {clique: weight for clique, weight in beta.items() if weight}
        self._summed = summed
        self._levels = np.where(summed, 1.0, levels)
        self._count = int(summed.sum())
        by_rows, by_columns = self._number(summed), self._number(summed.T).T
        plans = [(self._width(ranks), ranks) for ranks in (by_rows, by_columns)]
        self.width, self._ranks = min(plans, key=lambda plan: plan[0])

    def _number(self, summed: Mask) -> Ranks:
        """Each summed cell's turn. The other cells get the number after the last."""
        turns = np.cumsum(summed, dtype=np.int32).reshape(summed.shape) - 1
        return np.where(summed, turns, np.int32(self._count))

    def _width(self, ranks: Ranks) -> int:
        opens_at = ranks.copy()
        for clique in self._beta:
            first = np.minimum.reduce(list(_at_nodes(ranks, clique)))
            for offset in clique.offsets:
                np.minimum(opens_at, np.roll(first, offset, (0, 1)), out=opens_at)
        opened = np.bincount(opens_at[self._summed], minlength=self._count)
        return int(np.cumsum(opened - 1).max(initial=0))

    def log_sum(self, field: Floats) -> float:
        """log Σ exp(U(x) + Σ field x)."""
        constant, alone, links = self._terms(field)
        linked = set(links).union(*(cells for terms in links.values() for cells, _ in terms))
        constant += np.logaddexp(0, np.delete(alone, list(linked))).sum()

        try:
            with np.errstate(over="raise", under="raise"):
                return float(constant + _recurse(sorted(linked), alone, links, _Plain))
        except FloatingPointError:
            return float(constant + _recurse(sorted(linked), alone, links, _Logarithmic))

    def _terms(self, field: Floats) -> tuple[float, Floats, Links]:
        """The energy as a polynomial in the summed cells: its constant, linear and other terms."""
        end = self._count
        linear = np.bincount(self._ranks.ravel(), (field * self._levels).ravel(), end + 1)
        links: Links = defaultdict(list)
        for clique, beta in self._beta.items():
            weights = beta * np.prod(list(_at_nodes(self._levels, clique)), axis=0).ravel()
            nodes = np.stack([ranks.ravel() for ranks in _at_nodes(self._ranks, clique)], axis=1)
            nodes.sort(axis=1)
            joint = np.sum(nodes < end, axis=1) > 1
            linear += np.bincount(nodes[~joint, 0], weights[~joint], end + 1)
            joint &= weights != 0
            for (first, *rest), weight in zip(nodes[joint].tolist(), weights[joint], strict=True):
                links[first].append(([cell for cell in rest if cell < end], weight))
        return float(linear[end]), np.asarray(linear[:end], np.float64), links


def _at_nodes(grid: NDArray[Any], clique: Clique) -> Iterator[NDArray[Any]]:
    """For each node, what lies under it in each translate of the clique."""
    return (np.roll(grid, (-i, -j), (0, 1)) for i, j in clique.offsets)


class _Plain:
    """Tables that hold sums as they are. Several times faster, but a strong model overflows."""

    from_log, to_log = np.exp, np.log
    plus, times = np.add, np.multiply


class _Logarithmic:
    from_log, to_log = np.positive, np.positive
    plus, times = np.logaddexp, np.add


def _recurse(order: list[int], alone: Floats, links: Links, arithmetic: Any) -> float:
    table: Any = np.array(arithmetic.from_log(0.0))
    # The newest open cell is on the slowest axis, which keeps NumPy's inner loops long.
    scope: list[int] = []
    log_scale = 0.0
    for cell in order:
        off = on = table
        if cell in scope:
            before: tuple[Any, ...] = (slice(None),) * scope.index(cell)
            off, on = table[(*before, 0)], table[(*before, 1)]
            scope.remove(cell)
        terms = links.get(cell, [])
        scope[:0] = sorted({c for cells, _ in terms for c in cells} - set(scope), reverse=True)
        table = np.empty((2,) * len(scope))
        arithmetic.times(on, arithmetic.from_log(alone[cell]), out=table)
        for cells, weight in terms:
            all_on = table[(*[1 if c in cells else slice(None) for c in scope], ...)]
            arithmetic.times(all_on, arithmetic.from_log(weight), out=all_on)
        arithmetic.plus(table, off, out=table)
        # The sums grow without bound along a scene, but their ratios do not.
        if (level := arithmetic.to_log(table.flat[0])) > _RESCALE_AT:
            arithmetic.times(table, arithmetic.from_log(-level), out=table)
            log_scale += level
    return float(log_scale + arithmetic.to_log(table))
