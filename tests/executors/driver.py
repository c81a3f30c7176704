"""Run the real command in a process of its own, and watch it from outside."""

import os
import shlex
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

from rayconvex.store.reader import Results

# Only a bound on a hang: no test asserts how long anything takes.
PATIENCE = 120


def clean_environment(**extra):
    """Without settings for Ray or the probe, and with the tree under test first on the path."""
    kept = {k: v for k, v in os.environ.items() if not k.startswith(("RAY_", "PROBE_"))}
    return kept | {"PYTHONPATH": str(Path(__file__).parents[2])} | extra


def wait_until(condition, driver=None):
    deadline = time.monotonic() + PATIENCE
    while not (found := condition()):
        assert driver is None or driver.process.poll() is None, driver.finish()
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.1)
    return found


def stored(folder):
    return Results(folder).studies() if (folder / "rayconvex.json").exists() else []


def alive(processes):
    living = []
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            if process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                living.append(process)
    return living


def worker_above(pid):
    """The Ray worker that a simulator's process belongs to."""
    process = psutil.Process(pid)
    return next(p for p in (process, *process.parents()) if p.parent().name() == "raylet")


class Driver:
    def __init__(self, process, logs):
        self.process, self.logs = process, logs

    def family(self):
        with suppress(psutil.NoSuchProcess):
            return psutil.Process(self.process.pid).children(recursive=True)
        return []

    def said(self):
        return (self.logs / "err").read_text()

    def finish(self):
        """The exit status, standard output and standard error."""
        status = self.process.wait(PATIENCE)
        return status, (self.logs / "out").read_text(), self.said()

    def succeed(self):
        status, _, said = self.finish()
        assert status == 0, said
        assert "Traceback" not in said
        return said


@contextmanager
def driver(command, cwd, prefix=(), **environment):
    # Ray needs a short path, and a driver that is killed cannot clear it away.
    with tempfile.TemporaryDirectory(prefix="d", dir="/tmp", ignore_cleanup_errors=True) as name:
        logs = Path(name)
        with (logs / "out").open("w") as out, (logs / "err").open("w") as err:
            process = subprocess.Popen(
                [*prefix, sys.executable, "-P", "-m", "rayconvex", "run", *shlex.split(command)],
                cwd=cwd,
                env=clean_environment(TMPDIR=name, **environment),
                stdout=out,
                stderr=err,
                start_new_session=True,
            )
        running = Driver(process, logs)
        try:
            yield running
        finally:
            if process.poll() is None:
                for child in running.family():
                    with suppress(psutil.NoSuchProcess):
                        child.kill()
                process.kill()
                process.wait()


def run(command, cwd, prefix=(), **environment):
    with driver(command, cwd, prefix, **environment) as running:
        return running.finish()
