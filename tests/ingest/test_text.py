import codecs
import csv
import re

import pytest

from rayconvex.errors import InputError
from rayconvex.ingest import limits
from rayconvex.ingest.formats import grid, text
from rayconvex.ingest.formats.files import read_table
from tests.ingest.helpers import assert_holds, observed, runs, saved, wide

FRAME = runs()
CLEAN = FRAME.to_csv(index=False)


def below_header(content, line):
    return content.replace("\n", f"\n{line}\n", 1)


def grouped(frame, thousands, decimal, separator):
    spelled = frame.map(lambda x: f"{x:,}".translate({44: thousands, 46: decimal}))
    return spelled.to_csv(index=False, sep=separator)


DIALECTS = {
    "byte-order mark": lambda f, t: codecs.BOM_UTF8 + t.encode(),
    "UTF-16 with tabs": lambda f, t: t.replace(",", "\t").encode("utf-16"),
    "UTF-16 with no mark": lambda f, t: t.encode("utf-16-be"),
    "UTF-32": lambda f, t: t.encode("utf-32"),
    "Windows-1252": lambda f, t: f.assign(note="Zürich").to_csv(index=False).encode("cp1252"),
    "Shift JIS": lambda f, t: f.assign(note="ポンプ表").to_csv(index=False).encode("cp932"),
    "CRLF": lambda f, t: t.replace("\n", "\r\n"),
    "CR": lambda f, t: t.replace("\n", "\r"),
    "no final line end": lambda f, t: t.rstrip(),
    "decimal commas": lambda f, t: f.to_csv(index=False, sep=";", decimal=","),
    "quoted decimal commas": lambda f, t: f.to_csv(index=False, decimal=","),
    "thousands commas": lambda f, t: grouped(f, ",", ".", ","),
    "thousands points": lambda f, t: grouped(f, ".", ",", ";"),
    "thousands spaces": lambda f, t: grouped(f, "\u202f", ",", ";"),
    "thousands apostrophes": lambda f, t: grouped(f, "'", ".", ";"),
    "bars": lambda f, t: t.replace(",", "|"),
    "aligned with spaces": lambda f, t: f.to_string(index=False),
    "NumPy's commented header": lambda f, t: "# " + t.replace(",", " "),
    "spaces after commas": lambda f, t: t.replace(",", " , "),
    "all quoted": lambda f, t: f.to_csv(index=False, quoting=csv.QUOTE_ALL),
    "exponents": lambda f, t: f.astype(float).to_csv(index=False, float_format="%.17E"),
    "minus signs": lambda f, t: t.replace("-", "−"),
    "capitals": lambda f, t: t.upper(),
    "title": lambda f, t: "Costs, by run\n\nExported,2024-03-01\nRows,108\n" + t,
    "comments": lambda f, t: "# seeds 1, 2, 3\n" + below_header(t, "# first batch"),
    "separator hint": lambda f, t: "sep=;\n" + t.replace(",", ";"),
    "two header rows": lambda f, t: "Inputs,,Outputs,\n" + t,
    "units": lambda f, t: below_header(t, "people,(EUR),,EUR"),
    "units in words": lambda f, t: below_header(
        t, ",".join(f"in {chr(97 + i) * 2}" for i in range(f.shape[1]))
    ),
    "empty rows": lambda f, t: below_header(t, " \n,,,") + ",,,\n\n",
    "trailing separators": lambda f, t: t.replace("\n", ",\n"),
    "header again": lambda f, t: f[:4].to_csv(index=False) + f[4:].to_csv(index=False),
    "totals": lambda f, t: t + "Total,,,170000\n",
    "pandas' index": lambda f, t: f.to_csv(),
    "notes": lambda f, t: f.assign(note='a;b, "c"\nd', day="01.02.2024").to_csv(index=False),
    "any order": lambda f, t: f.sample(frac=1, random_state=0).iloc[:, ::-1].to_csv(index=False),
}


@pytest.mark.parametrize("arrow_bytes", [0, text.ARROW_BYTES], ids=["arrow", "csv"])
@pytest.mark.parametrize("frame", [FRAME, wide(FRAME)], ids=["long", "wide"])
@pytest.mark.parametrize("dialect", DIALECTS)
def test_every_dialect_gives_the_same_numbers(tmp_path, monkeypatch, dialect, frame, arrow_bytes):
    monkeypatch.setattr(text, "ARROW_BYTES", arrow_bytes)
    content = DIALECTS[dialect](frame, frame.to_csv(index=False))
    assert_holds(observed(saved(tmp_path, content))[0], FRAME)


@pytest.mark.parametrize(
    ("dialect", "said"),
    [
        ("title", "Skipped 3 lines above the header"),
        ("comments", "Skipped 2 comment lines"),
        ("units", "1 row (line 2) of units"),
        ("empty rows", "2 rows (lines 2, 3) with nothing"),
        ("header again", "1 row (line 6) with the header again"),
        ("totals", "1 row (line 110) of totals"),
        ("Windows-1252", "not UTF-8"),
    ],
)
def test_what_is_skipped_is_counted(tmp_path, dialect, said):
    assert said in observed(saved(tmp_path, DIALECTS[dialect](FRAME, CLEAN)))[1]


def test_a_clean_file_needs_no_remark(tmp_path):
    assert observed(saved(tmp_path, CLEAN + "\n\n"))[1] == ""


@pytest.mark.parametrize("arrow_bytes", [0, text.ARROW_BYTES], ids=["arrow", "csv"])
@pytest.mark.parametrize("row", [0, 40])
@pytest.mark.parametrize(
    "cell",
    ["about 5", "5 kg", "5%", "(5)", "inf", "1e999", "#DIV/0!", "1_000", "10²", "1,5", "1 2"],
)
def test_a_faulty_cell_is_refused_by_place(tmp_path, monkeypatch, cell, row, arrow_bytes):
    monkeypatch.setattr(text, "ARROW_BYTES", arrow_bytes)
    frame = FRAME.astype(object)
    frame.loc[row, "cost"] = cell
    path = saved(tmp_path, "Title\n\n" + frame.to_csv(index=False))
    with pytest.raises(InputError, match=re.escape(f"line {row + 4}, column 4 (cost): {cell!r}")):
        observed(path)


def test_a_unit_that_does_not_convert_is_refused_by_place(tmp_path):
    frame = FRAME.assign(staff=FRAME.staff.astype(str) + " h")
    frame.loc[3, "staff"] = "2000 kg"
    with pytest.raises(InputError, match=r"line 5, column 1 \(staff\): '2000 kg' cannot .* in h"):
        observed(saved(tmp_path, frame.to_csv(index=False)))


@pytest.mark.parametrize(
    ("content", "as_fraction", "as_thousands"),
    [
        ("x;y\n1;1,250\n2;2,500\n", ",", "."),
        ("x;y\n1;1.250\n2;2.500\n", ".", ","),
        ('x,y\n1,"1,250"\n2,"2,500"\n', ",", "."),
        ("x\ty\n1\t1.250\n2\t750\n", ".", ","),
    ],
)
def test_an_ambiguous_mark_is_refused_until_named(tmp_path, content, as_fraction, as_thousands):
    def first(decimal):
        table = read_table(saved(tmp_path, content), decimal=decimal)
        return table.numbers(table.find("y"))[0]

    with pytest.raises(InputError, match=r"line 2, column 2 \(y\).* 1.25 or 1250.*--decimal"):
        first(None)
    assert (first(as_fraction), first(as_thousands)) == (1.25, 1250)


def test_three_decimals_after_commas_are_fractions(tmp_path):
    table = read_table(saved(tmp_path, "x,y\n1,1.250\n2,12.500\n"))
    assert table.numbers(table.find("y")).tolist() == [1.25, 12.5]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no rows of data"),
        ("x,y\n", "no rows of data"),
        ("x,y\nx,y\n", "no rows of data"),
        ("x,y\n1,2,5\n2,3,5\n3,4,5\n", "line 2, column 3: the header names only 2"),
        ("x,y\n1,2\n2,3\n3,1,004.5\n4,5\n", "line 4, column 3"),
        ('x,y,note\n1,2,a\n2,3,"b\n3,4,c\n4,5,d\n', "line 3: a quotation mark is not closed"),
        (bytes(range(256)) * 9, "is not a table"),
        ("x,y\n1,2\n".encode("utf-16")[:-1], "not valid utf-16"),
    ],
)
def test_broken_files_are_refused(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read_table(saved(tmp_path, content))


def test_a_short_row_is_mentioned(tmp_path):
    assert "(line 110) are absent" in observed(saved(tmp_path, CLEAN + "1000,3.0\n"))[1]


def test_a_named_code_page_restores_names(tmp_path):
    path = saved(tmp_path, "доза,y\n1,2\n2,3\n".encode("cp1251"))
    assert read_table(path, encoding="cp1251").columns[0].name == "доза"
    with pytest.raises(InputError, match="no encoding"):
        read_table(path, encoding="russian")


def test_names_cannot_command_a_terminal(tmp_path):
    table = read_table(saved(tmp_path, "\x1b[2Jx,y\n1,2\n2,3\n"))
    assert table.columns[0].name == "[2Jx"


def test_absent_files_and_folders_are_refused(tmp_path):
    for path in (tmp_path, tmp_path / "absent.csv"):
        with pytest.raises(InputError, match="Cannot read"):
            read_table(path)


def test_a_file_past_the_limit_is_refused_unread(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(limits.MAX_BYTES + 1)
    with pytest.raises(InputError, match="limit of 500 MB"):
        read_table(tmp_path / "huge.csv")


def test_too_many_rows_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_ROWS", 100)
    with pytest.raises(InputError, match="the limits are 100 rows"):
        read_table(saved(tmp_path, CLEAN))


def test_a_row_that_widens_the_table_late_keeps_its_place():
    rows = [(line, ["a"]) for line in range(600)] + [(600, ["a", "b"])]
    cells, codes = grid.gather(rows, "rows").columns[1]
    assert [cells[code] for code in codes] == [""] * 600 + ["b"]
