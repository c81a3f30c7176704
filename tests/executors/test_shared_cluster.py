"""A real cluster of two CPUs, which other jobs use too."""

import pytest

from rayconvex.executors.ray.joining import has_tokens
from tests.executors.driver import stored, wait_until
from tests.runner.probe import TARGET
from tests.runner.sweeps import assert_same_rows, run_here

pytestmark = pytest.mark.slow
HOLDER = """
import os, time

@ray.remote(num_cpus=1)
def hold(name):
    open(os.path.join(os.environ["PROBE_FOLDER"], "has-" + name), "w").close()
    while os.path.exists(os.path.join(os.environ["PROBE_FOLDER"], name)):
        time.sleep(0.05)

ray.get([hold.remote(name) for name in {names!r}])
"""


@pytest.fixture(scope="module")
def cluster(new_cluster):
    cluster = new_cluster(ip="127.0.0.1")
    cluster.start_head(cpus=2)
    return cluster


@pytest.fixture
def hold(cluster, probe):
    """Has another job take a CPU for each name, and keep it until the name is cleared."""
    jobs = []

    def start(*names):
        for name in names:
            probe.set(name)
        jobs.append(cluster.start_job(HOLDER.format(names=names), names[0])[0])
        wait_until(lambda: all(probe.has(f"has-{name}") for name in names))

    yield start
    for path in probe.folder.glob("cpu-*"):
        path.unlink()
    assert [job.wait(60) for job in jobs] == [0] * len(jobs)


def iterations(folder):
    return sum(record.iteration for record in stored(folder))


def test_a_sweep_waits_while_all_cpus_are_held_and_finishes_on_one(cluster, probe, hold, tmp_path):
    sweep = f"{TARGET} seed=0,1,2 iterations=8 estimator=conditional samples=3000"
    run_here(sweep, tmp_path / "whole")
    hold("cpu-1", "cpu-2")
    command = f"{sweep} cluster.address={cluster.address} cluster.fan_out=always"
    with cluster.run(command, probe.work) as running:
        wait_until(lambda: "Waiting for a free CPU" in running.said(), running)
        assert "other jobs hold the cluster's 2 CPUs" in running.said()
        assert probe.calls() == []
        probe.clear("cpu-2")
        running.succeed()
    # Its tasks never began, and their work was done once, on the one CPU.
    assert len({process for _, process, _ in probe.calls()}) == 1
    assert probe.repeats() == 3  # The check of each log.
    assert_same_rows(probe.work / "results", tmp_path / "whole")


def test_a_sweep_that_fills_the_cluster_makes_way_and_repeats_no_call(
    cluster, probe, hold, tmp_path
):
    sweeps = {"a": f"{TARGET} seed=0,1 iterations=200", "b": f"{TARGET} seed=2,3 iterations=200"}
    probe.set("pause", 0.2)

    def start(name):
        command = f"{sweeps[name]} cluster.address={cluster.address} output={name}"
        return cluster.run(command, probe.work)

    def advances(running, name):
        before = iterations(probe.work / name)
        wait_until(lambda: iterations(probe.work / name) > before, running)

    with start("a") as first:
        wait_until(lambda: [r.status for r in stored(probe.work / "a")] == ["running"] * 2, first)
        hold("cpu-1")  # A job of plain tasks gets its turn too.
        probe.clear("cpu-1")
        with start("b") as second:
            advances(second, "b")
            advances(first, "a")
            advances(second, "b")
            assert "finished" not in {record.status for record in stored(probe.work / "a")}
            probe.set("pause", 0)
            assert "stored state" not in first.succeed() + second.succeed()
    assert probe.repeats() == 4  # The check of each log.
    for name, sweep in sweeps.items():
        run_here(sweep, tmp_path / name)
        assert_same_rows(probe.work / name, tmp_path / name)


def test_what_is_said_of_a_wrong_token_is_true_of_this_ray(cluster, probe):
    command = f"iterations=1 cluster.address={cluster.address}"
    with cluster.run(command, probe.work, RAY_AUTH_TOKEN="0" * 64) as running:
        status, _, said = running.finish()
    if has_tokens():
        assert (status, "did not accept this machine's token" in said) == (2, True)
    else:
        assert (status, "has no tokens" in said) == (0, True)
    assert "Traceback" not in said
