"""Sweeps on one real embedded Ray, which this module's tests share."""

import ipaddress
import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import psutil
import pytest

from rayconvex import ConvexCone
from rayconvex.errors import InputError
from rayconvex.estimators import ESTIMATORS
from rayconvex.executors.cluster_settings import ClusterSettings
from rayconvex.executors.ray.cluster import finish, start_cluster
from rayconvex.executors.ray.joining import has_tokens
from tests.executors.driver import (
    PATIENCE,
    alive,
    clean_environment,
    stored,
    wait_until,
    worker_above,
)
from tests.runner.probe import TARGET, Probe
from tests.runner.sweeps import assert_same_rows, opened, run_here

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    probe = Probe(tmp_path_factory.mktemp("work"), tmp_path_factory.mktemp("probe"))
    earlier = psutil.Process().children(recursive=True)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PROBE_FOLDER", str(probe.folder))
        with start_cluster(ClusterSettings(cpus=2)) as pool:
            yield pool, probe
            ours = set(psutil.Process().children(recursive=True)) - set(earlier)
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
    def run(command, folder, before=lambda: None, **settings):
        pool = cluster[0]
        pool.settings = replace(ClusterSettings(cpus=2), **settings)
        with opened(command, folder, retries=pool.settings.retries) as (sweep, problem_cache):
            problem_cache.close()
            before()
            finish(pool, sweep)
        return list(sweep.records.values())

    return run


def in_background(function):
    return ThreadPoolExecutor(1).submit(function)


def test_the_numbers_do_not_depend_on_fan_out_or_workers(sweep, tmp_path):
    command = (
        f"problem=linear problem.dim=2 design=grid design.levels=3 estimator={','.join(ESTIMATORS)}"
        " samples=2500 iterations=4 fresh_iterations=2"
    )
    run_here(command, tmp_path / "here")
    for fan_out, cpus in ("always", 2), ("always", 1), ("never", 2), ("auto", 2):
        sweep(command, folder := tmp_path / f"{fan_out}{cpus}", fan_out=fan_out, cpus=cpus)
        assert_same_rows(folder, tmp_path / "here")


@pytest.mark.parametrize("trouble", [None, "no CPU is free", "tasks die"])
def test_lp_blocks_run_in_tasks_or_else_are_taken_back(cluster, trouble):
    import ray

    from rayconvex.executors.ray.block_tasks import BlockTasks
    from rayconvex.executors.ray.fan_out import FanOut
    from rayconvex.executors.ray.tasks import PendingTasks

    class Owner:
        def estimate(self, mode, warm=False):
            home = os.getpid()

            def work(cone, block):
                if os.getpid() != home and trouble == "tasks die":
                    os._exit(1)
                time.sleep(0.02)
                return os.getpid() == home, bool(cone.contains([0, block - 6, 0]))

            blocks = BlockTasks(PendingTasks(FanOut(mode, width=2, warm=warm)), lambda: 1)
            return list(blocks(work, ConvexCone([0, 1, 2], "highs"), range(12)))

    cluster[0].close()
    owner = ray.remote(num_cpus=2 if trouble == "no CPU is free" else 1)(Owner).remote()

    def places(mode, warm=False):
        found = ray.get(owner.estimate.remote(mode, warm))
        assert [inside for _, inside in found] == [True] * 7 + [False] * 5
        return {at_home for at_home, _ in found}

    if trouble:
        assert places("auto", warm=True) == places("always") == {True}
    else:
        assert places("never") == {True}
        wait_until(lambda: places("always") == {True, False})
    ray.kill(owner)


def test_more_studies_than_cpus_share_two_actors(sweep, probe, tmp_path):
    records = sweep(f"{TARGET} seed=range(30) iterations=2", tmp_path, fan_out="never")
    assert {(record.status, record.error) for record in records} == {("finished", None)}
    assert len({process for _, process, _ in probe.calls()}) <= 2


def test_a_slow_simulator_is_fanned_out_and_no_call_is_repeated(sweep, probe, tmp_path):
    command = f"{TARGET} iterations=200"
    run_here(command, tmp_path / "here")
    values = sorted(probe.values())
    probe.forget()
    probe.set("pause", 0.1)

    def hurry():
        wait_until(lambda: len({process for _, process, _ in probe.calls()[-9:]}) == 2)
        probe.set("pause", 0)

    hurried = in_background(hurry)
    sweep(command, tmp_path / "out")
    hurried.result()
    assert_same_rows(tmp_path / "out", tmp_path / "here")
    assert (sorted(probe.values()), probe.repeats()) == (values, 1)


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
    assert set(probe.values()[1:]) <= set(values[6 * 9 : 6 * 13])
    assert_same_rows(tmp_path / "out", tmp_path / "here")


@pytest.mark.parametrize(("fan_out", "title"), [("never", "StudyActor"), ("always", "simulate")])
def test_a_killed_process_changes_no_row(sweep, probe, tmp_path, fan_out, title):
    command = f"{TARGET} estimator=acceptance_rejection fresh_iterations=1 iterations=300"
    run_here(command, tmp_path / "here")
    probe.forget()
    probe.set("pause", 0.05)

    def victim():
        workers = [worker_above(process) for _, process, _ in probe.calls()[-1:]]
        return next((worker for worker in workers if title in worker.cmdline()[0]), None)

    def kill():
        try:
            wait_until(lambda: any(record.iteration > 2 for record in stored(tmp_path / "out")))
            wait_until(victim).kill()
        finally:
            probe.set("pause", 0)

    killed = in_background(kill)
    (record,) = sweep(command, tmp_path / "out", fan_out=fan_out)
    killed.result()
    assert record.status == "finished"
    assert_same_rows(tmp_path / "out", tmp_path / "here")


def test_a_study_whose_process_keeps_dying_is_given_up(sweep, probe, tmp_path):
    command = f"{TARGET} seed=0,1 iterations=2"
    run_here(command, tmp_path / "here")
    fatal = probe.values()[0]
    probe.forget()
    probe.set(f"hold-{fatal!r}")

    def kill():
        for tries in 1, 2:
            wait_until(
                lambda tries=tries: [value for *_, value in probe.calls()].count(fatal) == tries
            )
            worker_above([pid for _, pid, value in probe.calls() if value == fatal][-1]).kill()

    killed = in_background(kill)
    failed, other = sweep(command, tmp_path / "out", fan_out="never", retries=1)
    killed.result()
    assert (failed.status, other.status) == ("failed", "finished")
    assert "after 2 tries" in failed.error
    assert [value for *_, value in probe.calls()].count(fatal) == 2


def test_an_edit_during_a_sweep_does_not_reach_its_studies(sweep, probe, tmp_path):
    os.chdir(Probe(tmp_path / "work", tmp_path / "unused").work)
    command, source = f"{TARGET} iterations=2", tmp_path / "work/probe.py"
    run_here(command, tmp_path / "here")
    edited = source.read_text().replace("0.3 *", "-0.3 *")
    sweep(command, tmp_path / "out", before=lambda: source.write_text(edited))
    assert_same_rows(tmp_path / "out", tmp_path / "here")


def test_a_problems_files_are_not_sent_with_each_study(sweep, probe, tmp_path, monkeypatch):
    from rayconvex.executors.ray import scheduler, worker_state

    sizes = []
    for module in worker_state, scheduler:

        def pickled(value, pack=module.pickled):
            sizes.append(len(content := pack(value)))
            return content

        monkeypatch.setattr(module, "pickled", pickled)
    (probe.work / "data").write_bytes(os.urandom(10**6))
    records = sweep(f"{TARGET} problem.files=[data] seed=range(8) iterations=1", tmp_path)
    assert {(record.status, record.error) for record in records} == {("finished", None)}
    assert len(sizes) > 2
    assert 10**6 < sum(sizes) < 1.2 * 10**6


def test_a_demand_beyond_this_machine_is_an_error(cluster):
    settings = ClusterSettings(memory="9000TB")
    with pytest.raises(InputError, match="No node has"), start_cluster(settings):
        pass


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

    if not has_tokens():
        pytest.skip("this Ray has no tokens")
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
