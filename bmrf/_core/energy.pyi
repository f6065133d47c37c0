import numpy as np
from numpy.typing import NDArray

from bmrf._core.lattice import Lattice, Shapes

def local(
    lattice: Lattice,
    cells: NDArray[np.uint8],
    shapes: Shapes,
    weights: NDArray[np.float64],
    field: NDArray[np.float64] | None,
) -> NDArray[np.float64]: ...
