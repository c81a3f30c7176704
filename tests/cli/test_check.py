import json
import os
import subprocess
import sys

import pandas as pd
import pytest

from rayconvex.cli.main import main
from rayconvex.presentation.displays import LineDisplay
from rayconvex.system import split_words
from tests.ingest.helpers import runs


@pytest.fixture
def check(tmp_path, capsys):
    def run(frame, *flags):
        frame.to_csv(tmp_path / "runs.csv", index=False)
        status = main(["check", str(tmp_path / "runs.csv"), "--samples", "500", *flags])
        return status, *capsys.readouterr()

    return run


def strict(text):
    return json.loads(text, parse_constant=pytest.fail)


def test_the_answer_goes_to_stdout_and_warnings_to_stderr(check):
    frame = runs(30)
    frame.loc[0, "cost"] = None
    status, out, err = check(frame)
    assert status == 0
    for part in ("mean cost convex in price, staff?", "Verdict: Convex", "Tested: 5", "correlated"):
        assert part in out
    assert err.splitlines()[0] == "warning: Skipped 1 row (line 2) with no cost."
    assert "Skipped" not in out


def test_json_names_the_witness_in_the_users_terms(check):
    frame = runs(30)
    status, out, _ = check(frame, "--concave", "--json", "--estimator", "vanilla", "--alpha", ".01")
    found = strict(out)
    assert (status, found["verdict"], found["alpha"]) == (0, "not concave", 0.01)
    assert (found["probability"], found["log10_probability"], found["warnings"]) == (0, None, [])
    assert found["std_error"] == found["low"] == 0 < found["high"]

    means, witness = frame.groupby(["price", "staff"]).cost.mean(), found["witness"]
    chord = sum(
        weight * means[other["price"], other["staff"]]
        for weight, other in zip(witness["weights"], witness["others"], strict=True)
    )
    own = means[witness["point"]["price"], witness["point"]["staff"]]
    assert witness["excess"] == pytest.approx(chord - own)


def test_groups_in_json_and_in_words(check):
    frame = pd.concat([runs(30).assign(site="a"), runs()[:2].assign(site="b")])
    first, second = strict(check(frame, "--by", "site", "--json")[1])["groups"]
    assert (first["group"], first["verdict"]) == ({"site": "a"}, "convex")
    assert "at least 3" in second["error"]
    status, out, err = check(frame, "--by", "site", "--details")
    assert status == 0
    assert out.startswith("== site = a ==")
    assert "No answer for site = b" in err


def test_the_suggested_command_asks_the_same_question(check, capsys):
    status, _, err = check(runs(30).rename(columns={"rep": "tree"}), "--concave", "--json")
    assert (status, main(split_words(err.splitlines()[-1])[1:])) == (2, 0)
    found = strict(capsys.readouterr().out)
    assert (found["verdict"], found["replicate"], found["samples"]) == ("not concave", "tree", 500)


def test_output_is_stored(check, tmp_path):
    out = check(runs(), "--json", "--indifference", "3", "--output", str(tmp_path / "out"))[1]
    rows = pd.read_parquet(tmp_path / "out" / "estimates")
    assert rows.probability.iloc[-1] == strict(out)["probability"]
    assert strict(out)["indifference"] == 3


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--response", "kost"], "no column 'kost'"),
        (["--noise", "correlated"], "needs 10 complete replications"),
        (["--noise", "loud"], "Use one of"),
        (["--alpha", "nan"], "alpha"),
        (["--assume", "odd"], "assume is 'odd'"),
        (["--response-range", "5"], "LOW:HIGH"),
        (["--response-range", "-1:-2"], "low below high"),
        (["--response-range", "0:1"], "line 2, column 4 (cost)"),
        (["--reduce", "median"], "Use one of"),
        (["--decimal", ";"], "decimal mark"),
        (["--sheet", "Runs"], "not a workbook"),
        (["--output", os.devnull + "/results"], "Cannot write"),
    ],
)
def test_refusals_exit_with_2_and_print_no_result(check, flags, message):
    status, out, err = check(runs(4), *flags)
    assert (status, out) == (2, "")
    assert message in err


@pytest.mark.needs_linux
def test_a_piped_file_and_a_terminal_that_lacks_its_letters():
    done = subprocess.run(
        [sys.executable, "-m", "rayconvex", "check", "/dev/stdin"],
        input=runs().rename(columns={"cost": "成本"}).to_csv().encode(),
        env={**os.environ, "PYTHONIOENCODING": "ascii"},
        capture_output=True,
    )
    assert done.stdout.startswith(rb"Is the mean \u6210\u672c convex"), done.stderr


@pytest.mark.parametrize("command", ["check", "design"])
def test_help_has_an_example_and_loads_nothing_heavy(command):
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "rayconvex", command, "--help"],
        capture_output=True,
        text=True,
    )
    assert f"examples:\n  rayconvex {command} " in done.stdout
    assert "numpy" not in done.stderr


def many_groups(count):
    bends = [-1 if site % 10 == 7 else site % 2 for site in range(count)]
    return pd.concat(runs(4, 3 * bend, site).assign(site=site) for site, bend in enumerate(bends))


def test_many_groups_take_a_line_each_with_the_violations_first(check):
    frame = many_groups(40)
    frame.loc[0, "cost"] = None
    status, out, err = check(frame, "--by", "site")
    rows = [
        line.split() for line in out.splitlines() if line[:1].isdigit() and "groups" not in line
    ]
    assert (status, len(rows)) == (0, 40)
    assert {row[0] for row in rows[:4]} == {"7", "17", "27", "37"}
    assert len(out.splitlines()) < 60
    assert "among 40, expect up to 2 wrong verdicts" in out
    assert "--alpha 0.0012 " in out
    assert err.count("with no cost") == 1

    found = strict(check(frame, "--by", "site", "--json", "--estimator", "vanilla")[1])
    labels = {group["group"]["site"]: group["verdict"] for group in found["groups"]}
    assert all(" ".join(row[1:]).startswith(labels[row[0]]) for row in rows)
    assert found["expected_wrong"] == 2


def test_progress_is_shown_once_groups_take_a_while(check, monkeypatch):
    assert "groups answered" not in check(many_groups(1), "--by", "site")[2]
    monkeypatch.setattr(LineDisplay, "pause", lambda self: 0.0)
    assert "2 of 3 groups answered" in check(many_groups(3), "--by", "site")[2]


@pytest.mark.parametrize(
    ("flags", "assumes"),
    [
        ([], "normal"),
        (["--assume", "skewed"], "skewed"),
        (["--response-range", "-5:5e3"], "range"),
        (["--response-range=-2000.5:2000"], "range"),
    ],
)
def test_what_the_verdict_assumes_can_be_chosen(check, flags, assumes):
    assert strict(check(runs(4), "--json", *flags)[1])["assumes"] == assumes


def test_several_files_and_conditions_reach_the_suggested_command(tmp_path, capsys):
    paths = [str(tmp_path / f"{site}.csv") for site in "ab"]
    for site, path in zip("ab", paths, strict=True):
        runs(4, 9).rename(columns={"rep": "tree"}).assign(site=site).to_csv(path, index=False)
    flags = ["--where", "site=b", "--response-range", "-1:9000", "--samples", "20", "--json"]
    assert main(["check", paths[0], *flags, paths[1]]) == 2
    assert main(split_words(capsys.readouterr().err.splitlines()[-1])[1:]) == 0
    found = strict(capsys.readouterr().out)
    assert (found["observations"], found["assumes"]) == (36, "range")
