"""Other shapes, `along` and log scales as keys of a run."""

import numpy as np
import pytest

from rayconvex.errors import InputError
from rayconvex.store.reader import Results
from tests.runner.sweeps import plans_of, run_here

# Increasing and concave in a, decreasing and convex in b, and convex in log(a).
MODEL = """
def cost(point, rng):
    with open("../calls", "a") as log:
        log.write(".")
    return point[0] ** 0.5 + 1 / point[1] + rng.normal(0, 0.01) * point[0] ** 0.1
"""
RUN = (
    "problem._target_=root.cost problem.bounds=[[1,16],[1,3]] estimator=vanilla assume=normal "
    "noise=independent iterations=8"
)
GRID = f"{RUN} problem.names=[a,b] design=grid design.levels=3"


@pytest.fixture(autouse=True)
def calls(tmp_path, monkeypatch):
    (tmp_path / "work").mkdir()
    (tmp_path / "work/root.py").write_text(MODEL)
    monkeypatch.chdir(tmp_path / "work")
    return lambda: len((tmp_path / "calls").read_text())


def labels(command):
    return [record.result.label for record in run_here(command, "out")]


def test_another_shape_on_the_same_design_simulates_nothing(calls):
    assert labels(GRID) == ["not convex"]
    paid = calls()
    assert labels(f"{GRID} shape=convex along=[b]") == ["convex"]
    assert labels(f"{GRID} shape=increasing along=[a],[b]") == ["increasing", "not increasing"]
    assert calls() == paid


@pytest.mark.slow
def test_a_log_scale_makes_a_geometric_design_and_asks_on_that_scale():
    (record,) = run_here(f"{GRID} problem.log_scale=[a] along=[a]", "out")
    assert record.result.label == "convex"
    assert np.unique(Results("out").points(record)[:, 0]) == pytest.approx([1, 4, 16])
    assert record.log != plans_of(GRID)[0].plan.log


def test_given_points_share_their_calls_between_scales():
    points = "problem.names=[a,b] design.points=[[1,1],[4,1],[16,1]]"
    plain, logged = plans_of(f"{RUN} {points} problem.log_scale=null,[a]")
    assert plain.plan.log == logged.plan.log
    assert plain.plan.id != logged.plan.id


def test_along_means_another_study_once_the_names_are_swapped():
    plans = plans_of(f"{RUN} design=grid along=[a] problem.names=[a,b],[b,a]")
    assert len({study.plan.id for study in plans}) == 2


@pytest.mark.parametrize("key", ["along", "problem.log_scale"])
def test_an_unknown_input_is_refused_by_name(key):
    with pytest.raises(InputError, match="price"):
        plans_of(f"{GRID} {key}=[price]")
