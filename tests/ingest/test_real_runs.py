"""A row counts only if it is a real run: no row index, failed run or copied summary."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import rayconvex as rc
from tests.ingest.helpers import followed, outline, saved

PREMISES = Path(__file__).parent / "premises"
QUICK = {"samples": 20, "estimator": "vanilla"}
NOISE = np.random.default_rng(0).normal(0, 0.1, 30).round(3)
#: A bowl with six runs at each of five points.
BOWL = pd.DataFrame({"x": np.repeat([2, 4, 6, 8, 10], 6)}).assign(y=lambda f: f.x**2 + NOISE)


@pytest.mark.parametrize(
    ("name", "flags", "expected", "said"),
    [
        ("01-indexed-summary.csv", {}, ("convex", 5, 60), ""),
        ("02-few-ties.csv", {"inputs": "tonnes", "response": "cost"}, ("undecided", 30, 36), ""),
        (
            "03-idle-settings.csv",
            {"inputs": "param_max_depth", "shape": "concave", "count": 5}
            | {"mean": "mean_test_score", "sd": "std_test_score"},
            ("undecided", 5, 25),
            "The 120 summaries count as 5",
        ),
        ("04-cv-results.csv", {"shape": "concave"}, ("concave", 5, 25), ""),
        ("05-jmh.json", {}, ("convex", 5, 25), ""),
        ("06-pytest-benchmark.json", {}, ("convex", 5, 125), ""),
        ("07-subjects.csv", {}, ("convex", 5, 60), ""),
        ("15-skipped-benchmark.json", {}, ("convex", 4, 24), "Skipped 6 rows"),
        ("16-failed-commands.json", {}, ("convex", 4, 24), "Skipped 6 rows"),
        ("17-missing-star.csv", {}, ("convex", 5, 29), "Skipped 1 row (line 9) with no Wear"),
    ],
)
def test_each_file_gets_its_answer_directly_or_from_its_command(name, flags, expected, said):
    answer = followed(PREMISES / name, **flags)
    assert outline(answer) == expected
    assert said in " ".join(answer.warnings)


@pytest.mark.parametrize("index", ["", "Unnamed: 0", "index", "rownames", "...1", "Obs"])
@pytest.mark.parametrize("rows", [range(5), range(1, 6), [3, 8, 9, 20, 41], [0, 1, 2, 0, 1]])
def test_a_row_index_is_no_mean_and_no_input(tmp_path, index, rows):
    sums = BOWL.groupby("x").y.agg(["mean", "std", "count"]).reset_index().set_axis(list(rows))
    answer = rc.check(saved(tmp_path, sums.to_csv(index_label=index)), **QUICK)
    assert (answer.inputs, answer.response) == (("x",), ("mean",))


@pytest.mark.parametrize("index", ["", "index", "id"])
def test_a_row_index_is_no_response(tmp_path, index):
    frame = BOWL[["x"]].set_axis([*range(0, 90, 3)])
    with pytest.raises(rc.InputError, match="not obvious") as refusal:
        rc.check(saved(tmp_path, frame.to_csv(index_label=index)), "x")
    assert "rayconvex check" not in str(refusal.value)


@pytest.mark.parametrize(
    ("column", "good", "bad"),
    [
        ("state", "COMPLETE", "PRUNED"),
        ("state", "TrialState.COMPLETE", "TrialState.FAIL"),
        ("Status", "FINISHED", "KILLED"),
        ("status", "TERMINATED", "ERROR"),
        ("result.status", "ok", "timed out"),
        ("trial_status", "COMPLETED", "EARLY_STOPPED"),
        ("State", "COMPLETED", "OUT_OF_MEMORY"),
        ("status", "converged", "FAILED"),
        ("exit_code", 0, 137),
        ("returncode", 0, -9),
        ("Exitval", 0, 1),
        ("failed", False, True),
        ("timed_out", "no", "yes"),
        ("error_message", "", "no licence"),
    ],
)
def test_runs_marked_as_failed_are_left_out_and_counted(column, good, bad):
    failures = pd.DataFrame({"x": [6, 6, 10], "y": [999.0, 999.0, 0.0], column: bad})
    answer = rc.check(pd.concat([BOWL.assign(**{column: good}), failures]), **QUICK)
    assert outline(answer) == ("convex", 5, 30)
    assert answer.warnings[0].startswith("Skipped 3 rows (rows 31, 32, 33) of runs that failed")


@pytest.mark.parametrize(
    ("extra", "flags"),
    [
        ({"state": ["idle", "busy", "failed"] * 10}, {}),
        ({"failed": [0, 1] * 15}, {"inputs": "x", "response": "y"}),
        ({"status": ["ok", "failed"] * 15}, {"where": "status=ok,failed"}),
    ],
)
def test_a_models_own_states_and_a_named_column_drop_nothing(extra, flags):
    assert rc.check(BOWL.assign(**extra), **flags, **QUICK).observations == 30


def test_a_file_whose_one_run_failed_is_one_failed_row_among_files(tmp_path):
    for i, run in BOWL.iterrows():
        status = "failed" if i == 7 else "ok"
        saved(tmp_path, json.dumps({**run, "status": status}), f"{i}.json")
    assert outline(rc.check(tmp_path / "*.json", **QUICK)) == ("convex", 5, 29)


def test_a_table_of_only_failed_runs_is_refused():
    with pytest.raises(rc.InputError, match=r"Every run .*exit_code is 1.*--where"):
        rc.check(BOWL.assign(exit_code=1))
    assert rc.check(BOWL.assign(exit_code=1), where="exit_code=1", **QUICK).observations == 30


def test_a_command_that_a_signal_ended_is_no_timing(tmp_path):
    text = (PREMISES / "16-failed-commands.json").read_text().replace("[0, 0,", "[null, 0,", 1)
    assert outline(rc.check(saved(tmp_path, text), **QUICK)) == ("convex", 4, 23)


def test_copied_summaries_give_the_answer_of_one_copy():
    sums = BOWL.groupby("x").y.agg(["mean", "std", "count"]).reset_index()
    copies = pd.concat([sums, sums, sums[:2]])
    once, often = (rc.check(frame, **QUICK) for frame in (sums, copies))
    assert (often.observations, often.verdict) == (30, once.verdict)


def test_summaries_that_differ_in_unused_settings_are_not_merged():
    frame = pd.read_csv(PREMISES / "03-idle-settings.csv")
    frame = frame.assign(mean_test_score=frame.mean_test_score + frame.param_n_jobs / 10)
    with pytest.raises(rc.InputError, match=r"several means, which differ in .*param_n_jobs"):
        rc.check(frame, "param_max_depth", mean="mean_test_score", sd="std_test_score", count=5)


@pytest.mark.parametrize("suffix", ["", "/repeats:6", "/repeats:6/real_time", "/threads:1"])
@pytest.mark.parametrize("printed", [False, True], ids=["csv", "console"])
def test_a_benchmarks_own_statistic_is_no_repetition(tmp_path, suffix, printed):
    rows = []
    for x, runs in BOWL.groupby("x"):
        name = f"BM_Pack/{x}{suffix}"
        rows += [(name, y) for y in runs.y]
        rows += [(f"{name}_mean", runs.y.mean()), (f"{name}_spread", 0.3), (f"{name}_p_99", 500)]
    lines = ["name,iterations,real_time,cpu_time,time_unit"]
    lines += [f"{name},9,{time},{time},ns" for name, time in rows]
    if printed:
        lines = ["Benchmark  Time  CPU  Iterations"]
        lines += [f"{name}  {time} ns  {time} ns  9" for name, time in rows]
        lines += [f"BM_Pack/12{suffix}  SKIPPED: 'too large'"]
    answer = rc.check(saved(tmp_path, "\n".join(lines)), **QUICK)
    assert outline(answer) == ("convex", 5, 30)
    assert ("were skipped" in answer.warnings[0]) == printed


@pytest.mark.parametrize(("seed_set", "linked"), [("{rep}", True), ("{run}", False), ("", False)])
def test_omnetpp_runs_are_linked_only_by_their_seed_set(tmp_path, seed_set, linked):
    lines = ["version 3"]
    for run, (x, y) in BOWL.iterrows():
        lines += [f"run General-{run}", f"attr repetition {run % 6}", f"itervar load {x}"]
        if seed_set:
            lines.append(f"attr seedset {seed_set.format(rep=run % 6, run=run)}")
        lines.append(f"scalar net delay {y}")
    answer = rc.check(saved(tmp_path, "\n".join(lines)), **QUICK)
    assert (outline(answer), answer.replicate is not None) == (("convex", 5, 30), linked)


def test_each_function_of_a_pytest_benchmark_is_a_group(tmp_path):
    document = json.loads((PREMISES / "06-pytest-benchmark.json").read_text())
    for test in list(document["benchmarks"]):
        test["stats"]["data"] = [test["stats"]["mean"]] * test["params"]["rows"]
        stats = {**test["stats"], "mean": 1 - test["stats"]["mean"]}
        name = test["name"].replace("join", "split")
        document["benchmarks"].append({**test, "name": name, "stats": stats})
    assert outline(rc.check(saved(tmp_path, json.dumps(document)), **QUICK)) == {
        "test_join": ("convex", 5, 125),
        "test_split": ("not convex", 5, 125),
    }
