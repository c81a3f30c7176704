"""The search as a policy: its budget, its order of calls, its refusals and its words."""

import pickle
import re

import numpy as np
import pytest

from rayconvex.api.search import Search
from rayconvex.errors import InputError
from scripts.search_suite import bowl, cube
from tests.policies.searches import dome, plane, run


@pytest.mark.parametrize("common", [True, False])
def test_a_larger_budget_only_adds_calls_and_none_is_asked_twice(common):
    short, long = (run(plane, 2, budget=n, common_random_numbers=common) for n in (611, 1100))
    assert (short.found.calls, len(short.values), long.found.calls) == (611, 611, 1100)
    assert np.array_equal(short.points, long.points[:611])
    assert np.array_equal(short.replications, long.replications[:611])
    assert len(np.unique(np.column_stack([long.points, long.replications]), axis=0)) == 1100
    assert (len(set(long.replications)) == 1100) is not common
    assert not short.search.settled
    assert np.array_equal(np.unique(short.points, axis=0), np.unique(short.found.points, axis=0))
    assert len(short.found.points) == len(np.unique(short.points, axis=0))


def test_any_budget_gives_an_answer_that_it_can_stand_behind():
    whole = run(dome, 2)
    assert whole.search.settled
    for budget in range(50, whole.found.calls + 2, 7):
        part = run(dome, 2, budget=budget)
        assert part.found.calls == min(budget, whole.found.calls)
        assert part.search.settled == (budget >= whole.found.calls)
        assert part.found.witness is None or part.true_excess(dome) > 0


def test_a_pickled_search_goes_on_as_the_original_does():
    search = Search(cube(2), 400)
    assert search.result().label == "no violation found"
    for _ in range(5):
        batch = search.ask()
        search.tell(bowl(batch.points) + np.sin(batch.replications))
    copy = pickle.loads(pickle.dumps(search))
    assert copy.calls == search.calls
    assert np.array_equal(copy.ask().points, search.ask().points)


def test_seeds_differ():
    assert not np.array_equal(*(Search(cube(2), seed=seed).ask().points for seed in (0, 1)))


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda values: values[1:], "one number for each call"),
        (lambda values: np.append(values[1:], np.nan), r"at \(x = .*\) in replication 3 is nan"),
        (lambda values: values + 9, "outside response_range"),
        (lambda values: ["a"] * len(values), "real numbers"),
    ],
)
def test_bad_values_are_refused_and_can_be_told_again(spoil, message):
    search = Search(cube(1), response_range=(-1, 1))
    batch = search.ask()
    with pytest.raises(InputError, match=message):
        search.tell(spoil(batch.points[:, 0]))
    assert search.calls == 0
    assert np.array_equal(search.ask().points, batch.points)
    search.tell(batch.points[:, 0].tolist())
    assert search.calls == len(batch)


def test_a_finished_search_asks_for_nothing():
    with pytest.raises(InputError, match="done"):
        run(dome, 1).search.ask()


@pytest.mark.parametrize(("mean", "label"), [(dome, "not convex"), (bowl, "no violation found")])
def test_masked_calls_are_skipped(mean, label):
    search, rng = Search(cube(2), 2500), np.random.default_rng(0)
    while not search.done:
        points = search.ask().points
        values = mean(points) + rng.normal(0, 0.1, len(points))
        failed = (points[:, 0] > 0.8) | (rng.random(len(points)) < 0.03)
        search.tell(np.ma.array(np.where(failed, 1e9, values), mask=failed))
    found = search.result()
    assert found.label == label
    assert found.witness.excess < 2.2 if found.witness else found.bound < 1
    assert "skipped" in found.warnings[0]


def test_a_simulator_that_always_fails_ends_with_nothing_ruled_out():
    search = Search(cube(2), 1500)
    while not search.done:
        search.tell(np.ma.masked_all(len(search.ask())))
    assert (search.result().calls, search.result().bound) == (1500, None)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"budget": 10}, "Give at least 50"),
        ({"budget": 99.5}, "whole number"),
        ({"bounds": []}, "pair for each"),
        ({"bounds": [[1, 0]]}, "lower one first"),
        ({"bounds": [[0, np.inf]]}, "finite bounds"),
        ({"bounds": [[2, 2]]}, "only one point"),
        ({"bounds": cube(3, 0, 1), "integer": True}, "at least three values"),
        ({"around": [0, 3]}, "x2 = 3, outside its bounds"),
        ({"around": [0]}, "a list of 2"),
        ({"around": [0, np.nan]}, "finite"),
        ({"around": [0, 0.5], "integer": True}, "Round it"),
        ({"around": [1, 1], "constraints": ["x1 + x2 <= 1"]}, "breaks the constraint"),
        ({"names": ["a"]}, "names"),
        ({"shape": "convexx"}, "quasiconvex"),
        ({"alpha": 0}, "above 0"),
        ({"assume": "gaussian"}, "Use one of"),
        ({"response_range": (1, 0)}, "low below high"),
        ({"seed": -1}, "at least 0"),
        ({"batch": 0}, "at least 1"),
        ({"around": "worst"}, "best"),
        ({"search_version": 9}, "1 to 2"),
    ],
)
def test_refusals_name_the_remedy(arguments, message):
    with pytest.raises(InputError, match=message):
        Search(**{"bounds": cube(2), **arguments})


def test_concavity_is_the_mirror_image():
    convex, concave = run(dome, 2, 0), run(bowl, 2, 0, shape="concave")
    assert concave.found.label == "not concave"
    assert np.array_equal(convex.points, concave.points)
    assert concave.found.witness.excess == convex.found.witness.excess
    assert "below the chord" in str(concave.found)
    assert np.array_equal(concave.found.survey.profile[:, 1], -convex.found.survey.profile[:, 1])


@pytest.mark.parametrize("common", [True, False])
def test_the_pictures_data_are_true_of_the_function(common):
    def mean(x):
        return np.sin(3 * x[:, 0]) + 2 * x[:, 1]

    searched = run(mean, 2, 0.05, common_random_numbers=common, search_version=1)
    survey, (start, _, end) = searched.found.survey, searched.chord
    places, means, errors = survey.profile.T
    assert {0, 0.5, 1} < set(places)
    assert len(places) >= 9
    assert means == pytest.approx(mean(start + places[:, None] * (end - start)), abs=0.15)
    assert errors.max() < 0.1
    excess = [mean(survey.points[chord]) @ [-0.5, 1, -0.5] for chord in survey.chords]
    assert survey.excess == pytest.approx(excess, abs=0.25)


def test_a_witness_can_be_typed_in_again_from_its_words():
    searched = run(dome, [[10, 70], [0.05, 0.4]], names=["s", "<q>"], response="cost")
    printed = re.findall(r"s = ([\d.]+), <q> = ([\d.]+)", str(searched.found))
    assert np.array_equal(np.array(printed, float), searched.chord[[1, 0, 2]])
    page = searched.found._repr_html_()
    assert "&lt;q&gt;" in page
    assert "<q>" not in page
    assert repr(searched.found).startswith("SearchResult('not convex', calls=")


def test_finding_nothing_says_what_was_ruled_out_and_what_could_hide():
    found = run(plane, 2, budget=1000).found
    assert (found.label, found.share, found.region) == ("no violation found", 0.5, None)
    assert found.bound <= float(re.search(r"it is at most ([\d.]+) in the units", str(found))[1])
    assert "at most 1 of every 2" in str(found)
    assert "narrow bump" in str(found)
    early = run(plane, 2, budget=100).found
    assert (early.bound, early.share) == (None, None)
    assert "about 1,000 calls" in str(early)
