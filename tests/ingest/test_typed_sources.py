import datetime

import numpy as np
import pandas as pd
import pytest

from rayconvex.errors import InputError
from rayconvex.ingest.formats.files import read_table
from tests.ingest.helpers import assert_holds, observed, runs, saved, wide

FRAME = runs()
FRAMES = {
    "plain": FRAME,
    "float32": FRAME.astype("float32"),
    "nullable": FRAME.convert_dtypes(),
    "arrow": FRAME.convert_dtypes(dtype_backend="pyarrow"),
    "categories": FRAME.astype("category"),
    "text": FRAME.astype(str),
    "index": FRAME.set_index(["staff", "price"]),
    "pivot": FRAME.pivot(index=["staff", "price"], columns="rep", values="cost"),
    "long seeds": FRAME.assign(rep=FRAME.rep + 2**62),
    "text ids": FRAME.assign(rep="r" + FRAME.rep.astype(str)),
    "other types": FRAME.assign(at=pd.Timestamp(2024, 1, 2), ok=True, tags=[[1]] * len(FRAME)),
}


@pytest.mark.parametrize("name", FRAMES)
def test_frames_and_parquet(tmp_path, name):
    frame = FRAMES[name]
    before = frame.copy()
    assert_holds(observed(frame)[0], FRAME)
    pd.testing.assert_frame_equal(frame, before)
    frame.to_parquet(tmp_path / "misnamed.csv")
    assert_holds(observed(tmp_path / "misnamed.csv")[0], FRAME)


@pytest.mark.parametrize("dtype", ["float64", "Float64", "object", "double[pyarrow]"])
def test_missing_values_of_any_type_are_skipped(dtype):
    frame = FRAME.astype({"cost": dtype})
    frame.loc[5, "cost"] = None
    found, said = observed(frame)
    assert_holds(found, FRAME.drop(5))
    assert "1 row (row 6) with no cost" in said


@pytest.mark.parametrize("frame", [FRAME, wide(FRAME)], ids=["long", "wide"])
def test_a_workbook_with_a_title_and_a_sheet_of_notes(tmp_path, frame):
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        pd.DataFrame({"About": ["Runs of March"]}).to_excel(book, sheet_name="Notes", index=False)
        frame.to_excel(book, sheet_name="Runs", index=False, startrow=3, startcol=2)
        book.sheets["Runs"]["A1"] = "Costs"
    assert_holds(observed(tmp_path / "book.xlsx")[0], FRAME)


def test_two_sheets_of_data_need_a_choice(tmp_path):
    path = tmp_path / "book.xlsx"
    with pd.ExcelWriter(path) as book:
        runs(seed=1).to_excel(book, sheet_name="Old", index=False)
        FRAME.to_excel(book, sheet_name="New", index=False)
    with pytest.raises(InputError, match="--sheet: Old, New"):
        read_table(path)
    with pytest.raises(InputError, match="no sheet 'Next'"):
        read_table(path, sheet="Next")
    assert_holds(observed(path, sheet="new")[0], FRAME)


@pytest.mark.parametrize("cell", [datetime.date(2024, 5, 1), True])
def test_a_date_or_truth_value_is_no_number(tmp_path, cell):
    frame = FRAME.astype(object)
    frame.loc[7, "price"] = cell
    frame.to_excel(tmp_path / "book.xlsx", index=False)
    with pytest.raises(InputError, match=r"row 9, column 2 \(price\)"):
        observed(tmp_path / "book.xlsx")


@pytest.mark.parametrize(("suffix", "write"), [(".xlsx", "to_excel"), (".parquet", "to_parquet")])
def test_a_cut_file_is_refused(tmp_path, suffix, write):
    path = tmp_path / f"whole{suffix}"
    getattr(FRAME, write)(path)
    with pytest.raises(InputError, match="Save it again"):
        read_table(saved(tmp_path, path.read_bytes()[:2000], f"cut{suffix}"))


@pytest.mark.parametrize(
    ("data", "message"), [(np.ones((3, 3)), "DataFrame"), (FRAME[:0], "no rows"), (None, "path")]
)
def test_other_things_are_refused(data, message):
    with pytest.raises(InputError, match=message):
        read_table(data)
