import io

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import bmrf


@pytest.mark.parametrize(
    "flags", ["--ising 0.5", "--beta x=-2,xx=1 --beta x/x=1", "--phi x=-2,xx=-3,x/x=-3"]
)
@pytest.mark.parametrize("method", ["gibbs", "perfect"])
def test_simulate_gives_what_the_library_gives(run, flags, method):
    out = run(f"simulate {flags} --shape 6x9 --seed 0 --method {method}").out
    expected = bmrf.Model.ising(0.5).sample((6, 9), method=method, rng=0)
    assert_array_equal(np.loadtxt(io.StringIO(out)), expected)


def test_simulated_scenes_read_back(run):
    run("simulate run -n 2 --seed 1 --out s.tsv")
    expected = bmrf.load("run").simulate(2, rng=1)
    for k, cells in enumerate(expected, 1):
        assert_array_equal(bmrf.read_scene("s.tsv", where={"scene": k}).values, cells)
    run("simulate --ising 0.1 --shape 8 -n 2 --out s.npy")
    first, second = np.load("s.npy")
    assert first.shape == (8, 8)
    assert (first != second).any()


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("simulate run --shape 5", "not for a run"),
        ("simulate --beta x", "x=-1"),
        ("simulate --beta x=1,x=2", "twice"),
        ("simulate --ising nan", "finite"),
        ("simulate --ising 1 -n 0", "-n must be"),
        ("simulate --ising 1 -n 99999999", "limit"),
        ("simulate --ising 1 -n 2 --out s.txt", "several"),
    ],
)
def test_a_mistake_is_refused(refused, command, message):
    assert message in refused(command)
