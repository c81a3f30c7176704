"""What is not a replication: steps, copies, averages, and values that an unused column explains."""

import numpy as np
import pandas as pd
import pytest

import rayconvex as rc
from rayconvex.ingest.log.averages import unmarked_averages
from rayconvex.ingest.log.copies import copies_notice, surplus_copies
from rayconvex.ingest.log.serial import serial_notice
from tests.ingest.helpers import followed, observed, outline, runs

QUICK = {"samples": 20, "estimator": "vanilla"}


def series(seed=0, count=3, steps=12):
    """A linear function. Each run has a level of its own, which its steps hardly leave."""
    rng = np.random.default_rng(seed)
    rows = [
        (x * count + rep, x, rep, step, round(level + rng.normal(0, 0.1), 3))
        for x in range(4)
        for rep in range(count)
        for level in [rng.normal(x, 1)]
        for step in range(steps)
    ]
    return pd.DataFrame(rows, columns=["run", "x", "rep", "step", "y"])


def said(frame, *columns, **options):
    return " ".join(rc.check(frame, *columns, **options, **QUICK).warnings)


def same(first, second):
    assert first.observations == second.observations
    assert str(first.verdict) == str(second.verdict)


@pytest.mark.parametrize("how", ["last", "mean", "max", "min", "sum"])
@pytest.mark.parametrize("id_column", ["run", "rep", None])
def test_a_run_counts_as_one_value(how, id_column):
    frame = series().query("step < 12 - run % 3")  # The runs differ in length.
    ends = frame.groupby(["x", "run", "rep"], as_index=False).y.agg(how)
    expected = rc.check(ends, "x", "y", "rep" if id_column == "rep" else "", **QUICK)
    frame = frame[["x", "step", "y", *filter(None, [id_column])]]
    shuffled = frame.sample(frac=1, random_state=0) if id_column else frame
    same(rc.check(shuffled, reduce=how, **QUICK), expected)


def test_steps_under_any_names_when_they_are_named():
    frame = series()
    renamed = frame.drop(columns="rep").rename(columns={"run": "job", "step": "k"})
    expected = rc.check(frame.drop(columns="rep"), **QUICK)
    for names in ({"run": "job", "step": "k"}, {"step": "k"}, {"run": "job"}):
        same(rc.check(renamed, "x", "y", **names, **QUICK), expected)
    assert rc.check(frame, "x", "y", "", step="", run="", **QUICK).observations == len(frame)


def test_agents_at_the_last_step_are_one_value():
    frame = series().rename(columns={"run": "RunId", "rep": "iteration", "step": "Step"})
    agents = pd.concat(
        [frame.assign(AgentID=1, y=frame.y + 1), frame.assign(AgentID=2, y=frame.y - 1)]
    )
    same(rc.check(agents, **QUICK), rc.check(frame, **QUICK))


@pytest.mark.parametrize("name", ["step", "epoch", "time"])
def test_a_step_that_is_the_input_stays_one(name):
    frame = series().query("x == 0").drop(columns=["x", "run"]).rename(columns={"step": name})
    assert rc.check(frame, **QUICK).inputs == (name,)
    assert (
        rc.check(
            series().rename(columns={"step": name}), [name, "x"], "y", "rep", **QUICK
        ).observations
        == 144
    )


def test_one_run_at_each_point_measures_no_noise():
    with pytest.raises(rc.InputError, match="only one run"):
        rc.check(series(count=1), "x", "y")
    with pytest.raises(rc.InputError, match=r"(?s)one value of run.*replicate=''"):
        rc.check(series(count=1).drop(columns=["step", "rep"]))


@pytest.mark.slow
def test_steps_no_longer_refute_a_line():
    def refuted(**options):
        frames = (series(seed).drop(columns="rep") for seed in range(100))
        answers = (rc.check(f, "x", "y", assume="normal", **options, **QUICK) for f in frames)
        return sum(answer.verdict.label == "not convex" for answer in answers)

    assert refuted() <= 10  # 5% of 100 passes this 99 times in 100.
    assert refuted(step="", run="") > 30


def test_runs_that_nothing_names_are_asked_about_if_the_verdict_depends_on_it(tmp_path):
    frame = series(5).drop(columns=["rep", "step"]).rename(columns={"run": "job"})
    frame["y"] += 3 * (frame.x == 1) * (frame.job % 3 == 0) + 1.5 * (frame.x == 1)
    frame.to_csv(tmp_path / "runs.csv", index=False)
    with pytest.raises(rc.InputError, match=r'same job.*"not convex" if every row counts'):
        rc.check(frame, "x", "y", assume="normal")
    answer = followed(tmp_path / "runs.csv", inputs="x", response="y", assume="normal")
    assert outline(answer) == ("undecided", 4, 12)


def test_a_link_that_nothing_names_is_asked_about_only_if_the_verdict_depends_on_it():
    linked = runs().assign(cost=lambda f: f.cost + 100 * f.rep).rename(columns={"rep": "tree"})
    with pytest.raises(rc.InputError, match=r'(?s)"undecided" without it.*replicate=.tree'):
        rc.check(linked, "staff,price", "cost")
    plain = runs(curvature=30).rename(columns={"rep": "tree"})
    assert rc.check(plain, "staff,price", "cost", **QUICK).replicate is None


@pytest.mark.parametrize("labels", [("a", "b"), (10, 20), (0.5, 1.5)])
@pytest.mark.parametrize("effect", [lambda x: 5, lambda x: 3 * (x - 2)], ids=["shift", "tilt"])
@pytest.mark.parametrize("replicate", ["rep", ""])
def test_an_unused_column_that_explains_the_variation_is_named(labels, effect, replicate):
    rng = np.random.default_rng(0)
    rows = [
        (x, label, rep, x * x + second * effect(x) + rng.normal(0, 0.5))
        for x in range(5)
        for second, label in enumerate(labels)
        for rep in range(3)
    ]
    frame = pd.DataFrame(rows, columns=["x", "mode", "rep", "y"])
    assert "The column mode is not used, but explains" in said(frame, "x", "y", replicate)


def test_a_measured_column_is_named_only_if_it_moves_with_the_response():
    frame = runs()
    residuals = frame.cost - frame.groupby("rep").cost.transform("mean")
    noise = np.random.default_rng(0).normal(size=len(frame))
    warnings = said(frame.assign(heat=residuals + noise, idle=noise), "staff,price", "cost")
    assert "column heat" in warnings
    assert "idle" not in warnings


def test_groups_that_share_no_point_are_named_beside_a_violation():
    rng = np.random.default_rng(0)
    rows = [(x, "ab"[x % 2], 9 * (x % 2) + rng.normal()) for x in range(8) for _ in range(3)]
    assert "--by m" in said(pd.DataFrame(rows, columns=["x", "m", "y"]))


def test_honest_replications_are_seldom_doubted():
    """Each doubt is meant for 1 table in 1,000 or so. Its control is the test that it must fire."""
    doubted = 0
    for seed in range(300):
        rng = np.random.default_rng(seed)
        points, count = rng.integers(3, 9), rng.choice([3, 4, 10, 40])
        point, replication = np.divmod(np.arange(points * count), count)
        noise = rng.choice([rng.normal, rng.exponential, rng.poisson])(size=len(point))
        shared = rng.choice([0, 3]) * rng.normal(size=count)[replication]
        values = (point + noise + shared).round(rng.integers(0, 4))
        doubts = [
            serial_notice(point, values),
            unmarked_averages(point, values)[1],
            surplus_copies(point, values)[1],
            copies_notice(point, replication, values),
        ]
        doubted += any(doubts)
    assert doubted <= 3


def test_steps_with_no_column_are_warned_of():
    assert "serial correlation" in said(series()[["x", "y"]])
    assert "serial" not in said(series()[["x", "y"]].sample(frac=1, random_state=0))


def test_rows_that_were_pasted_twice_count_once():
    frame = runs(4).drop(columns="rep")
    answer = rc.check(pd.concat([frame, frame]), **QUICK)
    same(answer, rc.check(frame, **QUICK))
    assert "72 values count as 36" in answer.warnings[0]


def test_some_copies_are_counted():
    frame = runs(5)
    again = pd.concat([frame, frame.query("rep < 3").assign(rep=lambda f: f.rep + 5)])
    assert "2 of the 7 replications are identical" in said(again)
    assert "18 of the 63 values are identical" in said(again.drop(columns="rep"))


@pytest.mark.parametrize("statistics", [["mean"], ["mean", "std"]])
def test_averages_with_no_label_are_left_out(statistics):
    frame = runs(4).drop(columns="rep")
    sums = [frame.groupby(["staff", "price"], as_index=False).agg(s).round(3) for s in statistics]
    answer = rc.check(pd.concat([frame, *sums]), **QUICK)
    same(answer, rc.check(frame, **QUICK))
    assert f"Skipped {9 * len(statistics)} values" in answer.warnings[0]


def test_methods_called_mean_and_max_are_no_summary_rows():
    frame = pd.concat(runs(3, seed=i).assign(pool=p) for i, p in enumerate(["mean", "max", "cls"]))
    assert list(rc.check(frame, by="pool", **QUICK)) == ["cls", "max", "mean"]


def test_gaps_in_no_pattern_stay_missing():
    frame = runs(4).sort_values(["staff", "price"], ignore_index=True).astype(object)
    frame.loc[[1, 2, 7, 20], "staff"] = None
    found, warnings = observed(frame)
    assert (len(found.values), "Filled" in warnings) == (32, False)
