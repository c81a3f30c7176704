"""Ray's own autoscaler, over a head with no CPUs. Its nodes are further raylets on the machine."""

import json

import pytest

from tests.executors.driver import stored, wait_until
from tests.runner.probe import TARGET
from tests.runner.sweeps import assert_same_rows, run_here

pytestmark = pytest.mark.slow
WORKER = {"CPU": 1, "object_store_memory": 100_000_000}
CONFIG = {
    "cluster_name": "trial",
    "max_workers": 4,
    "upscaling_speed": 10,
    "idle_timeout_minutes": 0.1,
    "provider": {
        "type": "fake_multinode",
        "use_node_id_as_ip": True,
        "launch_multiple": True,
        "disable_node_updaters": True,
        "disable_launch_config_check": True,
        "head_node_id": "f" * 51 + "0" * 5,
    },
    "head_node_type": "ray.head.default",
    "available_node_types": {
        "ray.head.default": {"resources": {"CPU": 0}, "node_config": {}, "max_workers": 0},
        "worker": {"resources": WORKER, "node_config": {}, "min_workers": 0, "max_workers": 4},
    },
    "auth": {},
    "docker": {},
    "file_mounts": {},
    "cluster_synced_files": [],
    "file_mounts_sync_continuously": False,
    **{
        f"{kind}_commands": []
        for kind in (
            *("initialization", "setup", "head_setup", "worker_setup"),
            *("head_start_ray", "worker_start_ray"),
        )
    },
}
WATCHER = """
import time
while True:
    print(sum(node["Alive"] for node in ray.nodes()) - 1, flush=True)
    time.sleep(0.2)
"""


@pytest.fixture(scope="module")
def cluster(new_cluster):
    cluster = new_cluster(
        ip="127.0.0.1",
        RAY_FAKE_CLUSTER="1",
        AUTOSCALER_UPDATE_INTERVAL_S="1",
        RAY_health_check_timeout_ms="10000",
    )
    (config := cluster.logs / "autoscaler.json").write_text(json.dumps(CONFIG))
    head_id = CONFIG["provider"]["head_node_id"]
    cluster.head.environment |= dict.fromkeys(
        ["RAY_CLOUD_INSTANCE_ID", "RAY_OVERRIDE_NODE_ID_FOR_TESTING"], head_id
    )
    cluster.start_head(f"--autoscaling-config={config}", cpus=0)
    return cluster


def test_nodes_come_up_to_the_limit_and_go_while_the_last_study_runs(cluster, probe, tmp_path):
    sweep = f"{TARGET} seed=0,1,2 iterations=100"
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PROBE_FOLDER", str(probe.folder))
        run_here(sweep, tmp_path / "whole")
    last = f"hold-{probe.values()[len(probe.values()) // 3 - 1]!r}"  # The first study's last call.
    probe.forget()
    _, log = cluster.start_job(WATCHER, "watcher")

    def nodes():
        return [int(line) for line in log.read_text().split("\n")[:-1] if line.isdigit()]

    def statuses():
        return sorted(record.status for record in stored(probe.work / "results"))

    wait_until(nodes)
    assert nodes()[-1] == 0
    probe.set(last)
    probe.set("pause", 0.2)
    command = f"{sweep} cluster.address={cluster.address} cluster.cpus=2 cluster.fan_out=never"
    with cluster.run(command, probe.work) as running:
        wait_until(lambda: len({process for _, process, _ in probe.calls()}) == 2, running)
        assert nodes()[-1] == 2
        probe.set("pause", 0)
        wait_until(lambda: statuses() == ["finished", "finished", "running"], running)
        wait_until(lambda: nodes()[-1] == 1, running)
        probe.clear(last)
        said = running.succeed()
    assert "The cluster has no CPUs. Waiting for a node to join." in said
    assert max(nodes()) == 2
    assert_same_rows(probe.work / "results", tmp_path / "whole")
