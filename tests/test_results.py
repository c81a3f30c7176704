"""The one question, the one result and its notices."""

import dataclasses
import json
import pickle

import numpy as np
import pytest

import rayconvex as rc
from rayconvex.notices import Notice
from rayconvex.wording.answers import explain, flattened, unflattened
from rayconvex.wording.sentences import sentence


def cap(x, rng):
    return -(x @ x) + rng.normal(0, 0.01)


@pytest.mark.parametrize(("shape", "sign"), [("convex", 1), ("concave", -1)])
def test_a_witnesss_contrasts_give_its_excess_on_its_points(shape, sign):
    points = np.array([[0.0, 0], [3, 0], [0, 3], [1, 0.5]])
    study = rc.Study(points, covariance=1e-6, shape=shape)
    study.observe(-sign * (points**2).sum(axis=1))
    found = rc.search(lambda x, rng: sign * cap(x, rng), [[-1, 1]] * 2, shape=shape)
    for witness, rows in [(study.verdict().witness, points), (found.witness, found.points)]:
        truth = witness.contrasts @ (-sign * (witness.points**2).sum(axis=1))
        assert truth.shape == (1,)
        assert 0 < witness.low <= truth[0] + 1e-9 <= witness.high + 2e-9
        assert {*map(tuple, witness.points)} == {
            *map(tuple, rows[[witness.point, *witness.others]])
        }


def test_a_verdict_survives_json_with_its_points():
    study = rc.Study([0, 1, 2], covariance=0.01)
    study.observe([0.0, 3.0, 2.0])
    verdict = study.verdict()
    again = rc.Verdict.from_dict(json.loads(json.dumps(dataclasses.asdict(verdict))))
    assert (again, str(again)) == (verdict, str(verdict))
    assert again.witness.points.tolist() == [[1.0], [0.0], [2.0]]


def test_stored_sentences_are_shown_as_they_were_stored():
    found = rc.search(cap, [[-1, 1]] * 3)
    stored = flattened(found.result)
    del stored["notices"]
    stored["warnings"] = ("An old warning.",)
    stored["explanation"] = ("An old headline.", *found.witness.lines(), "An old promise.")
    for result in (unflattened(stored), unflattened(flattened(unflattened(stored)))):
        assert explain(result) == ["An old headline.", *found.witness.blocks(), "An old promise."]
        assert [sentence(notice) for notice in result.notices] == ["An old warning."]


def test_a_search_result_can_be_pickled():
    found = rc.search(cap, [[-1, 1]])
    assert str(pickle.loads(pickle.dumps(found))) == str(found)


def test_a_notice_from_a_later_version_is_still_shown():
    assert sentence(Notice("not_yet_invented", count=3)) == "not_yet_invented: {'count': 3}"
