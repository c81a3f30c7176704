"""The whole command with its embedded Ray, stopped in every way and run again."""

import os
import random
import signal
import socket

import pytest

from rayconvex.presentation.summary import summary
from rayconvex.store.layout import Layout
from rayconvex.store.observations import read_part
from tests.executors.driver import alive, driver, run, stored, wait_until
from tests.runner.probe import TARGET, Probe
from tests.runner.sweeps import assert_same_rows, cut_in_half, rows, run_here


@pytest.fixture
def probe(tmp_path, monkeypatch):
    probe = Probe(tmp_path / "wörk", tmp_path / "probe")
    monkeypatch.chdir(probe.work)
    return probe


def stored_values(folder):
    layout, values = Layout(folder), set()
    for study in layout.study_ids():
        for path in layout.observation_parts(study).values():
            read_part(path, 6, found := {})
            values |= {value for row in found.values() for value in row.tolist()}
    return values


def test_kills_signals_and_a_cut_file_leave_the_rows_of_an_unbroken_run(tmp_path, probe):
    sweep = f"{TARGET} estimator=acceptance_rejection seed=0,1,2 fresh_iterations=1 iterations=150"
    expected = run_here(sweep, tmp_path / "whole")
    command, out = f"-m {sweep} cluster.cpus=2 output=out", probe.work / "out"
    environment = {"PROBE_FOLDER": str(probe.folder)}
    probe.set("pause", 0.01)
    rng = random.Random(0)
    done = 0
    for number in (*[signal.SIGKILL] * 3, signal.SIGINT, signal.SIGTERM):
        safe = stored_values(out)
        probe.forget()
        with driver(command, probe.work, **environment) as running:
            wait_until(lambda done=done: sum(r.iteration for r in stored(out)) > done, running)
            moment = len(probe.calls()) + rng.randrange(150)
            wait_until(lambda moment=moment: len(probe.calls()) >= moment, running)
            assert "running" in {record.status for record in stored(out)}
            family = running.family()
            # A terminal sends Ctrl-C to the whole group.
            (os.killpg if number == signal.SIGINT else os.kill)(running.process.pid, number)
            status, printed, said = running.finish()
            wait_until(lambda family=family: not alive(family))
            if number != signal.SIGKILL:
                assert (status, printed) == (128 + number, "")
                assert "To continue:\n  rayconvex run -m problem._target_=probe.cost" in said
                assert "Traceback" not in said
                assert "SIGTERM" not in said
                assert not list(running.logs.glob("ray-*"))
        assert safe.isdisjoint(probe.values())
        assert "running" not in {record.status for record in stored(out)}
        assert not rows(out).duplicated(["study", "iteration"]).any()
        done = sum(record.iteration for record in stored(out))

    cut_in_half(cut := max((out / "estimates").iterdir(), key=lambda path: path.stat().st_size))
    probe.clear("pause")
    status, printed, said = run(command, probe.work, **environment)
    assert (status, printed) == (0, summary(expected) + "\n")
    assert cut.name in said
    assert_same_rows(out, tmp_path / "whole")
    assert {path.name for path in probe.work.iterdir()} == {"probe.py", "out"}


def test_a_failed_study_is_shown_and_ray_stays_quiet(tmp_path, probe, monkeypatch):
    sweep = f"{TARGET} seed=0,1 iterations=2"
    monkeypatch.setenv("PROBE_FOLDER", str(probe.folder))
    run_here(sweep, tmp_path / "whole")
    probe.set(f"crash-{probe.values()[0]!r}")
    command = f"-m {sweep} cluster.retries=0 cluster.cpus=2"
    # Ray looks for a parent process called `uv run`. If it took this one for that, it would
    # upload the working folder and start its workers through a uv that is not there.
    (probe.work / "run").write_text('"$@"\nexit $?\n')
    uv = ["bash", "-c", 'exec -a uv bash run "$@"', "-"]
    status, printed, said = run(command, probe.work, uv, PROBE_FOLDER=str(probe.folder))
    assert status == 1
    assert printed.startswith("problem ")
    assert "Failed: Given up after 1 try" in printed
    first, *_, last = lines = said.splitlines()
    assert first == "Running 2 studies on 2 CPUs."
    assert last.startswith("error: 1 of 2 studies failed")
    assert all(line[0].isdigit() for line in lines[1:-1])
    assert sorted(record.status for record in stored(probe.work / "results")) == [
        "failed",
        "finished",
    ]


@pytest.mark.parametrize("through", ["address", "auto"])
def test_an_address_that_names_no_cluster_is_an_error_and_no_local_run(tmp_path, through):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{closed.getsockname()[1]}"
        if through == "auto":
            status, printed, said = run("cluster.address=auto", tmp_path, RAY_ADDRESS=address)
        else:
            status, printed, said = run(f"cluster.address={address}", tmp_path)
    assert (status, printed) == (2, "")
    assert said.startswith(f"error: No Ray cluster answers at {address}")
    assert [record.replications for record in stored(tmp_path / "results")] == [0]
