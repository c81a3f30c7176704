"""`rc.run` is the command, from Python."""

import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from hydra import compose, initialize_config_dir

import rayconvex as rc
from rayconvex.cli.main import main

SCRIPT = """
import sys
import rayconvex as rc

bend = float(sys.argv[1])
cost = lambda x, rng: bend * x[0] ** 2 + rng.normal()
rows = rc.run({"problem._target_": cost, "problem.bounds": [[0, 9]], "iterations": 13}, output="o")
print(rows.study.iloc[-1], rows.verdict.iloc[-1])
"""


@pytest.fixture(autouse=True)
def work(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_same_settings_give_the_same_study_through_either_door(capsys):
    typed = "problem=ambulance problem.bases=2 design=lines iterations=3 seed=0,1 output=out"
    assert main(["run", "-m", *typed.split()]) == 0
    assert main(["run", "iterations=1", "output=out"]) == 0
    stored = rc.load("out", problem="ambulance")
    for settings in (
        {"problem": "ambulance", "problem.bases": np.int64(2), "design": "lines", "iterations": 3},
        {"problem": {"kind": "ambulance", "bases": 2}, "design.kind": "lines", "iterations": 3.0},
    ):
        rows = rc.run(settings, sweep={"seed": np.arange(2)}, output="out")
        pd.testing.assert_frame_equal(rows, stored[rows.columns])


def test_points_and_arrays_may_be_given_as_they_are(tmp_path):
    points = rc.design([[-1, 1]], design="grid", levels=3)
    (tmp_path / "points.csv").write_text("x\n-1\n0\n1\n")
    common = {"iterations": 2, "output": tmp_path / "out"}
    given = rc.run({**common, "design.points": points, "covariance": np.eye(3)})
    named = {"design": "file", "design.path": tmp_path / "points.csv"}
    read = rc.run({**common, **named, "covariance": np.eye(3).tolist()})
    pd.testing.assert_frame_equal(given, read)


def test_a_lambda_is_the_same_study_after_a_restart_and_another_after_an_edit(tmp_path):
    def answer(bend):
        command = [sys.executable, "-c", SCRIPT, bend]
        return subprocess.check_output(command, text=True).strip().split(" ", 1)

    first, again, edited = answer("1"), answer("1"), answer("-1")
    assert first == again
    assert first[0] != edited[0]
    # 20 replications settle a newcomer's first try.
    assert (first[1], edited[1]) == ("convex", "not convex")
    assert not any(b"cloudpickle" in p.read_bytes() for p in tmp_path.rglob("*") if p.is_file())


def test_a_simulator_that_never_draws_is_answered_at_once():
    settings = {"problem._target_": lambda x, rng: x[0] ** 2, "problem.bounds": [[0, 9]]}
    rows = rc.run({**settings, "stop": "verdict", "noise": "pooled"})
    assert (rows.verdict.tolist(), rows.replications.tolist()) == (["convex"], [3])


def test_a_failure_is_raised_after_the_other_studies_are_stored():
    def cost(x, rng, fails):
        return 1 / 0 if fails else rng.normal()

    settings = {"problem": {"_target_": cost, "bounds": [[0, 1]]}, "iterations": 2}
    with pytest.raises(rc.RunError, match=r"(?s)1 of 2 studies failed.*ZeroDivisionError"):
        rc.run(settings, {"problem": {"arguments": {"fails": [True, False]}}})
    assert len(rc.load("results")) == 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((["seed=1"],), "Give a dict"),
        (({"sed": 1},), "Did you mean seed"),
        (({"seed": [1, 2]},), "whole number"),
        (({}, {"seed": 3}), "Give a list"),
        (({}, {"estimator": "vanilla"}), "Give a list"),
        (({}, {"seed": []}), "no values"),
        (({"design.points": [[0, 1], [2]]},), "equal length"),
    ],
)
def test_bad_settings_are_refused(arguments, message, tmp_path):
    with pytest.raises(rc.InputError, match=message):
        rc.run(*arguments)
    assert list(tmp_path.iterdir()) == []


def test_a_call_from_a_hydra_application_leaves_it_as_it_was(tmp_path, capsys):
    (tmp_path / "theirs.yaml").write_text("rate: 3\n")
    rc.run({"iterations": 1}, progress=False)
    environment = dict(os.environ)
    with initialize_config_dir(str(tmp_path), version_base="1.2"):
        assert len(rc.run({"iterations": 2}, progress=False)) == 2
        assert compose("theirs").rate == 3
    assert (dict(os.environ), capsys.readouterr()) == (environment, ("", ""))
