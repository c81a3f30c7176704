import numpy as np
import pandas as pd
import pytest

from rayconvex.errors import InputError
from rayconvex.ingest.earlier_runs import read_earlier_runs
from rayconvex.wording.sentences import sentences
from tests.ingest.helpers import runs, saved, wide

FRAME = runs(3)
NAMES, BOUNDS = ["staff", "price"], np.array([[1000, 3000], [-0.5, 3]])


def rows_of(found):
    return sorted(np.column_stack([found.points, found.values]).tolist())


def expected(frame):
    return sorted(frame[["staff", "price", "cost"]].to_numpy().tolist())


@pytest.mark.parametrize(
    "frame",
    [
        FRAME,
        FRAME.iloc[::-1, ::-1],
        wide(FRAME),
        FRAME.rename(columns={"cost": "value"}).assign(profit=-FRAME.cost),
        FRAME.rename(columns={"staff": "params_staff", "price": "config/price"}),
    ],
)
def test_values_come_by_the_inputs_names(frame):
    assert rows_of(read_earlier_runs(frame, NAMES, BOUNDS)) == expected(FRAME)


def test_a_file_with_no_header_has_the_inputs_and_then_the_result(tmp_path):
    path = saved(tmp_path, FRAME.drop(columns="rep").to_csv(index=False, header=False))
    assert rows_of(read_earlier_runs(path, NAMES, BOUNDS)) == expected(FRAME)


def test_names_that_differ_only_in_case_stay_apart():
    frame = pd.DataFrame({"S": [5, 6], "s": [1, 2], "cost": [0.5, 0.25]})
    found = read_earlier_runs(frame, ["s", "S"], np.array([[0, 9], [0, 9]]))
    assert rows_of(found) == [[1, 5, 0.5], [2, 6, 0.25]]


def test_what_is_left_out_is_said():
    frame = FRAME.assign(cost=FRAME.cost.where(FRAME.index > 0), who="me")
    found = read_earlier_runs(frame, NAMES, np.array([[1000, 2500], [-0.5, 3]]))
    assert rows_of(found) == expected(frame[1:].query("staff < 2500"))
    assert sentences(found.notices) == (
        "Skipped 1 row (row 1) with no cost.",
        "Of the earlier runs, skipped 9 rows (rows 7, 8, 9, ..., 27) outside the bounds.",
        "Columns of the earlier runs that are not used: rep, who. The inputs are staff, price.",
    )


def test_no_row_need_lie_within_the_bounds():
    assert read_earlier_runs(FRAME, NAMES, BOUNDS + 9000).points.shape == (0, 2)


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (FRAME.drop(columns="price"), "no column for the input 'price'. It has: staff, rep"),
        (FRAME.assign(profit=-FRAME.cost), r"holds the results \(rep, cost, profit\)"),
    ],
)
def test_unclear_columns_are_refused(frame, message):
    with pytest.raises(InputError, match=message):
        read_earlier_runs(frame, NAMES, BOUNDS)
