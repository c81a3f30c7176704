"""`cluster.executor=auto` begins in this process, and moves to Ray only when that pays."""

import subprocess
import sys

import pytest

from rayconvex.errors import RunError
from rayconvex.executors import choice, local
from rayconvex.executors.cluster_settings import ClusterSettings
from rayconvex.executors.cores import allowed_cores
from tests.executors.driver import clean_environment
from tests.runner.sweeps import assert_same_rows, opened, run_here

MANY = "problem=linear problem.dim=3 iterations=40 seed=range(12)"
LARGE = "problem=linear problem.dim=3 iterations=3 samples=20000 estimator=conditional"
# Any work at all now pays for Ray, as soon as it has been timed.
EAGER = """
import sys
from rayconvex.cli.main import main
from rayconvex.executors import choice, local
choice._RAY_SECONDS = local._LEAST_MEASURED = 1e-9
sys.exit(main(sys.argv[1:]))
"""


def command_line(code, settings, folder):
    words = ["run", "-m", *settings.split(), "cluster.cpus=2", f"output={folder}"]
    return subprocess.run(
        [sys.executable, "-c", code, *words],
        env=clean_environment(),
        capture_output=True,
        text=True,
        check=True,
    )


@pytest.mark.parametrize(
    ("files", "cores"),
    [
        ({}, 8),
        ({"cpu.max": "max 100000"}, 8),
        ({"cpu.max": "250000 100000"}, 2),
        ({"cpu.max": "50000 100000"}, 1),
        ({"cpu/cpu.cfs_quota_us": "300000", "cpu/cpu.cfs_period_us": "100000"}, 3),
        ({"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, 8),
    ],
)
@pytest.mark.needs_linux
def test_a_containers_quota_limits_the_cores(tmp_path, monkeypatch, files, cores):
    monkeypatch.setattr("os.sched_getaffinity", lambda process: set(range(8)), raising=False)
    (tmp_path / "cpu").mkdir()
    for name, text in files.items():
        (tmp_path / name).write_text(f"{text}\n")
    assert allowed_cores(tmp_path) == cores


def test_a_small_run_does_not_even_import_ray(tmp_path):
    code = "import sys; from rayconvex.cli.main import main; main(sys.argv[1:]);"
    ended = command_line(code + "print('ray' in sys.modules)", "iterations=3", tmp_path)
    assert ended.stdout.endswith("False\n")


@pytest.mark.slow
@pytest.mark.parametrize("settings", [MANY, LARGE], ids=["many studies", "one large estimate"])
@pytest.mark.needs_ray
def test_a_sweep_that_moves_to_ray_keeps_its_rows(tmp_path, settings):
    run_here(settings, tmp_path / "here")
    notes = command_line(EAGER, settings, tmp_path / "moved").stderr
    assert 0 <= notes.index("in this process") < notes.index("on Ray")
    assert_same_rows(tmp_path / "moved", tmp_path / "here")


@pytest.mark.slow
@pytest.mark.parametrize("settings", [MANY, LARGE], ids=["many studies", "one large estimate"])
def test_a_sweep_goes_on_here_if_ray_cannot_start(tmp_path, monkeypatch, settings):
    attempts = []

    def fail(*arguments):
        attempts.append(arguments)
        raise RunError("Ray did not start.")

    run_here(settings, tmp_path / "here")
    monkeypatch.setattr(choice, "_RAY_SECONDS", 1e-9)
    monkeypatch.setattr(choice, "_starts_on_ray", lambda settings: False)
    monkeypatch.setattr(local, "_LEAST_MEASURED", 1e-9)
    monkeypatch.setattr("rayconvex.executors.ray.cluster.start_cluster", fail)
    with opened(settings, tmp_path / "out") as (sweep, problem_cache):
        choice.execute(sweep, problem_cache, ClusterSettings(cpus=2))
    assert len(attempts) == 1
    assert_same_rows(tmp_path / "out", tmp_path / "here")
