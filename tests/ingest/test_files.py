"""Several files, chosen rows, other containers, units, and the limits on all of them."""

import bz2
import gzip
import json
import lzma
import subprocess
import sys
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import rayconvex as rc
from rayconvex.ingest.formats import files
from rayconvex.ingest.layouts.unit_cells import read_units
from rayconvex.ingest.matrix import read_matrix
from tests.ingest.helpers import assert_holds, followed, observed, runs, saved

FRAME = runs(4)
CLEAN = FRAME.to_csv(index=False)
RECORDS = FRAME.to_dict("records")


def verdict(*arguments, **options):
    answer = rc.check(*arguments, **options, samples=20, estimator="vanilla")
    return answer.observations, answer.verdict


def test_files_are_matched_by_their_columns_names_and_each_is_read_once(tmp_path):
    for rep, part in FRAME.groupby("rep"):
        (part.iloc[:, ::-1] if rep % 2 else part).to_csv(tmp_path / f"part{rep}.csv", index=False)
    assert_holds(observed(str(tmp_path / "part*.csv"))[0], FRAME)
    assert_holds(observed([tmp_path / "part1.csv", tmp_path / "*.csv"])[0], FRAME)


def test_settings_in_the_files_names_become_columns(tmp_path):
    for staff, price, rep, cost in FRAME.itertuples(index=False):
        (folder := tmp_path / f"staff={staff}").mkdir(exist_ok=True)
        saved(folder, f"step,cost\n0,9\n1,99\n2,{cost}\n", f"price={price}_seed={rep}.csv")
    assert_holds(observed(str(tmp_path / "*" / "*.csv"))[0], FRAME)


def test_a_fault_among_files_is_placed_in_its_own(tmp_path):
    saved(tmp_path, CLEAN, "a.csv")
    saved(tmp_path, CLEAN + "1000,3,5,oops\n", "b.csv")
    with pytest.raises(rc.InputError, match=r"b\.csv, line 38, column 4"):
        observed(str(tmp_path / "*.csv"), "staff,price", "cost")
    saved(tmp_path, "u,v\n1,2\n3,4\n", "b.csv")
    with pytest.raises(rc.InputError, match=r"b\.csv has none of the columns"):
        observed(str(tmp_path / "*.csv"))
    with pytest.raises(rc.InputError, match="no file matches"):
        observed(str(tmp_path / "*.tsv"))


def test_files_of_different_things_are_not_pooled_in_silence(tmp_path):
    frame = FRAME.drop(columns="rep")
    frame.to_csv(tmp_path / "fast.csv", index=False)
    frame.assign(cost=frame.cost + 500).to_csv(tmp_path / "slow.csv", index=False)
    assert "--by file" in rc.check(tmp_path / "*.csv", samples=20).warnings[0]
    assert len(rc.check(tmp_path / "*.csv", by="file", samples=20)) == 2


@pytest.mark.parametrize(
    ("where", "kept"),
    [
        ("site=a", "site == 'a'"),
        ({"SITE": "A"}, "site == 'a'"),
        (["site!=b", "rep=1.0", "rep=3"], "site == 'a' and rep in (1, 3)"),
        ({"site": "b", "rep": [1, 2, 4]}, "site == 'b' and rep != 3"),
        (["site=b", "rep=1,2"], "site == 'b' and rep < 3"),
        (["site=a", "staff=2000"], "site == 'a' and staff == 2000"),
    ],
)
def test_where_picks_rows(where, kept):
    frame = pd.concat([FRAME.assign(site="a"), runs(4, seed=1).assign(site="b")])
    picked = frame.query(kept)
    assert verdict(frame, where=where) == verdict(picked.loc[:, picked.nunique() > 1])


@pytest.mark.parametrize(
    ("where", "message"),
    [("rep", "COLUMN=VALUE"), ("rep=9", "Use one of: 1, 2, 3, 4"), ("site=a", "no column 'site'")],
)
def test_a_bad_condition_is_refused(where, message):
    with pytest.raises(rc.InputError, match=message):
        rc.check(FRAME, where=where)


@pytest.mark.parametrize(
    "content",
    [
        gzip.compress(CLEAN.encode()),
        bz2.compress(CLEAN.encode(), 1),
        lzma.compress(CLEAN.encode()),
        json.dumps(RECORDS, indent=1),
        json.dumps({"version": "a", "runs": RECORDS}),
        json.dumps(FRAME.to_dict("list")),
        f"```json\n// runs\n{json.dumps(RECORDS)}\n```\n",
        "\n\n".join(map(json.dumps, RECORDS)) + '\n{"staff": 10',
    ],
    ids=["gzip", "bzip2", "xz", "list", "object", "columns", "fenced", "lines cut short"],
)
def test_other_containers(tmp_path, content):
    assert_holds(observed(saved(tmp_path, content))[0], FRAME)


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["950 ms", "1.5 s", "2 min", "3 s"], [0.95, 1.5, 120, 3]),
        (["0", "5 µM", "20uM", "0.1 mM", "1uM"], [0, 5, 20, 100, 1]),
        (["500kB", "1MB", "2MB"], [0.5, 1, 2]),
        (["512KB", "1MB", "2MB"], [0.5, 1, 2]),
        (["512KiB", "1MiB", "2MiB"], [0.5, 1, 2]),
        (["500", "1k", "2.5k", "1M"], [500, 1e3, 2.5e3, 1e6]),
        (["$1,200.50", "$3.25", "NA"], [1200.5, 3.25, np.nan]),
        (["4,5 %", "95 %"], [4.5, 95]),
        (["1 thread", "2 threads", "4 threads"], [1, 2, 4]),
        (["0m1.5s", "1m2.25s"], [1.5, 62.25]),
    ],
)
def test_units(cells, values):
    table = read_units(files.read_table(pd.DataFrame({"a": cells})), None)
    np.testing.assert_array_equal(table.numbers(table.columns[0]), values)


def test_the_meaning_of_kilo_is_asked_for_if_the_verdict_depends_on_it(tmp_path):
    rng = np.random.default_rng(0)
    sizes = {"256KB": 256, "512KB": 512, "1MB": 1024, "2MB": 2048}
    rows = [f"{name},{rng.normal(size, 0.3):.2f}\n" for name, size in sizes.items() for _ in "1234"]
    path = saved(tmp_path, "size,time\n" + "".join(rows))
    with pytest.raises(rc.InputError, match='"undecided" with 1024, but "not convex" with 1000'):
        rc.check(path)
    assert followed(path).design == ((256,), (512,), (1024,), (2048,))


def test_an_input_inside_a_label(tmp_path):
    frame = FRAME.query("price == 3").drop(columns="price")
    frame.assign(staff="shift/" + frame.staff.astype(str) + "/day").to_csv(tmp_path / "a.csv")
    assert followed(tmp_path / "a.csv").verdict == verdict(frame)[1]


@pytest.mark.parametrize(
    ("content", "place"),
    [
        ("#DIV/0!,0,0\n0,1,0\n0,0,1\n", "line 1, column 1: '#DIV/0!'"),
        ("one,0,0\n0,1,0\n0,0,1\n", "line 1, column 1: 'one'"),
        ("Covariance\n1,x,0\n0,1,0\n0,0,1\n", "line 2, column 2"),
        ("#DIV/0!\n1\n1\n", "line 1, column 1"),
        ("#VALUE!,#VALUE!\n0,1\n", "line 1, column 1"),
        ("one,1,1\n", "line 1"),
    ],
)
def test_a_fault_in_a_matrixs_first_row_is_no_header(tmp_path, content, place):
    with pytest.raises(rc.InputError, match=place):
        read_matrix(str(saved(tmp_path, content)))


def test_a_matrix_may_have_a_header(tmp_path):
    assert read_matrix(str(saved(tmp_path, "a,b\n2,1\n1,2\n"))).tolist() == [[2, 1], [1, 2]]


def workbook(folder, *strays):
    book = openpyxl.Workbook()
    for row in [list(FRAME), *FRAME.itertuples(index=False)]:
        book.active.append(list(row))
    for place in strays:
        book.active[place] = "x"
    book.save(folder / "book.xlsx")
    return folder / "book.xlsx"


@pytest.mark.parametrize("place", ["A1048576", "CZ1048576", "XFD1048576", "XFD3"])
def test_a_stray_cell_far_from_the_table_is_skipped(tmp_path, place):
    found, said = observed(workbook(tmp_path, place))
    assert_holds(found, FRAME)
    assert f"1 stray cell far from the table ({place})" in said


def test_a_sheet_that_is_strewn_too_wide_is_refused_unopened(tmp_path):
    with pytest.raises(rc.InputError, match="reaches to row 1,000,029"):
        observed(workbook(tmp_path, *(f"XFD{1_000_000 + i}" for i in range(30))))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (lambda: "x,y\n1," + "a" * 200_000 + "\n", "line 2: a cell is longer than the limit"),
        (lambda: 'x,y\n1,"' + "a" * 200_000 + '"\n', "line 2: a cell is longer than the limit"),
        (lambda: "x" * 100_000 + ",y\n1,a\n2,b\n", "not obvious"),
        (lambda: "1," * 1_100_000, "columns; the limit"),
        (lambda: gzip.compress(b"1,1\n" * 11_000_000, 1), "rows"),
        (lambda: gzip.compress(CLEAN.encode())[:-20], "cannot be unpacked"),
        (lambda: '{"a":' * 100_000, "nested too deeply"),
        (lambda: '{"x": 1}\n{"x": \n{"x": 2}', "line 2: this is not JSON"),
        (lambda: "\n".join(f'{{"k{i}": 1}}' for i in range(10_100)), "cells"),
    ],
)
def test_a_refusal_names_its_cause_in_few_words(tmp_path, content, message):
    with pytest.raises(rc.InputError, match=message) as refusal:
        rc.check(saved(tmp_path, content()))
    assert len(str(refusal.value)) < 1_000


def test_a_small_file_cannot_unpack_past_the_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(files, "MAX_BYTES", 1_000_000)
    with pytest.raises(rc.InputError, match=r"Unpacked, .* limit of 1 MB"):
        rc.check(saved(tmp_path, gzip.compress(b"1" * 2_000_000)))


@pytest.mark.parametrize("columns", [1_500, pytest.param(20_000, marks=pytest.mark.slow)])
def test_a_question_about_very_many_columns_is_short(tmp_path, columns):
    names = [f"c{i}q" for i in range(columns)]
    values = np.random.default_rng(0).random((4, columns)).round(3)
    with pytest.raises(rc.InputError) as refusal:
        rc.check(saved(tmp_path, pd.DataFrame(values, columns=names).to_csv(index=False)))
    assert len(str(refusal.value)) < 3_000


@pytest.mark.parametrize("cases", [90, pytest.param(1_200, marks=pytest.mark.slow)])
def test_damaged_input_gives_an_answer_or_a_refusal(cases):
    script = Path(__file__).parents[2] / "scripts" / "fuzz.py"
    command = [sys.executable, script, "--cases", str(cases)]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    assert "| tables | 0 |" not in done.stdout
