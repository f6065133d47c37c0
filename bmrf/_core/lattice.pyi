from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

class Lattice:
    def __init__(
        self,
        shape: tuple[int, int],
        *,
        update: NDArray[np.bool_] | None = None,
        half: NDArray[np.bool_] | None = None,
    ) -> None: ...
    @property
    def shape(self) -> tuple[int, int]: ...

class Shapes:
    def __init__(self, offsets: Sequence[Sequence[tuple[int, int]]]) -> None: ...
    def __len__(self) -> int: ...
