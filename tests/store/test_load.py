import subprocess
import sys
import threading

import duckdb
import pandas as pd
import pyarrow.parquet as pq
import pytest

import rayconvex as rc
from rayconvex.store.labels import label_keys
from rayconvex.store.reader import Results
from tests.runner.sweeps import cut_in_half, plans_of, run_here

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
    first, _ = run_here("seed=0,1 iterations=2", tmp_path)
    cut_in_half(tmp_path / f"estimates/{first.id}.parquet")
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
        run_here(plans_of(f"experiment={name} iterations=1", config_dir=tmp_path), tmp_path / "out")
    frame = rc.load(tmp_path / "out")
    assert dict(zip(frame.seed, frame.experiment, strict=True)) == {0: "a", 1: "a,b", 2: "b"}
    assert rc.load(tmp_path / "out", experiment="b").seed.tolist() == [1, 2]


def test_one_schema_although_a_study_never_has_an_efficiency(tmp_path):
    common = "problem.variance=1e-6 design.segments=1 iterations=4"
    run_here(f"{common} problem=concave estimator=vanilla", tmp_path)
    run_here(f"{common} problem=linear estimator=conditional", tmp_path)
    frame = pd.read_parquet(tmp_path / "estimates")
    assert frame.groupby("problem").efficiency.count().to_dict() == {"concave": 0, "linear": 4}
    first, second = map(pq.read_schema, (tmp_path / "estimates").iterdir())
    assert first.equals(second, check_metadata=True)
    query = f"SELECT count(*), count(efficiency) FROM '{tmp_path}/estimates/*.parquet'"
    assert duckdb.sql(query).fetchall() == [(8, 4)]


def test_plain_pandas_sees_whole_rows_once_while_they_are_written(tmp_path):
    plans = plans_of("seed=0,1 iterations=50 estimator=vanilla")
    run_here(plans, tmp_path, steps=1)
    writer = threading.Thread(target=run_here, args=(plans, tmp_path, 999))
    writer.start()
    lengths = set()
    try:
        while writer.is_alive():
            frame = pd.read_parquet(tmp_path / "estimates")
            for _, study in frame.groupby("study"):
                assert study.iteration.tolist() == list(range(1, len(study) + 1))
            lengths.add(len(frame))
    finally:
        writer.join()
    assert len(lengths) > 2


def test_load_imports_neither_ray_nor_hydra(folder):
    code = "import sys, rayconvex; rayconvex.load(sys.argv[1]); "
    code += "print({'ray', 'hydra'} & {*sys.modules})"
    assert subprocess.check_output([sys.executable, "-c", code, folder], text=True) == "set()\n"
