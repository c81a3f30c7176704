"""A real cluster of two nodes that share no results folder, and whose worker comes and goes."""

import pytest

from tests.executors.driver import driver, stored, wait_until
from tests.executors.namespaces import ADDRESS, Cluster, obstacle
from tests.runner.probe import TARGET, Probe
from tests.runner.sweeps import assert_same_rows, run_here

SWEEP = f"{TARGET} estimator=acceptance_rejection fresh_iterations=1 seed=0,1,2 iterations=60"


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    if reason := obstacle():
        pytest.skip(f"network namespaces cannot be made here: {reason}")
    cluster = Cluster(tmp_path_factory.mktemp("probe"))
    try:
        cluster.start_head()
        yield cluster
    finally:
        cluster.close()


@pytest.fixture
def probe(cluster, tmp_path, monkeypatch):
    for path in cluster.probe_folder.iterdir():
        path.unlink()
    probe = Probe(tmp_path / "work", cluster.probe_folder)
    monkeypatch.chdir(probe.work)
    yield probe
    cluster.kill_workers()


def on_head(cluster, probe, command):
    prefix = cluster.head.enter(folder=probe.work)
    return driver(f"-m {command} output=out", probe.work, prefix, **cluster.settings)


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


@pytest.mark.parametrize(
    ("fault", "fan_out"), [("killed", "never"), ("cut", "never"), ("cut", "always")]
)
def test_a_node_lost_mid_sweep_changes_no_row(cluster, probe, tmp_path, fault, fan_out):
    run_here(SWEEP, tmp_path / "whole")
    worker = cluster.add_worker(hidden=probe.work)
    probe.set("pause", 0.02)
    command = f"{SWEEP} cluster.address={ADDRESS} cluster.fan_out={fan_out}"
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


def test_a_node_with_another_version_is_named_before_any_work(cluster, probe, tmp_path):
    (tmp_path / "old/rayconvex").mkdir(parents=True)
    (tmp_path / "old/rayconvex/__init__.py").write_text("__version__ = '0.0.1'\n")
    cluster.add_worker(hidden=probe.work, PYTHONPATH=str(tmp_path / "old"))
    with on_head(cluster, probe, f"{SWEEP} cluster.address={ADDRESS}") as running:
        status, printed, said = running.finish()
    assert (status, printed, probe.calls()) == (2, "", [])
    assert said.startswith("error: The node 10.77.0.")
    assert "has rayconvex 0.0.1" in said
