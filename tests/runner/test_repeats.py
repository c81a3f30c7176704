"""Repeated calls: a simulator that keeps state is named, and a changed one is never mixed in."""

import numpy as np
import pytest

import rayconvex as rc
from rayconvex.cli.main import main
from rayconvex.store.reader import Results

WARNING = "A repeated call gave another value"
# Whether a folder exists sets its sign: a change that no recording of files that are read can see.
MODEL = """
import os
import numpy as np

def sign():
    with open("../calls", "a") as log:
        log.write(".")
    return -1 if os.path.isdir("../flipped") else 1

def cost(point, rng):
    return sign() * point[0] ** 2 + rng.normal(0, 0.01)

def costs(points, rng):
    return sign() * points[:, 0] ** 2 + rng.normal(0, 0.01, len(points))

def timed(point, rng):
    return {"cost": cost(point, rng), "seconds": np.random.default_rng().random()}

def unseeded(point, rng):
    return cost(point, np.random.default_rng())
"""


class Desk:
    """A queue whose backlog is carried from one call to the next, unless it is `emptied`."""

    def __init__(self, emptied):
        self.emptied, self.backlog, self.calls = emptied, 0.0, 0

    def day(self, point, rng):
        self.calls += 1
        self.backlog, total = 0.0 if self.emptied else self.backlog, 0.0
        for work in rng.normal(2.0, 0.5, 30):
            self.backlog = max(0.0, self.backlog + work - point[0])
            total += self.backlog
        return total / 30


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Runs the command, and returns its status, all that it printed, and the function's calls."""
    (tmp_path / "work").mkdir()
    (tmp_path / "work/hidden.py").write_text(MODEL)
    monkeypatch.chdir(tmp_path / "work")

    def run(settings, function="cost"):
        (tmp_path / "calls").write_text("")
        common = (
            f"problem._target_=hidden.{function} problem.bounds=[[-1,1]] cluster.executor=local"
        )
        design = "" if "search" in settings else "design=grid design.levels=3 estimator=vanilla"
        status = main(["run", "-m", *f"{common} {design} {settings}".split()])
        printed = " ".join("".join(capsys.readouterr()).split())
        return status, printed, len((tmp_path / "calls").read_text())

    return run


@pytest.mark.parametrize("emptied", [False, True])
def test_a_search_warns_of_a_simulator_that_keeps_state_and_of_no_other(emptied):
    for seed in range(2):
        desk = Desk(emptied)
        found = rc.search(desk.day, [[1.7, 3.0]], budget=400, seed=seed)
        assert (WARNING in str(found)) is not emptied
        assert desk.calls - 2 <= found.calls <= desk.calls


def test_state_that_sets_in_late_is_caught_before_the_witness_is_reported():
    calls = []

    def leaking(point, rng):
        calls.append(point)
        return -(point[0] ** 2) + rng.normal(0, 0.3) + 1e-3 * max(len(calls) - late, 0)

    late = np.inf
    clean = rc.search(leaking, [[-1, 1]])
    late = len(calls) - 3
    calls.clear()
    found = rc.search(leaking, [[-1, 1]])
    assert found.label == clean.label == "not convex"
    assert WARNING in str(found)
    assert WARNING not in str(clean)


def test_a_log_pays_for_its_repeats_once_and_they_are_counted(run):
    status, printed, calls = run("iterations=9 assume=normal shape=concave alpha=0.05,0.1")
    assert (status, calls) == (0, 3 * 13 + 2)
    assert "41 made" in printed
    assert "39 reused" in printed
    assert WARNING not in printed
    assert run("iterations=9 shape=concave,convex sampling_seed=1")[2] == 0
    assert run("iterations=11 assume=normal shape=concave")[2] == 3 * 2 + 1


def test_randomness_of_its_own_is_allowed_and_every_study_of_the_log_says_so(run):
    for settings, made in [
        ("iterations=2", 3 * 6 + 1),
        ("iterations=2 alpha=0.1", 0),
        ("iterations=3", 3),
    ]:
        status, printed, calls = run(settings, "unseeded")
        assert (status, calls) == (0, made)
        assert WARNING in printed


@pytest.mark.slow
def test_only_the_output_that_is_asked_about_must_repeat(run):
    assert WARNING not in run("iterations=2 problem.response=cost", "timed")[1]
    status, printed, _ = run("iterations=3 problem.response=cost", "timed")
    assert (status, WARNING in printed) == (0, False)
    assert WARNING in run("iterations=2 problem.response=seconds", "timed")[1]


@pytest.mark.parametrize(
    ("function", "first", "longer"),
    [
        ("cost", "iterations=2", "iterations=4 alpha=0.05,0.1"),
        pytest.param(
            "costs",
            "iterations=2 problem.vectorized=true",
            "iterations=4 problem.vectorized=true",
            marks=pytest.mark.slow,
        ),
        pytest.param(
            "cost", "design=search budget=150", "design=search budget=300", marks=pytest.mark.slow
        ),
    ],
    ids=["design", "vectorized", "search"],
)
def test_a_model_that_changed_unseen_adds_nothing_to_the_log(
    run, tmp_path, function, first, longer
):
    def logged():
        results = Results("results")
        return sum(map(len, results.log(results.studies()[0].log).cells))

    run(first, function)
    before = logged()
    (tmp_path / "flipped").mkdir()
    status, printed, calls = run(longer, function)
    assert (status, calls, logged()) == (1, 2, before)
    assert "no longer the one whose results are stored" in printed

    (tmp_path / "flipped").rmdir()
    status, printed, _ = run(longer, function)
    assert (status, WARNING in printed) == (0, False)
    assert logged() > before
