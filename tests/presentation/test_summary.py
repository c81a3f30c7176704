import itertools
import json
import shutil
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from rayconvex.cli.main import main
from rayconvex.notices import Notice
from rayconvex.presentation.dry_run import dry_run
from rayconvex.presentation.summary import Ending, summary
from rayconvex.runner.costs import Costs
from rayconvex.store.reader import Results
from rayconvex.system import split_words
from tests.presentation.folders import bowl, command, record_of, stored, varied, words

CUBE = np.array([[0.0, 5, 0], [1, 5, 2], [2, 5, 4], [0, 6, 4]])


@pytest.fixture(scope="module")
def convex():
    return record_of(bowl())


@pytest.fixture(scope="module")
def refuted():
    return record_of(bowl(curvature=-1))


def last_step(text):
    assert text.count("\nNext") == 1
    return words(text[text.index("\nNext") :])


def test_a_small_probability_from_noise_is_not_presented_as_refutation(tmp_path):
    (record,) = stored("run problem=linear problem.dim=20 iterations=5", tmp_path)
    text = words(summary([record]))
    assert record.estimate.probability < 0.01
    assert "undecided" in text
    assert "no evidence that it is not convex" in text
    assert f" {record.estimate.tested_points} {record.replications} " in text


def test_the_witness_and_every_warning_are_shown_once(refuted):
    estimate = replace(refuted.estimate, notices=(Notice.of("Mind the \x1b[31mgap."),))
    verdict = replace(refuted.result, notices=(Notice.of("Heavy tails."),))
    first = replace(refuted, estimate=estimate, result=verdict)
    for shown in ([first], [first, varied(first, 1, estimator="vanilla")]):
        text = words(summary(shown))
        for part in (words(verdict.witness.text), "Warning: Mind the [31mgap.", "Heavy tails."):
            assert text.count(part) == 1


def test_a_witness_in_three_dimensions_is_a_table_of_the_inputs_that_differ():
    study = bowl(CUBE, curvature=-1, names=["staff", "shift", "価格"])
    table = [
        "         A  P  B",
        "  staff  0  1  2",
        "  価格   0  2  4",
        "At all of them, shift = 5.",
    ]
    for text in (str(study.verdict()), summary([record_of(study)])):
        assert "above the chord from A to B.\n" + "\n".join(table) in text


@pytest.mark.parametrize(
    ("options", "condition"),
    [
        ({"assume": "normal"}, "noise is normal"),
        ({"assume": "skewed"}, "skewed"),
        ({"response_range": [-1, 2]}, "range"),
    ],
)
def test_the_error_bound_never_stands_without_its_condition(options, condition):
    first = record_of(bowl(**options))
    for shown in ([first], [first, varied(first, 1, seed=1)]):
        text = summary(shown)
        assert len(shown) > 1 or first.result.assumes in text.splitlines()[1].split()
        promises = [part for part in words(text).split(". ") if "at most 5%" in part]
        assert all(condition in promise for promise in promises)
        assert promises or (len(shown) == 1 and not first.result.decided)


@pytest.mark.parametrize(
    ("settings", "noise", "remedy"),
    [
        ({}, "correlated", "`assume=skewed` asks again"),
        ({"paired": True}, "correlated", "`--assume skewed` asks again"),
        ({}, "known", None),
        ({"problem": "concave"}, "correlated", None),
    ],
)
def test_a_study_from_format_1_says_what_it_assumed(convex, settings, noise, remedy):
    assert "earlier release" not in summary([convex])
    settings = {key: value for key, value in convex.settings.items() if key != "assume"} | settings
    text = words(
        summary(
            [replace(convex, settings=settings, estimate=replace(convex.estimate, noise=noise))]
        )
    )
    assert "made by an earlier release, and assumed normal noise" in text
    assert remedy in text if remedy else "asks again" not in text


def test_the_released_folder_is_listed_with_its_assumption(tmp_path, pytestconfig, capsys):
    folder = shutil.copytree(pytestconfig.rootpath / "tests/store/released/format1", tmp_path / "a")
    assert main(["status", str(folder)]) == 0
    assert "assumed normal noise" in words(capsys.readouterr().out)
    assert main(["report", str(folder)]) == 0
    assert "assumed normal noise" in (folder / "report.html").read_text("utf-8")


def test_a_positive_verdict_ends_with_a_search_that_runs(tmp_path):
    text = command("run problem=ambulance stop=verdict", tmp_path)
    assert "convex on the design" in text
    program, *arguments = split_words(text.splitlines()[-1])
    assert [program, arguments[0]] == ["rayconvex", "search"]
    assert main([*arguments, "budget=300"]) == 0
    assert "search the whole box" not in summary(Results(tmp_path).studies())


def test_each_answer_ends_with_the_step_that_fits_it(convex, refuted):
    def undecided(more, **changes):
        verdict = replace(convex.result, label="undecided", more_replications=more, **changes)
        return replace(varied(convex, 1, batch=4), result=verdict)

    assert "rayconvex search" in last_step(summary([convex]))
    assert "rayconvex diagnose" in last_step(summary([refuted]))
    assert "`iterations=110`" in last_step(summary([undecided(400)]))
    assert "`indifference=AMOUNT`" in last_step(summary([undecided(None)]))
    assert "where it is undecided" in last_step(summary([refuted, undecided(400)]))
    assert "continues" in last_step(summary([convex, replace(undecided(4), status="waiting")]))


def test_a_failure_is_shown_whole_with_its_line_to_paste(convex):
    paste = "  ./queue --name 'two  words' " + "--rate 0.123456789 " * 9 + "--seed 7"
    error = f"The simulator failed at x = 1.\nTraceback:\n    boom()\nTo repeat it:\n{paste}"
    failed = [replace(varied(convex, n, seed=n), status="failed", error=error) for n in range(3)]
    text = summary(failed, Ending("my results", 1200, 30, "my results/printed.log"))
    assert text.count(f"Failed for all 3 studies:\n{error}\n") == 1
    assert "1,200 made, 30 reused" in text
    assert "my results/printed.log" in text
    assert "rayconvex report 'my results'" in text
    assert "mend the cause" in last_step(text)


def test_the_summary_is_the_same_for_records_in_any_order(tmp_path):
    records = stored("run -m problem=concave,linear seed=0,1,2 iterations=40", tmp_path)
    assert summary(records) == summary(records[::-1])


def test_two_thousand_studies_fit_on_a_screen_or_two(refuted):
    for sizes in (4, 500):
        text = summary(
            [varied(refuted, n, seed=n // sizes, samples=n % sizes) for n in range(2000)]
        )
        assert len(text.splitlines()) < 60
        assert ("500 not convex" if sizes == 4 else "2,000 not convex") in text


def test_the_terminals_words_load_no_heavy_library():
    script = (
        "import sys, rayconvex.presentation.summary, rayconvex.presentation.status_table; "
        "sys.exit(' '.join({'matplotlib', 'pandas', 'jinja2', 'rich'} & set(sys.modules)) or 0)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


def test_status_knows_studies_and_searches_in_one_folder(tmp_path, capsys):
    command("run problem=concave iterations=3", tmp_path)
    printed = command("search -m problem=concave,convex budget=1500", tmp_path)
    assert "not convex" in printed
    assert "no violation found" in printed
    assert "probability" not in printed
    assert main(["status", str(tmp_path)]) == 0
    out = words(capsys.readouterr().out)
    assert "finished 3 of 3 undecided normal" in out
    assert "of 1,500 calls not convex" in out
    assert "1 study and 2 searches: 3 finished." in out
    assert main(["status", str(tmp_path), "--json"]) == 0
    listed = {entry["verdict"]: entry for entry in json.loads(capsys.readouterr().out)}
    released = {"study", "status", "error", "iteration", "iterations", "experiments", "settings"}
    assert all(entry.keys() >= {*released, "warnings", "assumes"} for entry in listed.values())
    assert listed["undecided"]["kind"] == "study"
    assert "above the chord" in listed["not convex"]["witness"]
    assert listed["no violation found"]["calls"] <= listed["no violation found"]["budget"] == 1500
    assert main(["status", str(tmp_path / "nowhere")]) == 2


def test_a_dry_run_counts_shared_calls_once(convex):
    records = [varied(convex, n, estimator=name) for n, name in enumerate(["vanilla", "tilted"])]
    text = words(dry_run(records, Costs([1500, 1500], [500, 500], 1500, 500, 1000)))
    assert "bowl tilted 1,500 500 1,000" in text
    assert "2 studies need at most 1,500 simulator calls: 500 already stored, 1,000 to" in text
    assert "share their calls" in text


def test_a_sweeps_warnings_are_few_and_name_their_studies_by_settings(convex):
    def warned(number, estimator, dim):
        codes = ["heavy_tails", "nothing_varied", "skew_unchecked", "verdict_needs_normality"]
        notices = tuple(Notice(code) for code in codes if dim == 5 or code == "heavy_tails")
        record = varied(convex, number, estimator=estimator, **{"problem.dim": dim})
        return replace(record, result=replace(record.result, notices=notices))

    grid = itertools.product(["vanilla", "conditional", "tilted", "auto"], [1, 5, 30])
    records = [warned(number, *settings) for number, settings in enumerate(grid, 1)]
    text = summary(records)
    assert len(text.splitlines()) <= 35
    assert (text.count("Warning:"), "have 1 more warning." in text) == (3, True)
    assert "(For all 12 studies.)" in words(text)
    assert "(For problem.dim=5.)" in words(text)
    assert not any(record.id[:8] in text for record in records)


def test_on_integers_a_search_that_finds_nothing_recommends_no_single_start(convex):
    def settled(integer):
        result = replace(convex.result, label="no violation found", bounds=((0, 9),))
        return replace(convex, settled=True, result=replace(result, integer=(integer,)))

    assert "use a local optimiser" in last_step(summary([settled(False)]))
    assert "many local optima" in last_step(summary([settled(True)]))
