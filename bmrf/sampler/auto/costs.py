"""What work costs, in nominal seconds.

Choices that bear on the draws may not look at the clock, so they use these figures, measured on a
2.5 GHz core with AVX2. Only their ratios matter much.
"""

from __future__ import annotations

from bmrf.field.tori import Tori

# The Python of one jump.
JUMP = 1e-3


def sweep(tori: Tori, n_types: float) -> float:
    return tori.size * (0.5 + 0.08 * n_types) * 1e-9


def count(tori: Tori, n_types: int) -> float:
    """Of counting so many types in a bank."""
    return tori.size * n_types * 4e-9


def step(n_orbits: float) -> float:
    """Of the walk. About two steps in five come as far as being scored."""
    return (0.25 + 0.008 * n_orbits + 0.0002 * n_orbits**2) * 1e-6
