"""How warm-up hands out its work."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from typing import Any, Protocol, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

# Each stage is cut into so many pieces, whatever the number of workers.
PIECES = 4


class Spread(Protocol):
    """Calls ``function(problem, *task, rng)`` for each task, anywhere and in any order.

    Each call gets a generator of its own, which depends only on how many came before it. `doing`
    is for the progress bar.
    """

    def __call__(
        self, doing: str, function: Callable[..., Result], tasks: Sequence[tuple[Any, ...]]
    ) -> list[Result]: ...


def pieces(items: Sequence[Item]) -> list[Sequence[Item]]:
    bounds = [len(items) * k // PIECES for k in range(PIECES + 1)]
    return [items[start:stop] for start, stop in itertools.pairwise(bounds) if start < stop]
