import numpy as np
from numpy.typing import NDArray

class Stream:
    def __init__(self, seed: int) -> None: ...
    def uniform(self) -> float: ...
    def below(self, bound: int) -> int: ...
    def normal(self) -> float: ...

class Products:
    rows: NDArray[np.intc]
    def __init__(
        self, weights: NDArray[np.float64], table: NDArray[np.float64], most_rows: int
    ) -> None: ...
    def total(self, n_rows: int) -> float: ...

class Quadratics:
    rows: NDArray[np.intc]
    design: NDArray[np.float64]
    precisions: NDArray[np.float64]
    draws: NDArray[np.float64]
    deviates: NDArray[np.float64]
    def __init__(
        self,
        information: NDArray[np.float64],
        linear: NDArray[np.float64],
        constants: NDArray[np.float64],
        heights: NDArray[np.float64],
        slopes: NDArray[np.float64],
        n_bumps: int,
        width: float,
        n_rivals: int,
        shear: NDArray[np.float64],
        lifted: int,
        stiffness: float,
        pulls: NDArray[np.float64],
        most_rows: int,
        most_columns: int,
    ) -> None: ...
    def log_integral(self, which: int, n_rows: int, n_columns: int) -> float: ...
    def standardise(self) -> None: ...
    def excess(self) -> float: ...
    def through_gates(self, uniform: float) -> int: ...
