import itertools
import json
import pickle
import resource
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import rayconvex as rc
from rayconvex.errors import InputError, RunError
from rayconvex.store.reader import Results
from rayconvex.store.writer import ResultsWriter
from tests.runner.probe import TARGET, Probe
from tests.runner.sweeps import assert_same_rows, cut_in_half, plans_of, rows, run_here

STUDY = "problem=linear design.segments=1 estimator=acceptance_rejection fresh_iterations=1"
FILES = ["estimates/*", "*/*/study.json", "*/*/points*", "*/*/means*", "*/*/obs*", "*/*/memory*"]


class Killed(BaseException):
    pass


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("[!.]*") if path.is_file()}


def kill_at(moment, patch):
    changes = itertools.count()
    for name in ("replace", "unlink"):

        def change(*arguments, real=getattr(Path, name)):  # noqa: B008
            if next(changes) >= moment:
                raise Killed
            return real(*arguments)

        patch.setattr(Path, name, change)


def test_a_kill_before_any_change_on_disk_leaves_a_study_that_resumes(tmp_path, monkeypatch):
    short, long = (plans_of(f"{STUDY} estimate_every=2 iterations={n}") for n in (3, 6))
    run_here(long, tmp_path / "whole")

    for moment in itertools.count():
        folder = tmp_path / str(moment)
        with monkeypatch.context() as patch:
            kill_at(moment, patch)
            try:
                run_here(short, folder, steps=99)
                run_here(long, folder, steps=99)
                break
            except Killed:
                pass
        if any((folder / "estimates").iterdir()):
            assert not rows(folder).duplicated("iteration").any()
        run_here(long, folder)
        assert_same_rows(folder, tmp_path / "whole")
        (part,) = folder.glob("studies/*/observations-*")
        assert len(pd.read_parquet(part)) == 3 * 10
    assert moment > 40


@pytest.mark.parametrize("pattern", FILES)
@pytest.mark.parametrize("damage", ["cut", "empty", "foreign", "deleted"])
def test_a_damaged_file_is_named_and_made_again(tmp_path, pattern, damage):
    run_here(f"{STUDY} iterations=9", tmp_path / "whole")
    run_here(f"{STUDY} iterations=5", tmp_path / "out")
    (path,) = (tmp_path / "out").glob(pattern)
    {
        "cut": lambda: cut_in_half(path),
        "empty": lambda: path.write_bytes(b""),
        "foreign": lambda: pd.DataFrame({"mine": [1]}).to_parquet(path),
        "deleted": path.unlink,
    }[damage]()
    left = None if damage == "deleted" else path.read_bytes()
    warnings = []
    run_here(f"{STUDY} iterations=9", tmp_path / "out", warn=warnings.append)
    assert_same_rows(tmp_path / "out", tmp_path / "whole")
    if left is not None:
        (warning,) = warnings
        assert str(path) in warning
        assert [p.read_bytes() for p in (tmp_path / "out/damaged").iterdir()] == [left]


@pytest.mark.parametrize("pattern", FILES[:4])
def test_a_finished_study_is_mended_without_simulating(tmp_path, monkeypatch, pattern):
    probe = Probe(tmp_path / "work", tmp_path / "probe")
    monkeypatch.chdir(probe.work)
    monkeypatch.setenv("PROBE_FOLDER", str(probe.folder))
    run_here(f"{TARGET} iterations=4", tmp_path / "whole")
    shutil.copytree(tmp_path / "whole", tmp_path / "out")
    cut_in_half(path := next((tmp_path / "out").glob(pattern)))
    probe.forget()
    warnings = []
    run_here(f"{TARGET} iterations=4", tmp_path / "out", warn=warnings.append)
    assert str(path) in warnings[0]
    assert probe.calls() == []
    assert_same_rows(tmp_path / "out", tmp_path / "whole")


def test_another_studys_rows_under_our_name_are_not_believed(tmp_path):
    run_here("seed=0,1 iterations=3", tmp_path / "whole")
    shutil.copytree(tmp_path / "whole", tmp_path / "out")
    first, second = (tmp_path / "out/estimates").iterdir()
    shutil.copy(first, second)
    warnings = []
    run_here("seed=0,1 iterations=3", tmp_path / "out", warn=warnings.append)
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
        warnings = []
        run_here(f"{STUDY} iterations=4", folder, warn=warnings.append)
        assert str(path) in warnings[0]
        assert not (tmp_path / "sprung").exists()


def test_files_that_this_run_does_not_own_are_named_and_left(tmp_path):
    run_here("seed=0 iterations=2", tmp_path)
    cut_in_half(cut := next((tmp_path / "estimates").iterdir()))
    (stray := tmp_path / "estimates/notes.txt").write_text("mine")
    before = contents(tmp_path)
    warnings = []
    run_here("seed=1 iterations=2", tmp_path, warn=warnings.append)
    assert [str(stray) in warnings[0], str(cut) in warnings[1]] == [True, True]
    assert before.items() <= contents(tmp_path).items()
    with pytest.warns(UserWarning, match=f"{cut.name}|notes.txt") as caught:
        assert rc.load(tmp_path).seed.tolist() == [1, 1]
    assert len(caught) == 2


def test_a_disk_that_takes_no_more_damages_nothing(tmp_path):
    command = f"{STUDY} iterations=400"
    run_here(command, tmp_path / "whole")
    run_here(command, tmp_path / "out", steps=20)
    before = rows(tmp_path / "out")
    plans = plans_of(command)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, limits[1]))
    try:
        with pytest.raises(RunError, match=r"Cannot write .*estimates.*intact"):
            run_here(plans, tmp_path / "out")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    pd.testing.assert_frame_equal(rows(tmp_path / "out"), before)
    assert not (tmp_path / "out/.partial").exists()
    run_here(command, tmp_path / "out")
    assert_same_rows(tmp_path / "out", tmp_path / "whole")


def test_a_second_writer_is_refused_and_status_knows_whether_a_run_lives(tmp_path):
    (record,) = run_here("iterations=9", tmp_path, steps=4)
    assert Results(tmp_path).studies()[0].status == "waiting"
    with ResultsWriter(tmp_path) as writer:
        writer.resume(record)
        before = contents(tmp_path)
        assert Results(tmp_path).studies()[0].status == "running"
        with pytest.raises(InputError, match="Another run is writing"):
            run_here("iterations=9", tmp_path)
        assert contents(tmp_path) == before
        assert (tmp_path / ".partial").is_dir()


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
    (tmp_path / "rayconvex.json").write_text(json.dumps({"format": 2}))
    before = contents(tmp_path)
    for use in (lambda: run_here("iterations=2", tmp_path), lambda: rc.load(tmp_path)):
        with pytest.raises(InputError, match="Upgrade rayconvex"):
            use()
    assert contents(tmp_path) == before
