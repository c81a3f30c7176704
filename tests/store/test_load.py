import subprocess
import sys
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest

import rayconvex as rc
from rayconvex.store.label_keys import label_keys
from rayconvex.store.reader import Results
from rayconvex.store.writer import ResultsWriter
from tests.runner.sweeps import cut_in_half, run_here
from tests.store import made

SWEEP = "problem=convex problem.dim=10,2 estimator=vanilla,conditional seed=0,1 iterations=3"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    run_here(SWEEP, folder := tmp_path_factory.mktemp("sweep"))
    return folder


def test_load_gives_the_stored_rows_in_order_with_the_swept_settings(folder):
    frame, plain = rc.load(folder), pd.read_parquet(folder / "estimates")
    assert frame["problem.dim"].tolist() == frame.dim.tolist() == [2] * 12 + [10] * 12
    assert "alpha" not in frame
    by = ["study", "iteration"]
    pd.testing.assert_frame_equal(
        frame[plain.columns].sort_values(by, ignore_index=True),
        plain.sort_values(by, ignore_index=True),
    )


def test_filters_and_columns(folder):
    everything = rc.load(folder)
    some = rc.load(folder, {"problem.dim": 2}, seed=[1, 5], iteration=range(2, 9))
    expected = everything.query("dim == 2 and seed == 1 and iteration >= 2")
    pd.testing.assert_frame_equal(some, expected.reset_index(drop=True))
    last = rc.load(folder, last=True, columns=["iteration", "alpha", "status"])
    assert last.to_numpy().tolist() == [[3, 0.05, "finished"]] * 8
    assert rc.load(folder, seed=7).columns.tolist() == everything.columns.tolist()


@pytest.mark.filterwarnings("error")
def test_a_filter_opens_no_other_studys_rows(tmp_path):
    for seed in (0, 1):
        run_here(f"seed={seed} iterations=2", tmp_path)
    cut_in_half(sorted((tmp_path / "estimates").iterdir())[1])
    assert rc.load(tmp_path, seed=1).iteration.tolist() == [1, 2]


@pytest.mark.parametrize(
    ("options", "message"),
    [({"sed": 1}, "no column or setting"), ({"iteration": "last"}, "Filter iteration")],
)
def test_a_bad_filter_is_refused(folder, options, message):
    with pytest.raises(rc.InputError, match=message):
        rc.load(folder, **options)


def test_a_folder_without_results_is_refused(tmp_path):
    with pytest.raises(rc.InputError, match="not a results folder"):
        rc.load(tmp_path / "nowhere")


def test_labels_leave_out_the_keys_that_follow_from_others(folder):
    assert label_keys(Results(folder).studies()) == ["problem.dim", "estimator", "seed"]


def test_a_study_of_two_experiments_is_stored_once_and_found_by_both(tmp_path):
    (tmp_path / "experiment").mkdir()
    for name, seeds in ("a", "0,1"), ("b", "1,2"):
        text = f"# @package _global_\nhydra:\n  sweeper:\n    params:\n      seed: {seeds}\n"
        (tmp_path / f"experiment/{name}.yaml").write_text(text)
        rc.run({"experiment": name, "iterations": 1}, output=tmp_path / "out", config_dir=tmp_path)
    frame = rc.load(tmp_path / "out")
    assert dict(zip(frame.seed, frame.experiment, strict=True)) == {0: "a", 1: "a,b", 2: "b"}
    assert rc.load(tmp_path / "out", experiment="b").seed.tolist() == [1, 2]


def test_one_schema_although_a_study_never_has_an_efficiency(tmp_path):
    common = "problem.variance=1e-6 design.segments=1 iterations=4"
    run_here(f"{common} problem=concave estimator=vanilla", tmp_path)
    run_here(f"{common} problem=linear estimator=conditional", tmp_path)
    frame = pd.read_parquet(tmp_path / "estimates")
    assert frame.groupby("problem").efficiency.count().to_dict() == {"concave": 0, "linear": 4}
    first, *others = map(pq.read_schema, (tmp_path / "estimates").iterdir())
    assert others == [first] * len(others)
    query = f"SELECT count(*), count(efficiency) FROM '{tmp_path}/estimates/*.parquet'"
    assert duckdb.sql(query).fetchall() == [(8, 4)]


def test_a_study_is_found_by_the_start_of_its_id(folder, tmp_path):
    ids = rc.load(folder, last=True).study.tolist()
    assert rc.load(folder, study=ids[3][:8]).study.tolist() == [ids[3]] * 3
    assert rc.load(folder, study=[ids[0][:8], ids[1]], last=True).study.tolist() == ids[:2]
    with ResultsWriter(tmp_path) as writer:
        made.store(writer, [made.asked(0), made.asked(1)])
    with pytest.raises(rc.InputError, match="2 studies have an id that starts with '0000'"):
        rc.load(tmp_path, study="0000")


def test_the_witness_and_a_searchs_figures_are_in_the_last_row(tmp_path):
    (study,) = run_here(
        "problem=concave problem.variance=1e-6 assume=normal iterations=3", tmp_path
    )
    frame = rc.load(tmp_path)
    assert frame.witness.isna().tolist() == [True, True, False]
    assert frame.witness[2] == study.result.witness.text
    assert "calls" not in frame
    assert rc.load(tmp_path, iteration=2).witness.isna().all()

    (search,) = run_here("problem=convex design=search budget=1500", tmp_path)
    frame = rc.load(tmp_path, study=search.id)
    last, finding = frame.iloc[-1], search.result
    assert (last.calls, last.bound, last.share) == (finding.calls, finding.bound, finding.share)
    assert (last.verdict, frame.bound.count(), frame.probability.count()) == (finding.label, 1, 0)
    assert rc.load(tmp_path, study=study.id).calls.isna().all()


@pytest.mark.parametrize("stored", ["now", "by an earlier release"])
def test_a_searchs_witness_loads_as_numbers(stored, tmp_path):
    folder = Path(__file__).parent / "released/format2"
    if stored == "now":
        run_here(
            "problem=concave problem.variance=1e-4 design=search budget=400", folder := tmp_path
        )
    frame = rc.load(folder, design="search")
    assert frame.witness_points.notna().tolist() == [False] * (len(frame) - 1) + [True]
    assert not frame.duplicated().any()
    last = frame.iloc[-1]
    points, (contrast,) = np.array(last.witness_points), np.array(last.witness_contrasts)
    # Both functions are a concave square, plus a line that a contrast does not see.
    assert contrast @ np.column_stack([points, np.ones(3)]) == pytest.approx(0, abs=1e-9)
    assert 0 < last.witness_low < contrast @ -(points[:, 0] ** 2) < last.witness_high


def test_load_imports_neither_ray_nor_hydra(folder):
    code = "import sys, rayconvex; rayconvex.load(sys.argv[1]); "
    code += "print({'ray', 'hydra'} & {*sys.modules})"
    assert subprocess.check_output([sys.executable, "-c", code, folder], text=True) == "set()\n"
