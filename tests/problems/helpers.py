"""Ask a problem for values as a run does, and look at the processes that it leaves."""

import os
import subprocess
import time
from pathlib import Path

import numpy as np
import psutil

from rayconvex.geometry import designs
from rayconvex.posterior import initial_replications
from rayconvex.problems.calls import Job
from rayconvex.streams import Purpose, stream
from rayconvex.study import Study


def replicate(problem, points, count, seed=0):
    points = np.asarray(points, dtype=float)
    rows = range(len(points))
    return np.array([problem.simulate(points, seed, index, rows) for index in range(count)])


def design(problem, name, seed):
    segments = problem.segments(problem.domain.dim)
    return getattr(designs, name)(problem.domain, stream(seed, Purpose.DESIGN), segments)


def first_verdict(problem, points, seed):
    """The first decision within 100 iterations, looking after each."""
    first = initial_replications("correlated", len(points))
    study = Study(points, shape=problem.shape)
    for replication in range(first + 100):
        study.observe(problem.simulate(points, seed, replication, range(len(points))))
        if (verdict := study.verdict()).decided:
            break
    return verdict.label


def last_estimate(problem, points, seed, **options):
    """The estimate after 100 iterations."""
    study = Study(points, seed=seed, shape=problem.shape, **options)
    count = initial_replications("correlated", len(points)) + 100
    study.observe(replicate(problem, points, count, seed))
    return study.estimate()


def run_at(problem, points, replications=(0,), seed=0, alone=False):
    points = np.asarray(points, dtype=float).reshape(len(points), -1)
    entries = [(replication, range(len(points))) for replication in replications]
    return problem.run(Job(points, seed, entries, alone))


def paste(failure):
    """Run, in a shell and from another folder, the line that a failure gives."""
    line = failure.partition("To repeat this call:\n")[2]
    assert line
    return subprocess.run(line, shell=True, cwd="/", capture_output=True, text=True, check=False)


def wait_for(condition, seconds=30):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def processes_in(folder):
    """The live processes, other than this one, whose working folder is under this one."""
    return [
        process
        for process in psutil.process_iter(["cwd"])
        if process.pid != os.getpid() and Path(process.info["cwd"] or "/").is_relative_to(folder)
    ]
