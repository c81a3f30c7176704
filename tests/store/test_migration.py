"""A writer brings older formats to the present one."""

import itertools
import json
import shutil
from contextlib import suppress
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import rayconvex as rc
from rayconvex.store.reader import Results
from rayconvex.store.writer import ResultsWriter
from tests.runner.sweeps import cut_in_half, run_here
from tests.store.faults import Killed, contents, kill_at, warnings_of

pytestmark = pytest.mark.filterwarnings("error")

FORMAT_1 = Path(__file__).parent / "released/format1"
FORMAT_2 = FORMAT_1.with_name("format2")
AMBULANCE, CHECKED = "1b5a94066a473638", "09ba3843082ce195"
COMMAND = "problem=ambulance design.segments=1 iterations=3"


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(FORMAT_1, tmp_path / "results")


def everything(folder):
    results = Results(folder)
    records = results.studies()
    readers = results.points, results.observations, results.means
    return {
        "rows": results.estimates(records).to_pydict(),
        "answers": [(r.id, r.status, r.result, r.iteration) for r in records],
        "arrays": [read(record) for record in records for read in readers],
    }


def migrate(folder):
    with ResultsWriter(folder) as writer:
        return writer.stored


def change_observations(folder, study, change):
    path = folder / f"studies/{study}/observations-0.parquet"
    pq.write_table(change(pq.read_table(path)), path)


def test_reading_changes_nothing(folder):
    before = contents(folder), sorted(folder.rglob("*"))
    everything(folder)
    assert set(rc.load(folder).assumes) == {"normal"}
    assert (contents(folder), sorted(folder.rglob("*"))) == before


@pytest.mark.parametrize("stride", [9, pytest.param(1, marks=pytest.mark.slow)])
def test_a_migration_that_is_killed_anywhere_loses_nothing(stride, tmp_path, monkeypatch):
    expected, plain = everything(FORMAT_1), pd.read_parquet(FORMAT_1 / "estimates")
    database = duckdb.connect()
    for moment in itertools.count(0, stride):
        folder = shutil.copytree(FORMAT_1, tmp_path / str(moment))
        with monkeypatch.context() as patch:
            kill_at(moment, patch)
            try:
                migrate(folder)
                break
            except Killed:
                pass
        for _ in ("after the kill", "after the next run"):
            np.testing.assert_equal(everything(folder), expected)
            frame = pd.read_parquet(folder / "estimates")
            pd.testing.assert_frame_equal(frame[plain.columns], plain, check_exact=True)
            assert len(database.sql(f"FROM '{folder}/estimates/*.parquet'").fetchall()) == len(
                plain
            )
            migrate(folder)
        assert set(frame.assumes) == {"normal"}
        assert len(pd.read_parquet(folder / "observations")) == 4 * 3 + 3 * 3 + 7 * 3 + 9 * 6
        assert not any(folder.glob("studies/*/*.parquet"))
        assert json.loads((folder / "rayconvex.json").read_text()) == {"format": 3}
    assert moment > 25


def test_new_studies_reuse_the_old_observations(folder):
    stored = migrate(folder)
    assert {record.outputs for record in stored.values()} == {()}
    calls = len(pd.read_parquet(folder / "observations"))
    (record,) = run_here(f"{COMMAND} estimator=vanilla", folder)
    assert (record.id in stored, record.log) == (False, stored[AMBULANCE].log)
    assert len(pd.read_parquet(folder / "observations")) == calls


def test_a_checked_table_may_lack_cells(folder):
    change_observations(folder, CHECKED, lambda table: table.slice(1))
    with ResultsWriter(folder) as writer:
        (record,) = writer.register([writer.stored[CHECKED]])
    assert record.status == "finished"
    assert np.argwhere(np.isnan(Results(folder).observations(record))).tolist() == [[0, 0]]


@pytest.mark.parametrize("shift", [0.0, 1.0])
def test_studies_share_a_log_only_if_their_values_agree(folder, shift):
    twin = "f" * 16
    shutil.copytree(folder / f"studies/{AMBULANCE}", folder / f"studies/{twin}")
    record = folder / f"studies/{twin}/study.json"
    data = json.loads(record.read_text())
    record.write_text(json.dumps({**data, "id": twin, "rows": 0}))

    def shifted(table):
        return table.set_column(2, "value", pa.array(table["value"].to_numpy() + shift))

    change_observations(folder, twin, shifted)
    before = everything(folder)
    stored = migrate(folder)
    np.testing.assert_equal(everything(folder), before)
    assert (stored[twin].log == stored[AMBULANCE].log) == (shift == 0)


@pytest.mark.parametrize(
    "name",
    [
        f"estimates/{AMBULANCE}.parquet",
        *(f"studies/{AMBULANCE}/{name}.parquet" for name in ("points", "means", "observations-0")),
        f"studies/{AMBULANCE}/study.json",
    ],
)
def test_a_damaged_old_file_is_named_and_its_study_made_again(folder, name):
    values = Results(folder).observations(Results(folder).studies()[2])
    cut_in_half(folder / name)
    record, warnings = warnings_of(f"{COMMAND} assume=normal", folder)
    assert str(folder / name) in warnings[0]
    assert (record.id, record.status) == (AMBULANCE, "finished")
    assert rc.load(folder, study=AMBULANCE).iteration.tolist() == [1, 2, 3]
    np.testing.assert_allclose(Results(folder).observations(record), values)
    assert len(list((folder / "damaged").iterdir())) == 1
    assert not any(folder.glob("studies/*/*.parquet"))


@pytest.mark.slow
def test_a_conversion_of_format_2_that_is_killed_anywhere_loses_nothing(tmp_path, monkeypatch):
    expected = everything(FORMAT_2)
    for moment in itertools.count():
        folder = shutil.copytree(FORMAT_2, tmp_path / str(moment))
        with monkeypatch.context() as patch:
            kill_at(moment, patch)
            with suppress(Killed):
                migrate(folder)
                break
        np.testing.assert_equal(everything(folder), expected)
        migrate(folder)
    assert moment > 5
    for path in folder.glob("studies/*/study.json"):
        path.unlink()
    np.testing.assert_equal(everything(folder), expected)
