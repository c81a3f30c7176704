"""Sweeps on one real embedded Ray, which this module's tests share."""

import ipaddress
import os
import signal
import subprocess
import sys
import threading
from dataclasses import replace

import psutil
import pytest
from rayconvex.executors.ray.listener import Listener

from rayconvex.estimators import ESTIMATORS
from rayconvex.executors.ray.sweep import finish, register, run_studies, start_cluster
from rayconvex.executors.settings import ClusterSettings
from rayconvex.geometry.cone import ConvexCone
from rayconvex.store.writer import ResultsWriter
from tests.executors.driver import PATIENCE, alive, clean_environment, stored, wait_until
from tests.runner.probe import TARGET, Probe
from tests.runner.sweeps import assert_same_rows, plans_of, request_of, run_here


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    probe = Probe(tmp_path_factory.mktemp("work"), tmp_path_factory.mktemp("probe"))
    earlier, environment = psutil.Process().children(recursive=True), dict(os.environ)
    os.environ["PROBE_FOLDER"] = str(probe.folder)
    with start_cluster(ClusterSettings(cpus=2)) as pool:
        yield pool, probe
        ours = set(psutil.Process().children(recursive=True)) - set(earlier)
    os.environ.clear()
    os.environ.update(environment)
    wait_until(lambda: not alive(ours))


@pytest.fixture
def probe(cluster, monkeypatch):
    probe = cluster[1]
    monkeypatch.chdir(probe.work)
    for path in probe.folder.iterdir():
        path.unlink()
    probe.forget()
    return probe


@pytest.fixture
def sweep(cluster):
    def run(command, folder, **settings):
        pool = cluster[0]
        pool.settings = replace(ClusterSettings(cpus=2), **settings)
        return run_studies(pool, request_of(command).studies, folder)

    return run


def test_the_numbers_do_not_depend_on_fan_out_or_workers(sweep, tmp_path):
    command = (
        f"problem=linear problem.dim=2 design=grid design.levels=3 estimator={','.join(ESTIMATORS)}"
        " samples=2500 iterations=4 fresh_iterations=2"
    )
    run_here(command, tmp_path / "here")
    for fan_out, cpus in ("always", 2), ("always", 1), ("never", 2), ("auto", 2):
        sweep(command, folder := tmp_path / f"{fan_out}{cpus}", fan_out=fan_out, cpus=cpus)
        assert_same_rows(folder, tmp_path / "here")


def test_lp_blocks_run_in_other_processes_than_their_actor(cluster):
    import ray

    from rayconvex.executors.ray.block_tasks import BlockTasks
    from rayconvex.executors.ray.fan_out import FanOut

    def in_actor(_, mode):
        def work(cone, block):
            return os.getpid(), bool(cone.contains([0, block - 2, 0]))

        blocks = BlockTasks(FanOut(mode, share=2))
        return os.getpid(), list(blocks(work, ConvexCone([0, 1, 2], "highs"), range(5)))

    seat = cluster[0].take()
    for mode, at_home in ("always", False), ("never", True):
        actor, found = ray.get(seat.actor.__ray_call__.remote(in_actor, mode))
        assert [inside for _, inside in found] == [True, True, True, False, False]
        assert {process == actor for process, _ in found} == {at_home}
    cluster[0].release(seat)


def test_more_studies_than_cpus_share_two_actors(sweep, probe, tmp_path):
    records = sweep(f"{TARGET} seed=range(30) iterations=2", tmp_path, fan_out="never")
    assert {record.status for record in records} == {"finished"}
    assert len({process for _, process, _ in probe.calls()}) == 2
    assert len(list((tmp_path / "estimates").iterdir())) == 30


def test_a_slow_simulator_is_fanned_out_and_gives_the_same_numbers(sweep, probe, tmp_path):
    command = f"{TARGET} iterations=20"
    run_here(command, tmp_path / "here")
    values = sorted(probe.values())
    probe.forget()
    probe.set("pause", 0.03)
    sweep(command, tmp_path / "out")
    assert_same_rows(tmp_path / "out", tmp_path / "here")
    assert sorted(probe.values()) == values
    assert len({process for _, process, _ in probe.calls()}) > 1


@pytest.mark.parametrize("fan_out", ["never", "always"])
def test_a_failing_study_keeps_its_work_and_spares_the_others(sweep, probe, tmp_path, fan_out):
    command = f"{TARGET} seed=0,1,2 iterations=6"
    run_here(command, tmp_path / "here")
    values = probe.values()
    faults = [f"raise-{values[6 * replication + 1]!r}" for replication in (9, 10)]
    for fault in faults:
        probe.set(fault)
    failed, *others = sweep(command, tmp_path / "out", fan_out=fan_out)
    assert [record.status for record in others] == ["finished"] * 2
    assert (failed.status, failed.iteration) == ("failed", 2)
    assert "no luck" in failed.error
    assert "replication 9" in failed.error.lower()

    for fault in faults:
        probe.clear(fault)
    probe.forget()
    sweep(command, tmp_path / "out", fan_out=fan_out)
    assert set(probe.values()) <= set(values[6 * 9 : 6 * 13])
    assert_same_rows(tmp_path / "out", tmp_path / "here")


@pytest.mark.parametrize("fan_out", ["never", "always"], ids=["actor", "task"])
def test_a_killed_process_changes_no_row(sweep, probe, tmp_path, fan_out):
    command = f"{TARGET} estimator=acceptance_rejection fresh_iterations=1 iterations=100"
    run_here(command, tmp_path / "here")
    probe.set("pause", 0.01)
    killed = []

    def kill():
        wait_until(lambda: any(record.iteration > 2 for record in stored(tmp_path / "out")))
        probe.set("hold-here")
        wait_until(lambda: probe.has("held-here"))
        killed.append(probe.calls()[-1][1])
        os.kill(killed[0], signal.SIGKILL)
        probe.set("pause", 0)
        probe.clear("hold-here")

    (killer := threading.Thread(target=kill)).start()
    (record,) = sweep(command, tmp_path / "out", fan_out=fan_out)
    killer.join()
    assert (len(killed), record.status) == (1, "finished")
    assert_same_rows(tmp_path / "out", tmp_path / "here")


def test_a_simulator_that_kills_its_process_is_given_up(sweep, probe, tmp_path):
    command = f"{TARGET} seed=0,1 iterations=2"
    run_here(command, tmp_path / "here")
    fatal = probe.values()[0]
    probe.forget()
    probe.set(f"crash-{fatal!r}")
    failed, other = sweep(command, tmp_path / "out", fan_out="never", retries=1)
    assert (failed.status, other.status) == ("failed", "finished")
    assert "after 2 tries" in failed.error
    assert probe.values().count(fatal) == 2


def test_an_edit_during_a_sweep_does_not_reach_its_studies(cluster, probe, tmp_path):
    os.chdir(Probe(tmp_path / "work", tmp_path / "unused").work)
    plans = plans_of(f"{TARGET} iterations=2")
    run_here(plans, tmp_path / "here")
    source = tmp_path / "work/probe.py"
    source.write_text(source.read_text().replace("0.3 *", "-0.3 *"))
    with ResultsWriter(tmp_path / "out") as writer:
        finish(cluster[0], writer, plans, register(writer, plans), Listener())
    assert_same_rows(tmp_path / "out", tmp_path / "here")


def test_the_embedded_ray_has_only_loopback_sockets(sweep, tmp_path):
    sweep("iterations=1", tmp_path, fan_out="always")
    processes = [psutil.Process(), *psutil.Process().children(recursive=True)]
    assert {"gcs_server", "raylet"} <= {process.name() for process in processes}
    sockets = [socket for process in alive(processes) for socket in process.net_connections()]
    assert any(socket.status == psutil.CONN_LISTEN for socket in sockets)
    for socket in sockets:
        for end in filter(None, (socket.laddr, socket.raddr)):
            assert ipaddress.ip_address(end.ip.removeprefix("::ffff:")).is_loopback, socket
    # The server that would ask for cloud metadata.
    assert not any("dashboard.py" in " ".join(p.cmdline()) for p in alive(processes))


def test_the_embedded_ray_refuses_another_token(cluster, tmp_path):
    import ray

    address = ray.get_runtime_context().gcs_address
    result = subprocess.run(
        [sys.executable, "-m", "rayconvex", "run", f"cluster.address={address}"],
        cwd=tmp_path,
        env=clean_environment(RAY_AUTH_MODE="token", RAY_AUTH_TOKEN="0" * 64),
        capture_output=True,
        text=True,
        timeout=PATIENCE,
    )
    assert (result.returncode, result.stdout) == (2, "")
    assert "token" in result.stderr
    assert "Traceback" not in result.stderr
