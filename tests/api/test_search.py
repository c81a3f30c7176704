"""`rc.search`, with real Python functions."""

import numpy as np
import pytest

import rayconvex as rc
from rayconvex.streams import Purpose, stream


def wells(x, rng, depth=1.0):
    return depth * (x[0] ** 2 - 1) ** 2 + x[1] ** 2 + rng.normal(0, 0.1 + 0.1 * x[0] ** 2)


BOX = [[-1.6, 1.6], [-1, 1]]


def test_calls_is_the_true_count_and_nothing_is_left_behind(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    calls = []

    def counted(x, rng):
        calls.append(x.copy())
        return x.sum() + rng.normal(0, 1 + x[0] ** 2)

    found = rc.search(counted, BOX, budget=333)
    assert (found.label, found.calls, len(calls)) == ("no violation found", 333, 333)
    assert np.array_equal(np.unique(calls, axis=0), np.unique(found.points, axis=0))
    assert not list(tmp_path.iterdir())


def test_it_is_the_ask_and_tell_search_on_the_seeds_streams():
    search = rc.Search(BOX, seed=3)
    while not search.done:
        batch = search.ask()
        streams = [stream(3, Purpose.SIMULATION, n, 0, 0) for n in batch.replications.tolist()]
        search.tell([wells(*call) for call in zip(batch.points, streams, strict=True)])
    assert rc.search(wells, BOX, seed=3).finding == search.result().finding


def test_a_function_that_never_draws_is_answered_at_once():
    found = rc.search(lambda x, rng: np.sqrt(x[0]), [[0, 4]])
    assert found.label == "not convex"
    assert found.calls < 60
    assert "drew no random numbers" in str(found)


def test_the_problems_keys_reach_the_function():
    def stock(x, rng, fixed):
        assert x.dtype == np.int64
        assert (x[:, 0] < x[:, 1]).all()
        return {"cost": fixed * (x[:, 0] > 0) + rng.normal(0, 1, len(x)), "other": 0 * x[:, 0]}

    found = rc.search(
        stock,
        np.array([[0, 9], [0, 9]]),
        names=["s", "S"],
        integer=True,
        constraints=["s + 1 <= S"],
        arguments={"fixed": 6},
        vectorized=True,
        common_random_numbers=False,
        response="cost",
    )
    assert found.points[list(found.witness.others), 0].min() == 0
    assert "cost lies" in found.witness.text
    assert "s = " in found.witness.text


def fragile(x, rng):
    if x[1] > 0.8:
        raise ValueError("out of stock")
    return wells(x, rng)


def test_a_failure_is_an_error_that_names_the_call():
    with pytest.raises(rc.RunError, match="out of stock"):
        rc.search(fragile, BOX)


def test_skipped_failures_are_reported_once():
    found = rc.search(fragile, BOX, on_error="skip")
    assert found.label == "not convex"
    assert ["out of stock" in text for text in found.warnings if "kipped" in text] == [True]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [({"bounds": None}, "bounds"), ({"budget": 5}, "at least 50"), ({"around": [9, 0]}, "outside")],
)
def test_a_refusal_comes_before_any_call(arguments, message):
    with pytest.raises(rc.InputError, match=message):
        rc.search(lambda x, rng: 1 / 0, **{"bounds": BOX, **arguments})
