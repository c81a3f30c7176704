"""The whole command with its embedded Ray, stopped in every way and run again."""

import os
import random
import signal
import socket

import pytest

from rayconvex.store.reader import Results
from tests.executors.driver import alive, driver, run, stored, wait_until
from tests.runner.probe import TARGET, Probe
from tests.runner.sweeps import assert_same_rows, cut_in_half, rows, run_here


@pytest.fixture
def probe(tmp_path, monkeypatch):
    probe = Probe(tmp_path / "wörk", tmp_path / "probe")
    monkeypatch.chdir(probe.work)
    return probe


def stored_values(folder):
    logs = [Results(folder).log(record.log) for record in stored(folder)]
    return {value for log in logs for cells in log.cells for value in cells.values.ravel().tolist()}


@pytest.mark.slow
@pytest.mark.needs_ray
def test_kills_signals_and_a_cut_file_leave_the_rows_of_an_unbroken_run(tmp_path, probe):
    sweep = f"{TARGET} estimator=acceptance_rejection seed=0,1,2 fresh_iterations=1 iterations=150"
    run_here(sweep, tmp_path / "whole")
    command, out = f"-m {sweep} cluster.executor=ray cluster.cpus=2 output=out", probe.work / "out"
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
        assert len(safe.intersection(probe.values())) <= 3  # One for each log checks the model.
        assert "running" not in {record.status for record in stored(out)}
        assert not rows(out).duplicated(["study", "iteration"]).any()
        done = sum(record.iteration for record in stored(out))

    cut_in_half(cut := max((out / "estimates").iterdir(), key=lambda path: path.stat().st_size))
    probe.clear("pause")
    status, printed, said = run(command, probe.work, **environment)
    assert status == 0, said
    assert cut.name in said
    assert_same_rows(out, tmp_path / "whole")
    assert {path.name for path in probe.work.iterdir()} == {"probe.py", "out"}


@pytest.mark.slow
def test_a_failed_study_is_shown_and_ray_stays_quiet(tmp_path, probe, monkeypatch):
    sweep = f"{TARGET} seed=0,1 iterations=2"
    monkeypatch.setenv("PROBE_FOLDER", str(probe.folder))
    run_here(sweep, tmp_path / "whole")
    probe.set(f"crash-{probe.values()[0]!r}")
    command = f"-m {sweep} cluster.executor=ray cluster.cpus=2"
    # Ray looks for a parent process called `uv run`. If it took this one for that, it would
    # upload the working folder and start its workers through a uv that is not there.
    (probe.work / "run").write_text('"$@"\nexit $?\n')
    uv = ["bash", "-c", 'exec -a uv bash run "$@"', "-"]
    status, printed, said = run(command, probe.work, uv, PROBE_FOLDER=str(probe.folder))
    assert status == 1
    assert printed.startswith("problem ")
    assert "no answer (failed)" in printed
    first, last = (line for line in said.splitlines() if not line[:1].isdigit())
    assert first == "Running 2 studies on Ray, with 2 CPUs."
    assert last.startswith("error: 1 of 2 studies failed")
    assert sorted(record.status for record in stored(probe.work / "results")) == [
        "failed",
        "finished",
    ]


@pytest.mark.slow
def test_a_run_whose_ray_dies_says_so(probe):
    probe.set("pause", 0.1)
    command = f"{TARGET} iterations=1000 cluster.executor=ray cluster.cpus=1"
    with driver(command, probe.work, PROBE_FOLDER=str(probe.folder)) as running:
        wait_until(probe.calls, running)
        family = running.family()
        next(process for process in family if process.name() == "gcs_server").kill()
        status, _, said = running.finish()
        wait_until(lambda: not alive(family))
    assert status == 1
    assert "The embedded Ray has died" in said


def test_a_client_address_gets_the_command_to_use(tmp_path):
    command = "problem=linear 'seed=range(2)' -m cluster.address=ray://127.0.0.1:10001 output=out"
    status, _, said = run(command, tmp_path)
    assert status == 2
    assert said.endswith(
        "\n  ray job submit --address http://127.0.0.1:8265 --working-dir . -- rayconvex run "
        "problem=linear 'seed=range(2)' -m output=/absolute/path/on/the/head\n"
    )


@pytest.mark.parametrize("through", ["address", pytest.param("auto", marks=pytest.mark.slow)])
@pytest.mark.needs_ray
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
