"""How long the quick commands take, from a new process to its exit."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from scripts.benchmark.common import duration, table, timed


def command_section() -> None:
    command = [sys.executable, "-m", "rayconvex"]
    with tempfile.TemporaryDirectory() as folder:
        noise = np.random.default_rng(0).standard_normal((20, 9))
        lines = [f"{x},{n},{x * x + noise[n, x]}" for n in range(20) for x in range(9)]
        Path(folder, "runs.csv").write_text("\n".join(["x,replication,y", *lines]))
        rows = []
        for arguments, target in (["--help"], 0.3), (["check", "runs.csv"], 2.0):
            options = {"cwd": folder, "check": True, "capture_output": True}
            seconds, _ = timed(lambda a=arguments, o=options: subprocess.run(command + a, **o), 5)
            missed = f" (misses {target} s)" if seconds > target else ""
            rows.append([f"`rayconvex {' '.join(arguments)}`", duration(seconds) + missed])
    table("Commands, once compiled", ["Command", "Time"], rows)
