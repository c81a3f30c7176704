"""Our own Ray on a machine that seems to have accelerators."""

import json
import subprocess
import sys

import pytest

from rayconvex.diagnostics import collected_warnings
from rayconvex.executors import choice, local
from rayconvex.executors.cluster_settings import ClusterSettings
from tests.executors.driver import clean_environment, run
from tests.runner.sweeps import opened

# Every Python process sees a TPU's device file. A request is written down, and never sent.
SITE = """
import glob, os, requests

def glob_with_a_tpu(pattern, *others, real=glob.glob, **named):
    return ["/dev/accel0"] if pattern == "/dev/accel*" else real(pattern, *others, **named)

def send(self, request, **_):
    with open(os.environ["REQUEST_LOG"], "a") as log:
        log.write(request.url + "\\n")
    raise requests.ConnectionError("stubbed")

glob.glob, requests.Session.send = glob_with_a_tpu, send
"""
DETECT = (
    "from ray._private.accelerators.tpu import TPUAcceleratorManager as M;"
    "assert M.get_current_node_num_accelerators(); M.get_current_node_accelerator_type()"
)
MODEL = """
import json, os

def cost(point, rng):
    names = "CUDA_VISIBLE_DEVICES", "OMP_NUM_THREADS"
    with open(os.environ["SEEN_LOG"], "a") as log:
        log.write(json.dumps([os.environ.get(name) for name in names]) + "\\n")
    return point[0] ** 2 + rng.normal()
"""


@pytest.mark.slow
def test_our_ray_asks_for_no_metadata_and_leaves_the_simulator_its_gpu_and_threads(tmp_path):
    (tmp_path / "site").mkdir()
    (tmp_path / "site/sitecustomize.py").write_text(SITE)
    (tmp_path / "model.py").write_text(MODEL)
    requests, seen = tmp_path / "requests", tmp_path / "seen"
    variables = {
        "PYTHONPATH": f"{tmp_path / 'site'}:{clean_environment()['PYTHONPATH']}",
        "REQUEST_LOG": str(requests),
        "SEEN_LOG": str(seen),
        "CUDA_VISIBLE_DEVICES": "3",
    }
    # The control: Ray left to itself does ask.
    subprocess.run([sys.executable, "-c", DETECT], env=clean_environment(**variables), check=True)
    assert "metadata" in requests.read_text()
    requests.unlink()

    command = (
        "problem._target_=model.cost problem.bounds=[[0,1]] iterations=1 estimator=vanilla "
        "cluster.cpus=2 cluster.resources={CPU:2}"
    )
    status, _, said = run(command, tmp_path, ["env", "-u", "OMP_NUM_THREADS"], **variables)
    assert status == 0, said
    assert not requests.exists()
    assert {tuple(json.loads(line)) for line in seen.read_text().splitlines()} == {("3", "2")}


def test_on_windows_auto_goes_on_in_this_process_and_says_so(tmp_path, monkeypatch):
    monkeypatch.setattr(local._LocalContext, "should_move", lambda self, sweep: True)
    monkeypatch.setattr(choice, "_starts_on_ray", lambda settings: False)
    monkeypatch.setattr("rayconvex.executors.ray.connection.ray_is_started", lambda: False)
    with opened("iterations=1 seed=0,1", tmp_path) as (sweep, problems), monkeypatch.context() as m:
        m.setattr("rayconvex.executors.ray.embedded.system", type("", (), {"WINDOWS": True}))
        with collected_warnings() as said:
            choice.execute(sweep, problems, ClusterSettings(cpus=2))
    assert said == ["rayconvex cannot start Ray on Windows. The run goes on in this process."]
    assert [record.status for record in sweep.records.values()] == ["finished"] * 2
