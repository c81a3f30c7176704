"""`check` on tables with few or no replicates, as a user meets it."""

import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import rayconvex as rc
from rayconvex.api import point_data
from rayconvex.cli.main import main
from rayconvex.estimators import ESTIMATORS
from tests.pooling.programs import largest_with_shape


def bump(load):
    return 0.002 * (load - 50) ** 2 + 3 * np.exp(-(((load - 55) / 10) ** 2))


def table(function, rows=80, noise=0.3, repeats=1, seed=0):
    rng = np.random.default_rng(seed)
    load = rng.uniform(1, 100, rows).repeat(repeats)
    return pd.DataFrame({"load": load, "cost": function(load) + rng.normal(0, noise, len(load))})


def check(frame, **options):
    return rc.check(frame, list(frame.columns[:-1]), frame.columns[-1], samples=200, **options)


def test_a_pooled_witness_says_where_and_is_true_of_the_function():
    answer = check(table(bump, rows=50))
    witness, design = answer.verdict.witness, np.array(answer.design)
    assert (answer.verdict.label, answer.noise) == ("not convex", "residual")
    assert answer.p_value == answer.verdict.p_value < 1e-3
    ((low, high),) = witness.region
    assert 40 < low < 55 < high < 70
    assert f"cost bends downwards for load between {low:.3g} and {high:.3g}" in str(answer)

    (contrast,) = witness.contrasts
    assert 0 < witness.low < contrast @ bump(witness.points[:, 0]) < witness.high
    assert largest_with_shape("convex", witness.points, contrast) < 1e-7
    point, others = design[witness.point], design[list(witness.others)]
    assert witness.weights @ others == pytest.approx(point)
    assert bump(point) - witness.weights @ bump(others) > 1


def test_the_direction_of_a_saddle_is_in_the_users_units():
    rng = np.random.default_rng(1)
    a, b = rng.uniform(-1, 1, (2, 90))
    values = (a - b) ** 2 - (a + b) ** 2 + rng.normal(0, 0.3, 90)
    witness = check(pd.DataFrame({"a": a, "b": 1000 * b, "y": values})).verdict.witness
    assert witness.direction == pytest.approx((0.001, 1), rel=0.3)
    assert "along the direction (a +0.00" in witness.text


def test_without_replicates_it_is_never_convex_and_says_why():
    answer = check(table(lambda load: 0.01 * load**2))
    assert answer.verdict.label == "undecided"
    assert np.isnan(answer.probability)
    assert answer.p_value > 0.05
    for words in "cannot be shown to be convex", "Ruled out", "--noise-sd":
        assert words in str(answer)
    assert "Probability" not in str(answer)
    assert "times as many rows" in answer.sentences()[-1]


@pytest.mark.parametrize("repeats", [1, 2])
def test_the_verdict_turns_at_the_p_value(repeats):
    frame = table(lambda load: -0.0003 * (load - 50) ** 2, rows=40, noise=0.35, repeats=repeats)
    p_value = check(frame).p_value
    assert 1e-6 < p_value < 0.4
    refuted = check(frame, alpha=p_value * 1.001).verdict
    assert refuted.label == "not convex"
    assert 0 < refuted.witness.low < 0.1 * refuted.witness.excess
    assert check(frame, alpha=p_value * 0.999).verdict.label == "undecided"


def test_two_replicates_are_pooled_where_no_single_chord_fails():
    frame = table(lambda load: -((load / 50 - 1) ** 2), rows=50, noise=0.5, repeats=2)
    answer = check(frame)
    assert (answer.noise, answer.verdict.label) == ("pooled", "not convex")
    assert answer.verdict.witness.region
    study = rc.Study(frame.load[::2], noise="pooled", paired=False)
    study.observe(frame.cost.to_numpy().reshape(-1, 2).T)
    assert study.verdict(sequential=False).label == "undecided"


def test_an_outlier_among_few_replicates_is_no_witness_but_a_raised_point_is():
    frame = table(lambda load: load / 50, rows=30, repeats=3)
    outlier = frame.assign(cost=frame.cost + 40 * (frame.index == 30))
    raised = frame.assign(cost=frame.cost + 5 * (frame.index // 3 == 10))
    assert check(raised).verdict.label == "not convex"
    assert check(outlier).verdict.label == "undecided"

    noisy = table(lambda load: load / 50, rows=30, repeats=2)
    noisy.loc[20:21, "cost"] += [1.2, 2.8]
    assert check(noisy, noise="pooled").verdict.label == "not convex"
    answer = check(noisy)
    assert (answer.verdict.label, answer.p_value > 0.05) == ("undecided", True)
    assert "an outlier or a noisy region" in str(answer)


def test_single_inequalities_pay_for_sharing_alpha():
    x = np.arange(60.0)
    frame = pd.DataFrame({"x": x, "y": np.pi * x**2 + 11 * (x == 5)})  # Only one comparison fails.
    study = rc.Study(x, covariance=1.0)
    study.observe(frame.y)
    assert study.p_value() < 0.01
    assert check(frame, noise_sd=1).p_value == pytest.approx(3 * study.p_value(), rel=0.02)


def test_a_few_ties_do_not_speak_for_the_noise_everywhere():
    path = Path(__file__).with_name("few_ties.csv")
    answer = rc.check(path, "tonnes", "cost")
    assert (answer.verdict.label, len(answer.design), answer.observations) == ("undecided", 30, 36)
    asked = rc.check(path, "tonnes", "cost", noise="pooled", samples=100)
    assert any("measured at only 6 of the 30 points" in text for text in asked.warnings)


def test_a_known_deviation_gives_the_papers_probability():
    frame = pd.DataFrame({"x": [0, 1, 2], "y": [0.0, -1.0, 0.0], "sd": [1.0, 0.5, 1.0]})
    assert rc.check(frame, "x", "y", noise_sd=1).probability == pytest.approx(0.7929, abs=0.002)
    assert rc.check(frame, "x", "y", noise_sd="sd").probability == pytest.approx(0.8759, abs=0.002)
    assert rc.check(frame, "x", "y", noise_sd=0.1).verdict.label == "convex"
    with pytest.raises(rc.InputError, match="--noise-sd"):
        rc.check(frame[["x", "y"]])


def test_a_deviation_that_is_too_small_is_doubted():
    frame = table(lambda load: load / 50, rows=40)
    assert any("as --noise-sd allows" in text for text in check(frame, noise_sd=0.05).warnings)
    assert not any("--noise-sd" in text for text in check(frame, noise_sd=0.3).warnings)


@pytest.mark.parametrize(
    ("function", "label"),
    [
        (lambda load: load**2, "convex"),
        (lambda load: np.exp(load / 30), "convex"),
        (lambda load: np.abs(load - 40), "convex"),
        (lambda load: 3 * load + 1e9, "convex"),
        (lambda load: 0 * load + 2.5, "convex"),
        (np.sqrt, "not convex"),
        (lambda load: -np.abs(load - 40), "not convex"),
    ],
)
def test_a_table_without_noise_gets_its_plain_answer(function, label):
    frame = table(function, rows=40, noise=0)
    assert check(frame).verdict.label == check(frame, noise_sd=0).verdict.label == label


def test_values_that_may_not_be_exact_are_not_taken_so():
    answer = check(table(np.zeros_like, rows=20, noise=0))
    assert (answer.verdict.label, "too rare" in str(answer)) == ("undecided", True)
    with pytest.raises(rc.InputError, match="repeats at the same point differ"):
        check(table(np.sqrt, rows=20, repeats=2), noise_sd=0)


def test_the_steps_of_single_precision_are_no_witness():
    x = np.linspace(0, 1, 300)
    stairs = np.float32(1.6e6 + x).astype(float)  # Eight steps.
    assert check(pd.DataFrame({"x": x, "y": stairs * 1.1})).verdict.witness is None
    assert check(pd.DataFrame({"x": x, "y": np.floor(8 * x)})).verdict.witness


def test_the_order_of_the_rows_and_the_units_change_nothing():
    frame = table(bump, rows=40, noise=1)
    changed = frame.sample(frac=1, random_state=0) * [1e6, 1e-60] + [1e7, 0]
    assert check(changed).p_value == pytest.approx(check(frame).p_value, rel=1e-4)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"shape": "convex"}, "bends downwards"),
        ({"shape": "decreasing"}, "rises"),
        ({"shape": "increasing"}, None),
        ({"shape": "concave"}, None),
        ({"shape": "convex", "log_scale": "load"}, None),
        ({"shape": "concave", "log_scale": "load"}, "bends upwards"),
    ],
)
def test_each_shape_and_scale_is_asked_of_a_square_root(options, words):
    answer = check(table(np.sqrt, rows=60, noise=0.2), **options)
    witness = answer.verdict.witness
    assert words in witness.text if words else witness is None
    if witness:
        assert witness.contrasts[0] @ np.sqrt(witness.points[:, 0]) > 0


def test_a_grid_is_pooled_along_an_input_and_over_its_cells():
    rng = np.random.default_rng(2)
    a, b = np.indices((8, 8)).reshape(2, -1)
    frame = pd.DataFrame({"a": a, "b": b, "y": (a**2 - b**2 + a * b) / 4 + rng.normal(0, 0.5, 64)})
    assert check(frame, along="a").verdict.label == "undecided"
    assert check(frame, along="b").verdict.witness.direction == (0, 1)
    assert check(frame, shape="supermodular").verdict.label == "undecided"
    assert check(frame, shape="submodular").verdict.label == "not submodular"


def test_in_many_dimensions_it_says_that_it_is_blind():
    rng = np.random.default_rng(3)
    frame = pd.DataFrame(rng.random((90, 7)), columns=list("abcdefy"))
    answer = check(frame)
    (warning,) = answer.warnings
    assert f"Only {answer.tested_points} of the 90 points" in warning
    assert "rayconvex design" in warning
    assert "rayconvex search" in warning


def test_past_the_limit_it_thins_and_says_so(monkeypatch):
    monkeypatch.setattr(point_data, "MAX_POINTS", (50, 50))
    frame = table(bump)
    answer = check(frame)
    assert (answer.verdict.label, len(answer.design)) == ("not convex", 50)
    assert "80 distinct points, and the limit is 50" in answer.warnings[0]
    kept = answer.data.merge(frame, on="load")
    assert (kept.value == kept.cost).sum() == 50


def test_the_fit_and_the_data_are_frames():
    frame = pd.DataFrame({"x": [0, 1, 2] * 2, "y": [0.1, 2.9, 0.2, -0.1, 3.1, -0.2]})
    answer = pickle.loads(pickle.dumps(check(frame)))
    assert answer.fit.to_dict("list") == {
        "x": [0, 1, 2],
        "observed": pytest.approx([0, 3, 0]),
        "fit": pytest.approx([1, 1, 1]),
    }
    assert list(answer.data) == ["x", "replication", "value"]
    assert answer.data.groupby("x").value.mean().tolist() == pytest.approx([0, 3, 0])
    assert answer.observations == len(answer.data) == 6


def test_the_picture_shows_the_values_and_the_fit():
    answer = check(table(bump, rows=30))
    drawn = [line.get_ydata() for axes in answer.plot().axes for line in axes.lines]
    assert any(np.array_equal(heights, answer.fit["fit"]) for heights in drawn)


def test_a_failed_estimate_leaves_the_verdict(monkeypatch):
    monkeypatch.setitem(ESTIMATORS, "auto", lambda request: 1 / 0)
    answer = check(table(bump, rows=20, repeats=3))
    assert answer.verdict.label == "not convex"
    assert np.isnan(answer.probability)
    assert "ZeroDivisionError" in answer.warnings[-1]


@pytest.mark.parametrize("flags", [[], ["--noise-sd", "0.3", "--samples", "100"]])
def test_the_command_prints_stores_and_reports_it(flags, tmp_path, capsys):
    path, folder = tmp_path / "firms.csv", tmp_path / "results"
    table(bump, rows=40).to_csv(path, index=False)
    words = ["check", str(path), "--inputs", "load", "--response", "cost", *flags]
    assert main([*words, "--json", "--output", str(folder)]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert (printed["verdict"], printed["observations"]) == ("not convex", 40)
    assert printed["p_value"] < 0.01
    assert (printed["probability"] is None) == (not flags)
    assert rc.load(folder).verdict.tolist() == ["not convex"]
    assert main(["report", str(folder)]) == 0
    assert printed["witness"]["text"] in (folder / "report.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("flags", "label"),
    [
        ([], "not convex"),
        (["--along", "b"], "convex"),
        (["--log-scale", "a"], "convex"),
        (["--shape", "decreasing", "--along", "a"], "not decreasing"),
    ],
)
def test_the_commands_flags_change_the_question_and_the_stored_study(
    flags, label, tmp_path, capsys
):
    a, b = np.indices((3, 3)).reshape(2, -1)
    pd.DataFrame({"a": 4**a, "b": b, "y": 2.0**a + b**2}).to_csv(tmp_path / "t.csv", index=False)
    words = ["check", str(tmp_path / "t.csv"), "--inputs", "a,b", "--response", "y", *flags]
    assert main([*words, "--noise-sd", "0", "--json", "--output", str(tmp_path / "out")]) == 0
    assert json.loads(capsys.readouterr().out)["verdict"] == label
    assert rc.load(tmp_path / "out").verdict.tolist() == [label]
