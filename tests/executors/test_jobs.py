"""`ray job submit`, with a real dashboard."""

import shlex
import subprocess
import sys

import pytest

from tests.executors.driver import PATIENCE
from tests.executors.namespaces import RAY_COMMAND
from tests.runner.probe import TARGET
from tests.runner.sweeps import assert_same_rows, run_here

pytestmark = pytest.mark.slow
SWEEP = f"{TARGET} seed=0,1 iterations=5"


@pytest.fixture(scope="module")
def cluster(new_cluster):
    pytest.importorskip("aiohttp", reason="jobs need ray[default]")
    cluster = new_cluster(ip="127.0.0.1")
    # Only this cluster has a third CPU, so the run's first line shows which Ray it is on.
    cluster.start_head("--include-dashboard=true", cpus=3)
    return cluster


def submit(cluster, probe, command):
    words = ["job", "submit", "--address=http://127.0.0.1:8265", "--working-dir=.", "--"]
    words += [sys.executable, "-P", "-m", "rayconvex", "run", "-m", *shlex.split(command)]
    result = subprocess.run(
        [*cluster.head.enter(folder=probe.work), *RAY_COMMAND, *words],
        env=cluster.head.environment,
        capture_output=True,
        text=True,
        timeout=PATIENCE,
    )
    return result.returncode, result.stdout + result.stderr


def test_a_job_runs_on_its_own_cluster(cluster, probe, tmp_path):
    status, said = submit(cluster, probe, f"{SWEEP} output={tmp_path / 'out'}")
    assert status == 0, said
    assert "Running 2 studies on Ray, with 3 CPUs." in said
    run_here(SWEEP, tmp_path / "whole")
    assert_same_rows(tmp_path / "out", tmp_path / "whole")


def test_results_that_would_vanish_with_the_job_are_refused(cluster, probe):
    status, said = submit(cluster, probe, SWEEP)
    assert (status, probe.calls()) == (1, [])
    assert "error: output=results is inside this job's temporary folder" in said
