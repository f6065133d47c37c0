"""How warm-up hands out its work."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, Protocol, TypeVar

Result = TypeVar("Result")


class Spread(Protocol):
    """Calls ``function(problem, *task, rng)`` for each task, anywhere and in any order.

    Each call gets a generator of its own, which depends only on how many came before it. `doing`
    is for the progress bar.
    """

    def __call__(
        self, doing: str, function: Callable[..., Result], tasks: Sequence[tuple[Any, ...]]
    ) -> list[Result]: ...
