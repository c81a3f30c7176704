"""Many steps in few files, which readers can follow while they are written."""

import threading

import duckdb
import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest

import rayconvex as rc
from rayconvex.store import background, buffers
from rayconvex.store.disk import DiskFolder
from rayconvex.store.reader import Results
from rayconvex.store.writer import ResultsWriter
from tests.store import made

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("most_slices", [0, 1000], ids=["taken", "sliced"])
def test_steps_are_merged_and_nothing_in_estimates_changes_or_goes(
    tmp_path, monkeypatch, most_slices
):
    monkeypatch.setattr(buffers, "_MOST_SLICES", most_slices)
    monkeypatch.setattr(background, "_PAUSE_SHARE", 0.5)
    seen = {}
    with ResultsWriter(tmp_path) as writer:
        records = [
            writer.resume(r)[0] for r in writer.register([made.asked(n, 40) for n in (0, 1)])
        ]
        for _ in range(40):
            records = [writer.save(record, made.step(record)) for record in records]
            writer.flush()
            for path in (tmp_path / "estimates").iterdir():
                seen.setdefault(path, path.read_bytes())
    assert all(path.read_bytes() == content for path, content in seen.items())
    files = {path.name: len(list(path.iterdir())) for path in tmp_path.iterdir() if path.is_dir()}
    assert files["recent"] == 0
    assert max(files["observations"], files["means"]) < 8
    assert files["estimates"] < 20

    results = Results(tmp_path)
    for seed, record in enumerate(results.studies()):
        np.testing.assert_array_equal(results.observations(record), made.values(seed, 40))
        assert results.means(record)[0].tolist() == [40] * 3
    assert rc.load(tmp_path).iteration.tolist() == [*range(1, 41)] * 2
    assert len(pd.read_parquet(tmp_path / "observations")) == 2 * 40 * 3


def test_studies_share_files_and_span_groups_of_rows(tmp_path):
    with ResultsWriter(tmp_path) as writer:
        made.store(writer, [made.asked(seed, 90) for seed in range(200)])
    assert len(list((tmp_path / "estimates").iterdir())) < 20
    last = rc.load(tmp_path, last=True)
    assert (last.seed.tolist(), set(last.iteration)) == (list(range(200)), {90})
    results = Results(tmp_path)
    for seed, record in list(enumerate(results.studies()))[::-3]:
        np.testing.assert_array_equal(results.observations(record), made.values(seed, 90))


def test_a_step_writes_and_reads_no_more_in_a_large_folder(tmp_path, monkeypatch):
    def traffic(folder, others, rows):
        with ResultsWriter(folder) as writer:
            made.store(writer, [made.asked(seed) for seed in range(1, others)])
            record, _ = writer.resume(writer.register([made.asked(0, 10**6)])[0])
            writer.save(record, made.step(record, rows))
        with ResultsWriter(folder) as writer, monkeypatch.context() as patch:
            record, _ = writer.resume(writer.register([made.asked(0, 10**6)])[0])
            writer.flush()
            sizes, write, read = [], DiskFolder.write, DiskFolder.open
            patch.setattr(DiskFolder, "write", lambda *a: (sizes.append(len(a[2])), write(*a)))
            patch.setattr(
                DiskFolder, "open", lambda *a: (sizes.append(read(*a).size()), read(*a))[1]
            )
            writer.save(record, made.step(record))
            writer.flush()
            return max(sizes)

    assert traffic(tmp_path / "large", 300, 20_000) < 1.1 * traffic(tmp_path / "small", 0, 1)


def test_a_log_is_whole_before_and_after_it_is_written(tmp_path):
    with ResultsWriter(tmp_path) as writer:
        record, _ = writer.resume(writer.register([made.asked(0, 20)])[0])
        assert (writer.log(record.log).points, writer.log(record.log).cells) == (None, ())
        for count in range(1, 21):
            record = writer.save(record, made.step(record))
            if count % 2:
                writer.flush()
            log = writer.log(record.log)
            assert log.points.tolist() == made.POINTS.tolist()
            assert {*np.concatenate([cells.values[:, 0] for cells in log.cells])} == {
                *range(3 * count)
            }


def test_a_step_reaches_the_disk_by_itself(tmp_path):
    with ResultsWriter(tmp_path) as writer:
        record, _ = writer.resume(writer.register([made.asked()])[0])
        writer.save(record, made.step(record))
        while not len(pd.read_parquet(tmp_path / "estimates")):
            threading.Event().wait(0.1)
        assert Results(tmp_path).studies()[0].status == "running"


def test_storing_a_finished_study_again_repeats_nothing(tmp_path):
    for _ in range(2):
        with ResultsWriter(tmp_path) as writer:
            for _ in range(2):
                writer.save(
                    writer.resume(writer.register([made.asked()])[0])[0], made.step(made.asked(), 3)
                )
    assert len(pd.read_parquet(tmp_path / "estimates")) == 3
    assert len(pd.read_parquet(tmp_path / "observations")) == 9


def test_every_reader_sees_whole_rows_once_while_they_are_written(tmp_path):
    query = f"""
        SELECT list(rows.iteration ORDER BY rows.iteration)
        FROM '{tmp_path}/estimates/*.parquet' AS rows
        JOIN read_json('{tmp_path}/studies/*/study.json') AS studies ON rows.study = studies.id
    """
    results, done = [], threading.Event()

    def observed():
        (record,) = results[0].studies()
        values = results[0].observations(record)
        np.testing.assert_array_equal(values, made.values(0, record.replications))
        return list(range(1, len(values) + 1))

    readers = [
        lambda: pd.read_parquet(tmp_path / "estimates").iteration.tolist(),
        lambda: duckdb.connect().sql(query).fetchall()[0][0] or [],
        lambda: rc.load(tmp_path).iteration.tolist(),
        observed,
    ]

    def write(record):
        while not done.is_set():
            record = writer.save(record, made.step(record))
            writer.flush()

    with ResultsWriter(tmp_path) as writer:
        record, _ = writer.resume(writer.register([made.asked(0, 10**6)])[0])
        record = writer.save(record, made.step(record))
        writer.flush()
        results.append(Results(tmp_path))
        (thread := threading.Thread(target=write, args=(record,))).start()
        try:
            lengths = set()
            while len(lengths) < 15 or max(lengths) < 40:
                for iterations in (read() for read in readers):
                    assert iterations == list(range(1, len(iterations) + 1))
                    lengths.add(len(iterations))
        finally:
            done.set()
            thread.join()


def test_readers_who_began_before_a_row_was_dropped_can_go_on(tmp_path):
    with ResultsWriter(tmp_path) as writer:
        record, _ = writer.resume(writer.register([made.asked(0, 3)])[0])
        last_step = made.step(record, 3)
        last_step.off_schedule = True
        writer.save(record, last_step)
    path = max((tmp_path / "estimates").iterdir())
    footer, results = pq.read_metadata(path), Results(tmp_path)
    records = results.studies()
    with ResultsWriter(tmp_path) as writer:
        assert writer.resume(writer.register([made.asked(0, 5)])[0])[1].estimated == 2
    assert pd.read_parquet(path).iteration.tolist() == [1, 2]
    assert results.estimates(records)["iteration"].to_pylist() == [1, 2]
    assert duckdb.sql(f"SELECT iteration FROM '{path}'").fetchall() == [(1,), (2,)]
    assert pq.ParquetFile(path, metadata=footer).read()["iteration"].to_pylist() == [1, 2, 3]


def test_what_was_printed_is_kept_within_a_size(tmp_path):
    for word in ("first", "second"):
        with ResultsWriter(tmp_path) as writer:
            record, _ = writer.resume(writer.register([made.asked(0, 9)])[0])
            progress = made.step(record)
            progress.printed = f"{word} \udcff\n" * 70_000
            writer.save(record, progress)
    text = (tmp_path / "printed.txt").read_text("utf-8")
    assert text.startswith("[Earlier output was dropped.]")
    assert text.endswith("second \\udcff\n")
    assert len(text) < 1_000_000
