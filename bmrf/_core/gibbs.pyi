import numpy as np
from numpy.typing import NDArray

from bmrf._core.lattice import Lattice, Shapes
from bmrf._core.statistics import Bank

def sweep(
    lattice: Lattice,
    cells: NDArray[np.uint8],
    shapes: Shapes,
    weights: NDArray[np.float64],
    field: NDArray[np.float64] | None,
    sweeps: int,
    seed: int,
    reverse: bool = False,
    eager: bool = False,
) -> None: ...
def bridge(
    lattice: Lattice,
    cells: NDArray[np.uint8],
    shapes: Shapes,
    weights_from: NDArray[np.float64],
    weights_to: NDArray[np.float64],
    field_from: NDArray[np.float64] | None,
    field_to: NDArray[np.float64] | None,
    levels: int,
    seed: int,
    reverse: bool = False,
    eager: bool = False,
) -> float: ...
def collect(
    lattice: Lattice,
    cells: NDArray[np.uint8],
    shapes: Shapes,
    weights: NDArray[np.float64],
    field: NDArray[np.float64] | None,
    count: int,
    spacing: int,
    seed: int,
    eager: bool = False,
) -> Bank: ...
def bound(
    lattice: Lattice,
    lower: NDArray[np.uint8],
    upper: NDArray[np.uint8],
    shapes: Shapes,
    weights: NDArray[np.float64],
    field: NDArray[np.float64] | None,
    sweeps: int,
    seed: int,
) -> None: ...
def scan(
    lattice: Lattice, shapes: Shapes, reverse: bool = False
) -> tuple[NDArray[np.int64], NDArray[np.int64]]: ...
def draw_bits(updates: int) -> None: ...
