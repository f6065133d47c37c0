import math
import pickle
from collections import Counter
from itertools import product

import numpy as np
import pytest
from oracle import partitions_of, range_one_structures, tags_of
from scipy import special, stats

from bmrf import Clique, Prior, Scene
from bmrf.model.hyper import Hyper
from bmrf.model.partitions import log_partition_prior, log_values_prior
from bmrf.model.prior import law_of
from bmrf.model.prior_law import TIES
from bmrf.model.structure import Partition, closure
from bmrf.sampler.problem import Problem

HYPER = Hyper(eta=0.3, p_star=0.7, sigma2=0.5)


def cell_count_chances(n):
    counts = special.stirling2(n, np.arange(1, n + 1))
    return counts * np.exp([log_partition_prior(n, r) for r in range(1, n + 1)])


@pytest.mark.parametrize("max_order", [None, 3, 2, 1])
def test_the_prior_sums_to_one_over_structures_and_partitions(max_order):
    prior = Prior(max_range=1, max_order=max_order)
    total = sum(
        math.exp(law_of(prior).log_structure(structure, HYPER))
        * cell_count_chances(len(structure)).sum()
        for structure in range_one_structures()
        if all(map(law_of(prior).allows, structure.cliques))
    )
    assert total == pytest.approx(1)


def test_published_partition_probabilities():
    assert cell_count_chances(2) == pytest.approx([0.6667, 0.3333], abs=5e-5)
    assert cell_count_chances(3) == pytest.approx([0.4615, 0.4615, 0.0769], abs=5e-5)
    assert cell_count_chances(4) == pytest.approx([0.4058, 0.4058, 0.1739, 0.0145], abs=5e-5)
    assert log_partition_prior(4, 3) == pytest.approx(-3.540959, abs=1e-6)
    assert log_partition_prior(11, 6) == pytest.approx(-14.802035, abs=1e-6)


def test_values_are_differences_of_independent_normals():
    values = np.array([0, 0.4, -1.3, 2.0])
    law = stats.multivariate_normal(cov=0.7 * (np.eye(3) + 1))
    assert log_values_prior(values, 0.7) == pytest.approx(law.logpdf(values[1:]))


def quantiles(grid, log_density):
    mass = np.exp([log_density(x) for x in grid]).cumsum()
    return np.interp([0.025, 0.5, 0.975], mass / mass[-1], grid)


@pytest.mark.parametrize(
    ("types", "expected"), [("xx x/x", [0.913, 1.618, 3.051]), ("xx/xx", [0.709, 1.132, 1.888])]
)
def test_eta_given_the_paper_s_structures(types, expected):
    prior, structure = Prior(), closure(map(Clique, types.split()))
    law = law_of(prior).hypers["eta"].log_density
    grid = np.arange(0.2, 10, 0.002)
    found = quantiles(grid, lambda eta: law(eta) + law_of(prior).log_pairs(structure, eta))
    assert found == pytest.approx(expected, abs=0.003)


def test_sigma2_given_the_ising_values():
    values, law = np.array([0, -1.6, -2.4]), law_of(Prior()).hypers["sigma2"].log_density
    found = quantiles(np.arange(0.01, 150, 0.005), lambda s: law(s) + log_values_prior(values, s))
    assert found == pytest.approx([0.639, 3.864, 23.357], abs=0.01)


def assert_frequencies(drawn, chances):
    counts = Counter(drawn)
    assert set(counts) <= set(chances)
    expected = np.array(list(chances.values())) * len(drawn)
    assert stats.chisquare([counts[key] for key in chances], expected).pvalue > 1e-5


def test_sampled_structures_follow_the_prior():
    prior, rng = Prior(max_range=1, **HYPER._asdict()), np.random.default_rng(0)
    drawn = [prior.sample(rng)._structure for _ in range(2500)]
    chances = {s: math.exp(law_of(prior).log_structure(s, HYPER)) for s in range_one_structures()}
    assert_frequencies(drawn, chances)


def test_sampled_partitions_follow_the_prior():
    structure, rng = closure(map(Clique, ["xx", "x/x", "x.x"])), np.random.default_rng(0)
    chances = {p: math.exp(log_partition_prior(5, p.n_groups)) for p in partitions_of(structure)}
    assert_frequencies(
        [law_of(Prior()).draw_partition(structure, rng) for _ in range(4000)], chances
    )


ALIKE = pytest.mark.parametrize(
    ("symmetry", "ties"), [("none", "order"), ("none", "none"), *product(("mirror", "full"), TIES)]
)


def chances_of_partitions(prior):
    """Of every partition of range 1 that the prior allows, by trying all partitions of orbits."""
    law, chances = law_of(prior), {}
    for structure in range_one_structures():
        orbits = sorted({law.orbit(clique) for clique in structure.cliques})
        if sum(map(len, orbits)) > len(structure) or not all(map(law.allows, structure.cliques)):
            continue
        for tags in tags_of(len(orbits)):
            tag = {clique: t for orbit, t in zip(orbits, tags, strict=True) for clique in orbit}
            partition = Partition.from_tags(structure, map(tag.get, structure.cliques))
            if law.objection(partition) is None:
                log_chance = law.log_structure(structure, HYPER) + law.log_partition(partition)
                chances[partition] = math.exp(log_chance)
    return chances


@ALIKE
def test_with_symmetry_and_ties_the_prior_sums_to_one_and_its_draws_follow_it(symmetry, ties):
    # Without symmetry there are too many partitions of the larger structures to try.
    order = 2 if symmetry == "none" else None
    prior = Prior(max_range=1, max_order=order, symmetry=symmetry, ties=ties, **HYPER._asdict())
    chances = chances_of_partitions(prior)
    assert sum(chances.values()) == pytest.approx(1)

    def partition_of(model):
        cliques = model._structure.cliques
        return Partition.from_tags(model._structure, (round(model.phi(c), 9) for c in cliques))

    rng = np.random.default_rng(0)
    drawn = [partition_of(prior.sample(rng)) for _ in range(1000)]
    assert set(drawn) <= set(chances)
    # Rare partitions are pooled by their size, for the chi-squared law to hold.
    pools, pooled = {}, Counter()
    for partition, chance in chances.items():
        pools[partition] = partition if chance > 0.005 else len(partition.structure) > 6
        pooled[pools[partition]] += chance
    assert_frequencies([pools[partition] for partition in drawn], pooled)


def test_an_orbit_has_one_coin():
    law, structure = law_of(Prior.isotropic(max_range=1)), closure([Clique("xx"), Clique("x/x")])
    chance = math.exp(-HYPER.eta) * (1 - math.exp(-HYPER.eta * math.sqrt(2)))
    assert law.log_structure(structure, HYPER) == pytest.approx(math.log(chance))


@pytest.mark.parametrize(
    ("arguments", "structure", "cause"),
    [
        ({"symmetry": "full"}, "x | xx", "does not tie 'xx' with its image 'x/x'"),
        ({"symmetry": "full"}, "x | xx | x/x", "does not tie 'xx' with its image 'x/x'"),
        ({"symmetry": "mirror"}, "x | x./.x | .x/x.", "does not tie .* with its image"),
        ({"ties": "order"}, "empty | x xx", "ties 'x' with 'xx'"),
        ({"ties": "none"}, "x | xx x/x", "ties 'xx' with 'x/x'"),
        ({"max_order": 1}, "x | xx", "holds 'xx'"),
        ({"p_star": 0}, "x xx x/x x./.x xx/.x", "holds 'xx/.x'"),
    ],
)
def test_a_structure_that_the_prior_rules_out_is_told_why(arguments, structure, cause):
    with pytest.raises(ValueError, match=f"{cause}.*rules out"):
        pose((9, 9), "padded", Prior(**arguments), structure)
    assert pose((9, 9), "padded", Prior(), structure).fixed


def test_a_prior_travels_and_prints():
    prior = pickle.loads(pickle.dumps(Prior(max_range=2, eta=stats.gamma(2, scale=3))))
    assert repr(prior) == "Prior(max_range=2, eta=gamma(2, scale=3))"


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"max_range": 0}, "at least 1"),
        ({"max_range": 10**6}, "at most"),
        ({"max_order": 13}, "at most 12"),
        ({"eta": 0}, "positive"),
        ({"eta": np.nan}, "finite"),
        ({"eta": "3"}, "frozen"),
        ({"eta": stats.gamma}, "frozen"),
        ({"eta": stats.poisson(3)}, "continuous"),
        ({"sigma2": stats.norm(3)}, "runs from"),
        ({"sigma2": stats.gamma(-1)}, "valid parameters"),
        ({"p_star": 1.5}, "between 0 and 1"),
        ({"p_star": stats.expon()}, "between 0 and 1"),
        ({"kappa_sd": 0}, "positive"),
    ],
)
def test_bad_priors_are_explained(arguments, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        Prior(**arguments)


def pose(shape, boundary, prior=None, structure=None):
    return Problem.pose(Scene(np.eye(*shape), boundary=boundary), prior, structure)


def test_the_default_range_is_five_or_what_a_torus_allows():
    ranges = [pose((side, 40), "torus").prior.max_range for side in (4, 6, 7, 15, 16, 40)]
    assert ranges == [1, 1, 2, 4, 5, 5]
    assert pose((2, 2), "padded").prior.max_range == 5


@pytest.mark.parametrize("shape", [(1, 1), (2, 30), (20, 20), (14, 179)])
def test_padding_keeps_opposite_edges_apart(shape):
    for side, padded in zip(shape, pose(shape, "padded").tori[0].shape, strict=True):
        assert padded >= max(side + 5, 16)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (((3, 9), "torus"), "too small.*padded"),
        (((9, 9), "torus", Prior(max_range=3)), "lower the range to 2"),
        (((9, 9), "torus", None, ["x", "x..x"]), "too small"),
        (((9, 9), "padded", Prior(max_range=1), ["x", "x.x"]), "rules out"),
        (((9, 9), "padded", Prior(p_star=1)), "below 1"),
        (((9, 9), "padded", {"max_range": 1}), "bmrf.Prior"),
    ],
)
def test_arguments_that_do_not_go_together_are_explained(arguments, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        pose(*arguments)
