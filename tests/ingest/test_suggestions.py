"""What is guessed, or suggested, is right. Otherwise the columns are listed, with no command."""

import json
from collections import Counter
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import rayconvex as rc
from rayconvex.ingest.reading import read_results
from rayconvex.ingest.roles.asking import UnclearColumns
from rayconvex.ingest.roles.assignment import assign_roles
from rayconvex.ingest.roles.choices import ColumnChoices
from tests.ingest.helpers import followed, outline, saved

PREMISES = Path(__file__).parent / "premises"
RNG = np.random.default_rng(0)
A, B, C, NOISE = RNG.random((4, 40)).round(4)
Y = (A - 0.5) ** 2 + B + NOISE / 10
WHOLE = RNG.integers(1, 6, 40)
GRID = np.array(list(product(range(1, 6), range(1, 9)))).T
GRID_Y = (GRID[0] - 3) ** 2 + 9 / GRID[1] + NOISE / 10


def reading(data, **given):
    """Whether it is "used" or "suggested", with its inputs and response; or else None."""
    choices = ColumnChoices(**given)
    table = read_results(data, choices.named_columns())
    try:
        how, roles = "used", assign_roles(table, choices)
    except UnclearColumns as question:
        if not question.options:
            return None
        how, roles = "suggested", assign_roles(table, ColumnChoices(**given | question.options))
    return how, ",".join(map(str, roles.inputs)), ",".join(map(str, roles.responses))


@pytest.mark.parametrize(
    ("columns", "expected"),
    [
        ({"x1": A, "x2": B, "y": Y}, ("used", "x1,x2", "y")),
        ({"y": Y, "x1": A, "x2": A + NOISE / 9}, ("used", "x1,x2", "y")),
        ({"tonnes": A, "cost": Y}, ("used", "tonnes", "cost")),
        ({"x": A, "y": WHOLE}, ("used", "x", "y")),
        ({"x": np.arange(40), "y": Y}, ("used", "x", "y")),
        ({"workers": np.arange(1, 41), "cost": Y}, ("used", "workers", "cost")),
        ({"speed": A, "distance": Y}, ("suggested", "speed", "distance")),
        ({"load": A, "failures": WHOLE}, ("suggested", "load", "failures")),
        ({"labour": A, "capital": B, "output": Y}, ("suggested", "capital,labour", "output")),
        (
            {"trial": np.arange(40), "layers": WHOLE, "rate": A, "loss": Y},
            ("suggested", "layers,rate", "loss"),
        ),
        ({"x1": A, "x2": B, "y1": Y, "y2": 50 * C}, ("suggested", "x1,x2", "y1")),
        ({"x1": A, "x2": B, "f1": A, "f2": B - A, "f3": 1 - B}, ("suggested", "x1,x2", "f1")),
        ({"staff": GRID[0], "lines": GRID[1], "z": GRID_Y}, ("suggested", "lines,staff", "z")),
        ({"a": WHOLE, "b": (A * 15).round(), "c": (B * 15).round(), "d": Y, "e": C}, None),
        ({"dose": np.arange(40) // 8 * 1.5, "time": A, "level": Y}, None),
        ({"X": np.arange(1, 41), "load": A, "cost": Y}, ("used", "load", "cost")),
        ({"X": np.arange(1, 41), "Y": Y}, ("used", "X", "Y")),
        ({"x": A, "y1": Y, "y2": Y + (C - 0.5) / 9}, ("used", "x", "y1,y2")),
        ({"x": A, "y1": Y, "y2": Y * 1.2 + 0.05}, ("suggested", "x", "y1")),
        (
            {"x1": GRID[0] - 3.0, "x2": GRID[1] - 4.5, "response_fn_1": (GRID[0] - 3) ** 2}
            | {"response_fn_2": GRID_Y},
            ("suggested", "x1,x2", "response_fn_2"),
        ),
        ({"x": A, "y": B, "value": Y}, ("suggested", "x,y", "value")),
        ({"a": A, "b": B, "c": C, "d": Y}, None),
        ({"a": A, "b": B, "mass": 2 * A + B, "cost": Y}, None),
        ({"a": A, "seconds": C, "cost": Y}, None),
        ({"size": A, "p50": Y, "p90": Y * 1.1, "p99": Y * 1.2}, None),
        ({"load": A, "wait1": Y, "wait2": Y + NOISE / 9}, None),
    ],
)
def test_tables_with_one_value_at_each_point(columns, expected):
    assert reading(pd.DataFrame(columns)) == expected


@pytest.mark.parametrize(
    ("columns", "expected"),
    [
        (
            {"number": np.arange(40), "value": Y, "duration": "0 days", "params_n": WHOLE}
            | {"params_rate": A, "user_attrs_size": C, "state": "COMPLETE"},
            ("used", "params_n,params_rate", "value"),
        ),
        (
            {"number": np.arange(40), "values_0": Y, "values_1": C, "params_rate": A},
            ("suggested", "params_rate", "values_0"),
        ),
        (
            {"loss": Y, "time_total_s": C, "pid": WHOLE, "config/rate": A, "config/decay": B},
            ("used", "config/decay,config/rate", "loss"),
        ),
        (
            {"status": "FINISHED", "metrics.rmse": Y, "params.alpha": A},
            ("used", "params.alpha", "metrics.rmse"),
        ),
    ],
    ids=["Optuna", "two objectives", "Ray Tune", "MLflow"],
)
def test_a_tuners_settings_are_known_by_their_prefix(columns, expected):
    assert reading(pd.DataFrame(columns)) == expected


def test_dakotas_results_are_not_pooled():
    assert reading(PREMISES / "08-dakota.dat") is None
    assert reading(PREMISES / "08-dakota.dat", response="sag_mm") is None


def test_different_quantities_that_the_user_pools_are_warned_of():
    answer = rc.check(PREMISES / "08-dakota.dat", "wall_mm", "mass_kg,sag_mm", samples=20)
    assert "look like different quantities" in answer.warnings[0]


def test_subjects_with_a_group_code_are_replications():
    answer = followed(PREMISES / "07-subjects.csv")
    assert (answer.inputs, answer.response, answer.replicate) == (("Day",), ("mass",), "Piglet")


def test_test_and_training_scores_are_not_pooled():
    frame = pd.read_csv(PREMISES / "04-cv-results.csv")
    training = frame.filter(like="test_score").rename(columns=lambda n: n.replace("test", "train"))
    folds = ",".join(f"split{i}_test_score" for i in range(5))
    assert reading(frame.join(training + 0.05)) == ("suggested", "param_alpha", folds)


def test_each_benchmark_of_jmh_is_a_group(tmp_path):
    first = json.loads((PREMISES / "05-jmh.json").read_text())
    both = [*first, *({**run, "benchmark": "demo.other"} for run in first[:4])]
    assert outline(followed(saved(tmp_path, json.dumps(both)))) == {
        "demo.Pairs.scan": ("convex", 5, 25),
        "demo.other": ("convex", 4, 20),
    }


def test_a_missing_count_is_asked_for_with_no_command(tmp_path):
    path = saved(tmp_path, "x,mean,sd\n1,5.1,0.1\n2,3.3,0.1\n3,4.9,0.2\n")
    with pytest.raises(rc.InputError, match="with --count") as refusal:
        rc.check(path)
    assert "rayconvex check" not in str(refusal.value)


def test_jmhs_scores_are_no_inputs_when_the_threads_vary(tmp_path):
    runs = json.loads((PREMISES / "05-jmh.json").read_text())
    runs = [{**run, "threads": int(run["params"]["items"]), "params": {}} for run in runs]
    assert followed(saved(tmp_path, json.dumps(runs))).inputs == ("threads",)


def test_an_input_that_is_there_twice_is_suggested_once():
    celsius = np.arange(40) % 5 * 10.0
    frame = pd.DataFrame({"celsius": celsius, "kelvin": celsius + 273, "cost": Y, "mass": C})
    assert reading(frame) == ("suggested", "celsius", "cost")


def test_raw_data_with_no_setting_get_no_command():
    frame = pd.DataFrame({"metric.score": Y, "metric.rawData.1": Y + A, "metric.rawData.2": Y - A})
    assert reading(frame) is None


@pytest.mark.parametrize(
    ("content", "reason"),
    [
        ("x,a,b\n" + "".join(f"{i % 2},{i**0.5},{i**0.3}\n" for i in range(9)), "2 distinct"),
        ("x,a,b\n" + "".join(f"{i % 3},{i**0.5},{i}.5\n" for i in range(9)) + "1,2 kg,3 g", "2 kg"),
    ],
)
def test_a_command_that_would_be_refused_is_not_suggested(tmp_path, content, reason):
    with pytest.raises(rc.InputError, match=f"(?s)not obvious.*{reason}") as refusal:
        rc.check(saved(tmp_path, content))
    assert "rayconvex check" not in str(refusal.value)


def test_a_suggested_command_asks_the_same_question(tmp_path):
    frame = pd.DataFrame({"a": GRID[0] * 2, "b": GRID[1] * 3, "cost": GRID_Y, "mass": C})
    path = saved(tmp_path, pd.concat([frame, frame.assign(cost=GRID_Y + A / 9, mass=B)]).to_csv())
    asked = {"shape": "decreasing", "along": ["a", "b"], "log_scale": ["a", "b"], "alpha": 0.01}
    with pytest.raises(UnclearColumns):
        rc.check(path, **asked)
    assert followed(path, **asked).verdict == rc.check(path, "a,b", "cost", **asked).verdict


def test_methods_with_one_value_each_are_no_replications():
    frame = pd.DataFrame({"Method": ["a", "b"] * 20, "n": np.arange(40) // 2 * 5, "Score": Y})
    with pytest.raises(UnclearColumns, match=r"by=\['Method'\]"):
        rc.check(frame)


def test_a_command_that_would_mix_a_tuners_settings_is_not_suggested():
    frame = pd.DataFrame({"params_rate": A, "params_solver": ["sgd", "adam"] * 20, "a": Y, "b": C})
    with pytest.raises(UnclearColumns) as mixed:
        rc.check(frame)
    with pytest.raises(UnclearColumns) as unmixed:
        rc.check(frame, by="params_solver")
    assert (mixed.value.options, unmixed.value.options["response"]) == ({}, "a")


@pytest.mark.slow
def test_an_input_and_a_subjects_number_are_seldom_mistaken_for_each_other():
    """With `-s`, this prints the counts in docs/validation.md."""
    outcomes = Counter()
    for seed in range(1000, 1200):
        rng = np.random.default_rng(seed)
        size = rng.integers(3, 9, 2)
        staff, lines = np.indices(size).reshape(2, -1) + 1

        def effect(k, rng=rng):
            shapes = [(k - rng.uniform(1, k.max())) ** 2, 5 / k, k, abs(k - 2.5), np.exp(k / 2)]
            chosen = shapes[rng.integers(5)]
            return chosen / chosen.std()

        grid = effect(staff) + rng.uniform(0.5, 2) * effect(lines)
        subjects = effect(staff) + rng.choice([0, 0.3, 1]) * rng.normal(size=size[1])[lines - 1]
        for right, means in ("lines,staff", grid), ("staff", subjects):
            values = (means + rng.normal(0, 0.15, len(means))).round(4)
            found = reading(pd.DataFrame({"staff": staff, "lines": lines, "z": values}))
            outcomes[right, found and found[1] == right] += 1
    print(outcomes)
    assert outcomes["lines,staff", False] + outcomes["staff", False] <= 8
    assert min(outcomes["lines,staff", True], outcomes["staff", True]) >= 40  # Not just silence.
