"""`rc.search`, with real Python functions."""

import json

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
    assert found.label == "no violation found"
    assert found.calls == len(calls) == len(found.observations) == 333
    assert np.array_equal(np.unique(calls, axis=0), np.unique(found.points, axis=0))
    assert not list(tmp_path.iterdir())


def test_it_is_the_ask_and_tell_search_on_the_seeds_streams():
    search = rc.Search(BOX, seed=3)
    while not search.done:
        batch = search.ask()
        streams = [stream(3, Purpose.SIMULATION, n, 0, 0) for n in batch.replications.tolist()]
        search.tell([wells(*call) for call in zip(batch.points, streams, strict=True)])
    found, told = rc.search(wells, BOX, seed=3), search.result()
    assert (found.witness, found.best) == (told.witness, told.best)
    assert found.calls == told.calls + 2  # It repeats two calls, to check the function.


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


def test_single_precision_that_was_scaled_afterwards_is_no_witness():
    def loss_percent(weights, rng):
        gains = rng.normal(0.04, 0.25, (300, 4)).astype(np.float32)
        return -100 * (gains @ weights.astype(np.float32)).mean().item()

    assert rc.search(loss_percent, [[0, 1]] * 4, 1500).label == "no violation found"
    assert rc.search(loss_percent, [[0, 1]] * 4, 1500, search_version=1).label == "not convex"


def test_a_result_is_a_table_and_plain_data():
    found = rc.search(wells, BOX, 60, names=["value", "t"], integer=["t"])
    assert list(found.observations) == ["value", "t", "replication", "value_"]
    assert found.observations.t.dtype == np.int64
    data = json.loads(json.dumps(found.to_dict(), allow_nan=False))
    assert (data["label"], data["calls"], data["witness"]) == (
        "no violation found",
        found.calls,
        None,
    )
    assert (data["suspect"]["points"], data["suspect"]["low"]) == (
        found.suspect.points.tolist(),
        None,
    )
    assert data["best"]["point"] == found.best.point.tolist()


def test_earlier_runs_that_cannot_be_used_are_reported(tmp_path):
    runs = rc.search(wells, BOX, 50).observations.assign(owner="me")
    runs.loc[0, "x1"] = 7
    runs.to_csv(tmp_path / "runs.csv", index=False)
    warnings = " ".join(rc.search(wells, BOX, 50, start=tmp_path / "runs.csv").warnings)
    assert "outside" in warnings
    assert "owner" in warnings


@pytest.mark.slow
def test_a_stored_search_is_the_same_is_paid_for_once_and_can_start_another(tmp_path):
    options = {
        "budget": 300,
        "batch": 4,
        "shape": "quasiconvex",
        "along": ["x1"],
        "progress": False,
    }
    plain = rc.search(wells, BOX, **options)
    stored = rc.search(wells, BOX, output=tmp_path / "one", **options)
    files = sorted((tmp_path / "one/observations").iterdir())
    again = rc.search(wells, BOX, output=tmp_path / "one", **options)
    assert sorted((tmp_path / "one/observations").iterdir()) == files
    assert plain.to_dict() == stored.to_dict() == again.to_dict()
    assert plain.observations.equals(again.observations)
    assert rc.load(tmp_path / "one", last=True).calls.tolist() == [plain.calls]
    assert rc.search(wells, BOX, start=tmp_path / "one").calls < 60 < plain.calls
    with pytest.raises(rc.InputError, match="no calls with the inputs a, b"):
        rc.search(wells, BOX, names=["a", "b"], start=tmp_path / "one")
