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

class Quadratic:
    bounded: bool
    height: float
    others: NDArray[np.float64]
    rows: NDArray[np.intc]
    design: NDArray[np.float64]
    precisions: NDArray[np.float64]
    draws: NDArray[np.float64]
    deviates: NDArray[np.float64]
    def __init__(
        self,
        metric: NDArray[np.float64],
        heights: NDArray[np.float64],
        slopes: NDArray[np.float64],
        width: float,
        n_terms: int,
        most: int,
    ) -> None: ...
    def follow(
        self, information: NDArray[np.float64], linear: NDArray[np.float64], scale: float
    ) -> None: ...
    def take_others(self) -> None: ...
    def log_integral(self, n_rows: int, n_columns: int) -> float: ...
    def standardise(self) -> None: ...
    def correction(self) -> float: ...
