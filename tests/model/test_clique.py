import copy
import pickle

import numpy as np
import pytest
from oracle import RANGE_ONE, range_one_structures

from bmrf import Clique
from bmrf.model.structure import Partition, closure, pairs_within, structure_of


def test_a_label_is_a_drawing():
    clique = Clique(".x/../x.")
    assert (clique.order, clique.offsets, str(clique)) == (2, ((0, 1), (2, 0)), ".x/../x.")
    assert (Clique("empty").order, str(Clique("empty"))) == (0, "empty")


def test_types_sort_as_structures_print():
    assert [str(c) for c in sorted(map(Clique, reversed(RANGE_ONE)))] == RANGE_ONE


def test_copies_are_equal():
    clique = Clique("xx/x.")
    assert {Clique(clique), copy.deepcopy(clique), pickle.loads(pickle.dumps(clique))} == {clique}


@pytest.mark.parametrize(
    ("label", "cause"),
    [
        ("", "no node"),
        ("..", "no node"),
        ("xo", "use only"),
        ("XX", "use only"),
        ("xx/x", "differ in length"),
        ("xx/", "differ in length"),
        (".x", "write 'x'"),
        ("xx/..", "write 'xx'"),
        ("x" * 13, "limit"),
    ],
)
def test_a_malformed_label_is_explained(label, cause):
    with pytest.raises(ValueError, match=cause):
        Clique(label)


def test_a_label_must_be_text():
    with pytest.raises(TypeError, match="label"):
        Clique(3)


def test_range_one_has_39_structures():
    assert len(range_one_structures()) == 39
    assert len(pairs_within(5)) == 60


def test_a_structure_that_is_not_dense_names_what_it_lacks():
    with pytest.raises(ValueError, match=r"not dense.*'x/x', '\.x/x\.'"):
        Partition.parse(["x", "xx", "xx/x."])


def test_eligible_types_are_the_same_however_a_structure_was_reached():
    rng = np.random.default_rng(0)
    structure = closure([Clique("x")])
    for _ in range(300):
        options = sorted({*pairs_within(2), *structure.higher} - structure.members)
        if rng.random() < 0.7:
            structure = structure.plus(options[rng.integers(len(options))])
        elif structure.pairs:
            structure = structure.minus(structure.leaves[rng.integers(len(structure.leaves))])
        assert structure.higher == type(structure)(structure.members).higher
    assert max(clique.order for clique in structure.cliques) >= 4


def test_eligible_types_are_those_that_keep_the_structure_dense():
    dense = {structure.members for structure in range_one_structures()}
    for members in dense:
        higher = [c for c in map(Clique, RANGE_ONE) if c.order > 2 and members | {c} in dense]
        assert structure_of(members).higher == set(higher)


@pytest.mark.parametrize(
    ("spec", "label"),
    [
        (["x", ("xx", "x/x")], "empty | x | xx x/x"),
        ([("x/x", Clique("empty")), "x"], "empty x/x | x"),
        ("empty | x xx", "empty | x xx"),
        ("x xx", "empty | x | xx"),
        ([], "empty"),
    ],
)
def test_partitions_are_read_and_printed(spec, label):
    assert str(Partition.parse(spec)) == label
    assert Partition.from_label(label) == Partition.parse(spec)


def test_a_type_is_in_one_cell():
    with pytest.raises(ValueError, match="twice"):
        Partition.parse(["x", ("x", "xx")])
