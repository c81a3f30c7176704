"""Skipping failed calls, and choosing among a simulator's outputs."""

import numpy as np
import pytest

import rayconvex as rc
from rayconvex.errors import RunError
from rayconvex.runner.log import Failure
from rayconvex.runner.skipping import SkippedCalls
from rayconvex.store.reader import Results
from rayconvex.wording.sentences import sentence
from tests.runner.probe import TARGET
from tests.runner.sweeps import assert_same_rows, run_here

SEVERAL = """
import os

def shop(point, rng):
    with open(os.environ["CALLS"], "a") as calls:
        calls.write(".")
    x, noise = point[0], rng.normal(size=2) * (0.01 + 0.01 * point[0] ** 3)
    found = {"cost": x**2 + noise[0], "profit": -(x**2) + noise[1]}
    return found | ({"wait": x**2 + noise[1]} if rng.random() < 0.8 else {})
"""
SHOP = "problem._target_=several.shop problem.bounds=[[0,9]] iterations=20 assume=normal"


@pytest.fixture
def calls(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "several.py").write_text(SEVERAL)
    monkeypatch.setenv("CALLS", str(path := tmp_path / "calls"))
    return lambda: len(path.read_text())


def test_a_skipped_replication_is_left_out_stored_and_warned_of(tmp_path, probe):
    run_here(f"{TARGET} iterations=8", tmp_path / "clean")
    values = np.reshape(probe.values(), (15, 6))
    for replication, row in (2, 0), (9, 4):
        probe.set(f"raise-{float(values[replication, row])!r}")
    command = f"{TARGET} iterations=6 problem.on_error=skip"
    (record,) = run_here(command, tmp_path / "whole")

    study = rc.Study(Results(tmp_path / "whole").points(record))
    study.observe(np.delete(values, [2, 9], axis=0))
    assert (record.status, record.skipped, record.replications) == ("finished", (2, 9), 13)
    np.testing.assert_allclose(Results(tmp_path / "whole").means(record)[0], study.means()[0])
    assert "Skipped 2 of 15 replications" in sentence(record.result.notices[0])
    assert "no luck" in sentence(record.result.notices[0])

    probe.forget()
    while (resumed := run_here(command, tmp_path / "pieces", steps=4)[0]).status == "running":
        pass
    assert_same_rows(tmp_path / "pieces", tmp_path / "whole")
    assert resumed.result == record.result
    assert len(probe.values()) == len(set(probe.values())) == 13 * 6 + 1 + 5


def given_up_after(failure_rate, points, common, replications=300):
    """The replication at which a study gives up, or None."""
    rng, skipped = np.random.default_rng(0), SkippedCalls("replication", None)
    for number in range(replications):
        rows = np.flatnonzero(rng.random(1 if common else points) < failure_rate)[:1].tolist()
        try:
            skipped.count(1, [Failure(0, number, np.zeros(1), row, "why") for row in rows])
        except RunError:
            return number
    return None


@pytest.mark.parametrize("common", [True, False])
def test_a_study_gives_up_when_most_calls_fail_and_not_before(common):
    assert given_up_after(1.0, 6, common) == 9
    assert given_up_after(0.75, 6, common) < 60
    assert given_up_after(0.25, 6, common) is None


def test_a_study_gives_up_when_hardly_a_replication_is_whole():
    assert given_up_after(0.1, 90, False) < 110


def test_every_output_is_stored_and_another_needs_no_simulation(tmp_path, calls):
    (unclear,) = run_here(SHOP, tmp_path / "out")
    assert "Set it to one of: cost, profit" in unclear.error
    (wrong,) = run_here(f"{SHOP} problem.response=cots", tmp_path / "out")
    assert "Did you mean cost?" in wrong.error
    cost, profit = run_here(f"{SHOP} problem.response=cost,profit", tmp_path / "out")
    assert (cost.result.label, profit.result.label) == ("convex", "not convex")
    assert 6 * 27 <= calls() <= 6 * 27 + 1  # A second command that adds calls repeats one.


def test_an_output_that_is_sometimes_missing_fails_or_is_skipped(tmp_path, calls):
    (failed,) = run_here(f"{SHOP} problem.response=wait", tmp_path / "out")
    assert "no finite wait" in failed.error
    (record,) = run_here(f"{SHOP} problem.response=wait problem.on_error=skip", tmp_path / "out")
    assert (record.result.label, record.replications) == ("convex", 27)
    assert len(record.skipped) > 0
    assert calls() - 6 * (27 + len(record.skipped)) in (1, 2)  # The repeated calls.


def test_a_value_outside_the_range_is_named_and_nothing_is_lost(tmp_path, calls):
    (failed,) = run_here(f"{SHOP} assume=auto problem.response=cost response_range=[0,1]", "out")
    assert "response_range" in failed.error
    (record,) = run_here(f"{SHOP} assume=auto problem.response=cost response_range=[-9,99]", "out")
    assert (record.status, record.result.assumes) == ("finished", "range")
    assert 6 * 27 < calls() <= 6 * 27 + 2  # Each command repeats one.
