import numpy as np
import pandas as pd
import pytest

import rayconvex as rc

RNG = np.random.default_rng(0)
RAW = pd.DataFrame(
    [(x, RNG.normal(0.8 * (x - 3) ** 2, 1 + x / 9)) for x in range(1, 6) for _ in range(4 + x)],
    columns=["x", "y"],
)
SUMS = RAW.groupby("x").y.agg(["mean", "std", "sem", "var", "count"]).reset_index()


def numbers(answer):
    comparisons = filter(None, [answer.verdict.witness, *answer.verdict.doubts])
    doubts = [number for c in comparisons for number in (c.excess, c.low, c.high)]
    return [answer.noise, answer.observations, answer.verdict.label, answer.probability, *doubts]


@pytest.mark.parametrize("noise", ["auto", "pooled", "independent"])
@pytest.mark.parametrize(
    ("columns", "flags"),
    [
        ({"mean": "mean", "std": "std", "count": "count"}, {}),
        ({"mean": "Avg time (s)", "sem": "SE time (s)", "count": "N"}, {}),
        ({"mean": "cost", "var": "cost_var", "count": "n_runs"}, {}),
        ({"mean": "a", "std": "b", "count": "c"}, {"mean": "a", "sd": "b", "count": "c"}),
        ({"mean": "a", "sem": "b", "count": "c"}, {"response": "a", "se": "b", "count": "c"}),
    ],
)
def test_summaries_give_the_raw_values_answer(columns, flags, noise):
    frame = SUMS[["x", *columns]].rename(columns=columns)
    answer = rc.check(frame, **flags, noise=noise, samples=300)
    raw = rc.check(RAW, noise=noise, assume="normal", samples=300)
    assert 0.01 < raw.probability < 0.99
    assert numbers(answer) == pytest.approx(numbers(raw))
    assert any("Skew could not be checked" in text for text in answer.warnings)


def test_batches_at_one_point_are_merged_exactly():
    halves = RAW.groupby(["x", RAW.index % 2]).y.agg(["mean", "std", "count"])
    answer = rc.check(halves.droplevel(1).reset_index(), mean="mean", samples=300)
    assert numbers(answer) == pytest.approx(numbers(rc.check(RAW, assume="normal", samples=300)))


def test_each_runs_own_mean_is_one_replication():
    frame = RAW.assign(sd=RNG.random(len(RAW)), n=1000).rename(columns={"y": "mean"})
    assert rc.check(frame, "x", "mean", samples=20).observations == len(RAW)


def test_coarse_means_are_warned_of():
    frame = pd.DataFrame({"x": [1, 2, 3], "mean": [0.3, 0.7, 1.0], "sd": 0.1, "n": 1000})
    assert "rounded to 0.1" in rc.check(frame, samples=20).warnings[0]


@pytest.mark.parametrize(
    ("frame", "flags", "message"),
    [
        (SUMS[["x", "mean", "std"]], {}, "does not say of how many"),
        (SUMS[["x", "mean", "std"]].rename(columns={"x": "n"}), {}, "of how many"),
        (SUMS[["x", "mean", "count"]], {"mean": "mean"}, "Summaries need"),
        (
            pd.concat([SUMS.assign(m="a"), SUMS.assign(m="b", mean=-SUMS["mean"])]),
            {},
            r"by=\['m'\]",
        ),
        (SUMS.assign(std=-1.0), {}, r"row 1, column 3 \(std\)"),
        (SUMS.assign(count=2.5), {"count": "count"}, "is no count"),
        (SUMS, {"count": 1}, "at least 2"),
        (SUMS, {"sd": "std", "se": "sem"}, "one of them"),
        (SUMS, {"noise": "correlated"}, "do not show how the points vary together"),
        (SUMS, {"output": "results"}, "summaries do not show the replications"),
        (pd.DataFrame({"x": [1, 2, 3], "y": ["5 ± 1", "2 ± 1", "6 ± 2"]}), {}, "whether ±"),
    ],
)
def test_what_summaries_leave_open_is_refused(tmp_path, monkeypatch, frame, flags, message):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(rc.InputError, match=message):
        rc.check(frame, **flags)
    assert not list(tmp_path.iterdir())
