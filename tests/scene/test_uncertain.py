"""Detections, visits and evidence."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from bmrf import Scene

nan = np.nan
FOUND, MADE = np.array([[2, 0, 0], [0, 1, 3]]), np.array([[3, 3, 0], [1, 1, 3]])
GAPPY = [[1, nan, nan], [0, nan, 1]]
ODDS = [[0, -1.5, nan], [nan, 2, 0]]


def test_only_a_cell_with_a_detection_is_observed():
    scene = Scene.from_detections(FOUND, MADE, region=[[1, 1, 1], [1, 1, 0]])
    assert_array_equal(scene.values, [[1, nan, nan], [nan, 1, nan]])
    assert_array_equal(scene.detections, np.array([[2, 0, 0], [0, 1, 0]]), strict=True)
    assert_array_equal(scene.visits, np.array([[3, 3, 0], [1, 1, 0]]), strict=True)
    assert "3 detections in 8 visits" in repr(scene)
    assert scene.to_frame().visits.tolist() == [3, 3, 0, 1, 1]


def test_one_number_of_visits_holds_wherever_there_is_a_count():
    assert_array_equal(Scene.from_detections([[1, nan, 0]], 2).visits, [[2, 0, 2]])


def test_evidence_is_zero_where_there_is_none():
    scene = Scene(GAPPY, evidence=ODDS)
    assert_array_equal(scene.evidence, [[0, -1.5, 0], [0, 2, 0]])
    assert "evidence at 2 cells" in repr(scene)
    assert scene.to_frame().evidence.tolist() == [0, -1.5, 0, 0, 2, 0]


def test_they_take_part_in_equality_and_survive_pickling():
    scenes = [
        Scene(np.where(FOUND, 1, nan)),
        Scene.from_detections(FOUND, MADE),
        Scene.from_detections(FOUND, MADE + 1),
        Scene.from_detections(FOUND > 0, MADE),
        Scene.from_detections(FOUND, MADE, evidence=FOUND == 0),
        Scene(GAPPY, evidence=ODDS),
        Scene(GAPPY, evidence=np.negative(ODDS)),
    ]
    assert len({*scenes, *pickle.loads(pickle.dumps(scenes))}) == len(scenes)
    assert not {"detections", "visits", "evidence"} & scenes[0]._to_plain().keys()


def test_covariates_are_needed_wherever_something_was_seen():
    Scene.from_detections(FOUND, MADE, covariates={"h": [[1, 2, nan], [3, 4, 5]]})
    gap = {"h": [[1, nan, 2], [3, 4, 5]]}
    with pytest.raises(ValueError, match=r"'h' is missing.*\[0, 1\]"):
        Scene.from_detections(FOUND, MADE, covariates=gap)
    with pytest.raises(ValueError, match=r"'h' is missing.*\[0, 1\]"):
        Scene(GAPPY, evidence=ODDS, covariates=gap)


@pytest.mark.parametrize(
    ("found", "made", "message"),
    [
        (FOUND, 2, r"more detections than visits \(3 in 2\) at cell \[1, 2\]"),
        (FOUND / 2, MADE, "detections must be whole"),
        (FOUND, -MADE, "visits must be whole"),
        (FOUND, MADE.T, "visits has shape"),
        (FOUND, None, "not None"),
        (0 * FOUND, 0, "no cell .* has a visit"),
        (np.where(FOUND, FOUND, nan), MADE, "detections is missing"),
    ],
)
def test_bad_counts_name_the_cause(found, made, message):
    with pytest.raises((ValueError, TypeError), match=message):
        Scene.from_detections(found, made)


@pytest.mark.parametrize(
    ("odds", "message"),
    [(np.ones((2, 3)), "for unobserved cells"), ([[0, np.inf, 0], [0, 0, 0]], "finite")],
)
def test_bad_evidence_names_the_cause(odds, message):
    with pytest.raises(ValueError, match=message):
        Scene(GAPPY, evidence=odds)
