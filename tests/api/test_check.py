import csv
import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import rayconvex as rc
from rayconvex.api import history
from rayconvex.geometry.designs import midpoints
from rayconvex.geometry.domain import Domain
from rayconvex.presentation.answer import probability_text
from tests.ingest.helpers import SHARED, needs_shared, runs, wide


def expected_rows():
    if not SHARED.is_dir():
        return []
    return list(csv.DictReader((SHARED / "expected.csv").read_text().splitlines()))


def three_points(*samples):
    rows = [(x, rep, y) for x, values in enumerate(samples) for rep, y in enumerate(values)]
    return pd.DataFrame(rows, columns=["x", "rep", "y"])


def numbers(answer):
    return answer.probability, answer.std_error, answer.verdict


@needs_shared
@pytest.mark.parametrize("row", expected_rows(), ids=lambda r: f"{r['file']}-{r['noise']}")
def test_outside_data_sets(row):
    def ask():
        columns = row["inputs"], row["response"], row["replicate"] or None
        return rc.check(SHARED / row["file"], *columns, noise=row["noise"], shape=row["shape"])

    if row["expect"] == "refusal":
        with pytest.raises(rc.InputError, match=r"needs .*Use --noise pooled|tests nothing"):
            ask()
    else:
        answer = ask()
        assert answer.std_error < 0.002
        assert abs(answer.probability - float(row["expect"])) <= 0.0005 + 4 * answer.std_error


@needs_shared
@pytest.mark.parametrize(
    ("file", "columns", "label", "witness"),
    [
        ("simopt_sscont.csv", (), "not convex", "s = 350, S_minus_s = 50"),
        ("Loblolly.csv", (), "not concave", "age = 5"),
        ("ChickWeight.csv", ("Time", "weight", "Chick"), "not convex", "Time = 12"),
        ("simopt_san.csv", (), "convex", None),
        ("simopt_cntnews.csv", (), "concave", None),
        ("ToothGrowth.csv", (), "concave", None),
    ],
)
def test_verdicts_on_outside_data_sets(file, columns, label, witness):
    verdict = rc.check(SHARED / file, *columns, shape=label.split()[-1], samples=100).verdict
    assert verdict.label == label
    assert witness in verdict.witness.text if witness else verdict.witness is None


def test_correlated_is_a_t_test_on_the_complete_replications():
    values = np.random.default_rng(0).normal([0.3, 0, 0.3], 1, (9, 3))
    contrast = values[:8] @ [0.5, -1, 0.5]
    score = contrast.mean() / np.sqrt(contrast.var() / (8 - 3))
    answer = rc.check(three_points(*values.T)[:-1])
    assert (answer.noise, answer.replications) == ("correlated", 8)
    assert abs(answer.probability - stats.t.cdf(score, 8 - 3)) <= 4 * answer.std_error + 1e-9


def test_pooled_with_unequal_counts_is_a_t_test():
    rng = np.random.default_rng(0)
    samples = [rng.normal(mean, 1, count) for mean, count in ((0.5, 1), (0, 40), (0.5, 4))]
    variance = sum(len(s) * s.var() for s in samples) / (45 - 3)
    score = np.dot([s.mean() for s in samples], [0.5, -1, 0.5])
    score /= np.sqrt(variance * (0.25 / 1 + 1 / 40 + 0.25 / 4))
    answer = rc.check(three_points(*samples), replicate="")
    assert (answer.noise, answer.observations) == ("pooled", 45)
    assert abs(answer.probability - stats.t.cdf(score, 42)) <= 4 * answer.std_error + 1e-9


@pytest.mark.parametrize("noise", ["correlated", "pooled", "independent"])
def test_order_and_form_do_not_change_the_numbers(tmp_path, noise):
    frame = runs(14, curvature=0.2).drop([3, 40])
    table, frame = wide(frame), frame.rename(columns={"cost": "result"})
    frame.to_csv(tmp_path / "runs.csv", sep=";", decimal=",")
    first = rc.check(frame, noise=noise, samples=500)
    assert 0.001 < first.probability < 0.999
    shuffled = frame.sample(frac=1, random_state=1).iloc[:, ::-1]
    for other in (shuffled, table.iloc[::-1, ::-1], tmp_path / "runs.csv"):
        assert numbers(rc.check(other, "staff,price", noise=noise, samples=500)) == numbers(first)


def test_alpha_and_indifference_reach_the_verdict():
    flat = runs(60, curvature=0)
    assert rc.check(flat, samples=100).verdict.label == "undecided"
    verdict = rc.check(flat, samples=100, alpha=0.01, indifference=10).verdict
    assert (verdict.label, verdict.alpha, verdict.sequential) == ("convex", 0.01, False)


def test_noise_alone_is_not_read_as_a_refutation():
    answer = rc.check(runs(60, curvature=0), samples=1000)
    assert answer.probability < 0.5
    assert "no evidence that it is not convex" in str(answer)
    assert "no evidence" not in str(rc.check(runs(curvature=-1), samples=100))


@pytest.mark.parametrize(
    ("p", "low", "high", "log10", "text"),
    [
        (1.0, 1.0, 1.0, 0.0, "above 0.9999 "),
        (0.99999, 0.99963, 1.0, 0.0, "above 0.9996 "),
        (0.0, 0.0, 0.0, -np.inf, "below 1.00e-04 "),
        (0.0, 0.0, 0.036, -np.inf, "below 0.0360 "),
        (0.0, 0.0, 0.0, -400.2, "about 1e-400"),
        (2e-11, 1e-11, 3e-11, -10.7, "2.00e-11 "),
    ],
)
def test_no_probability_is_shown_as_certain(p, low, high, log10, text):
    answer = rc.check(runs(), samples=100)
    answer = replace(answer, probability=p, low=low, high=high, log10_probability=log10)
    assert probability_text(answer).startswith(text)
    json.dumps(answer.to_dict(), allow_nan=False)


def test_rounding_a_noiseless_line_does_not_refute_it():
    line = [[float(f"{x / 7:.6g}")] * 2 for x in range(1, 9)]
    assert rc.check(three_points(*line), "x", "y").verdict.label == "convex"


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("dim", [2, 6])
def test_coarse_coordinates_never_refute_a_plane_in_silence(dim, seed):
    rng = np.random.default_rng(seed)
    points = midpoints(Domain.box([(0, 1)] * dim), rng, dim + 1)
    results = points.sum(axis=1, keepdims=True) + rng.normal(0, 1e-5, (len(points), 5))
    columns = [f"x{i}" for i in range(dim)] + [f"rep{i}" for i in range(5)]
    answer = rc.check(
        pd.DataFrame(np.hstack([points.round(2), results]), columns=columns), samples=50
    )
    said = " ".join(answer.warnings)
    assert answer.verdict.label != "not convex" or "rounding alone could explain" in said
    assert dim == 2 or "cannot be told from rounding" in said


@pytest.mark.parametrize(
    ("doses", "doubted"),
    [([0.5, 1, 2.5], False), ([0.1, 0.2, 0.5], False), ([0.3, 0.7, 1.9], True)],
)
def test_rounding_is_not_blamed_for_a_witness_at_chosen_levels(doses, doubted):
    means = np.add(doses, [0, 0.02, 0])
    results = means[:, None] + np.random.default_rng(0).normal(0, 1e-3, (3, 5))
    frame = pd.DataFrame(results).add_prefix("rep").assign(dose=doses)
    answer = rc.check(frame, samples=50)
    assert answer.verdict.label == "not convex"
    assert ("rounding alone" in " ".join(answer.warnings)) == doubted


def test_groups_are_answered_apart_and_one_refusal_stops_no_other():
    parts = {"NA": runs(), "EU": runs(curvature=-1), "tiny": runs()[:2]}
    frame = pd.concat(part.assign(region=name) for name, part in parts.items())
    answers = rc.check(frame, by="region", samples=100)
    assert list(answers) == ["EU", "NA"]
    for name, answer in answers.items():
        assert numbers(answer) == numbers(rc.check(parts[name], samples=100))
        assert "No answer for region = tiny" in answer.warnings[-1]
    with pytest.raises(rc.InputError, match="No group can be answered"):
        rc.check(runs(), "price", "cost", "", by="staff,rep")


def test_ids_that_split_the_design_name_the_way_out():
    frame = runs(3)
    with pytest.raises(rc.InputError, match="--replicate ''"):
        rc.check(frame.assign(rep=frame.rep + frame.staff))


def test_stored_rows_follow_each_replication_with_the_sequential_verdict(tmp_path):
    frame = runs(30, curvature=0.35)
    answer = rc.check(frame, samples=200, output=tmp_path)
    assert numbers(answer) == numbers(rc.check(frame, samples=200))
    rows = pd.read_parquet(tmp_path / "estimates")
    assert rows.replications.tolist() == list(range(10, 31))
    assert rows.probability.iloc[-1] == answer.probability

    table = frame.pivot(index="rep", columns=["price", "staff"], values="cost")
    sequential, one_look = [], []
    for count in rows.replications:
        study = rc.Study(list(table.columns))
        study.observe(table.to_numpy()[:count])
        sequential.append(study.verdict().label)
        one_look.append(study.verdict(sequential=False).label)
    assert rows.verdict.tolist() == sequential != one_look


def test_a_stored_verdict_that_lags_the_printed_one_says_why(tmp_path):
    frame = three_points([2, 3, 1], [0, 1, -1], [2, 3, 1])
    assert rc.check(frame, "x", "y", "", output=tmp_path).verdict.label == "convex"
    record = json.loads(next(tmp_path.glob("studies/*/study.json")).read_text())
    assert record["verdict"]["label"] == "undecided"
    assert "one look" in record["problem_warnings"][0]


def test_each_group_is_stored_once_and_long_histories_are_thinned(tmp_path, monkeypatch):
    monkeypatch.setattr(history, "MAX_ROWS", 4)
    for _ in range(2):
        rc.check(runs(13)[1:], by="staff", noise="pooled", samples=100, output=tmp_path)
    rows = rc.load(tmp_path)
    assert rows.groupby("by.staff").replications.max().to_dict() == dict.fromkeys(
        ["1000", "2000", "3000"], 13
    )
    assert set(rows.replications) == {5, 9, 13}
    assert len(rows) == 9


@pytest.mark.parametrize(
    "option",
    [{"noise": "known"}, {"alpha": 2}, {"samples": 0}, {"shape": "flat"}, {"indifference": -1}],
)
def test_bad_options_are_refused_before_the_file_is_read(option):
    with pytest.raises(rc.InputError, match=next(iter(option))):
        rc.check("absent.csv", **option)


def test_a_small_file_loads_no_heavy_library(tmp_path):
    runs().to_csv(tmp_path / "runs.csv")
    code = (
        "import sys, rayconvex; rayconvex.check('runs.csv');"
        "print(sorted({'ray', 'hydra', 'pandas', 'pyarrow', 'matplotlib'} & set(sys.modules)))"
    )
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.stdout == "[]\n", done.stderr
