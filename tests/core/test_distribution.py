"""Sweeps, bridges and perfect samples against laws that are known exactly."""

from dataclasses import replace

import numpy as np
import pytest
from core.cases import (
    ISING,
    Case,
    assert_frequencies,
    further_bits,
    leading_bits,
    random_case,
    splitmix,
)
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import expit, logit

from bmrf._core import gibbs, reference
from bmrf._core.lattice import Lattice, Shapes
from bmrf.simulate.perfect import perfect_sample

ONSAGER = 0.607057
ISING_WEIGHTS = np.array([-1.6, 0.8, 0.8])


def tiny_case(name):
    rng = np.random.default_rng(list(name.encode()))
    shape = {"2x2": (2, 2), "1x5": (1, 5), "3x3": (3, 3)}.get(name, (3, 4))
    higher = [[(0, 0), (1, 1)], [(0, 0), (0, 1), (1, 0)], [(0, 0), (0, 1), (1, 0), (1, 1)]]
    offsets = [*ISING[:2], [(0, 0), (0, 2)]] if name == "1x5" else ISING + higher
    case = Case(np.zeros(shape, np.uint8), offsets, rng.normal(0, 0.3, len(offsets)))
    case.field = rng.normal(0, 0.7, shape) if name != "3x3" else None
    if name in ("mask", "halves"):
        case.update = np.arange(12).reshape(shape) % 3 > 0
        case.cells[~case.update] = [1, 0, 1, 1]
    if name == "halves":
        case.half = np.isin(np.arange(12), [1, 2, 7]).reshape(shape)
    return case


def assert_mean(draws, expected):
    """For independent draws."""
    assert abs(np.mean(draws) - expected) < 5 * np.std(draws) / np.sqrt(len(draws)) + 1e-12


@pytest.mark.parametrize("name", ["2x2", "1x5", "3x3", "mask", "halves"])
def test_sweeps_reach_the_exact_distribution(kernel, name):
    case = tiny_case(name)
    probabilities, _ = case.enumerate()
    bank = gibbs.collect(*case.arguments(case.cells.copy()), 20_000, 10, 1)
    place_values = np.zeros(case.cells.shape)
    place_values[case.free] = 2.0 ** np.arange(case.free.sum())[::-1]
    numbers = bank.dot(place_values).astype(int)
    assert_frequencies(np.bincount(numbers, minlength=len(probabilities)), probabilities)


def test_the_reference_sweep_reaches_the_exact_distribution():
    case, rng = tiny_case("halves"), np.random.default_rng(0)
    probabilities, _ = case.enumerate()
    cells, counts = case.cells, np.zeros(len(probabilities))
    for _ in range(200):
        model = case.offsets, case.weights, case.field
        cells = reference.sweep(cells, *model, 3, rng, case.update, case.half)
        counts[case.number(cells)] += 1
    assert_frequencies(counts, probabilities)


@pytest.mark.parametrize("shape", [(100, 100), (101, 97), (60, 90), (600, 600)])
def test_onsager(kernel, shape):
    case = Case(np.zeros(shape, np.uint8), ISING, ISING_WEIGHTS)
    bank = gibbs.collect(*case.arguments(case.swept(100, 0)), 10**7 // case.cells.size, 8, 1)
    ones, across, down = bank.count(case.shapes).T / case.cells.size
    assert_mean(1 - 2 * ones + across + down, ONSAGER)


def test_reverse_is_the_adjoint(kernel):
    """From equilibrium, (before, after) of a sweep has the law of (after, before) in reverse."""
    case = Case(np.zeros((1, 3), np.uint8), ISING[:2], np.array([-2.0, 2.0]))
    probabilities, scenes = case.enumerate()[0], list(case.scenes())
    forward = np.eye(8)
    step = gibbs.scan(case.lattice, case.shapes)[0].ravel()
    for site in np.argsort(step):
        others = np.arange(8) & ~(4 >> site)
        update = (others[:, None] == others) * probabilities
        forward = forward @ (update / update.sum(axis=1, keepdims=True))
    joint = probabilities[:, None] * forward

    rng = np.random.default_rng(0)
    for reverse, expected in [(False, joint), (True, joint.T)]:
        counts = np.zeros((8, 8))
        for seed, before in enumerate(rng.choice(8, 3000, p=probabilities)):
            cells = scenes[before].copy()
            gibbs.sweep(*case.arguments(cells), 1, seed, reverse)
            counts[before, cells[0] @ [4, 2, 1]] += 1
        assert_frequencies(counts.ravel(), expected.ravel())
        with pytest.raises(AssertionError):
            assert_frequencies(counts.ravel(), expected.T.ravel())


@pytest.mark.parametrize("eager", [False, True])
@pytest.mark.parametrize(("name", "levels"), [("3x3", 0), ("mask", 1), ("halves", 5), ("2x2", 300)])
def test_bridge_weights_are_unbiased(kernel, name, levels, eager):
    start, rng = tiny_case(name), np.random.default_rng(1)
    end = start.nudged(rng, 0.15)
    (probabilities, log_start), (_, log_end) = start.enumerate(), end.enumerate()
    scenes, ends = list(start.scenes()), (start.weights, end.weights, start.field, end.field)
    log_weights = [
        gibbs.bridge(
            start.lattice, scenes[n].copy(), start.shapes, *ends, levels, seed, seed % 2, eager
        )
        for seed, n in enumerate(
            rng.choice(len(scenes), 200 if levels > 5 else 4000, p=probabilities)
        )
    ]
    assert_mean(np.exp(log_weights), np.exp(log_end - log_start))


def test_eager_sweeps_make_the_bridge_of_a_strong_model_less_noisy():
    case = Case(np.zeros((20, 21), np.uint8), ISING, 1.8 * ISING_WEIGHTS)
    ends = case.weights, case.weights + np.array([0.01, 0, 0]), None, None
    scenes = [case.swept(300, seed) for seed in range(400)]

    def variance(eager):
        runs = ((x.copy(), case.shapes, *ends, 200, 1000 + k) for k, x in enumerate(scenes))
        return np.var([gibbs.bridge(case.lattice, *run, eager=eager) for run in runs])

    # The log of the ratio has an error of √(4 / 400).
    assert np.log(variance(False) / variance(True)) > 4 * 0.1


@pytest.mark.parametrize("energy", [-13.0, 13.0, -9.0])
def test_rare_events_keep_their_rate(kernel, energy):
    case = Case(np.zeros((101, 97), np.uint8), ISING[:1], np.array([energy]))
    ones = gibbs.collect(*case.arguments(case.cells), 4000, 1, 2).count(case.shapes).sum()
    updates = 4000 * case.cells.size
    expected = updates * expit(-abs(energy))
    assert abs(min(ones, updates - ones) - expected) < 5 * np.sqrt(expected)


@pytest.mark.parametrize("job", ["sweep", "bridge", "eager bridge"])
def test_a_probability_just_beside_the_uniform_is_decided_rightly(kernel, job):
    """Every site is given the hardest case there is for the 16-bit squeeze: |p - u| = 2^-30."""
    rng = np.random.default_rng(3)
    for shape in [(200, 201), *[(31, 32)] * 15]:
        case = random_case(rng, shape, size=rng.choice([0.01, 0.2, 1]))
        case = replace(case, offsets=[], weights=np.zeros(0)) if shape[0] > 100 else case
        step, lane = gibbs.scan(case.lattice, case.shapes)
        rest = np.vectorize(lambda step, lane: further_bits(5, step, lane))(step, lane)
        uniform = (leading_bits(5, step.max() + 1)[step, lane] + rest) / 65536
        wanted = np.where(case.free, rng.integers(2, size=shape), case.cells).astype(np.uint8)
        field, cells = logit(uniform + (2.0 * wanted - 1) * 2**-30), case.cells.copy()
        if job == "eager bridge":
            odds = uniform + np.where(wanted == cells, -1, 1) * 2**-30
            field = np.where(cells, -1, 1) * np.log(odds)
        for now in step == np.arange(step.max() + 1)[:, None, None]:
            if case.offsets:
                field[now] -= reference.local(cells, case.offsets, case.weights, None, case.half)[
                    now
                ]
            cells[now] = wanted[now]

        cells = case.cells.copy()
        if job != "sweep":
            tilt = rng.normal(size=shape)
            ends = 0.5 * case.weights, 1.5 * case.weights, field - tilt, field + tilt
            gibbs.bridge(case.lattice, cells, case.shapes, *ends, 1, 5, eager=job != "bridge")
        else:
            gibbs.sweep(case.lattice, cells, case.shapes, case.weights, field, 1, 5)
        assert_array_equal(cells, wanted)


@pytest.mark.parametrize("eager", [False, True])
def test_a_direct_table_decides_a_probability_beside_the_uniform_rightly(kernel, eager):
    """With no field, one site at a time can be given the hard cases. It has no neighbour of 1."""
    lattice, shapes = Lattice((41, 40)), Shapes([[(0, 0)], [(0, 0), (0, 1)], [(0, 0), (1, 0)]])
    step, lane = gibbs.scan(lattice, shapes)
    site = np.unravel_index(step.argmin(), step.shape)
    for seed in range(100):
        leading = leading_bits(seed, 1)[0, lane[site]]
        uniform = (leading + further_bits(seed, 0, lane[site])) / 65536
        for gap in (-(2**-14), -(2**-15), -(2**-30), 2**-30, 2**-15, 2**-14):
            energy = np.log(uniform + gap) if eager else logit(uniform + gap)
            cells, weights = np.zeros(step.shape, np.uint8), np.array([energy, 0.3, -0.7])
            gibbs.sweep(lattice, cells, shapes, weights, None, 1, seed, eager=eager)
            assert cells[site] == (gap > 0)


@pytest.mark.parametrize("shape", [(601, 530), (600, 600), (604, 450), (31, 9001), (9001, 31)])
def test_every_site_of_a_large_torus_is_copied_in_and_out(kernel, shape):
    rng = np.random.default_rng(0)
    start, wanted = rng.integers(2, size=(2, *shape), dtype=np.uint8)
    shapes, weights = Shapes([[(0, 0), (0, 1)], [(0, 0), (1, 0)]]), np.ones(2)
    for share in (0.005, 0.9):
        update, cells, field = rng.random(shape) < share, start.copy(), 100.0 * wanted - 50
        lattice, expected = Lattice(shape, update=update), np.where(update, wanted, start)
        bank = gibbs.collect(lattice, cells, shapes, weights, field, 9, 1, 0)
        assert (cells == expected).all()
        assert (bank.unpack(0, 9) == expected).all()
        ends = weights, weights, field, field + 1
        gain = gibbs.bridge(lattice, cells, shapes, *ends, 2, 0, reverse=True)
        assert gain == pytest.approx(expected.sum())


def test_the_oracle_of_the_seeds_gives_the_published_outputs():
    # The kernels are held to this function and to NumPy's SFC64 by the tests that replay them.
    outputs = [6457827717110365317, 3203168211198807973, 9817491932198370423]
    assert [splitmix(1234567, n) for n in range(3)] == outputs


@pytest.mark.parametrize("size", [50.0, 1e4, 1e30, 1e260])
def test_huge_energies_saturate(kernel, size):
    rng = np.random.default_rng(0)
    signs = rng.choice([-1.0, 1.0], (23, 29))
    case = Case(np.zeros((23, 29), np.uint8), ISING, ISING_WEIGHTS, size * signs)
    assert_array_equal(case.swept(2, 0), signs > 0)

    hard_core = Case(np.ones((23, 29), np.uint8), ISING, np.array([0, -size, -size]))
    ones, *pairs = reference.count(hard_core.swept(5, 0), ISING)
    assert pairs == [0, 0]
    assert ones > 100


def test_a_few_settled_sites_leave_the_others_alone(kernel):
    case = Case(np.zeros((40, 41), np.uint8), ISING, ISING_WEIGHTS, np.zeros((40, 41)))
    case.field[3], case.field[9] = 1e12, -1e12
    held = replace(case, field=None, update=case.field == 0, cells=np.uint8(case.field > 0))
    assert_array_equal(replace(case, cells=held.cells).swept(5, 1), held.swept(5, 1))


@pytest.mark.parametrize("name", ["2x2", "1x5", "3x3"])
def test_perfect_samples_match_enumeration(name):
    case, rng = tiny_case(name), np.random.default_rng(0)
    probabilities, _ = case.enumerate()
    model = case.cells.shape, case.offsets, case.weights, case.field
    numbers = [case.number(perfect_sample(*model, None, rng)) for _ in range(4000)]
    assert_frequencies(np.bincount(numbers, minlength=len(probabilities)), probabilities)


def test_perfect_samples_that_look_far_into_the_past_match_enumeration():
    case = Case(np.zeros((1, 3), np.uint8), ISING[:2], np.array([-4.5, 4.2]))
    rng = np.random.default_rng(0)
    model = (1, 3), case.offsets, case.weights, None
    numbers = [case.number(perfect_sample(*model, None, rng)) for _ in range(6000)]
    assert_frequencies(np.bincount(numbers, minlength=8), case.enumerate()[0])


@pytest.mark.parametrize("sign", [1, -1])
def test_perfect_ising_scenes_meet_onsager(kernel, sign):
    rng = np.random.default_rng(0)
    scenes = [
        perfect_sample((100, 100), ISING, sign * ISING_WEIGHTS, None, None, rng) for _ in range(20)
    ]
    shares = [np.mean([x == np.roll(x, 1, axis) for axis in (0, 1)]) for x in scenes]
    assert_mean(shares, ONSAGER if sign > 0 else 1 - ONSAGER)


def test_perfect_sampling_gives_up_and_names_the_way_out(monkeypatch):
    monkeypatch.setattr("bmrf.simulate.perfect._BUDGET", 2**22)
    with pytest.raises(ValueError, match="method='gibbs'"):
        perfect_sample((30, 30), ISING, 5 * ISING_WEIGHTS, None, None, np.random.default_rng(0))


def test_a_bank_counts_shapes_as_wide_as_the_torus(kernel):
    case = Case(np.zeros((70, 71), np.uint8), ISING, ISING_WEIGHTS)
    offsets = [[(0, 70), (69, 0)], [(0, 0), (69, 70), (5, 5)]] * 6
    cells = case.cells.copy()
    counts = gibbs.collect(*case.arguments(cells), 1100, 1, 0).count(Shapes(offsets))
    assert_allclose(counts[-1], reference.count(cells, offsets))
