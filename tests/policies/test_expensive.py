"""What makes a search worth its calls: early proofs, earlier runs, batches, and partial answers."""

import pickle

import numpy as np
import pandas as pd
import pytest

from rayconvex.api.search import Search
from rayconvex.policies.exploring import draws
from scripts.search_suite import PLAIN, Case, bowl, cube, drive, wells
from tests.policies.searches import dome, plane, run

BOX = [[-1.6, 1.6], [-1, 1]]


def earlier(mean, deviation=0.1):
    rng = np.random.default_rng(99)
    points = rng.uniform(*np.transpose(BOX), (150, 2))
    values = mean(points) + rng.normal(0, deviation, 150)
    return pd.DataFrame(points, columns=["x1", "x2"]).assign(value=values)


def test_a_plain_violation_takes_under_100_calls_and_under_70_after_earlier_runs():
    case, start = PLAIN["Two wells 2"](None), earlier(wells)
    assert np.median([case.search(seed).calls for seed in range(1000, 1003)]) <= 100
    assert np.median([case.search(seed, start=start).calls for seed in range(1000, 1003)]) <= 70
    assert case.search(1000, search_version=1).calls > 100


def test_earlier_runs_guide_but_prove_nothing():
    start = earlier(lambda x: 50 * dome(x))
    misled, alone = (run(bowl, BOX, 0.1, 120, **given) for given in ({"start": start}, {}))
    assert (misled.found.label, misled.found.calls) == ("no violation found", 120)
    assert len(misled.found.observations) == 120
    assert abs(misled.points[[0, 2]]).min() > 0.99 > abs(alone.points[[0, 2]]).min()


@pytest.mark.parametrize(("mean", "deviation"), [(wells, 0.3), (plane, 0.3), (wells, 0)])
def test_every_request_but_the_budgets_last_fills_a_batch_with_new_calls(mean, deviation):
    search, rng, batches = Search(BOX, 250, batch=16), np.random.default_rng(0), []
    while not search.done:
        batches.append(batch := search.ask())
        search.tell(mean(batch.points) + rng.normal(0, deviation, len(batch)), deviation > 0)
    assert min(map(len, batches if search.settled else batches[:-1])) >= 16
    assert not search.result().observations.duplicated(["x1", "x2", "replication"]).any()
    assert (search.label == "not convex") == (mean is wells)


def test_a_budget_that_ends_before_the_proof_gives_the_suspect_and_its_cost():
    whole, found = run(wells, BOX).found, run(wells, BOX, budget=60).found
    assert (found.label, found.witness, whole.suspect) == ("no violation found", None, None)
    assert np.array_equal(found.suspect.points, whole.witness.points)
    assert found.suspect.excess == pytest.approx(whole.witness.excess, abs=0.2)
    assert found.result.suspect_calls == pytest.approx(whole.calls - 60, abs=6)
    assert "unproven" in str(found)


@pytest.mark.parametrize(
    ("mean", "shape", "words"),
    [
        (bowl, "convex", "curves upward in every direction"),
        (dome, "concave", "curves downward in every direction"),
        (plane, "convex", "no clear curvature in any direction"),
    ],
)
def test_the_fitted_curvature_is_marked_as_a_models(mean, shape, words):
    text = str(run(mean, 2, 0.05, 90, shape=shape).found)
    assert f"{words}. That is a model's estimate" in text


@pytest.mark.parametrize(("budget", "fresh"), [(60, False), (170, True)])
@pytest.mark.parametrize(("shape", "sign"), [("convex", 1), ("concave", -1)])
def test_the_best_point_is_near_the_optimum(budget, fresh, shape, sign):
    def mean(x):
        return sign * (5 + bowl(x - 0.3))

    found = run(mean, 2, 0.05, budget, shape=shape).found
    assert found.result.best_is_fresh == fresh
    assert found.best.point == pytest.approx([0.3, 0.3], abs=0.4)
    assert found.best.low <= found.best.mean <= found.best.high
    assert found.best.mean == pytest.approx(mean(found.best.point[None])[0], abs=0.15)


@pytest.mark.slow
@pytest.mark.parametrize("budget", [60, 170])
def test_the_best_points_interval_allows_for_its_choice(budget):
    """On a constant the lowest of many values is far too low, as a plain interval would show."""
    results = [Case(lambda x: 0 * x[:, 0], cube(1), 1.0).search(n, budget) for n in range(20)]
    assert sum(found.best.low <= 0 <= found.best.high for found in results) >= 17
    assert sum(found.observations.value.min() + 1.96 >= 0 for found in results) < 17


def test_a_pickle_never_gives_its_values_to_other_points(monkeypatch):
    search = Search(BOX, 80)
    made = drive(search, lambda points, replications: bowl(points) + np.sin(replications))
    stored, points = pickle.dumps(search), draws.points
    monkeypatch.setattr(draws, "points", lambda *arguments: 0.9 * points(*arguments))
    found = pickle.loads(stored).result()
    assert found.calls == 12
    assert "cannot go on" in found.warnings[0]
    assert found.observations.equals(made.observations)
