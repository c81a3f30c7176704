import itertools
import json
import pickle
import shutil
import threading
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest

import rayconvex as rc
from rayconvex import system
from rayconvex.diagnostics import collected_warnings
from rayconvex.errors import InputError, RunError
from rayconvex.store import table
from rayconvex.store.layout import FORMAT
from rayconvex.store.reader import Results
from rayconvex.store.writer import ResultsWriter
from tests.runner.probe import TARGET, Probe
from tests.runner.sweeps import assert_same_rows, cut_in_half, rows, run_here
from tests.store import made
from tests.store.faults import Killed, contents, kill_at, warnings_of

pytestmark = pytest.mark.filterwarnings("error")

STUDY = "problem=linear design.segments=1 estimator=acceptance_rejection fresh_iterations=1"
FILES = ["estimates/*", "*/*/study.json", "points/*", "means/*", "observations/*", "*/*/memory*"]
FILES += ["records/*"]


@pytest.fixture(scope="module")
def reference(tmp_path_factory):
    """One study after 5 and after 9 iterations, each from an unbroken run."""
    folder = tmp_path_factory.mktemp("reference")
    for iterations in (5, 9):
        run_here(f"{STUDY} iterations={iterations}", folder / str(iterations))
    return folder


@pytest.fixture
def out(reference, tmp_path):
    return shutil.copytree(reference / "5", tmp_path / "out")


@pytest.mark.parametrize("stride", [29, pytest.param(3, marks=pytest.mark.slow)])
def test_a_kill_before_any_change_on_disk_leaves_a_study_that_resumes(
    stride, tmp_path, monkeypatch
):
    short, long = (f"{STUDY} estimate_every=2 iterations={n}" for n in (3, 6))
    run_here(long, tmp_path / "whole")

    def save_at_once(writer, *arguments, save=ResultsWriter.save):
        record = save(writer, *arguments)
        writer.flush()
        return record

    for moment in itertools.count(0, stride):
        folder = tmp_path / str(moment)
        with monkeypatch.context() as patch:
            kill_at(moment, patch)
            patch.setattr(ResultsWriter, "save", save_at_once)
            patch.setattr(table, "_FEWEST_TO_MERGE", 3)
            try:
                run_here(short, folder, steps=99)
                run_here(long, folder, steps=99)
                break
            except Killed:
                pass
        if any(folder.glob("estimates/*")):
            assert not rows(folder).duplicated("iteration").any()
            assert not rc.load(folder).duplicated("iteration").any()
        run_here(long, folder)
        assert_same_rows(folder, tmp_path / "whole")
        assert len(pd.read_parquet(folder / "observations")) == 3 * 10
    assert moment > 40


def flip_a_byte(path):
    content = bytearray(path.read_bytes())
    place = len(content) // 2
    if path.suffix == ".parquet":  # The last byte of the first column.
        column = pq.read_metadata(path).row_group(0).column(0)
        place = column.dictionary_page_offset + column.total_compressed_size - 1
    content[place] ^= 0xFF
    path.write_bytes(content)


@pytest.mark.parametrize("pattern", FILES)
@pytest.mark.parametrize("damage", ["cut", "empty", "foreign", "deleted", "flipped"])
def test_a_damaged_file_is_named_and_made_again(reference, out, pattern, damage):
    path = max(out.glob(pattern))
    {
        "cut": lambda: cut_in_half(path),
        "empty": lambda: path.write_bytes(b""),
        "foreign": lambda: pd.DataFrame({"mine": [1]}).to_parquet(path),
        "deleted": path.unlink,
        "flipped": lambda: flip_a_byte(path),
    }[damage]()
    left = None if damage == "deleted" else path.read_bytes()
    _, warnings = warnings_of(f"{STUDY} iterations=9", out)
    assert_same_rows(out, reference / "9")
    if left is not None:
        (warning,) = warnings
        assert str(path) in warning
        assert [p.read_bytes() for p in (out / "damaged").iterdir()] == [left]
    elif pattern not in ("*/*/study.json", "records/*"):
        assert str(path.parent) in warnings[0]


@pytest.mark.slow
def test_a_finished_study_is_mended_without_simulating(tmp_path, monkeypatch):
    probe = Probe(tmp_path / "work", tmp_path / "probe")
    monkeypatch.chdir(probe.work)
    monkeypatch.setenv("PROBE_FOLDER", str(probe.folder))
    run_here(f"{TARGET} iterations=4", tmp_path / "whole")
    out = shutil.copytree(tmp_path / "whole", tmp_path / "out")
    probe.forget()
    for pattern in FILES[:4]:
        cut_in_half(path := max(out.glob(pattern)))
        record, warnings = warnings_of(f"{TARGET} iterations=4", out)
        assert str(path) in warnings[0]
        assert probe.calls() == []
        assert_same_rows(out, tmp_path / "whole")
        assert len(Results(out).points(record)) == len(Results(out).means(record)[0])


def test_a_flipped_byte_in_a_log_stops_neither_a_new_reader_of_it_nor_a_merge(out, tmp_path):
    other = shutil.copytree(out, tmp_path / "other")
    for folder in (out, other):
        flip_a_byte(max(folder.glob("observations/*")))
    record, warnings = warnings_of(f"{STUDY} samples=7 iterations=5", out)
    assert (record.status, len(warnings)) == ("finished", 1)
    with collected_warnings() as warnings, ResultsWriter(other) as writer:
        (record,) = made.store(writer, [made.asked(0, 7)], 1, flush=True)
    assert str(other / "damaged") in warnings[0]
    np.testing.assert_array_equal(Results(other).observations(record), made.values(0, 7))


def test_another_segment_under_our_name_is_not_believed(tmp_path):
    for seed in (0, 1):
        run_here(f"seed={seed} iterations=3", tmp_path / "whole")
    shutil.copytree(tmp_path / "whole", tmp_path / "out")
    _, first, *_, second = sorted((tmp_path / "out/estimates").iterdir())
    shutil.copy(first, second)
    _, warnings = warnings_of("seed=0,1 iterations=3", tmp_path / "out")
    assert str(second) in warnings[0]
    assert_same_rows(tmp_path / "out", tmp_path / "whole")


def test_a_pickle_among_the_stored_state_is_never_run(tmp_path):
    class Trap:
        def __reduce__(self):
            return Path.touch, (tmp_path / "sprung",)

    for number, save in enumerate(
        [
            lambda path: path.write_bytes(pickle.dumps(Trap())),
            lambda path: np.savez(path, values=np.array([Trap()], dtype=object)),
        ]
    ):
        run_here(f"{STUDY} iterations=3", folder := tmp_path / str(number))
        save(path := next(folder.glob("*/*/memory*")))
        _, warnings = warnings_of(f"{STUDY} iterations=4", folder)
        assert str(path) in warnings[0]
        assert not (tmp_path / "sprung").exists()


def test_a_stray_file_is_left_and_rows_that_this_run_cannot_make_are_named(tmp_path):
    (lost,) = run_here("seed=0 iterations=2", tmp_path)
    cut_in_half(cut := max((tmp_path / "estimates").iterdir()))
    (stray := tmp_path / "estimates/notes.txt").write_text("mine")
    with pytest.warns(UserWarning, match=f"{cut.name}|notes.txt") as caught:
        rc.load(tmp_path)
    assert len(caught) == 2
    _, warnings = warnings_of("seed=1 iterations=2", tmp_path)
    assert [str(cut) in warnings[0], str(stray) in warnings[1]] == [True, True]
    assert stray.read_text() == "mine"
    stray.unlink()
    with pytest.warns(UserWarning, match=f"lacks rows of study {lost.id}"):
        assert rc.load(tmp_path).seed.tolist() == [1, 1]


@pytest.mark.needs_linux
def test_a_disk_that_takes_no_more_damages_nothing(tmp_path):
    import resource

    def finish(folder):
        with ResultsWriter(folder) as writer:
            made.store(writer, [made.asked(0, 2000)])

    finish(tmp_path / "whole")
    with ResultsWriter(tmp_path / "out") as writer:
        record, _ = writer.resume(writer.register([made.asked(0, 2000)])[0])
        writer.save(record, made.step(record, 20))
    before = rows(tmp_path / "out")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (15_000, limits[1]))
    try:
        with pytest.raises(RunError, match=r"Cannot write .*parquet.*intact"):
            finish(tmp_path / "out")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    pd.testing.assert_frame_equal(rows(tmp_path / "out"), before)
    assert not any((tmp_path / "out/writers").iterdir())
    finish(tmp_path / "out")
    assert_same_rows(tmp_path / "out", tmp_path / "whole")


def test_status_knows_whether_a_studys_own_writer_lives(tmp_path):
    (record,) = run_here("iterations=9", tmp_path, steps=4)
    with ResultsWriter(tmp_path) as writer:
        assert Results(tmp_path).studies()[0].status == "waiting"
        writer.resume(writer.register([record])[0])
        writer.flush()
        assert Results(tmp_path).studies()[0].status == "running"


def test_observations_reach_the_disk_before_records_and_merged_files_before_deletions(
    tmp_path, monkeypatch
):
    events = []

    def noting(event, function):
        def noted(*arguments):
            events.append((event, Path(arguments[-1]).relative_to(tmp_path).parts[:1]))
            return function(*arguments)

        return noted

    with ResultsWriter(tmp_path) as writer:
        record, _ = writer.resume(writer.register([made.asked(0, 1)])[0])
        writer.flush()
        for name in ("replace", "sync_folder", "remove"):
            monkeypatch.setattr(system, name, noting(name, getattr(system, name)))
        writer.save(record, made.step(record))
    expected = [
        *("replace observations", "sync_folder observations", "replace recent"),
        *("replace studies", "replace records", "replace estimates", "sync_folder estimates"),
        "remove recent",
    ]
    seen = [" ".join([event, *place]) for event, place in events]
    assert [event for event in seen if event in expected] == expected


def test_a_signal_does_not_wait_for_storage_that_hangs_and_says_what_is_stored(
    tmp_path, monkeypatch
):
    monkeypatch.setattr("rayconvex.store.writer._LEAVING_SECONDS", 0.2)
    hanging = threading.Event()

    def interrupted():
        with ResultsWriter(tmp_path) as writer:
            record, _ = writer.resume(writer.register([made.asked()])[0])
            record = writer.save(record, made.step(record))
            writer.flush()
            monkeypatch.setattr(writer.folder, "write", lambda *_: (hanging.wait(), 1 / 0))
            writer.save(record, made.step(record))
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt) as caught:
        interrupted()
    hanging.set()
    assert "3 of this command's 6 simulator calls" in caught.value.__notes__[0]
    assert len(pd.read_parquet(tmp_path / "observations")) == 3


def test_a_lost_table_of_records_is_made_again_from_the_copies(reference, out):
    shutil.rmtree(out / "records")
    assert len(rc.load(out)) == 5
    run_here(f"{STUDY} iterations=9", out)
    assert_same_rows(out, reference / "9")


def test_an_interrupted_writer_leaves_the_folder_free(tmp_path, monkeypatch):
    writer = ResultsWriter(tmp_path)  # Kept alive, so that no finaliser lets go of its lock.
    with monkeypatch.context() as patch:
        kill_at(0, patch)
        with pytest.raises(Killed), writer:
            pass
    (record,) = run_here("iterations=1", tmp_path)
    assert record.status == "finished"


def test_someone_elses_folder_is_refused_untouched(tmp_path):
    (tmp_path / "estimates").mkdir()
    (tmp_path / "estimates/2024.csv").write_text("mine")
    with pytest.raises(InputError, match="not a results folder"):
        run_here("iterations=1", tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["estimates"]


def test_a_newer_format_is_refused_untouched(tmp_path):
    run_here("iterations=1", tmp_path)
    (tmp_path / "rayconvex.json").write_text(json.dumps({"format": FORMAT + 1}))
    before = contents(tmp_path)
    for use in (lambda: run_here("iterations=2", tmp_path), lambda: rc.load(tmp_path)):
        with pytest.raises(InputError, match="Upgrade rayconvex"):
            use()
    assert contents(tmp_path) == before
