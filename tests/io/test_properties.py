"""Seeded round trips of each format, and the same files with damage."""

import traceback
import warnings

import numpy as np
import pytest
from file_writers import COMPLETE, WITH_NO_DATA, WRITERS, random_cells
from numpy.testing import assert_array_equal

from bmrf import Scene

INSERTIONS = [
    *(bytes([byte]) for byte in b"\n\r\t ,;\"'#.-0179eE\0\xff"),
    *(b"NA", b"nan", b"inf", b"1e308", b"9" * 30, b"99999", b"\n\n", b"x", b"row", b"\xe2\x80\x83"),
]


def sample(name, rng):
    return random_cells(rng, 0 if name in COMPLETE else rng.choice([0, 0.2, 0.9]))


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize("cases", [3, pytest.param(40, marks=pytest.mark.slow)])
def test_round_trip(read, name, cases):
    rng = np.random.default_rng([cases, *name.encode()])
    for _ in range(cases):
        cells = sample(name, rng)
        scene = read(WRITERS[name](cells))
        assert_array_equal(scene.values, cells)
        assert_array_equal(scene.region, ~np.isnan(cells) | (name not in WITH_NO_DATA))


def mutate(data, rng):
    at = rng.integers(len(data) + 1)
    lines = data.split(b"\n")
    k, m = rng.integers(len(lines), size=2)
    choices = [
        data[:at],
        data[at:],
        data[:at] + data[at + rng.integers(1, 9) :],
        data[:at] + rng.bytes(1) + data[at + 1 :],
        data[:at] + INSERTIONS[rng.integers(len(INSERTIONS))] + data[at:],
        data.replace(*(INSERTIONS[n] for n in rng.integers(len(INSERTIONS), size=2))),
        b"\n".join(lines[:k] + lines[k + 1 :]),
        b"\n".join([*lines[:k], lines[m], *lines[k:]]),
    ]
    return choices[rng.integers(len(choices))]


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize("cases", [10, pytest.param(100, marks=pytest.mark.slow)])
def test_a_damaged_file_gives_a_scene_or_an_error_of_our_own(read, name, cases):
    rng = np.random.default_rng([cases, *name.encode()])
    warnings.simplefilter("ignore", UserWarning)
    clean = [WRITERS[name](sample(name, rng)) for _ in range(cases // 10)]
    for data in clean * 10:
        for _ in range(rng.integers(1, 4)):
            data = mutate(data, rng)
        outcome = outcome_of(read, data)
        assert isinstance(outcome, Scene | ImportError) or raised_by_us(outcome), (outcome, data)


def outcome_of(read, data):
    try:
        return read(data)
    except (ValueError, ImportError) as error:
        return error


def raised_by_us(error):
    """Whether the error under the one that adds the file's name comes of a `raise` in bmrf."""
    last = traceback.extract_tb(error.__context__.__traceback__)[-1]
    return "bmrf" in last.filename.split("/")[-4:] and last.line.startswith("raise ")


@pytest.mark.parametrize("name", ["esri", "sgems", "pbm", "plain pbm", "npy", "png", "gzip"])
def test_a_format_that_knows_its_size_refuses_every_truncation(read, name):
    cells = random_cells(np.random.default_rng(0))[:4, :5]
    data = WRITERS[name](cells)
    for end in range(len(data) // 2, len(data)):
        outcome = outcome_of(read, data[:end])
        assert isinstance(outcome, ValueError) or outcome == Scene(cells), data[:end]
