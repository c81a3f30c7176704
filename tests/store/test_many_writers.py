"""Several writers on one folder: claims, dead and stalled writers, and real crowds."""

import json
import shutil
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import rayconvex as rc
from rayconvex.store import background, lease
from rayconvex.store.disk import DiskFolder
from rayconvex.store.lease import Lease, LeaseLost, living_writers
from rayconvex.store.reader import Results
from rayconvex.store.writer import ResultsWriter
from tests.runner.sweeps import assert_same_rows, opened, run_here
from tests.store import made
from tests.store.crowd import assert_plain_readers_agree, run_crowd
from tests.store.faults import contents, stalled_writer

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def leases(tmp_path):
    """Makes started leases on one folder."""
    with ExitStack() as stack:

        def start():
            (one := Lease(DiskFolder(tmp_path))).start()
            stack.callback(one.end)
            return one

        yield start


def test_a_live_lease_is_not_stolen_and_a_silent_one_is(leases, monkeypatch):
    clock = [time.monotonic()]
    stopped = SimpleNamespace(monotonic=lambda: clock[0], time=time.time, sleep=time.sleep)
    monkeypatch.setattr(lease, "time", stopped)
    holder, other = leases(), leases()
    assert holder.claim({"a": ["a"]}) == ["a"]
    for _ in range(12):  # Four terms.
        clock[0] += lease.TERM_SECONDS / 3
        holder._renew()
        assert other.claim({"a": ["a"], "b": ["b"]}) == ["b"]
    holder._ended.set()
    won = []
    for _ in range(3):
        clock[0] += lease.TERM_SECONDS * 0.4
        won.append(other.claim({"a": ["a"]}))
    assert won == [[], [], ["a"]]


def test_an_outage_that_stalls_all_writers_costs_none_its_lease(leases, monkeypatch):
    monkeypatch.setattr(lease, "TERM_SECONDS", 0.4)
    monkeypatch.setattr(Lease, "_keep_renewing", lambda self: None)
    holder, other = leases(), leases()
    holder.claim({"a": ["a"]})
    assert other.claim({"a": ["a"]}) == []
    time.sleep(0.5)
    assert other.claim({"a": ["a"]}) == []


def test_of_writers_that_race_for_a_name_one_holds_it_at_a_time(leases):
    inside = []

    def take_turns(one):
        for _ in range(5):
            with one.exclusive("a"):
                inside.append(one)
                time.sleep(0.002)
                assert inside == [one]
                inside.clear()

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(take_turns, [leases() for _ in range(4)]))


def test_of_two_writers_that_claim_at_the_same_instant_one_wins(leases, monkeypatch):
    both, together = [leases(), leases()], threading.Barrier(2)

    def claim(one):
        look = one.look

        def look_together(files=None):
            monkeypatch.setattr(one, "look", look)
            together.wait()
            look()
            together.wait()

        monkeypatch.setattr(one, "look", look_together)
        return one.claim({"a": ["a"]})

    monkeypatch.setattr(lease, "_LOOKS_IN_A_COLLISION", 12)
    with ThreadPoolExecutor(2) as pool:
        assert sorted(pool.map(claim, both)) == [[], ["a"]]


def test_a_reader_whose_clock_is_off_still_tells_the_living_from_the_dead(
    leases, tmp_path, monkeypatch
):
    monkeypatch.setattr(lease, "TERM_SECONDS", 1.0)
    living = leases()
    state = json.loads((tmp_path / f"writers/{living.id}.json").read_text())
    (tmp_path / "writers/dead.json").write_text(json.dumps({**state, "system": "another"}))

    class FastClock:
        monotonic = time.monotonic
        reader = threading.current_thread()

        def time():
            return time.time() + 60 * (threading.current_thread() is FastClock.reader)

        def sleep(_):
            living._renew()

    monkeypatch.setattr(lease, "time", FastClock)
    assert living_writers(DiskFolder(tmp_path)) == {living.id}


def test_a_study_and_its_log_have_one_writer_until_they_are_stored(tmp_path):
    first, sibling = made.asked(0), made.asked(0).changed(id="f" * 16)
    with ResultsWriter(tmp_path) as one, ResultsWriter(tmp_path) as other:
        record, _ = one.resume(one.register([first])[0])
        record = one.save(record, made.step(record))
        other.register([first, sibling])
        assert other.claim({first.id: False, sibling.id: True}) == []
        assert other.claim({sibling.id: False}) == [sibling.id]
        one.flush()
        assert Results(tmp_path).studies()[0].status == "running"

        one.save(record, made.step(record, 2))
        assert other.resume(first)[0].status == "finished"
        assert sum(map(len, other.log(first.log).cells)) == 9


def test_a_command_ends_only_when_plain_readers_see_the_rows_that_another_made(
    tmp_path, monkeypatch
):
    monkeypatch.setattr(lease, "TERM_SECONDS", 2.0)
    monkeypatch.setattr(
        background.BackgroundWriter, "_next_publication", lambda _: time.monotonic() + 99
    )
    with ResultsWriter(tmp_path) as long_run:
        made.store(long_run, [made.asked()], flush=True)
        assert len(pd.read_parquet(tmp_path / "estimates")) == 0
        with ResultsWriter(tmp_path) as other:
            made.store(other, [made.asked()])
        assert len(pd.read_parquet(tmp_path / "estimates")) == 3


def test_two_sweeps_share_their_studies_and_their_calls(tmp_path):
    command = "problem=convex design.segments=1 seed=0,1,2,3 samples=7,8 iterations=2"
    run_here(command, tmp_path / "alone")
    with ThreadPoolExecutor(1) as pool, opened(command, tmp_path / "out") as (sweep, _):
        assignment = sweep.take()
        other = pool.submit(run_here, command, tmp_path / "out")
        finished = lambda: sum(r.status == "finished" for r in Results(tmp_path / "out").studies())  # noqa: E731
        while finished() < 6:
            assert not other.done()
            time.sleep(0.05)
        assert (finished(), other.done()) == (6, False)
        assert {r.log for r in Results(tmp_path / "out").studies() if not r.rows} == {
            *assignment.logs
        }
        sweep._writer.release(list(sweep.records))
        assert {record.status for record in other.result()} == {"finished"}
    assert_plain_readers_agree(tmp_path / "out", tmp_path / "alone")


def test_a_stalled_writer_loses_its_claim_and_writes_no_more(tmp_path, monkeypatch):
    late = stalled_writer(tmp_path, monkeypatch)
    record, _ = late.resume(late.register([made.asked()])[0])
    record = late.save(record, made.step(record))
    late.flush()
    with ResultsWriter(tmp_path) as successor:
        made.store(successor, [made.asked()])
    before = {path: content for path, content in contents(tmp_path).items() if content}
    late.save(record, made.step(record))
    with pytest.raises(LeaseLost, match="another has taken over"):
        late.__exit__(None, None, None)
    assert contents(tmp_path) == before
    assert pd.read_parquet(tmp_path / "estimates").iteration.tolist() == [1, 2, 3]


def test_a_rename_that_stalls_past_the_takeover_fails(tmp_path, monkeypatch):
    late = stalled_writer(tmp_path, monkeypatch)
    record, _ = late.resume(late.register([made.asked()])[0])
    late.flush()
    stuck, go_on, real = threading.Event(), threading.Event(), Path.replace

    def replace(source, target):
        if Path(target).name == "study.json" and not stuck.is_set():
            stuck.set()
            go_on.wait()
        return real(source, target)

    monkeypatch.setattr(Path, "replace", replace)
    late.postpone(late.save(record, made.step(record)))
    stuck.wait()
    with ResultsWriter(tmp_path) as successor:
        made.store(successor, [made.asked()])
    go_on.set()
    with pytest.raises(LeaseLost):
        late.__exit__(None, None, None)
    assert json.loads(next(tmp_path.glob("studies/*/study.json")).read_text())["iteration"] == 3


def test_late_files_do_not_win_even_if_they_reach_further_with_other_values(tmp_path):
    """The late writer's last step is made in a copy of the folder, and arrives at the very end."""
    out, late = tmp_path / "out", tmp_path / "late"
    with ResultsWriter(late) as writer:
        record, _ = writer.resume(writer.register([made.asked(0, 9)])[0])
        record = writer.save(record, made.step(record))
        writer.flush()
        shutil.copytree(late, out)
        step = made.step(record, 5)
        step.simulated[0].values[:] = -1
        step.rows = [type(row)(row.iteration, row.estimate, "late", "normal") for row in step.rows]
        writer.save(record, step)
    with ResultsWriter(out) as successor:
        made.store(successor, [made.asked(0, 3)])
    shutil.copytree(late, out, dirs_exist_ok=True)

    for _ in ("at once", "after the next run"):
        results = Results(out)
        (record,) = results.studies()
        assert (record.status, record.iteration) == ("finished", 3)
        assert rc.load(out).verdict.tolist() == ["undecided"] * 3
        np.testing.assert_array_equal(results.observations(record), made.values(0, 3))
        with ResultsWriter(out) as writer:
            writer.register([made.asked(0, 3)])
    assert pd.read_parquet(out / "estimates").verdict.tolist() == ["undecided"] * 3


def test_the_lease_of_a_writer_that_died_here_is_taken_at_once(tmp_path):
    run_here("iterations=4", tmp_path / "whole")
    with ResultsWriter(tmp_path / "out"):
        state = json.loads(next(tmp_path.glob("out/writers/*.json")).read_text())
    (record,) = run_here("iterations=4", tmp_path / "out", steps=2)
    dead = {**state, "pid": 2**22 + 1, "claims": [record.id, "tidying"]}
    (tmp_path / "out/writers/dead.json").write_text(json.dumps(dead))
    (tmp_path / "out/.lock").touch()
    run_here("iterations=4", tmp_path / "out")
    assert_same_rows(tmp_path / "out", tmp_path / "whole")
    # A writer that might wake would have been left a file.
    assert list((tmp_path / "out/writers").iterdir()) == []


@pytest.mark.slow
@pytest.mark.needs_linux
@pytest.mark.parametrize(
    "other_machines", [False, True], ids=["one machine", "nodes without flock"]
)
def test_eight_writers_of_which_three_are_killed_leave_one_commands_rows(other_machines, tmp_path):
    run_crowd(tmp_path / "out", tmp_path, other_machines)
    assert_plain_readers_agree(tmp_path / "out", tmp_path / "alone")
