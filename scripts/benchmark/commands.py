"""How long whole commands take, from a new process to its exit."""

import itertools
import shutil
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

from scripts.benchmark.common import duration, table, timed

_COMMANDS = {
    "`rayconvex --help`": "--help",
    "`rayconvex run`": "run",
    "`check` on a small file: 9 points, 20 replications": "check small.csv",
    "`check --output`: 25 points, 400 replications": "check large.csv --output results",
    "`run -m 'seed=range(1000)' iterations=5`": "run -m seed=range(1000) iterations=5",
}


def command_section() -> None:
    with tempfile.TemporaryDirectory() as folder:
        _write_bowl(Path(folder, "small.csv"), (9,), 20)
        _write_bowl(Path(folder, "large.csv"), (5, 5), 400)
        rows = (
            [title, duration(timed(partial(_afresh, line, folder), 3)[0])]
            for title, line in _COMMANDS.items()
        )
        table("Commands, once compiled", ["Command", "Time"], rows)


def _afresh(line: str, folder: str) -> None:
    shutil.rmtree(Path(folder, "results"), ignore_errors=True)
    command = [sys.executable, "-m", "rayconvex", *line.split()]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)


def _write_bowl(path: Path, levels: tuple[int, ...], replications: int) -> None:
    points, rng = list(itertools.product(*map(range, levels))), np.random.default_rng(0)
    rows = [
        (*point, replication, np.dot(point, point) + rng.standard_normal())
        for replication in range(replications)
        for point in points
    ]
    header = [*(f"x{axis + 1}" for axis in range(len(levels))), "replication", "y"]
    path.write_text("".join(",".join(map(str, row)) + "\n" for row in [header, *rows]))
