"""Run cases.py with no cloud account in sight, and with no network but loopback if possible."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.store.bucket.servers import ISOLATED, KEY, SECRET

ROOT = Path(__file__).parents[3]
ISOLATE = ["unshare", "--user", "--map-root-user", "--net", "--pid", "--fork", "--kill-child"]
ISOLATE += ["--mount-proc", "sh", "-c", 'ip link set lo up && "$@"', "sh"]


def can_isolate():
    try:
        return subprocess.run([*ISOLATE, "true"], capture_output=True).returncode == 0
    except OSError:
        return False


@pytest.mark.timeout(1200)
@pytest.mark.parametrize("cases", ["not slow", pytest.param("slow", marks=pytest.mark.slow)])
def test_results_on_object_storage(cases, tmp_path):
    environment = {
        name: value
        for name, value in os.environ.items()
        if not name.startswith(("AWS_", "GOOGLE_", "PYTEST_")) and "PROXY" not in name.upper()
    }
    environment |= {
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_ACCESS_KEY_ID": KEY,
        "AWS_SECRET_ACCESS_KEY": SECRET,
        "AWS_REGION": "us-east-1",
        "AWS_CONFIG_FILE": os.devnull,
        "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
    }
    command = [sys.executable, "-m", "pytest", "-q", "--all", "-m", cases, "--tb=short"]
    command += [f"--basetemp={tmp_path / 'cases'}", "tests/store/bucket/cases.py"]
    if can_isolate():
        command, environment[ISOLATED] = [*ISOLATE, *command], "1"
    done = subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
