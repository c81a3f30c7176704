import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from rayconvex.api.design import design
from rayconvex.cli.main import main
from rayconvex.ingest.points import read_points
from tests.ingest.helpers import as_typed

#: Knows only the file: fills each empty cell with sign × a noisy bowl, and rounds what it saves.
SIMULATOR = """
import csv, random, sys
path, form, sign = sys.argv[1], sys.argv[2], float(sys.argv[3])
with open(path, newline="", encoding="utf-8") as file:
    header, *rows = csv.reader(file)
random.seed(1)
with open(path, "w", newline="", encoding="utf-8") as file:
    out = csv.writer(file)
    out.writerow(header)
    for row in rows:
        point = [float(cell) for cell in row if cell]
        bowl = sign * sum(x * x for x in point)
        results = [bowl + random.gauss(0, 0.02) for cell in row if not cell]
        out.writerow([form % value for value in point + results])
"""


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def fill_and_check(capsys, path, form="%r", sign=1):
    """Run the simulator, then the very command that `design` printed."""
    command = as_typed(capsys.readouterr().out.splitlines()[-1])
    subprocess.run([sys.executable, "-c", SIMULATOR, f"./{path}", form, str(sign)], check=True)
    assert main([*command, "--json", "--samples", "500"]) == 0
    return json.loads(capsys.readouterr().out)


@pytest.mark.parametrize("form", ["%r", "%.6g", "%.3f"])
@pytest.mark.parametrize(("sign", "label"), [(1, "convex"), (-1, "not convex")])
def test_design_then_a_script_then_check(capsys, form, sign, label):
    assert main(["design", "--bounds", ",".join(["-1:1"] * 10), "-o", "points.csv"]) == 0
    found = fill_and_check(capsys, "points.csv", form, sign)
    assert (found["verdict"], found["noise"], found["tested_points"]) == (label, "correlated", 11)
    assert found["probability"] == pytest.approx(max(sign, 0), abs=0.001)
    assert any("look rounded" in warning for warning in found["warnings"]) == (form != "%r")


def test_integer_inputs(capsys):
    main(
        [
            "design",
            "--bounds",
            "10:60,61:120,0:1",
            "--names",
            "s,S,p",
            "--integer",
            "s,S",
            "-o",
            "f",
        ]
    )
    frame = pd.read_csv("f")
    assert [frame[name].dtype.kind for name in "sSp"] == ["i", "i", "f"]
    assert frame.s.between(10, 60).all()
    points = frame[["s", "S", "p"]].to_numpy()
    np.testing.assert_allclose(points[1::3], (points[::3] + points[2::3]) / 2)
    assert fill_and_check(capsys, "f")["verdict"] == "convex"


def test_odd_names_stay_text_and_come_back(capsys):
    names, path = ["#a;b", "=SUM(A1)", "-it's, $x"], "-my points.csv"
    given = ",".join(f'"{name}"' for name in names)
    main(["design", "--bounds", "0:5,0:5,0:5", "--names", given, f"--output={path}"])
    assert list(pd.read_csv(path).columns[:3]) == ["#a;b", "'=SUM(A1)", "'-it's, $x"]
    assert read_points(path).names == tuple(names)
    assert set(fill_and_check(capsys, path)["inputs"]) == set(names)


@pytest.mark.parametrize(
    ("flags", "rows", "columns"),
    [
        ([], 9, 21),
        (["--design", "lines", "--segments", "5", "--replications", "0"], 15, 2),
        (["--design", "grid", "--levels", "3", "--replications", "4"], 9, 6),
        (["--design", "uniform", "--size", "12"], 12, 24),
    ],
)
def test_the_file_is_a_design_for_run_and_states_the_need(capsys, flags, rows, columns):
    main(["design", "--bounds", "0:1,0:10", "-o", "points.csv", *flags])
    assert f"at least {rows + 1} for the correlated" in capsys.readouterr().out
    frame = pd.read_csv("points.csv", converters={"x1": float, "x2": float})
    assert frame.shape == (rows, columns)
    found = read_points("points.csv")
    np.testing.assert_array_equal(found.points, frame[["x1", "x2"]])
    assert found.tolerance.max() < 1e-13
    assert found.notices == ()


def test_standard_output_holds_only_the_points_of_that_seed(capsys):
    printed = []
    for seed in "001":
        main(["design", "--bounds", "0:1", "--replications", "0", "--seed", seed])
        printed.append(capsys.readouterr().out.split())
    assert len(printed[0]) == 7
    assert printed[0] == printed[1] != printed[2]


def test_a_file_is_replaced_only_on_request(tmp_path, capsys):
    path = tmp_path / "points.csv"
    path.write_text("a week of results")
    assert main(["design", "--bounds", "0:1", "-o", "points.csv"]) == 2
    assert "--force" in capsys.readouterr().err
    assert path.read_text() == "a week of results"
    assert main(["design", "--bounds", "0:1", "-o", "points.csv", "--force"]) == 0
    assert path.read_text().startswith("x1,rep1")
    assert list(tmp_path.iterdir()) == [path]


def test_an_unfilled_file_is_refused_as_such(capsys):
    main(["design", "--bounds", "0:1,0:1", "-o", "points.csv"])
    assert main(["check", "points.csv"]) == 2
    assert "Fill in at least two" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--bounds 0-1", "not LOW:HIGH"),
        ("--bounds 1:0", "lower one first"),
        ("--bounds 0:inf", "finite"),
        ("--bounds 0:1 --names a,b", "2 names for 1 bounds"),
        ("--bounds 0:1,0:1 --names a,a", "given twice"),
        ("--bounds 0:1 --names rep1", "another name"),
        ("--bounds 0:9 --integer z", "--integer names 'z'"),
        ("--bounds 0:1,0:1 --integer", "Found room for only"),
        ("--bounds 0:1 --levels 4", "Use --segments"),
        ("--bounds 0:1 --constraint x1>=2", "region is empty"),
        ("--bounds 0:1 --constraint y<=2", "names 'y'"),
        ("--bounds 0:1 --replications -1", "--replications"),
        ("--bounds 0:1 --seed -1", "--seed"),
        ("--bounds 0:1,0:1 --design grid --levels 100", "the limit is"),
        ("--bounds 0:1,0:1,0:1,0:1 --design uniform --size 4", "tests nothing"),
        ("--bounds 0:1 -o absent/points.csv", "Cannot write"),
        ("--bounds 0:1 -o points.xlsx", "written as CSV"),
    ],
)
def test_bad_requests_write_nothing(tmp_path, capsys, flags, message):
    assert main(["design", "-o", "points.csv", *flags.split()]) == 2
    assert message in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_constraints_hold_in_the_file(capsys):
    flags = ["--bounds", "0:30,0:30", "--names", "s,S", "--integer", "--segments", "20"]
    main(["design", *flags, "--constraint", "s + 1 <= S", "--constraint", "-S>=-25", "-o", "f"])
    frame = pd.read_csv("f")
    assert len(frame) == 60
    assert ((frame.s < frame.S) & (frame.S <= 25)).all()
    assert fill_and_check(capsys, "f")["verdict"] == "convex"


@pytest.mark.parametrize(("kind", "rows"), [("midpoints", 9), ("grid", 25), ("uniform", 30)])
def test_the_command_and_the_function_give_the_same_points(kind, rows):
    main(["design", "--bounds", "0:1,0:10", "--design", kind, "--seed", "3", "-o", "f"])
    points = design(np.array([[0, 1], [0, 10]]), kind, seed=3)
    assert len(points) == rows
    np.testing.assert_array_equal(read_points("f").points, points)


def test_a_design_on_a_log_scale_is_checked_on_it(capsys):
    main(["design", "--bounds", "1:99,0:1", "--names", "a,b", "--log-scale", "a", "-o", "log.csv"])
    first, middle, last = read_points("log.csv").points[:3]
    assert middle == pytest.approx([(first[0] * last[0]) ** 0.5, (first[1] + last[1]) / 2])
    assert fill_and_check(capsys, "log.csv")["log_scale"] == ["a"]
