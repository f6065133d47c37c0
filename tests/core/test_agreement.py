"""Every kernel against the NumPy reference, on random models, sizes and masks."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from core.cases import random_case, replay
from numpy.testing import assert_allclose, assert_array_equal

from bmrf._core import dispatch, energy, gibbs, reference, statistics
from bmrf._core.lattice import Lattice, Shapes
from bmrf.report.config import _use_kernel

SEEDS = [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 6))]
pytestmark = pytest.mark.parametrize("seed", SEEDS)


def cases(seed, count, most_sites=5000):
    rng = np.random.default_rng(seed)
    while count:
        case = random_case(rng)
        if case.cells.size <= most_sites:
            count -= 1
            yield case, rng


def each_kernel():
    for name in dispatch.available():
        with _use_kernel(name):
            yield name


def test_statistics_and_local_energies(kernel, seed):
    for case, _ in cases(seed, 100):
        counts = statistics.count(case.lattice, case.cells, case.shapes)
        assert_array_equal(counts, reference.count(case.cells, case.offsets, case.half))
        expected = reference.local(case.cells, case.offsets, case.weights, case.field, case.half)
        rounding = 1e-13 * (1 + np.abs(case.weights).sum())
        assert_allclose(energy.local(*case.arguments(case.cells)), expected, 1e-13, rounding)


def test_statistics_where_rows_and_cliques_end_near_the_end_of_a_word(kernel, seed):
    rng = np.random.default_rng(seed)
    for shape in product([1, 8, 9, 400], [1, 63, 64, 65, 127, 128, 129, 200]):
        cells = (rng.random(shape) < 0.7).astype(np.uint8)
        for reach in {min(reach, shape[1] - 1) for reach in (1, 63, 64, 65, 128, 199)}:
            nodes = list({(0, reach), (shape[0] - 1, 0), (0, reach // 2)})
            offsets = [nodes[:1], nodes[:2], nodes]
            counts = statistics.count(Lattice(shape), cells, Shapes(offsets))
            assert_array_equal(counts, reference.count(cells, offsets))


def test_the_reference_local_energy_is_a_difference_of_energies(seed):
    for case, _ in cases(seed, 30):
        local = reference.local(case.cells, case.offsets, case.weights, case.field, case.half)
        for site in map(tuple, np.argwhere(case.free)[:2]):
            one, zero = case.cells.copy(), case.cells.copy()
            one[site], zero[site] = 1, 0
            rounding = 1e-9 * (1 + np.abs(case.weights).sum() + np.abs(local).max())
            assert_allclose(local[site], case.energy(one) - case.energy(zero), atol=rounding)


def test_no_step_of_a_scan_holds_two_sites_of_a_clique(seed):
    for case, _ in cases(seed, 300):
        step, lane = gibbs.scan(case.lattice, case.shapes)
        assert len(np.unique(64 * step + lane)) == step.size
        for nodes in case.offsets:
            steps = np.sort([np.roll(step, (-di, -dj), (0, 1)) for di, dj in nodes], axis=0)
            assert np.all(np.diff(steps, axis=0) > 0)
        assert_array_equal(gibbs.scan(case.lattice, case.shapes, True)[0], step.max() - step)


@pytest.mark.parametrize("eager", [False, True])
def test_sweeps_follow_the_definition_bit_for_bit(seed, eager):
    for case, rng in cases(seed, 50, most_sites=700):
        key, reverse = int(rng.integers(2**64, dtype=np.uint64)), rng.random() < 0.5
        *_, expected = replay([case, case], key, reverse, eager)
        for _ in each_kernel():
            assert_array_equal(case.swept(2, key, reverse, eager), expected)


@pytest.mark.parametrize("eager", [False, True])
def test_hard_constraints_follow_the_definition(seed, eager):
    for case, rng in cases(seed, 60, most_sites=500):
        hard = rng.choice([-1, 1]) * rng.choice([15, 1e3, 1e9])
        soft = rng.normal(0, 2, len(case.offsets))
        case.weights = np.where(rng.random(len(soft)) < 0.4, hard, soft)
        if case.field is not None:
            case.field = rng.normal(0, rng.choice([1, 30, abs(hard)]), case.cells.shape)
        *_, expected = replay([case, case], seed, eager=eager)
        for _ in each_kernel():
            assert_array_equal(case.swept(2, seed, eager=eager), expected)


def test_one_seed_gives_one_scene_on_every_path(seed):
    for case, _ in cases(seed, 100):
        first, *others = [case.swept(20, seed) for _ in each_kernel()]
        assert_array_equal(first[~case.free], case.cells[~case.free])
        for scene in others:
            assert_array_equal(scene, first)


@pytest.mark.parametrize("eager", [False, True])
@pytest.mark.parametrize(("n", "most_sites", "fewest_levels"), [(40, 500, 0), (4, 60, 520)])
def test_bridges_follow_the_definition(seed, eager, n, most_sites, fewest_levels):
    """The kernel counts a site's ones in a byte, which it must empty every 255 levels."""
    for start, rng in cases(seed, n, most_sites=most_sites):
        end = start.nudged(rng, rng.choice([0.1, 3, 40]))
        levels, reverse = fewest_levels + rng.integers(4), rng.random() < 0.5
        models = []
        for t in np.arange(1, levels + 1) / (levels + 1):
            field = None if end.field is None else start.field + t * (end.field - start.field)
            weights = start.weights + t * (end.weights - start.weights)
            models.append(replace(start, weights=weights, field=field))
        scenes = [start.cells, *(replay(models, seed, reverse, eager) if levels else [])]
        field = None if end.field is None else end.field - start.field
        change = replace(start, weights=end.weights - start.weights, field=field)
        for _ in each_kernel():
            cells = start.cells.copy()
            ends = start.weights, end.weights, start.field, end.field
            mean = gibbs.bridge(
                start.lattice, cells, start.shapes, *ends, levels, seed, reverse, eager
            )
            assert_array_equal(cells, scenes[-1])
            assert_allclose(mean, np.mean([change.energy(x) for x in scenes]), atol=1e-8)


def test_a_bank_holds_the_scenes_of_the_chain(kernel, seed):
    for case, rng in cases(seed, 15):
        count, spacing = rng.choice([1, 7, 8, 65, 512, 530]), rng.integers(1, 3)
        cells = case.cells.copy()
        eager = rng.random() < 0.5
        bank = gibbs.collect(*case.arguments(cells), count, spacing, seed, eager)
        assert len(bank) == count
        assert_array_equal(cells, case.swept(count * spacing, seed, eager=eager))
        offsets, field = random_case(rng, cells.shape).offsets, rng.normal(size=cells.shape)
        counts, sums = bank.count(Shapes(offsets)), bank.dot(field)
        for n in {0, rng.integers(count), count - 1}:
            scene = case.swept((n + 1) * spacing, seed, eager=eager)
            assert_array_equal(counts[n], reference.count(scene, offsets, case.half))
            assert_allclose(sums[n], np.sum(field * scene), atol=1e-10)
            assert_array_equal(bank.unpack(n, n + 9)[0], scene)


def test_bounds_enclose_every_chain(kernel, seed):
    for case, _ in cases(seed, 60):
        lower = np.where(case.free, 0, case.cells).astype(np.uint8)
        upper = np.where(case.free, 1, case.cells).astype(np.uint8)
        gibbs.bound(case.lattice, lower, upper, case.shapes, case.weights, case.field, 3, seed)
        scene = case.swept(3, seed)
        assert np.all((lower <= scene) & (scene <= upper))
