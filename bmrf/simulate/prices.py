"""What simulation costs, in nominal seconds: those of one core with AVX2, near enough.

Budgets are kept by these counts and never by a clock, so that one seed gives one answer.
"""

from __future__ import annotations

from bmrf.model.structure import Structure
from bmrf.simulate.tori import Tori

# The sweeps of one step of a climb: about as dear as the rest of the step.
STEP_SWEEPS = 4
# For each cell: a sweep's random numbers and flips, a field, a unit of `sweep_cost`, and a count.
_PLAIN, _FIELD, _READ, _COUNT = 0.35e-9, 0.3e-9, 0.011e-9, 0.015e-9
# Cells that count ½ take the kernels' slower way.
_HALVES = 2.3
# For each torus, however small: a sweep, and the interpreter's part of a step.
_TORUS, _CALLS = 0.3e-6, 27.2e-6
# Each doubling past so many cells halves the simulation, down to this fraction of it.
_ENOUGH_CELLS, _MOST_THRIFT = 100_000, 32


def sweep_cost(structure: Structure) -> int:
    """In proportion to the time of a sweep: each clique through a cell reads its other nodes."""
    return 12 + sum(clique.order * (clique.order - 1) for clique in structure.terms)


def sweep_price(tori: Tori, structure: Structure) -> float:
    each = _PLAIN + _FIELD * tori.has_field + _READ * sweep_cost(structure)
    return each * _cells(tori) + _TORUS * len(tori)


def step_price(tori: Tori, structure: Structure, counted: Structure) -> float:
    """A step sweeps and counts two scenes, and its short calls double the price of the sweeps."""
    sweeps = 2 * STEP_SWEEPS * sweep_price(tori, structure)
    return 2 * (sweeps + _COUNT * _cells(tori) * len(counted)) + _CALLS * len(tori)


def _cells(tori: Tori) -> float:
    return tori.size + (_HALVES - 1) * tori.size_with_halves


def thrift(cells: int) -> int:
    """A large scene is many small ones side by side, and so needs this many times fewer runs."""
    return min(1 << max((cells // _ENOUGH_CELLS).bit_length() - 1, 0), _MOST_THRIFT)
