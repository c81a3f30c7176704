"""The command as a process: signals, full disks, narrow encodings and Python's warnings."""

import os
import signal
import subprocess
import sys
import time
import warnings
from pathlib import Path

import pytest

from rayconvex.cli import status
from rayconvex.cli.main import main
from tests.executors.driver import PATIENCE, clean_environment

RUN = [sys.executable, "-m", "rayconvex", "run", "iterations=2", "cluster.executor=local"]
needs_dev_full = pytest.mark.skipif(not Path("/dev/full").exists(), reason="no /dev/full")
posix_only = pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")

# The block neither ends at the signal nor ever returns to Python, as a stuck write would not.
STUCK = """
import signal, sys, time
from rayconvex.cli import signals
signals.GRACE_SECONDS = float(sys.argv[1])
with signals.stopping_on_signals("not all stored"):
    signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT, signal.SIGTERM])
    try:
        print("ready", flush=True)
        time.sleep(1000)
    finally:
        time.sleep(1000)
"""


def start(words, **options):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "env": clean_environment()}
    return subprocess.Popen(words, text=True, **pipes | options)


@posix_only
@pytest.mark.parametrize(
    ("grace", "signals"), [(0.2, [signal.SIGTERM]), (1000, [signal.SIGINT] * 2)]
)
def test_a_command_that_is_stuck_ends_after_its_grace_or_a_second_signal(grace, signals):
    with start([sys.executable, "-c", STUCK, str(grace)]) as process:
        try:
            assert process.stdout.readline() == "ready\n"
            for number in signals:
                process.send_signal(number)
                time.sleep(0.7)
            said = process.communicate(timeout=PATIENCE)[1]
        finally:
            process.kill()
    assert (process.returncode, said) == (128 + signals[0], "not all stored\n")


@posix_only
def test_a_failed_last_write_is_not_called_stored(monkeypatch, capsys):
    def run(*_):
        try:
            signal.raise_signal(signal.SIGTERM)
        except KeyboardInterrupt as stop:
            stop.add_note("7 calls were not stored.")
            raise

    monkeypatch.setattr("rayconvex.cli.sweeps._run", run)
    assert main(["run"]) == 143
    assert capsys.readouterr().err.startswith("Stopped. 7 calls were not stored. To continue:")


@needs_dev_full
@pytest.mark.needs_linux
def test_a_full_disk_under_standard_output_is_a_plain_error():
    with Path("/dev/full").open("w") as full:
        process = start([sys.executable, "-m", "rayconvex", "--help"], stdout=full)
        said = process.communicate()[1]
    assert process.returncode == 1
    assert said.startswith("error: Standard output could not be written (No space left on device)")
    assert said.count("\n") == 1


@pytest.mark.slow
@needs_dev_full
@pytest.mark.needs_linux
def test_a_full_disk_under_standard_error_costs_no_answer(tmp_path):
    with Path("/dev/full").open("w") as full:
        process = start([*RUN, "estimator=vanilla"], stderr=full, cwd=tmp_path)
        printed = process.communicate()[0]
    assert process.returncode == 0
    assert "Simulator calls: 54 made" in printed


def test_a_console_that_is_not_utf_8_gets_plain_signs_and_escaped_names():
    code = (
        "from rayconvex.cli.streams import protect_standard_streams as protect; protect();"
        "print('3 \\u00d7 4 \\u2264 \\u03bb\\u2026')"
    )
    process = start([sys.executable, "-c", code], env=clean_environment(PYTHONIOENCODING="ascii"))
    assert process.communicate() == ("3 x 4 <= \\u03bb...\n", "")


@pytest.mark.filterwarnings("default")
def test_a_python_warning_prints_as_a_plain_line(monkeypatch, capsys):
    monkeypatch.setattr(status, "main", lambda _: warnings.warn("Mind it.", stacklevel=1) or 0)
    assert main(["status"]) == 0
    assert capsys.readouterr().err == "warning: Mind it.\n"
