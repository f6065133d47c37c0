"""The kernels again in plain NumPy: the oracle of the tests and the baseline of the benchmarks."""

from collections.abc import Sequence
from functools import reduce
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bmrf._base.types import Cells, Floats, Mask

Nodes = Sequence[tuple[int, int]]


class _Padded:
    """A scene with a wrapped margin, so that every shift of it is a view."""

    def __init__(self, cells: Cells, offsets: Sequence[Nodes], half: Mask | None) -> None:
        self.rows, self.cols = cells.shape
        self.top, self.left = (
            max((node[axis] for nodes in offsets for node in nodes), default=0) for axis in (0, 1)
        )
        values = cells if half is None else np.where(half, 0.5, cells)
        self.values = np.empty((self.rows + 2 * self.top, self.cols + 2 * self.left), values.dtype)
        self.everywhere = slice(0, self.rows, 1), slice(0, self.cols, 1)
        self.shifted(self.everywhere, 0, 0)[...] = values
        self.wrap()

    def wrap(self) -> None:
        values, top, left, rows, cols = self.values, self.top, self.left, self.rows, self.cols
        values[:top], values[top + rows :] = values[rows : rows + top], values[top : 2 * top]
        values[:, :left] = values[:, cols : cols + left]
        values[:, left + cols :] = values[:, left : 2 * left]

    def shifted(self, sites: tuple[slice, slice], di: int, dj: int) -> NDArray[Any]:
        (rows, cols), i, j = sites, self.top + di, self.left + dj
        return self.values[
            rows.start + i : rows.stop + i : rows.step, cols.start + j : cols.stop + j : cols.step
        ]

    def product(self, sites: tuple[slice, slice], nodes: Nodes) -> NDArray[Any]:
        return reduce(np.multiply, [self.shifted(sites, di, dj) for di, dj in nodes])

    def local(
        self,
        sites: tuple[slice, slice],
        offsets: Sequence[Nodes],
        weights: Floats,
        field: Floats | None,
    ) -> Floats:
        shape = self.shifted(sites, 0, 0).shape
        energy = np.zeros(shape) if field is None else field[sites].copy()
        for nodes, weight in zip(offsets, weights, strict=True):
            if len(nodes) == 1:
                energy += weight
                continue
            others = [[(k - i, m - j) for k, m in nodes if (k, m) != (i, j)] for i, j in nodes]
            energy += weight * reduce(np.add, [self.product(sites, seen) for seen in others])
        return energy


def count(cells: Cells, offsets: Sequence[Nodes], half: Mask | None = None) -> Floats:
    """For each type, the sum over its translates of the product of their cells."""
    scene = _Padded(cells, offsets, half)
    products = (scene.product(scene.everywhere, nodes) for nodes in offsets)
    if half is None:
        return np.array([np.count_nonzero(cliques) for cliques in products], dtype=float)
    return np.array([cliques.sum() for cliques in products])


def local(
    cells: Cells,
    offsets: Sequence[Nodes],
    weights: Floats,
    field: Floats | None = None,
    half: Mask | None = None,
) -> Floats:
    """At each site, the energy of the scene with a 1 there less that with a 0."""
    scene = _Padded(cells, offsets, half)
    return scene.local(scene.everywhere, offsets, weights, field)


def _spaced(size: int, reach: int) -> list[slice]:
    """Split a circle into sets of points more than `reach` apart."""
    step = reach + 1
    whole = size - size % step
    return [slice(start, whole, step) for start in range(step)] + [
        slice(start, start + 1, 1) for start in range(whole, size)
    ]


def sweep(
    cells: Cells,
    offsets: Sequence[Nodes],
    weights: Floats,
    field: Floats | None,
    sweeps: int,
    rng: np.random.Generator,
    update: Mask | None = None,
    half: Mask | None = None,
) -> Cells:
    """The scene after so many Gibbs sweeps, each colour of sites being updated at once."""
    scene = _Padded(cells, offsets, half)
    if half is not None:
        update = ~half if update is None else update & ~half
    colours = list(product(_spaced(scene.rows, scene.top), _spaced(scene.cols, scene.left)))
    with np.errstate(over="ignore", invalid="ignore"):
        for _ in range(sweeps):
            for sites in colours:
                energy = scene.local(sites, offsets, weights, field)
                ones = rng.random(energy.shape) * (1 + np.exp(-energy)) < 1
                where = True if update is None else update[sites]
                np.copyto(scene.shifted(sites, 0, 0), ones, where=where)
                scene.wrap()
    return np.ascontiguousarray(scene.shifted(scene.everywhere, 0, 0), dtype=np.uint8)
