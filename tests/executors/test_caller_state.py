"""A library call leaves its caller's process as it found it."""

import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

from tests.executors.driver import PATIENCE, clean_environment, run


def call(name, folder):
    with tempfile.TemporaryDirectory(prefix="g", dir="/tmp") as temporary:
        result = subprocess.run(
            [sys.executable, "-P", Path(__file__).with_name("caller.py"), name],
            cwd=folder,
            env=clean_environment(TMPDIR=temporary, HOME=temporary),
            capture_output=True,
            text=True,
            timeout=PATIENCE,
        )
        assert (result.returncode, result.stdout) == (0, ""), result.stderr
        return result.stderr, {path.name for path in Path(temporary).iterdir()}


@pytest.mark.slow
def test_a_call_from_a_thread_after_ray_was_imported(tmp_path):
    said, left = call("from_a_thread", tmp_path)
    assert said.count("on Ray, with 1 CPU") == 1
    assert not [name for name in left if "ray" in name]


@pytest.mark.slow
def test_two_calls_and_then_one_on_the_callers_own_ray(tmp_path):
    said, _ = call("twice_and_then_its_own_ray", tmp_path)
    assert said.count("on Ray, with 1 CPU") == 3


@pytest.mark.slow
@pytest.mark.parametrize(
    "lacks", ["node.Node.start_api_server", "ray_constants.ENABLE_RAY_CLUSTER"]
)
@pytest.mark.needs_ray
def test_a_ray_that_cannot_be_kept_off_the_network_is_not_started(tmp_path, lacks):
    (tmp_path / "sitecustomize.py").write_text(
        "import pathlib, sys\n"
        "if sys.orig_argv[2].endswith('launcher.py'):\n"
        "    import ray\n"
        f"    del ray._private.{lacks}\n"
        "    ray.init = lambda **_: pathlib.Path('started').touch()\n"
    )
    path = f"{tmp_path}:{clean_environment()['PYTHONPATH']}"
    status, _, said = run("iterations=1 cluster.executor=ray", tmp_path, PYTHONPATH=path)
    assert status == 1
    assert "off the network, so it starts none" in said
    assert not (tmp_path / "started").exists()
