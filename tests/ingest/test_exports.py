"""Small invented files, laid out as tools and people write them, against their right answers."""

import csv
import gzip
import io
import shlex
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

import rayconvex as rc
from tests.ingest.helpers import SHARED, followed, outline, saved

HERE = Path(__file__).parent
REAL = SHARED.parent / "exports" / "real"

#: Each file's flags, and its verdict, points and values (by group, if it has groups).
RIGHT = {
    "bracket_input.csv": ({}, ("not convex", 9, 27)),
    "steps_of_runs.csv": ({}, ("undecided", 4, 12)),
    "same_seed_copies.csv": ({"inputs": "clerks", "response": "delay"}, ("not convex", 3, 15)),
    "iteration_as_response.csv": ({}, ("not convex", 3, 36)),
    "macrorep.csv": ({"inputs": "fee", "response": "profit"}, ("convex", 5, 20)),
    "run_and_repetition.csv": ({"inputs": "load", "response": "delay"}, ("convex", 3, 18)),
    "run_is_point_type.csv": ({"inputs": "heat", "response": "loss"}, ("convex", 3, 6)),
    "run_within_block.csv": ({"inputs": "heat", "response": "loss"}, ("convex", 5, 8)),
    "preamble_4col.csv": ({}, ("convex", 4, 16)),
    "preamble_transposed.csv": ({}, ("convex", 4, 16)),
    "whole_line_quoted.csv": ({}, ("convex", 4, 16)),
    "mean_sd.csv": ({}, ("convex", 4, 40)),
    "summary_rows_inside.csv": ({}, ("convex", 5, 15)),
    "averages_below.csv": ({"shape": "concave"}, ("concave", 6, 18)),
    "groups_pooled.csv": ({"by": "method"}, {"fast": ("convex", 6, 72), "slow": ("convex", 4, 48)}),
    "two_header_groups.csv": ({}, {"Drug": ("not convex", 6, 18), "Vehicle": ("convex", 6, 18)}),
    "one_name_replicates.csv": ({}, ("convex", 6, 18)),
    "column_per_point.csv": ({}, ("convex", 5, 30)),
    "input_written_once.csv": (
        {"inputs": "stock", "response": "cost", "replicate": "trial"},
        ("convex", 5, 20),
    ),
    "units_in_cells.csv": ({}, ("convex", 5, 20)),
    "size_in_name.csv": ({"response": "real_time"}, ("convex", 5, 25)),
    "json_lines.jsonl": ({}, ("convex", 5, 20)),
    "mesa_steps.csv": ({}, ("convex", 5, 20)),
    "omnetpp_csv_r.csv": ({"response": "delay:mean"}, ("convex", 5, 15)),
    "omnetpp.sca": ({}, ("convex", 5, 15)),
    "hyperfine.csv": ({"count": 10}, ("convex", 5, 50)),
    "hyperfine.json": ({}, ("convex", 5, 30)),
    "google_benchmark.json": ({}, dict.fromkeys(["BM_A", "BM_B<int>"], ("convex", 5, 15))),
    "google_benchmark_console.txt": ({}, ("convex", 5, 15)),
    "minitab.csv": ({}, ("convex", 5, 15)),
    "prism_summaries.csv": ({}, {"A": ("convex", 5, 25), "B": ("not convex", 5, 25)}),
    "statistics_as_rows.csv": ({}, ("convex", 5, 30)),
    "titled_blocks.csv": ({}, {"Method A": ("convex", 5, 10), "Method B": ("not convex", 5, 10)}),
    "plus_minus.csv": ({}, ("convex", 5, 30)),
    "changing_prefix.csv": ({}, ("convex", 5, 20)),
}


def path_of(name):
    return next(HERE.glob(f"*exports/{name}"))


def answer_for(name, path=None):
    return rc.check(path or path_of(name), **RIGHT[name][0], samples=20, estimator="vanilla")


def numbers(found):
    if isinstance(found, dict):
        return {label: numbers(answer) for label, answer in found.items()}
    return found.design, found.observations, found.probability, found.verdict


@pytest.mark.parametrize("name", RIGHT)
def test_each_file_gets_its_right_answer(name):
    assert outline(answer_for(name)) == RIGHT[name][1]


@pytest.mark.parametrize(
    ("name", "inputs", "response", "replicate"),
    [
        ("bracket_input.csv", ("[S]", "temp"), "rate", None),
        ("iteration_as_response.csv", ("clerks",), "lost", "iteration"),
        ("macrorep.csv", ("fee",), "profit", "MacroRep#"),
        ("run_and_repetition.csv", ("load",), "delay", "repetition"),
        ("run_is_point_type.csv", ("heat",), "loss", None),
        ("run_within_block.csv", ("heat",), "loss", None),
        ("preamble_4col.csv", ("clerks",), "delay", None),
        ("preamble_transposed.csv", ("clerks",), "delay", None),
        ("whole_line_quoted.csv", ("clerks",), "delay", None),
    ],
)
def test_the_columns_get_their_right_roles(name, inputs, response, replicate):
    answer = answer_for(name)
    assert (answer.inputs, answer.response, answer.replicate) == (inputs, (response,), replicate)


@pytest.mark.parametrize(
    ("name", "point", "excess"),
    [("bracket_input.csv", (2, 10), 1.03), ("iteration_as_response.csv", (2,), 2.67)],
)
def test_the_violation_is_the_right_one(name, point, excess):
    answer = answer_for(name)
    assert answer.design[answer.verdict.witness.point] == point
    assert answer.verdict.witness.excess == pytest.approx(excess, abs=0.005)


@pytest.mark.parametrize(
    ("name", "said"),
    [
        ("steps_of_runs.csv", "144 rows count as 12 runs, each as its last"),
        ("same_seed_copies.csv", "Every replication is the same.* one seed for all runs"),
        ("mean_sd.csv", "Skew could not be checked"),
        ("summary_rows_inside.csv", "Skipped 10 rows .* of means, deviations"),
        ("averages_below.csv", "Skipped 7 rows .* of a second table"),
        ("size_in_name.csv", "Skipped 20 rows .* of means and deviations"),
        ("input_written_once.csv", "Filled the empty cells of stock"),
    ],
)
def test_what_was_done_is_said(name, said):
    assert pd.Series(answer_for(name).warnings).str.contains(said).any()


def test_pooled_groups_are_named_with_their_own_verdicts():
    warning = rc.check(path_of("groups_pooled.csv"), samples=20).warnings[0]
    assert "--by method" in warning
    assert "convex for fast, convex for slow" in warning


@pytest.mark.parametrize(
    "name", [name for name, (flags, _) in RIGHT.items() if "response" in flags]
)
def test_with_no_flags_the_answer_or_the_suggested_command_is_right(name):
    assert numbers(followed(path_of(name))) == numbers(answer_for(name))


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("two_header_groups.csv", lambda text: text.replace("\n", "\n,,,mean of 3,,,\n", 1)),
        ("two_header_groups.csv", lambda text: text.replace("\n", ",ok\n").replace(",ok", ",", 1)),
        ("column_per_point.csv", lambda text: f"Growth,of May\n\n{text}"),
        ("size_in_name.csv", lambda text: text.replace("real_time", "Real Time")),
        ("summary_rows_inside.csv", lambda text: text.replace("Average", "Ａｖｅｒａｇｅ")),
    ],
)
def test_more_rows_columns_or_other_spellings_change_nothing(tmp_path, name, change):
    found = answer_for(name, saved(tmp_path, change(path_of(name).read_text("utf-8"))))
    assert outline(found) == RIGHT[name][1]


def test_groups_whose_names_are_lost_are_not_pooled_in_silence(tmp_path):
    path = saved(tmp_path, path_of("two_header_groups.csv").read_text("utf-8").split("\n", 1)[1])
    with pytest.raises(rc.InputError, match="several columns called Y1"):
        rc.check(path)
    assert "several groups" in rc.check(path, "Dose", "Y*", samples=20).warnings[0]


def resaved(text, separator, quoting=csv.QUOTE_MINIMAL):
    out = io.StringIO()
    writer = csv.writer(out, delimiter=separator, lineterminator="\n", quoting=quoting)
    writer.writerows(csv.reader(io.StringIO(text)))
    return out.getvalue()


SAVINGS = {
    "semicolons, UTF-16": lambda text: resaved(text, ";").encode("utf-16"),
    "tabs, CR, gzip": lambda text: gzip.compress(resaved(text, "\t").replace("\n", "\r").encode()),
    "bars, quotes, CRLF, a mark": lambda text: (
        resaved(text, "|", csv.QUOTE_ALL).replace("\n", "\r\n").encode("utf-8-sig")
    ),
}


@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=[pytest.mark.slow] * (i % 3 != 0)) for i, n in enumerate(RIGHT)]
)
def test_another_separator_encoding_or_line_end_changes_nothing(tmp_path, name):
    text, expected = path_of(name).read_text("utf-8"), numbers(answer_for(name))
    contents = [save(text) for save in SAVINGS.values()]
    if not name.endswith(".csv"):
        contents = [text.replace("\n", "\r\n").encode("utf-16"), gzip.compress(text.encode())]
    for content in contents:
        assert numbers(answer_for(name, saved(tmp_path, content))) == expected


@pytest.mark.parametrize(
    "name",
    [
        *("preamble_transposed.csv", "whole_line_quoted.csv", "two_header_groups.csv"),
        *("averages_below.csv", "input_written_once.csv", "one_name_replicates.csv"),
    ],
)
def test_the_same_cells_in_a_workbook(tmp_path, name):
    def typed(cell):
        return float(cell) if cell.replace(".", "").isdigit() else cell or None

    rows = [
        list(map(typed, row)) for row in csv.reader(path_of(name).read_text("utf-8").splitlines())
    ]
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(tmp_path / "book.xlsx")
    assert numbers(answer_for(name, tmp_path / "book.xlsx")) == numbers(answer_for(name))


@pytest.mark.parametrize(
    ("name", "header"),
    [
        *(
            (name, 0)
            for name in RIGHT
            if name.endswith(".csv") and not name.startswith(("pre", "wh", "ti"))
        ),
        ("two_header_groups.csv", [0, 1]),
        ("preamble_4col.csv", 6),
    ],
)
def test_the_same_cells_in_a_dataframe(name, header):
    frame = pd.read_csv(path_of(name), header=header)
    found = rc.check(frame, **RIGHT[name][0], samples=20, estimator="vanilla")
    assert outline(found) == RIGHT[name][1]


@pytest.mark.skipif(not REAL.is_dir(), reason="the outside exports are absent")
@pytest.mark.parametrize(
    ("name", "flags", "expected"),
    [
        ("netlogo_butterfly_table.csv", "q corridor-width convex", ("not convex", 5, 50)),
        ("netlogo_butterfly_spreadsheet.csv", "q corridor-width convex", ("not convex", 5, 50)),
        ("simopt_cntnews_raw.csv", "purchase_price profit convex", ("convex", 17, 85)),
        (
            "simopt_ironore_raw.csv",
            "mean_price,st_dev,max_prod_perday total_profit convex",
            ("not convex", 17, 34),
        ),
        ("doe07.csv", "v,p,g Leakage convex", ("undecided", 15, 19)),
        ("doe_ccd.csv", "dmso_vr_ccd,meoh_vr_ccd yield_pct concave", ("undecided", 9, 13)),
    ],
)
def test_real_exports(name, flags, expected):
    inputs, response, shape = shlex.split(flags)
    assert outline(rc.check(REAL / name, inputs, response, shape=shape, samples=20)) == expected
    assert set(followed(REAL / name).inputs) == set(inputs.split(","))


@pytest.mark.parametrize(
    ("entry", "name"),
    [
        ("statistic net wait", "wait:mean"),
        ("histogram net wait", "wait:mean"),
        (r"statistic net queue\ wait", "queue wait:mean"),
        (r'histogram net "queue \"a\" wait"', 'queue "a" wait:mean'),
    ],
)
def test_each_mean_in_a_scalar_file_belongs_to_its_own_entry(tmp_path, entry, name):
    lines = ["version 3"]
    for load in range(5):
        for repetition, noise in enumerate([-0.01, 0.02, -0.015]):
            noise *= (-1) ** load * (1 + load)
            lines += [
                f"run r{load}-{repetition}",
                f"attr repetition {repetition}",
                f"itervar load {load}",
                "statistic net delay",
                f"field mean {load**2 + noise}",
                entry,
                f"field mean {-(load**2) + noise}",
                "attr repetition 99",
                "bin\t0\t7",
            ]
    path = tmp_path / "runs.sca"
    path.write_text("\n".join(lines))
    for response, label in ("delay:mean", "convex"), (name, "not convex"):
        assert outline(rc.check(path, response=response, samples=20)) == (label, 5, 15)
