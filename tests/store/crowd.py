"""Eight overlapping commands on one folder, some of them killed: `python -m tests.store.crowd`.

The commands are forks of one process, which saves importing and compiling eight times.
"""

import errno
import json
import multiprocessing
import os
import random
import socket
import subprocess
import sys
import time
from collections import defaultdict
from pathlib import Path

import numpy as np
import pandas as pd

import rayconvex as rc
from rayconvex.problems.base import Problem
from rayconvex.runner.log import cells_of
from rayconvex.store import lease

SETTINGS = {"problem": "convex", "design.segments": 2, "iterations": 6, "samples": 20}
SETTINGS |= {"assume": "normal", "cluster.executor": "local"}
ESTIMATORS = ["vanilla", "conditional"]
WRITERS, KILLED, SEEDS = 8, 3, 16


def sweep(output, seeds):
    swept = {"seed": list(seeds), "estimator": ESTIMATORS}
    return rc.run(SETTINGS, sweep=swept, output=output, progress=False)


def command(number, output, notes, other_machines):
    """Each asks for the middle seeds, and half of them for either end."""
    if other_machines:
        import fcntl

        def unsupported(*_):
            raise OSError(errno.ENOSYS, "Function not implemented")

        fcntl.flock = fcntl.lockf = os.link = unsupported
        socket.gethostname = lambda: f"node{number}"
        lease._this_system.cache_clear()
        lease.TERM_SECONDS = 15.0 if "://" in output else 5.0

    def run(problem, job, real=Problem.run):
        with (notes / f"calls-{number}").open("a") as file:
            file.write(json.dumps([job.seed, np.transpose(cells_of(job)).tolist()]) + "\n")
        time.sleep(0.04 * len(job.entries))
        return real(problem, job)

    Problem.run = run
    seeds = range(SEEDS - 2) if number % 2 else range(2, SEEDS)
    assert len(sweep(output, seeds)) == len(seeds) * len(ESTIMATORS) * SETTINGS["iterations"]


def main(output, notes, other_machines):
    sweep(notes / "alone", range(SEEDS))
    fork = multiprocessing.get_context("fork")
    arguments = output, notes, other_machines
    commands = [fork.Process(target=command, args=(n, *arguments)) for n in range(WRITERS)]
    for process in commands:
        process.start()
    killed = []
    while len(killed) < KILLED and any(process.is_alive() for process in commands):
        time.sleep(random.uniform(0, 0.6))
        working = [n for n in range(WRITERS) if (notes / f"calls-{n}").exists() and n not in killed]
        if working:
            killed.append(random.choice(working))
            commands[killed[-1]].kill()
    for process in commands:
        process.join()
    (notes / "exits").write_text(json.dumps([process.exitcode for process in commands]))


def run_crowd(output, notes, other_machines):
    """Run the commands, check what they paid and what `rc.load` sees, and return those rows."""
    line = [sys.executable, "-m", "tests.store.crowd", output, notes, str(int(other_machines))]
    done = subprocess.run(line, cwd=Path(__file__).parents[2], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    exits = json.loads((notes / "exits").read_text())
    assert set(exits) == {0, -9}, done.stderr

    payers = defaultdict(list)
    for path in notes.glob("calls-*"):
        for seed, cells in map(json.loads, path.read_text().split("\n")[:-1]):
            for cell in cells:
                payers[seed, *cell].append(int(path.name.removeprefix("calls-")))
    assert len(payers) == len(pd.read_parquet(notes / "alone/observations"))
    # Only a call that a killed command had not stored is made again.
    assert all(sum(exits[number] == 0 for number in some) <= 1 for some in payers.values())
    assert len({some[-1] for some in payers.values()}) > 3, "the work was not shared"

    timings = ["seconds", "efficiency"]
    rows, expected = (rc.load(place).drop(columns=timings) for place in (output, notes / "alone"))
    pd.testing.assert_frame_equal(rows, expected, check_exact=True)
    return rows


def assert_plain_readers_agree(folder, alone):
    """pandas, and the manual's join in DuckDB, see one command's rows and calls."""
    import duckdb

    for table, keys in (
        ("estimates", "study, iteration"),
        ("observations", "log, replication, point"),
    ):
        assert len(pd.read_parquet(folder / table)) == len(pd.read_parquet(alone / table))
        join = "USING (log)" if table == "observations" else "ON study = id"
        columns = "value" if table == "observations" else "probability"
        found, expected = (
            duckdb.sql(f"""
                SELECT {keys.replace("iteration", "rows.iteration")}, {columns}, status
                FROM '{place}/{table}/*.parquet' AS rows
                JOIN read_json('{place}/studies/*/study.json') {join} ORDER BY ALL
            """).fetchall()
            for place in (folder, alone)
        )
        assert found == expected


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]), sys.argv[3] == "1")
