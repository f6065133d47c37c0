"""Answers found without a Markov chain, and the Monte Carlo error of answers found with one."""

import itertools
from functools import cache

import numpy as np

from bmrf.model.clique import Clique
from bmrf.model.prior import law_of
from bmrf.model.structure import Partition, structure_of
from bmrf.sampler.state import Point

RANGE_ONE = "x xx x/x x./.x .x/x. xx/x. xx/.x x./xx .x/xx xx/xx".split()  # noqa: SIM905
# A correct sampler passes this many standard errors once in 150,000 comparisons.
Z = 4.5


@cache
def range_one_structures():
    """Every dense structure of range 1, by trying every set of types."""
    found = []
    for on in itertools.product([False, True], repeat=len(RANGE_ONE)):
        shapes = [set(Clique(label).offsets) for label in itertools.compress(RANGE_ONE, on)]
        if all(_has(shapes, nodes - {node}) for nodes in shapes for node in nodes):
            found.append(structure_of(map(Clique, itertools.compress(RANGE_ONE, on))))
    return found


def _has(shapes, nodes):
    if not nodes:
        return True
    top, left = min(i for i, _ in nodes), min(j for _, j in nodes)
    return {(i - top, j - left) for i, j in nodes} in shapes


def tags_of(n):
    """Every partition of `n` things, as the group of each."""
    tags = [(0,)]
    for _ in range(n - 1):
        tags = [(*head, cell) for head in tags for cell in range(max(head) + 2)]
    return tags


def partitions_of(structure):
    return [Partition(structure, group_of) for group_of in tags_of(len(structure))]


def draw_from_prior(prior, rng, n_kappa=0):
    """A point and its hyper-parameters."""
    hyper = law_of(prior).draw_hyper(rng)
    partition = law_of(prior).draw_partition(law_of(prior).draw_structure(hyper, rng), rng)
    values = rng.normal(0, np.sqrt(hyper.sigma2), partition.n_groups)
    return Point(partition, values - values[0], rng.normal(0, prior.kappa_sd, n_kappa)), hyper


def every_scene(shape):
    codes = np.arange(2 ** (shape[0] * shape[1]))
    return (codes[:, None] >> np.arange(shape[0] * shape[1]) & 1).reshape(-1, *shape)


def count_in(scenes, label):
    shifted = (np.roll(scenes, (-i, -j), axis=(1, 2)) for i, j in Clique(label).offsets)
    return np.prod(list(shifted), axis=0).sum(axis=(1, 2))


def mean_and_error(series, batches=24):
    """The mean of a column of a trace, and its standard error from the means of long batches."""
    values = np.asarray(series, float)
    means = [batch.mean() for batch in np.array_split(values, batches)]
    return values.mean(), np.std(means, ddof=1) / np.sqrt(batches)


def assert_agrees(name, series, expected, other_error=0.0, slack=0.0):
    """`other_error` is the standard error of `expected`, and `slack` a known bound on bias."""
    mean, error = mean_and_error(series)
    if np.asarray(series).dtype == bool:
        # An event may be too rare for the batches to show its noise.
        error = max(error, np.sqrt(4 * expected * (1 - expected) / len(series)))
    # The error is itself estimated, from 24 batches: 5.5 is to Student's t about what Z is to z.
    tolerance = 5.5 * np.hypot(error, other_error) + slack
    assert abs(mean - expected) <= tolerance, (
        f"{name}: {mean:.4f} is not {expected:.4f} ± {tolerance:.4f}"
    )
