"""Random problems for the core, and slow, plain answers to them."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np
from scipy.special import expit, logsumexp

from bmrf._core import gibbs, reference
from bmrf._core.lattice import Lattice, Shapes

ISING = [[(0, 0)], [(0, 0), (0, 1)], [(0, 0), (1, 0)]]
SIZES = [1, 2, 3, 4, 5, 6, 7, 8, 12, 13, 16, 19, 25, 31, 32, 33, 40, 64, 65, 70]


@dataclass
class Case:
    cells: np.ndarray
    offsets: list
    weights: np.ndarray
    field: np.ndarray | None = None
    update: np.ndarray | None = None
    half: np.ndarray | None = None

    @cached_property
    def lattice(self):
        return Lattice(self.cells.shape, update=self.update, half=self.half)

    @cached_property
    def shapes(self):
        return Shapes(self.offsets)

    @cached_property
    def free(self):
        free = np.ones(self.cells.shape, bool) if self.update is None else self.update
        return free if self.half is None else free & ~self.half

    def arguments(self, cells):
        return self.lattice, cells, self.shapes, self.weights, self.field

    def swept(self, sweeps, seed, reverse=False, eager=False):
        cells = self.cells.copy()
        gibbs.sweep(*self.arguments(cells), sweeps, seed, reverse, eager)
        return cells

    def energy(self, cells):
        cliques = self.weights @ reference.count(cells, self.offsets, self.half)
        return cliques + (0 if self.field is None else np.sum(self.field * cells))

    def nudged(self, rng, size):
        """The same problem with other weights and another field."""
        field = None if self.field is None else rng.normal(self.field, size)
        return replace(self, weights=rng.normal(self.weights, size), field=field)

    def scenes(self):
        """Every scene that sweeps can reach, in the order of `number`."""
        for values in product([0, 1], repeat=self.free.sum()):
            cells = self.cells.copy()
            cells[self.free] = values
            yield cells

    def number(self, cells):
        return int(cells[self.free] @ 2 ** np.arange(self.free.sum())[::-1])

    def enumerate(self):
        """The probability of each scene, and log Z."""
        energies = np.array([self.energy(cells) for cells in self.scenes()])
        return np.exp(energies - logsumexp(energies)), logsumexp(energies)


def random_offsets(rng, shape, count):
    reach = rng.choice([2, 3, 6, 100])
    box = list(product(range(min(shape[0], reach)), range(min(shape[1], reach))))
    orders = rng.integers(1, min(len(box), rng.choice([2, 4, 12])) + 1, count)
    return [[box[n] for n in rng.choice(len(box), order, replace=False)] for order in orders]


def random_case(rng, shape=None, size=None):
    """Any order, reach, field and masks; weights from faint to huge unless `size` is set."""
    shape = shape or tuple(
        rng.choice(SIZES, 2) if rng.random() < 0.7 else rng.choice(SIZES, 1).repeat(2)
    )
    offsets = random_offsets(rng, shape, rng.choice([0, 1, 3, 6, 20]))
    size = size or rng.choice([0.01, 0.3, 0.3, 1, 1, 5, 300, 1e9])
    field = rng.normal(0, size, shape) if rng.random() < 0.5 else None
    update = rng.random(shape) < rng.random() if rng.random() < 0.4 else None
    half = rng.random(shape) < 0.3 if rng.random() < 0.4 else None
    cells = (rng.random(shape) < rng.choice([0.3, 0.9])).astype(np.uint8)
    if half is not None:
        cells[half] = 0
    return Case(cells, offsets, rng.normal(0, size, len(offsets)), field, update, half)


def splitmix(seed, n):
    z = (seed + (n + 1) * 0x9E3779B97F4A7C15) % 2**64
    z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9 % 2**64
    z = (z ^ z >> 27) * 0x94D049BB133111EB % 2**64
    return z ^ z >> 31


def leading_bits(seed, steps):
    """The first 16 bits of the uniform of each lane at each step, from NumPy's own SFC64."""
    key, lanes = splitmix(seed, 0), []
    for stream in range(8):
        generator = np.random.SFC64()
        state = generator.state
        state["state"]["state"][:] = [*(splitmix(key, 3 * stream + n) for n in range(3)), 1]
        generator.state = state
        lanes.append(generator.random_raw(2 * steps).view(np.uint16).reshape(steps, 2, 4))
    # Two streams serve 16 lanes: with their first draws, and then with their second.
    return np.reshape(lanes, (4, 2, steps, 2, 4)).transpose(2, 0, 3, 1, 4).reshape(steps, 64)


def further_bits(seed, step, lane):
    """The rest of that uniform, as a fraction."""
    return splitmix(splitmix(splitmix(seed, 0), 24), 64 * int(step) + int(lane)) / 2**64


def replay(models, seed, reverse=False, eager=False):
    """Sweep once with each model by the definition, and yield the scenes.

    x = 1 iff u < p; or if `eager`, x changes iff u is below the odds of the change.
    """
    first = models[0]
    cells = first.cells.copy()
    step_of, lane_of = gibbs.scan(first.lattice, first.shapes, reverse)
    steps = step_of.max() + 1
    bits = leading_bits(seed, steps * len(models))
    for clock in range(steps * len(models)):
        model = models[clock // steps]
        sites = (step_of == clock % steps) & first.free
        energy = reference.local(cells, model.offsets, model.weights, model.field, model.half)
        gains = np.where(cells, -energy, energy)[sites]
        chances = np.exp(np.minimum(gains, 0)) if eager else expit(energy[sites])
        margin = 65536 * chances - bits[clock, lane_of[sites]]
        rest = [further_bits(seed, clock, lane) for lane in lane_of[sites]]
        cells[sites] = (rest < margin) ^ (eager & cells[sites])
        if clock % steps == steps - 1:
            yield cells.copy()


def assert_frequencies(counts, probabilities):
    """Pearson's test of independent draws, at a level that sound code fails once in a million."""
    from scipy.stats import chi2

    expected = counts.sum() * probabilities
    rare = expected < 10
    counts = np.append(counts[~rare], counts[rare].sum())
    expected = np.append(expected[~rare], expected[rare].sum())
    statistic = np.sum((counts - expected) ** 2 / np.maximum(expected, 10))
    assert statistic < chi2.isf(1e-6, len(counts) - 1)
