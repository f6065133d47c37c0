"""The type aliases that several modules share."""

import os
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.integer]
Mask = NDArray[np.bool_]
# A scene with no gap, as the kernels take it.
Cells = NDArray[np.uint8]
# Nested JSON values and arrays: what can be stored, or sent to a worker.
Plain = dict[str, Any]
PathLike = str | os.PathLike[str]
