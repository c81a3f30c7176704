"""A real cluster of two nodes that share no results folder, and whose worker comes and goes."""

import pytest

from tests.executors.driver import stored, wait_until
from tests.runner.probe import TARGET
from tests.runner.sweeps import assert_same_rows, run_here

SWEEP = f"{TARGET} estimator=acceptance_rejection fresh_iterations=1 seed=0,1,2 iterations=60"
pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def cluster(new_cluster):
    cluster = new_cluster()
    cluster.start_head()
    return cluster


def on_head(cluster, probe, command):
    return cluster.run(f"{command} output=out", probe.work)


def nodes_seen(probe):
    return {node for node, _, _ in probe.calls()}


def test_a_node_that_joins_later_gets_work_without_seeing_any_file(cluster, probe, tmp_path):
    run_here(SWEEP, tmp_path / "whole")
    probe.set("hold-head")
    with on_head(cluster, probe, f"{SWEEP} cluster.address=auto") as running:
        wait_until(lambda: probe.has("held-head"), running)
        worker = cluster.add_worker(hidden=probe.work)
        wait_until(lambda: "finished" in {r.status for r in stored(probe.work / "out")}, running)
        assert nodes_seen(probe) == {"head", "worker"}
        probe.clear("hold-head")
        status, _, said = running.finish()
    assert status == 0, said
    assert worker.shell(f"ls -A '{probe.work}'") == ""
    assert [node.shell("ip route show default") for node in (cluster.head, worker)] == ["", ""]
    assert_same_rows(probe.work / "out", tmp_path / "whole")


@pytest.mark.parametrize("fault", ["killed", "cut"])
def test_a_node_lost_mid_sweep_changes_no_row(cluster, probe, tmp_path, fault):
    run_here(SWEEP, tmp_path / "whole")
    worker = cluster.add_worker(hidden=probe.work)
    probe.set("pause", 0.02)
    command = f"{SWEEP} cluster.address={cluster.address} cluster.fan_out=never"
    with on_head(cluster, probe, command) as running:
        wait_until(lambda: sum(r.iteration > 2 for r in stored(probe.work / "out")) > 1, running)
        probe.set("hold-worker")
        wait_until(lambda: probe.has("held-worker"), running)
        if fault == "killed":
            worker.kill()
        else:
            worker.shell("ip link set wire down")
        probe.clear("hold-worker")
        probe.set("pause", 0)
        status, _, said = running.finish()
    assert status == 0, said
    assert "goes on from its stored state" in said
    assert "Traceback" not in said
    assert nodes_seen(probe) == {"head", "worker"}
    assert_same_rows(probe.work / "out", tmp_path / "whole")


def test_a_task_behind_a_cut_link_changes_no_row(cluster, probe, tmp_path):
    study = f"{TARGET} iterations=60"
    run_here(study, tmp_path / "whole")
    probe.set("pause", 0.3)
    command = f"{study} cluster.address={cluster.address} cluster.fan_out=always"
    with on_head(cluster, probe, command) as running:
        wait_until(probe.calls, running)  # So its actor is on the head.
        probe.set("hold-worker")
        worker = cluster.add_worker(hidden=probe.work)
        wait_until(lambda: probe.has("held-worker"), running)
        worker.shell("ip link set wire down")
        probe.set("pause", 0)
        running.succeed()
    assert_same_rows(probe.work / "out", tmp_path / "whole")


def test_a_demand_that_no_node_meets_is_reported_and_then_kept_to(cluster, probe, tmp_path):
    run_here(SWEEP, tmp_path / "whole")
    needs = "cluster.resources={licence:1} cluster.memory=100MB"
    with on_head(cluster, probe, f"{SWEEP} {needs} cluster.address={cluster.address}") as running:
        wait_until(lambda: "No node has what a simulation needs" in running.said(), running)
        assert "1 CPU, 1 licence, 0.1 GB of memory" in running.said()
        assert probe.calls() == []
        cluster.add_worker(probe.work, "--num-cpus=2", '--resources={"licence": 1}')
        running.succeed()
    assert len({(node, process) for node, process, _ in probe.calls()}) == 1
    assert nodes_seen(probe) == {"worker"}
    assert_same_rows(probe.work / "out", tmp_path / "whole")


def test_a_node_with_another_version_is_named_before_any_work(cluster, probe, tmp_path):
    (tmp_path / "old/rayconvex").mkdir(parents=True)
    (tmp_path / "old/rayconvex/__init__.py").write_text("__version__ = '0.0.1'\n")
    cluster.add_worker(hidden=probe.work, PYTHONPATH=str(tmp_path / "old"))
    with on_head(cluster, probe, f"{SWEEP} cluster.address={cluster.address}") as running:
        status, printed, said = running.finish()
    assert (status, printed, probe.calls()) == (2, "", [])
    assert said.splitlines()[-1].startswith("error: The node 10.77.0.")
    assert "has rayconvex 0.0.1" in said
