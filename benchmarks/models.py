"""The models that the kernels are timed on, and the check of what a contestant makes of them."""

from dataclasses import dataclass
from itertools import count, product

import numpy as np
from scipy.special import expit

from bmrf._core import gibbs, reference
from bmrf._core.lattice import Lattice, Shapes


@dataclass(frozen=True)
class Problem:
    offsets: list
    weights: np.ndarray
    has_field: bool = False

    @classmethod
    def from_labels(cls, beta, has_field=False):
        offsets = [
            [(i, j) for i, row in enumerate(rows) for j, mark in enumerate(row) if mark == "x"]
            for rows in (label.split("/") for label in beta)
        ]
        return cls(offsets, np.array(list(beta.values()), float), has_field)

    def field(self, shape):
        return np.random.default_rng(0).normal(0, 0.7, shape) if self.has_field else None


def pairs(reach):
    steps = product(range(reach + 1), range(-reach, reach + 1))
    return [[(0, max(-dj, 0)), (di, max(dj, 0))] for di, dj in steps if (di, dj) > (0, 0)]


def mixture(types):
    """The single site, then pairs of reach up to 5 and triples in turn, as a sampler meets them."""
    rng, box = np.random.default_rng(0), list(product(range(3), range(4)))
    near_first = sorted(pairs(5), key=lambda nodes: np.hypot(*np.subtract(*nodes)))
    offsets = [[(0, 0)]] + [
        near_first[n // 2] if n % 2 else [box[m] for m in rng.choice(len(box), 3, replace=False)]
        for n in range(1, types)
    ]
    return Problem(offsets, rng.normal(0, 0.3, types), has_field=True)


ISING = Problem.from_labels({"x": -1.6, "xx": 0.8, "x/x": 0.8})
PROBLEMS = {
    "Ising": ISING,
    "2x2": Problem.from_labels(
        {"x": -0.1, "xx": -0.55, "x/x": -0.55, "x./.x": 0.4, ".x/x.": 0.4, "xx/xx": 0.9}
        | dict.fromkeys(["xx/x.", "xx/.x", "x./xx", ".x/xx"], -0.05)
    ),
    "red deer": Problem.from_labels(
        {"x": -2.0, "xx": 0.9, "x/x": 0.9, "x./.x": 0.5, "xx/.x": -0.3, "x./xx": -0.3},
        has_field=True,
    ),
    "range 2": Problem([[(0, 0)], *pairs(2)], np.r_[-1.2, np.linspace(0.05, 0.15, 12)]),
}


class Chain:
    """Calls the core as a sampler does: with new weights and a new seed each time."""

    def __init__(self, problem, shape, **masks):
        self.problem, self.field = problem, problem.field(shape)
        self.lattice, self.shapes = Lattice(shape, **masks), Shapes(problem.offsets)
        self.cells, self.seeds = np.zeros(shape, np.uint8), count()

    def sweep(self, sweeps):
        seed = next(self.seeds)
        weights = self.problem.weights + 1e-5 * (seed % 97)
        gibbs.sweep(self.lattice, self.cells, self.shapes, weights, self.field, sweeps, seed)

    def bridge(self, levels):
        ends = self.problem.weights + 0.01, self.problem.weights, 1.01 * self.field, self.field
        gibbs.bridge(self.lattice, self.cells, self.shapes, *ends, levels, next(self.seeds))


class ReferenceChain:
    def __init__(self, problem, shape):
        self.problem, self.field = problem, problem.field(shape)
        self.cells, self.rng = np.zeros(shape, np.uint8), np.random.default_rng(0)

    def sweep(self, sweeps):
        model = self.problem.offsets, self.problem.weights, self.field
        self.cells = reference.sweep(self.cells, *model, sweeps, self.rng)


def check(name, chain):
    """Fail unless the chain's scene looks like a draw from its model.

    In such a draw, x - P(x = 1 | the rest) is uncorrelated with anything that the rest decides.
    """
    energy = reference.local(chain.cells, chain.problem.offsets, chain.problem.weights, chain.field)
    p = expit(energy)
    for probe in (1, energy - energy.mean()):
        z = np.sum((chain.cells - p) * probe) / np.sqrt(np.sum(p * (1 - p) * probe**2))
        # Neighbouring terms are correlated, which can double the variance.
        if not abs(z) < 7:
            raise AssertionError(f"{name} did not sample its model: z = {z:.1f}")
